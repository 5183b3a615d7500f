PYTHON ?= python3
HA_PYTHON ?= python3.13
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
LINKS := $(abspath $(VENV))/links
LAYERS := core devices tariffs forecasters engine controllers readers scenarios studies live

.PHONY: demo app test test-slow test-live fresh-homes coverage docs lint wheel pins benchmark

demo: $(VENV)/.installed
	$(BIN)/homewatt compare

app: $(VENV)/.with-app
	$(BIN)/homewatt app

test: $(VENV)/.with-test
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/pytest -n auto --dist worksteal -m slow

# The checks on whole homes, on 1,000 that were never drawn before. For the options: ARGS=--help
fresh-homes: $(VENV)/.with-test
	PYTHONPATH=tests $(BIN)/python -m support.fresh_homes $(ARGS)

coverage: $(VENV)/.with-test
	$(BIN)/pytest -n auto --dist worksteal -m "not slow" --cov

# Home Assistant needs Python 3.13, and an environment of its own. uv installs it in about a minute.
test-live: $(VENV)/.with-test $(VENV)/home-assistant/.installed
	HOMEWATT_HA_PYTHON=$(abspath $(VENV))/home-assistant/bin/python $(BIN)/pytest -n auto tests/live/home_assistant

$(VENV)/home-assistant/.installed: | $(BIN)/python
	PYENV_VERSION=3.13 $(HA_PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python homeassistant==2025.4.4
	touch $@

docs: $(VENV)/.with-docs
	$(BIN)/python docs/generate_reference.py
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The wheel must hold every file of the package, and run the demo by itself in an empty folder.
wheel: $(VENV)/.with-lint
	rm -rf build dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/pip install --quiet --no-deps --target build/wheel dist/*.whl
	diff --recursive --brief --exclude __pycache__ --exclude '.*' $(LINKS)/homewatt build/wheel/homewatt
	cd $$(mktemp -d) && export PYTHONPATH=$(CURDIR)/build/wheel \
		&& $(BIN)/python -c "import homewatt; assert 'build/wheel' in homewatt.__file__" \
		&& $(BIN)/python -m homewatt run --report demo.html

# The versions that CI installs: the newest of today.
pins:
	rm -rf build/pins
	$(PYTHON) -m venv build/pins
	build/pins/bin/pip install --quiet --upgrade setuptools uv ".[test,lint,docs]"
	build/pins/bin/pip list --format freeze --exclude homewatt --exclude pip > .ci/constraints.txt

benchmark: $(VENV)/.with-benchmark
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/sweeping.py
	$(BIN)/python benchmarks/scores.py
	$(BIN)/python benchmarks/scores.py --readings previous stochastic mpc
	$(BIN)/python benchmarks/inside_a_tick.py
	$(BIN)/python benchmarks/mixed.py
	$(BIN)/python benchmarks/net_metering.py
	$(BIN)/python benchmarks/forecasts.py
	$(BIN)/python benchmarks/outside_forecasts.py
	$(BIN)/python benchmarks/hardware.py
	$(BIN)/python benchmarks/cells.py
	$(BIN)/python benchmarks/bills.py
	$(BIN)/python benchmarks/pv.py
	$(BIN)/python benchmarks/heat.py
	$(BIN)/python benchmarks/live_memory.py
	$(BIN)/pip install --quiet --no-deps blast-lite==1.1.1  # it pins an old NumPy that it does not need
	$(BIN)/python benchmarks/ageing.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Type checkers and editors cannot follow the mapping from these folders to the one package, but they
# can follow links. A link to a folder shows its new files at once. Those of interface/ itself are
# linked one by one, so each target looks for new ones.
$(LINKS): Makefile interface | $(BIN)/python
	@rm -rf $@ && mkdir -p $@/homewatt
	@ln -s $(addprefix "$(CURDIR)"/,$(LAYERS) interface/*) $@/homewatt
	@echo $@ > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/homewatt-links.pth"

$(VENV)/.installed: pyproject.toml | $(LINKS)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(LINKS)
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
