"""Controllers side by side, scored against perfect foresight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from homewatt.controllers.registry import parameters_of
from homewatt.core.errors import suggest
from homewatt.core.settings import SettingError
from homewatt.devices.batteries.battery import Battery
from homewatt.devices.device import PlannedDevice
from homewatt.engine.control.controller import Controller
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import ControllerSettings, Scenario
from homewatt.engine.unused_settings import unused_in_run, warn_of
from homewatt.studies.findings import NamedProgress
from homewatt.studies.running import (
    ControllerChoice,
    class_of,
    controller_for,
    named_controller,
    run,
)

_DEFAULT_CONTROLLERS = ("idle", "self_consumption", "mpc")
_NOTHING_TO_GAIN = 1e-9  # as a share of the cost
_BOUND_TOLERANCE = 1e-3  # as a share of perfect foresight's saving


def score_from_savings(saved: float, max_saved: float, cost_without_battery: float) -> float | None:
    """The score: a controller's saving in cost, divided by perfect foresight's (`max_saved`).

    None if there is nothing to gain.
    """
    if max_saved <= _NOTHING_TO_GAIN * abs(cost_without_battery):
        return None
    return saved / max_saved


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several runs of one scenario, by name, and the run of perfect foresight that scores them."""

    results: dict[str, Result]
    """Each controller's run, by the controller's name."""
    perfect_foresight: Result
    """The run that knew the future. Its saving in cost is a score of 1."""

    def score(self, name: str) -> float | None:
        """The saving in cost of the run called `name`, as a share of perfect foresight's.

        None if perfect foresight saves nothing, failed to plan, or does not see a `Charge`.
        """
        return self.score_of(self.results[name])

    def score_of(self, result: Result) -> float | None:
        """Like `score`, for any run of the same scenario."""
        best = self.perfect_foresight.summary
        if best.failed_plans or self.perfect_foresight.scenario.inputs.rates.terms.unseen_charges:
            return None
        return score_from_savings(
            result.summary.cost_savings, best.cost_savings, best.cost_without_battery
        )

    @property
    def no_bound_because(self) -> list[str]:
        """Why a controller may score above 1 here. Empty if perfect foresight is a true bound."""
        reasons = _what_foresight_misses(self.perfect_foresight.scenario)
        best = self.perfect_foresight.summary
        margin = max(_BOUND_TOLERANCE * abs(best.cost_savings), _NOTHING_TO_GAIN * abs(best.cost))
        for name, result in self.results.items():
            if result.summary.cost < best.cost - margin:
                reasons.append(f"{name} cost {best.cost - result.summary.cost:.3g} less")
        return reasons

    def with_bound(self) -> dict[str, Result]:
        """`results`, with the run of perfect foresight added if it is not among them."""
        results = dict(self.results)
        if not any(result is self.perfect_foresight for result in results.values()):
            results["perfect_foresight"] = self.perfect_foresight
        return results

    def to_dict(self) -> dict[str, Any]:
        """What `homewatt compare --json` prints: each run's summary and score, and the bound."""
        rows = {
            name: result.summary.to_dict() | {"score": self.score(name)}
            for name, result in self.results.items()
        }
        return {
            "controllers": rows,
            "bill_with_perfect_foresight": self.perfect_foresight.summary.bill,
            "cost_with_perfect_foresight": self.perfect_foresight.summary.cost,
            "no_bound_because": self.no_bound_because,
        }

    def table(self) -> pd.DataFrame:
        """A row for each controller, with its score and the figures of its `Summary`."""
        table = pd.DataFrame.from_dict(self.to_dict()["controllers"], orient="index")
        return table.drop(columns=["controller", "batteries", "bill_by_charge", "bill_by_month"])


def compare(
    scenario: Scenario,
    controllers: Sequence[ControllerChoice] | Mapping[str, ControllerChoice] = (),
    *,
    progress: NamedProgress | None = None,
) -> Comparison:
    """Run `scenario` under each controller and under perfect foresight. Returns the `Comparison`.

    Each of `controllers` is given as to `simulate`. Pass a mapping to choose their names. By
    default they are `idle`, `self_consumption`, `mpc` and the one that the scenario names.
    `progress` is called with a controller's name and the share of its run that is done, 0 to 1.
    """
    if not controllers:
        controllers = list(_DEFAULT_CONTROLLERS)
        named = named_controller(scenario.controller)
        if named and named not in controllers:
            controllers.append(named)
    choices = dict(controllers) if isinstance(controllers, Mapping) else _by_name(controllers)
    made = _make_all(choices, scenario.controller)
    warn_of(unused_in_run(scenario))

    def run_named(name: str, controller: Controller) -> Result:
        run_progress = partial(progress, name) if progress else None
        return run(scenario, controller, run_progress, warns=True)

    results = {name: run_named(name, controller) for name, controller in made.items()}
    # Imported late, because the solvers are slow to load.
    from homewatt.controllers.perfect_foresight import PerfectForesight

    for name, controller in made.items():
        if type(controller) is PerfectForesight:
            return Comparison(results, results[name])
    return Comparison(results, run_named("perfect_foresight", PerfectForesight()))


def _what_foresight_misses(scenario: Scenario) -> list[str]:
    """A phrase for each part of the scenario that perfect foresight cannot plan exactly."""
    reasons = []
    for device in scenario.devices:
        if not isinstance(device, PlannedDevice):
            name = getattr(device, "name", type(device).__name__)
            reasons.append(f"it cannot drive the device {name}, which is no PlannedDevice")
    for name in scenario.inputs.rates.terms.unseen_charges:
        reasons.append(f"it does not see what the charge {name!r} bills")
    if scenario.flexible_load.is_flexible:
        reasons.append("it does not move the flexible load")
    prices_carbon = scenario.carbon and scenario.carbon.price_per_tonne
    if prices_carbon and scenario.inputs.rates.terms.settles:
        reasons.append(
            "it plans as if the tariff's credit or minimum also covered the price of carbon"
        )
    kinds = [type(store) for store in (*scenario.batteries, *scenario.vehicles)]
    custom_cells = [kind.__name__ for kind in kinds if kind.start is not Battery.start]
    for name in dict.fromkeys(custom_cells):
        reasons.append(f"it does not know the cell model of {name}")
    return reasons


def _name_of(choice: ControllerChoice) -> str:
    if isinstance(choice, str):
        return choice
    if isinstance(choice, type):
        return choice.__name__
    return choice.name


def _by_name(controllers: Sequence[ControllerChoice]) -> dict[str, ControllerChoice]:
    """Name each controller. A name that repeats gets a number, as in "mpc 2"."""
    if isinstance(controllers, str):
        controllers = [controllers]
    choices: dict[str, ControllerChoice] = {}
    for choice in controllers:
        base = _name_of(choice)
        name = base
        number = 1
        while name in choices:
            number += 1
            name = f"{base} {number}"
        choices[name] = choice
    return choices


def _make_all(
    choices: dict[str, ControllerChoice], settings: ControllerSettings
) -> dict[str, Controller]:
    """Make each controller. If `settings` name none, each gets the parameters that it accepts."""
    if settings.name is not None:
        return {name: controller_for(choice, settings) for name, choice in choices.items()}
    made = {}
    known = set()
    for name, choice in choices.items():
        kind = class_of(choice)
        accepted = set(parameters_of(kind))
        known |= accepted
        parameters = {key: value for key, value in settings.parameters.items() if key in accepted}
        if isinstance(choice, Controller):
            made[name] = choice
        else:
            made[name] = controller_for(kind, ControllerSettings(**parameters))
    unknown = settings.parameters.keys() - known
    if unknown:
        key = next(iter(unknown))
        raise SettingError(
            ("controller", key), f"none of the controllers has it. {suggest(key, known)}"
        )
    return made
