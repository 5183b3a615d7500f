"""`check_battery`: the list of laws, and the search for the smallest example that breaks one."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import NamedTuple, NoReturn

from hypothesis import HealthCheck, Phase, find, settings
from hypothesis import strategies as st
from hypothesis.errors import Flaky, NoSuchExample

from homewatt.core.errors import InputError, suggest
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.testing.cell_models import ageing, losses, physics, ratings, state
from homewatt.testing.cell_models.examples import Maker, chosen_trials, own_trials, random_settings
from homewatt.testing.cell_models.trial import Trial
from homewatt.testing.failures import failure_of, report
from homewatt.testing.strategies import power_requests
from homewatt.testing.time_limit import Hang

# Later laws rely on earlier ones, such as on a `respond` that changes nothing.
CELL_LAWS: dict[str, Callable[[Trial], None]] = {
    "finite": physics.numbers_are_finite,
    "pure": state.respond_changes_nothing,
    "repeatable": state.the_same_input_gives_the_same_output,
    "independent": state.states_share_nothing,
    "respond": state.step_does_what_respond_says,
    "start": ratings.it_starts_as_stated,
    "limits": physics.limits_hold,
    "energy": physics.no_energy_from_nowhere,
    "acts": physics.it_acts,
    "efficiency": losses.efficiencies_are_as_stated,
    "peukert": losses.peukerts_law_is_as_stated,
    "converter": losses.a_converter_loses_what_it_states,
    "self-discharge": losses.self_discharge_is_as_stated,
    "power": ratings.power_is_as_stated,
    "range": ratings.it_fills_and_empties,
    "taper": ratings.the_taper_is_as_stated,
    "rate": physics.a_faster_discharge_never_yields_more,
    "cycles": state.drawn_energy_adds_up,
    "step": state.the_tick_length_does_not_matter,
    "ageing": ageing.it_ages_soundly,
    "life": ageing.it_lasts_as_stated,
    "fade": ageing.limits_follow_the_fade,
}


class _Failure(NamedTuple):
    law: str
    error: BaseException
    trial: Trial


def check_battery(
    kind: type[Battery] | Battery | st.SearchStrategy[Battery] = Battery,
    examples: int = 100,
    *,
    departs_from: Collection[str] = (),
) -> None:
    """Test a cell model against each of `LAWS`, and raise AssertionError on the first that fails.

    `kind` is a subclass of `Battery`, one battery of such a class, or a Hypothesis strategy for
    batteries. `examples` is how many random ones to try, after some chosen ones; they are the same
    on every run. `departs_from` adds to `BatteryState.departs_from`. A model that neither inherits
    `respond` nor shows any effect of a converter's loss or a taper is tried without it, unless
    that is the only one that it lacks.
    docs/testing.md lists the laws.
    """
    __tracebackhide__ = True
    given = _names(departs_from)
    batteries: st.SearchStrategy[Battery | None]
    if isinstance(kind, st.SearchStrategy):
        maker = None
        batteries = kind
    else:
        maker = Maker(_checked_kind(kind))
        batteries = random_settings().map(maker.make)
        trials = [*chosen_trials(maker), *(own_trials(kind) if isinstance(kind, Battery) else ())]
        if not trials:
            raise InputError(
                "this class refuses every battery that was tried. If it has settings with no "
                "default, give check_battery one battery of it, or a strategy."
            )
        for trial in trials:
            if failure := _first_failure(trial, given):
                _report(_smallest(failure, given, maker), given)
    if failure := _search(batteries, examples, given, shrinks=maker is None):
        _report(_smallest(failure, given, maker), given)


def check_cell_law(
    law: str,
    battery: Battery,
    requests_kw: Sequence[float] = (),
    hours: float = 1.0,
    departs_from: Collection[str] = (),
) -> None:
    """Test one law on one example."""
    __tracebackhide__ = True
    given = _names(departs_from)
    if failure := _first_failure(Trial(battery, tuple(requests_kw), hours), given, [law]):
        _report(failure, given)


def _public_law(name: str) -> Callable[[Battery, Sequence[float], float], None]:
    def law(battery: Battery, requests_kw: Sequence[float], hours: float) -> None:
        check_cell_law(name, battery, requests_kw, hours)

    law.__name__ = CELL_LAWS[name].__name__
    law.__doc__ = CELL_LAWS[name].__doc__
    return law


LAWS: tuple[Callable[[Battery, Sequence[float], float], None], ...] = tuple(
    _public_law(name) for name in CELL_LAWS
)
"""The properties that `check_battery` tests. Each takes a battery, the kW requested in each tick,
and a tick's length in hours. It raises AssertionError if the battery breaks it."""


def _checked_kind(kind: type[Battery] | Battery) -> type[Battery] | Battery:
    if not issubclass(kind if isinstance(kind, type) else type(kind), Battery):
        raise InputError(
            f"{kind!r} is no Battery. Give the class whose start returns your BatteryState."
        )
    return kind


def _names(departs_from: Collection[str]) -> frozenset[str]:
    # `("peukert")` is a string, which would otherwise be read letter by letter.
    return frozenset([departs_from] if isinstance(departs_from, str) else departs_from)


def _built_in_departures(battery: Battery) -> set[str]:
    """The settings from which homewatt's own wells, temperature and heater depart."""
    names = set()
    if CHEMISTRIES[battery.chemistry].kinetics:
        names.add("power_kw")
    if battery.ambient_c is not None:
        names |= {"power_kw", "self_discharge_per_hour"}
    if battery.ambient_c is not None and battery.heater_kw:
        names |= {"charge_efficiency", "standby_kw"}
    return names


def _declared(trial: Trial, given: frozenset[str]) -> Trial:
    """The trial with the departures that the caller and the model declare."""
    names = given | _built_in_departures(trial.battery)
    with suppress(Exception):  # the first law reports a model that cannot start
        names |= _names(trial.start().departs_from)
    known = type(trial.battery).model_fields
    for name in sorted(names - known.keys()):
        raise InputError(f"departs_from: a battery has no setting {name!r}. {suggest(name, known)}")
    return replace(trial, departs_from=names)


def _first_failure(
    trial: Trial, given: frozenset[str], laws: Iterable[str] = CELL_LAWS
) -> _Failure | None:
    declared = _declared(trial, given)
    for law in laws:
        if error := failure_of(CELL_LAWS[law], declared):
            return _Failure(law, error, trial)
    return None


def _search(
    batteries: st.SearchStrategy[Battery | None],
    examples: int,
    given: frozenset[str],
    shrinks: bool,
) -> _Failure | None:
    """The failure of a random trial, if there is one.

    With `shrinks`, Hypothesis makes the battery simpler, since only it knows a user's strategy.
    """
    failures: list[_Failure] = []

    def fails(example: tuple[Battery | None, list[float], float]) -> bool:
        battery, requests_kw, hours = example
        if battery is None:
            return False
        laws = [failures[0].law] if failures else CELL_LAWS
        if failure := _first_failure(Trial(battery, tuple(requests_kw), hours), given, laws):
            failures.append(failure)
        return failure is not None

    options = settings(
        max_examples=max(examples, 1),
        database=None,
        deadline=None,
        phases=[Phase.generate, Phase.shrink] if shrinks else [Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    drawn = st.tuples(batteries, power_requests(), st.sampled_from([1.0, 0.25, 1 / 60]))
    with suppress(NoSuchExample, Flaky):  # a model that is not repeatable is flaky
        find(drawn, fails, settings=options, random=Random(0))
    return failures[-1] if failures else None


def _smallest(failure: _Failure, given: frozenset[str], maker: Maker | None) -> _Failure:
    """Make the trial simpler for as long as it breaks the law in the same way."""
    if isinstance(failure.error, Hang):  # too slow to try again
        return failure
    for trial in _simpler_trials(failure.trial, maker):
        simpler = _first_failure(trial, given, [failure.law])
        if simpler and type(simpler.error) is type(failure.error):
            return _smallest(simpler, given, maker)
    return failure


def _simpler_trials(trial: Trial, maker: Maker | None) -> Iterator[Trial]:
    """The trial with fewer requests, fewer settings or rounder numbers."""
    requests_kw = tuple(trial.requests_kw)
    size = len(requests_kw)
    while size:
        for first in reversed(range(0, len(requests_kw), size)):
            yield replace(trial, requests_kw=requests_kw[:first] + requests_kw[first + size :])
        size //= 2
    rounded_kw = tuple(round(kw, 1) for kw in requests_kw)
    if rounded_kw != requests_kw:
        yield replace(trial, requests_kw=rounded_kw)
    if trial.hours != 1:
        yield replace(trial, hours=1.0)

    given_keys = [key for key in Battery.model_fields if key in trial.battery.model_fields_set]
    for dropped in given_keys:
        kept = {key: getattr(trial.battery, key) for key in given_keys if key != dropped}
        # The default chemistry has more losses than `ideal`, so it is not simpler.
        battery = maker.make(kept) if maker and dropped != "chemistry" else None
        if battery and len(battery.model_fields_set) < len(trial.battery.model_fields_set):
            yield replace(trial, battery=battery)


def _report(failure: _Failure, given: frozenset[str]) -> NoReturn:
    __tracebackhide__ = True
    law, error, trial = failure
    example: dict[str, object] = {}
    if trial.requests_kw:
        example["requests_kw"] = list(trial.requests_kw)
    if trial.requests_kw or trial.hours != 1:
        example["hours"] = trial.hours
    if given:
        example["departs_from"] = sorted(given)
    report(law, error, trial.battery, example)
