"""The runs of a sweep: one for each scenario, combination of settings, and controller."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from homewatt.core.errors import InputError
from homewatt.engine.control.controller import Controller
from homewatt.engine.scenario import Scenario
from homewatt.scenarios.bundle import ScenarioBundle
from homewatt.scenarios.overrides import with_overrides
from homewatt.scenarios.own_controller import recall_own_controller
from homewatt.scenarios.scenario_file import read_document
from homewatt.studies.running import class_of
from homewatt.studies.sweeps.data_files import DataFiles
from homewatt.studies.sweeps.fingerprints import digest, environment_digest
from homewatt.studies.sweeps.given_scenario import GivenScenario, arguments_of
from homewatt.studies.sweeps.parameters import Kind, for_controller, named_kinds
from homewatt.studies.sweeps.user_code import Code, class_digest, object_digest, send_by_value

ControllerChoice = str | Kind
ScenarioChoice = Scenario | str | PathLike[str]
_KEY_LENGTH = 32


class Run(NamedTuple):
    """One simulation. Two runs with the same key have the same result."""

    bundle: ScenarioBundle | GivenScenario
    controller: Kind | None  # None: the scenario's own
    key: str  # a hash of its settings, its data and its code


class Row(NamedTuple):
    """One row of the sweep's table."""

    labels: dict[str, Any]  # its first columns: the scenario, the varied keys, the controller
    run: Run
    bound: Run | None  # perfect foresight on the same home, if the run is to be scored


class Combinations:
    """What a sweep varies. The arguments are those of `sweep`."""

    def __init__(
        self,
        vary: Mapping[str, Sequence[Any]],
        controllers: Sequence[ControllerChoice],
        overrides: Mapping[str, Any],
        files: DataFiles,
        score: bool,
    ) -> None:
        if any(isinstance(choice, Controller) for choice in controllers):
            raise InputError(
                "a sweep takes controllers by name or class. "
                "Set their parameters as controller.KEY."
            )
        self._vary = vary
        self._overrides = dict(overrides)
        self._files = files
        self._score = score
        self._kinds = list(dict.fromkeys(map(class_of, controllers)))
        self._swept_kinds = self._kinds or named_kinds(vary.get("controller.name", ()))
        self._environment_digest = environment_digest()
        self._class_digest = cache(_sent_with_digest)

    def rows(self, scenarios: Sequence[tuple[str, ScenarioChoice]]) -> list[Row]:
        """The rows for these scenarios, each with its name, in the table's order."""
        if not scenarios or not all(map(len, self._vary.values())):
            raise InputError(
                "there is nothing to run. "
                "Give a scenario, and at least one value for each varied key."
            )
        rows: list[Row] = []
        for name, scenario in scenarios:
            if isinstance(scenario, Scenario):
                rows += self._rows_of_object(name, scenario)
            else:
                rows += self._rows_of_file(name, Path(scenario))
        return rows

    def _variations(self) -> Iterator[dict[str, Any]]:
        for values in product(*self._vary.values()):
            yield dict(zip(self._vary, values, strict=True))

    def _rows_of_file(self, name: str, path: Path) -> Iterator[Row]:
        document = read_document(path)
        recall_own_controller(document, path)
        document = with_overrides(document, self._overrides)
        for varied in self._variations():
            home = self._files.with_weather(path, with_overrides(document, varied))
            yield from self._rows_of_home(name, home, varied, partial(self._run_of_file, path))

    def _rows_of_object(self, name: str, scenario: Scenario) -> Iterator[Row]:
        settings = arguments_of(scenario)
        settings.pop("controller", None)
        settings_digest = self._objects_digest([type(scenario), settings])
        document = {"controller": arguments_of(scenario.controller)}
        for varied in self._variations():
            changes = self._overrides | varied
            of_controller = {
                key: changes.pop(key) for key in list(changes) if key.split(".")[0] == "controller"
            }
            given = GivenScenario(type(scenario), settings, changes, controller={})
            home_digest = digest([settings_digest, self._objects_digest(changes)])
            run_of = partial(self._run_of_object, given, home_digest)
            home = with_overrides(document, of_controller)
            yield from self._rows_of_home(name, home, varied, run_of)

    def _rows_of_home(
        self,
        name: str,
        home: dict[str, Any],
        varied: dict[str, Any],
        run_of: Callable[[dict[str, Any], Kind | None], Run],
    ) -> Iterator[Row]:
        """A row for each controller. `home` holds the tables of a file, or only `[controller]`."""
        bound = None
        if self._score:
            uncontrolled = {key: value for key, value in home.items() if key != "controller"}
            bound = run_of(uncontrolled, class_of("perfect_foresight"))
        kinds: Sequence[Kind | None] = self._kinds or [None]
        for kind in kinds:
            labels = {"scenario": name} | varied
            if kind:
                labels["controller"] = kind.name if isinstance(kind.name, str) else kind.__name__
            controlled = for_controller(home, kind, self._swept_kinds, varied)
            yield Row(labels, run_of(controlled, kind), bound)

    def _run_of_file(self, path: Path, document: dict[str, Any], kind: Kind | None) -> Run:
        bundle = ScenarioBundle(path, document)
        parts = [bundle.fingerprint(self._files.digest)]
        # A varied value may be an object, of which that fingerprint has only the printed form.
        objects: list[object] = []
        json.dumps(document, default=objects.append, sort_keys=True)
        if objects:
            parts.append(self._objects_digest(objects))
        return Run(bundle, kind, self._key(parts, kind))

    def _run_of_object(
        self, given: GivenScenario, home_digest: str, document: dict[str, Any], kind: Kind | None
    ) -> Run:
        controller = document.get("controller", {})
        key = self._key([home_digest, self._objects_digest(controller)], kind)
        return Run(given._replace(controller=controller), kind, key)

    def _objects_digest(self, objects: object) -> str:
        """A hash of objects, and of the user's code behind them."""
        found, own_code = object_digest(objects)
        return digest([found, *map(self._class_digest, own_code)])

    def _key(self, parts: list[str], kind: Kind | None) -> str:
        controller_digest = self._class_digest(kind) if kind else ""
        return digest([*parts, controller_digest, self._environment_digest])[:_KEY_LENGTH]


def _sent_with_digest(code: Code) -> str:
    """Whatever code a run's key depends on must also reach the workers."""
    send_by_value(code)
    return class_digest(code)
