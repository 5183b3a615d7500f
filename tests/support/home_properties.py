"""What must hold in any home. Each check takes the home's `Runs`, and raises AssertionError."""

import re
import warnings
from functools import cached_property
from typing import NamedTuple

from support.accounts import assert_bill_follows_from_ticks, assert_energy_is_conserved
from support.foreseen import foreseen, is_only_announced

import homewatt as hw
from homewatt.controllers.planning.cells import has_cell_limits

PLANNERS = ("mpc", "stochastic")
RIVALS = ("idle", "self_consumption", *PLANNERS, "two_tier", "cost_minimizing", "peak_holding")

# Shares are of the amount at stake: the larger of the cost and the savings.
# The gap to which docs/controllers.md says that programs are solved.
GAP = 1e-3
# The solver keeps each limit to about 1e-7 kW, and the engine counts no shortfall below 1e-6 kWh.
# That is 1e-4 over a hundred ticks, in kWh or in money.
ROUNDING = 1e-4
# Allowed only where the plan says that it is not exact. It then draws curved losses as straight
# lines, and reads ageing off an earlier plan, which err in proportion. It also counts a converter's
# no-load loss for the whole of a tick in which a store fills or empties: up to 0.2 kWh at 0.5.
APPROXIMATE_SHARE = 0.01
APPROXIMATE_COST = 0.1


class Best(NamedTuple):
    """The run of `perfect_foresight`, and what it said of its plan."""

    result: hw.Result
    planned_cost: float
    is_exact: bool
    gap: float
    warns_of_peaks: bool  # that the tariff rewards them, and that no planner seeks one


class Runs:
    """The runs of one home. Each is made once, when a check first needs it."""

    def __init__(self, scenario):
        self.scenario = scenario
        self._results = {}

    @cached_property
    def best(self):
        controller = hw.PerfectForesight()
        result, messages = _simulate(self.scenario, controller)
        gap = GAP
        for percent in re.findall(r"up to ([\d.]+)% more", " ".join(messages)):
            gap = max(gap, float(percent) / 100)
        warns_of_peaks = any("never seeks a peak" in message for message in messages)
        return Best(result, controller.planned_cost, controller.cost_is_exact, gap, warns_of_peaks)

    def result(self, controller, given_future=False):
        key = (controller, given_future)
        if key not in self._results:
            scenario = self._foreseen if given_future else self.scenario
            self._results[key], _ = _simulate(scenario, controller)
        return self._results[key]

    def all_results(self):
        """Each run that any check makes, with a label."""
        yield "perfect_foresight", self.best.result
        for name in RIVALS:
            yield name, self.result(name)
        for name in PLANNERS:
            yield f"{name}, given the future", self.result(name, given_future=True)

    @cached_property
    def _foreseen(self):
        return foreseen(self.scenario)


def every_plan_succeeds(runs):
    for label, result in runs.all_results():
        if result.summary.controller in (*PLANNERS, "perfect_foresight"):
            failed = result.summary.failed_plans
            assert not failed, f"{label} failed to plan {failed} time(s)"


def the_best_plan_comes_true(runs):
    if runs.scenario.inputs.swings:  # docs/inside-a-tick.md: it plans on the means
        return
    best = runs.best
    cost = best.result.summary.cost
    # A millionth of the amount at stake covers rounding that a high shortfall price multiplies.
    slack = ROUNDING + 1e-6 * _at_stake(best.result.summary) + _approximation(best)
    assert abs(cost - best.planned_cost) <= slack, (
        f"perfect_foresight planned {best.planned_cost:.4f}, and its run cost {cost:.4f} "
        f"(exact: {best.is_exact})"
    )


def no_controller_beats_the_best_plan(runs):
    best = runs.best
    # docs/limits.md: on estimates of the cells' limits, it is no firm bound.
    if best.warns_of_peaks or any(map(has_cell_limits, runs.scenario.batteries)):
        return
    summary = best.result.summary
    slack = ROUNDING + best.gap * _at_stake(summary) + _approximation(best)
    costs = {name: runs.result(name).summary.cost for name in RIVALS}
    if is_only_announced(runs.scenario):
        for name in PLANNERS:
            costs[f"{name}, given the future,"] = runs.result(name, given_future=True).summary.cost
    cheapest = min(costs, key=costs.get)
    assert costs[cheapest] >= summary.cost - slack, (
        f"{cheapest} cost {costs[cheapest]:.4f}, and perfect_foresight {summary.cost:.4f} "
        f"(exact: {best.is_exact}, gap: {best.gap:.2%})"
    )


def given_the_future_planners_cost_no_more(runs):
    """Than `self_consumption`. They are held to the same gap as the best plan."""
    if runs.best.warns_of_peaks or not _sees_each_tick(runs):
        return
    left_alone = runs.result("self_consumption", given_future=True)
    plain = left_alone.summary
    slack = ROUNDING + GAP * _at_stake(plain) + _cost_of_reserves(left_alone)
    for name in PLANNERS:
        cost = runs.result(name, given_future=True).summary.cost
        assert cost <= plain.cost + slack, (
            f"{name} cost {cost:.4f}, and self_consumption {plain.cost:.4f}"
        )


def given_the_future_planners_meet_the_same_needs(runs):
    """As `self_consumption` meets. Where not all can be met, they may lessen what lacks in all."""
    if not _sees_each_tick(runs):
        return
    plain = runs.result("self_consumption", given_future=True).summary
    for name in PLANNERS:
        summary = runs.result(name, given_future=True).summary
        if summary.shortfall_kwh <= plain.shortfall_kwh + ROUNDING:
            continue
        for need, plain_kwh in _shortfalls_kwh(plain).items():
            short_kwh = _shortfalls_kwh(summary)[need]
            assert plain_kwh > ROUNDING or short_kwh <= ROUNDING, (
                f"{name} left the {need} {short_kwh:.4f} kWh short, and self_consumption did not"
            )


def the_bill_follows_from_the_ticks(runs):
    _in_every_run(runs, assert_bill_follows_from_ticks)


def energy_is_conserved(runs):
    _in_every_run(runs, assert_energy_is_conserved)


PROPERTIES = (
    every_plan_succeeds,
    the_best_plan_comes_true,
    no_controller_beats_the_best_plan,
    given_the_future_planners_cost_no_more,
    given_the_future_planners_meet_the_same_needs,
    the_bill_follows_from_the_ticks,
    energy_is_conserved,
)


def _sees_each_tick(runs):
    """Whether perfect forecasts tell all. They show no swings, and do not replace old readings."""
    return runs.scenario.readings == "present" and not runs.scenario.inputs.swings


def _simulate(scenario, controller):
    """The result, and the messages of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hw.InputWarning)
        warnings.simplefilter("error", RuntimeWarning)
        result = hw.simulate(scenario, controller)
    return result, [str(warning.message) for warning in caught]


def _cost_of_reserves(result):
    """The most that it costs to refill each `reserve_soc`, which planners do and rules do not."""
    ticks = result.ticks
    batteries = result.scenario.batteries
    lacking_kwh = 0.0
    for number, battery in enumerate(batteries, start=1):
        column = f"battery_{number}_stored_kwh" if len(batteries) > 1 else "stored_kwh"
        below_kwh = battery.reserve_soc * battery.capacity_kwh - ticks[column].min()
        lacking_kwh += max(below_kwh, 0.0) / battery.charge_efficiency
    return lacking_kwh * max(ticks.import_price.max(), 0.0)


def _shortfalls_kwh(summary):
    devices_kwh = summary.shortfall_kwh - summary.unserved_kwh - summary.ev_shortfall_kwh
    return {"load": summary.unserved_kwh, "cars": summary.ev_shortfall_kwh, "devices": devices_kwh}


def _at_stake(summary):
    return max(abs(summary.cost), abs(summary.cost_savings))


def _approximation(best):
    if best.is_exact:
        return 0.0
    return APPROXIMATE_SHARE * _at_stake(best.result.summary) + APPROXIMATE_COST


def _in_every_run(runs, check):
    for label, result in runs.all_results():
        try:
            check(result)
        except AssertionError as error:
            raise AssertionError(f"{label}: {error}") from error
