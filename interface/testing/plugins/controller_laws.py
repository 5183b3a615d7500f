"""What any controller must do. Each law takes it, and one of the sample homes."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from homewatt.core.errors import PluginError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import Device
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.observation import Observation
from homewatt.engine.scenario import ControllerSettings
from homewatt.studies.running import ControllerChoice, controller_for
from homewatt.testing.failures import Broken, Refused, enforce, require
from homewatt.testing.plugins.common import fresh, mismatch
from homewatt.testing.plugins.controller_runs import Act, Run, run
from homewatt.testing.plugins.sample_homes import CLOCK_CHANGES, HOMES, SampleHome, sample_home
from homewatt.testing.snapshots import Snapshot, first_change, snapshot

_COMPARING_LAWS = ("read-only", "repeatable", "independent", "look-ahead")
_MAX_KW = 200.0
_SMALL_KW = 0.6  # a rule that smooths over some ticks differs by less at another step
_MAX_STEP_MISMATCH = 0.3  # taking kWh for kW gives 0.5


def _new(choice: ControllerChoice) -> Controller:
    if isinstance(choice, Controller):
        return fresh(choice)
    return controller_for(choice, ControllerSettings())


def requests_are_finite(choice: ControllerChoice, home: SampleHome) -> None:
    """It runs to the end, and each command has the right shape and finite numbers."""
    scenario = home.scenario()
    try:
        requests = run(_new(choice), scenario).requests
    except PluginError as error:
        # A rule for one battery reads `site.batteries[0]`, or unpacks them, and may do so.
        is_unpacking = isinstance(error.__cause__, ValueError) and "to unpack" in str(error)
        is_lookup = isinstance(error.__cause__, IndexError) and not scenario.batteries
        if len(scenario.batteries) != 1 and (is_unpacking or is_lookup):
            raise Refused("it is written for one battery.") from error
        raise PluginError(
            f"{error}\nIt should run in any home, or else refuse it in start() with an InputError "
            "that gives the cause. If it needs a device of yours, pass that in `devices`."
        ) from error.__cause__
    for tick, figures in requests.items():
        for name, value in figures.items():
            if not math.isfinite(value):
                raise Broken(f"{name} should be finite, but in tick {tick} it is {value}.")


def runs_repeat(choice: ControllerChoice, home: SampleHome) -> None:
    """A second run is like the first: of a new object, and of one that has run another home."""
    used = _new(choice)
    usual = run(used, home.scenario())
    rule = "a second run should be like the first. Seed any randomness, and set all state, in start"
    _require_same(usual, run(_new(choice), home.scenario()), f"{rule}. With a new object")
    _require_same(usual, run(used, home.scenario()), f"{rule}. With the same object")

    used = _new(choice)
    _run_another_home(used, home)
    _require_same(usual, run(used, home.scenario()), f"{rule}. After a run of another home")


def objects_share_nothing(choice: ControllerChoice, home: SampleHome) -> None:
    """Another object's run, in the midst of this one's, changes nothing."""

    def interrupted(act: Act, obs: Observation) -> float | Command:
        if obs.tick == 14:
            with _shared_randomness_kept():
                _run_another_home(_new(choice), home)
        return act(obs)

    _require_same(
        run(_new(choice), home.scenario()),
        run(_new(choice), home.scenario(), interrupted),
        "two objects should share nothing, such as a class attribute. While another one ran",
    )


def _run_another_home(controller: Controller, home: SampleHome) -> None:
    with suppress(Refused):
        run(controller, replace(home, days=1.25, price_shift=0.3).scenario(changed_after=0))


@contextmanager
def _shared_randomness_kept() -> Iterator[None]:
    """Restore the global generators, which a controller may seed in `start`."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    yield
    random.setstate(python_state)
    np.random.set_state(numpy_state)  # noqa: NPY002


def it_does_not_look_ahead(choice: ControllerChoice, home: SampleHome) -> None:
    """A change in the future moves no earlier request."""
    usual = run(_new(choice), home.scenario())
    for tick in (3, 10, 16, 34):
        changed = run(_new(choice), home.scenario(changed_after=tick))
        rule = f"it should not know the future. With other data after tick {tick}"
        _require_same(usual, changed, rule, last_tick=tick)
    require(
        not usual.result.summary.saw_future,
        "it should not know the future, but it is Clairvoyant or asks a perfect forecaster.",
    )


def it_changes_nothing_that_it_is_handed(choice: ControllerChoice, home: SampleHome) -> None:
    """The site and what the devices show are as they were."""
    controller = _new(choice)
    changes = []

    def watched(act: Act, obs: Observation) -> float | Command:
        before = _observed(obs)
        answer = act(obs)
        changes.append(first_change(before, _observed(obs)))
        return answer

    run(controller, home.scenario(), watched)
    untouched = _Passive()
    run(untouched, home.scenario())
    changes.append(first_change(_known(untouched), _known(controller)))
    for changed in filter(None, changes):
        raise Broken(f"it should only read what it is handed, but changed `{changed}`. Use a copy.")


class _Passive(Controller):
    def act(self, obs: Observation) -> float:
        return 0.0


def _observed(obs: Observation) -> Snapshot:
    return {f"obs.devices{path}": value for path, value in snapshot(obs.devices).items()}


def _known(controller: Controller) -> Snapshot:
    return {f"site{path}": value for path, value in snapshot(controller.site).items()}


def requests_are_in_the_engines_terms(choice: ControllerChoice, home: SampleHome) -> None:
    """It asks in kW, and not for the very opposite of self-consumption."""
    ticks = run(_new(choice), home.scenario()).result.ticks
    is_reversed = np.isclose(ticks["battery_requested_kw"], ticks["load_kw"] - ticks["pv_kw"])
    require(
        is_reversed.mean() < 0.9,
        "charging is positive, but it asks for load − PV. That charges from the grid at night, and "
        "discharges in the sun. Reverse the sign.",
    )
    # A few large figures may stand for "as much as possible".
    sizes_kw = ticks["battery_requested_kw"].abs()
    require(
        sizes_kw[sizes_kw > _MAX_KW].nunique() <= 5,
        f"requests are in kW, but it asks a small battery for up to {sizes_kw.max():g}. If that is "
        "in W, divide it by 1000.",
    )


def the_step_hardly_matters(choice: ControllerChoice, home: SampleHome) -> None:
    """On the same data, the batteries and the cars do much the same in shorter ticks."""
    # A battery that fills would hide a wrong power, and a longer run lets a free swing drift.
    if home.keys.get("batteries") != ():
        large = Battery(capacity_kwh=200, power_kw=15, initial_soc=0.5)
        home = replace(home, keys={**home.keys, "batteries": large})
    home = replace(home, days=1)
    coarse = run(_new(choice), replace(home, step_minutes=30).scenario())
    fine = run(_new(choice), replace(home, step_minutes=10).scenario())
    if _is_erratic(fine):
        return
    for column in fine.result.ticks.columns.intersection(["battery_kw", "ev_kw"]):
        # Blocks of three hours forgive a lag of one tick, and a choice among equal prices.
        coarse_kw = coarse.column(column).reshape(-1, 6).mean(axis=1)
        fine_kw = fine.column(column).reshape(-1, 18).mean(axis=1)
        worst = int(np.abs(coarse_kw - fine_kw).argmax())
        is_small = abs(coarse_kw[worst] - fine_kw[worst]) < _SMALL_KW
        require(
            is_small or mismatch(coarse_kw, fine_kw) <= _MAX_STEP_MISMATCH,
            f"the same data should give much the same {column} at any step. In hours {3 * worst} "
            f"to {3 * worst + 3} its mean was {coarse_kw[worst]:.2f} kW with ticks of 30 minutes, "
            f"and {fine_kw[worst]:.2f} kW with ticks of 10. Look for ticks taken as hours, or kWh "
            "as kW.",
        )


def _is_erratic(fine: Run) -> bool:
    """Whether its requests jump about while the data stands still, as random ones do."""
    for name in fine.requests.get(0, ()):
        requests_kw = np.array([figures.get(name, 0.0) for figures in fine.requests.values()])
        jumps_kw = np.diff(requests_kw)
        reverses = jumps_kw[1:] * jumps_kw[:-1] < -((np.ptp(requests_kw) / 10) ** 2)
        if reverses.size and reverses.mean() > 0.15:
            return True
    return False


def _require_same(usual: Run, other: Run, rule: str, last_tick: float = math.inf) -> None:
    for tick in sorted(usual.requests | other.requests):
        expected = usual.requests.get(tick, {})
        actual = other.requests.get(tick, {})
        if tick <= last_tick and actual != expected:
            name = next(key for key in expected | actual if actual.get(key) != expected.get(key))
            raise Broken(
                f"{rule}, {name} in tick {tick} was {actual.get(name)} in place of "
                f"{expected.get(name)}."
            )


def _by_home_name(law: Callable[[ControllerChoice, SampleHome], None]) -> Callable[..., None]:
    """The law with the arguments that a failure prints."""

    def in_named_home(choice: ControllerChoice, home: str, devices: Sequence[Device] = ()) -> None:
        law(choice, sample_home(home, devices))

    return in_named_home


CONTROLLER_LAWS: dict[str, Callable[..., None]] = {
    "finite": _by_home_name(requests_are_finite),
    "clock changes": _by_home_name(requests_are_finite),
    "read-only": _by_home_name(it_changes_nothing_that_it_is_handed),
    "repeatable": _by_home_name(runs_repeat),
    "independent": _by_home_name(objects_share_nothing),
    "look-ahead": _by_home_name(it_does_not_look_ahead),
    "units": _by_home_name(requests_are_in_the_engines_terms),
    "step": _by_home_name(the_step_hardly_matters),
}


def check_controller(controller: ControllerChoice, *, devices: Sequence[Device] = ()) -> None:
    """Run a controller in many synthetic homes, and raise AssertionError if it breaks a law.

    `controller` is given as to `simulate`. The homes have cars, devices, limits, outages and
    several steps. It may refuse some of them with an `InputError`. Its requests must be finite, the
    same on a second run, and unaffected by the future. `devices` are added to each home, for a
    controller that drives devices of your own. docs/testing.md lists the laws.
    """
    __tracebackhide__ = True
    _new(controller)  # raises if it is no controller, or cannot be made
    extras = {"devices": list(devices)} if devices else {}

    def check(law: str, home: str) -> str | None:
        __tracebackhide__ = True
        return enforce(CONTROLLER_LAWS, law, controller, home=home, **extras)

    # Some laws take several runs, so they are tried only in the plainest home that it accepts, and
    # in the richest.
    refusals = []
    comparable = []
    for home in dict.fromkeys(["one battery", *CLOCK_CHANGES, *HOMES]):
        if refusal := check("clock changes" if home in CLOCK_CHANGES else "finite", home):
            refusals.append(refusal)
        elif HOMES[home].is_two_hourly_days:
            comparable.append(home)
            if len(comparable) == 1:
                for law in (*_COMPARING_LAWS, "units", "step"):
                    check(law, home)
    if not comparable:
        raise AssertionError(f"finite: it should run in some home, but refuses: {refusals[0]}")
    for law in _COMPARING_LAWS:
        check(law, comparable[-1])
    if "a car" in comparable[1:]:
        check("step", "a car")
