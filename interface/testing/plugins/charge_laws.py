"""What any charge must do. Each law takes it, and the start of a run that ends in a third month."""

import math
from collections.abc import Callable, Iterator
from numbers import Real

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.timeline import Timeline
from homewatt.tariffs.own_charge import BillingMonth, Charge, billing_months, defines, name_of
from homewatt.tariffs.rates import build_rates
from homewatt.tariffs.tariff import Tariff
from homewatt.testing.failures import Broken, enforce, require
from homewatt.testing.plugins.common import check_kind, engine_at_work, fresh, timeline_of
from homewatt.testing.snapshots import first_change, snapshot

ChargeChoice = Charge | type[Charge]

# Each run has the last hours of a month, a whole month and part of a third. Between them they have
# all seasons, both changes of the clocks, a leap day and a new year.
_STARTS = (
    "2024-05-31 13:00",
    "2024-01-31 23:00",
    "2024-02-29 13:00",
    "2024-09-30 13:00",
    "2024-11-30 13:00",
)
_DAYS = 35
_ROUNDING = 1e-6


def _flows_kw(timeline: Timeline) -> Iterator[tuple[str, Floats]]:
    """Some flows on the grid, each with its description. They are alike at every step."""
    elapsed_hours = np.arange(timeline.ticks) * timeline.step_minutes // 60
    noise = np.random.default_rng(0).normal(size=elapsed_hours[-1] + 1)[elapsed_hours]
    yield "no flow", np.zeros(timeline.ticks)
    yield "a steady import of 1 kW", np.ones(timeline.ticks)
    yield "a steady export of 2 kW", np.full(timeline.ticks, -2.0)
    yield "a flow of about 0.5 ± 2 kW", 0.5 + 2 * noise
    yield "a flow of about 5 ± 10 kW", 5 + 10 * noise


def _bill(charge: Charge, month: BillingMonth, flow: str) -> float:
    amount = charge.bill(month)
    if not isinstance(amount, Real) or isinstance(amount, bool) or not math.isfinite(amount):
        raise Broken(f"bill should give one finite number, not {amount!r:.60}, {_in(month, flow)}.")
    return float(amount)


def _bills(choice: ChargeChoice, timeline: Timeline, grid_kw: Floats, flow: str) -> list[float]:
    charge = fresh(choice)
    return [_bill(charge, month, flow) for month in billing_months(grid_kw, timeline)]


def _in(month: BillingMonth, flow: str) -> str:
    return f"for {flow} in the month from {month.timeline.start:%Y-%m-%d %H:%M}"


def bills_are_finite(choice: ChargeChoice, start: str) -> None:
    """Each month of any flow has a finite bill, and its flow is left as it was."""
    timeline = timeline_of(start, _DAYS, 60)
    with engine_at_work():
        build_rates(Tariff(import_price=0.3, charges=[fresh(choice)]), timeline)
    for flow, grid_kw in _flows_kw(timeline):
        _bills(choice, timeline, grid_kw, flow)


def billing_changes_nothing(choice: ChargeChoice, start: str) -> None:
    """A bill changes neither the month nor a later bill."""
    timeline = timeline_of(start, _DAYS, 60)
    used = fresh(choice)
    for flow, grid_kw in reversed(list(_flows_kw(timeline))):
        for month in billing_months(grid_kw, timeline):
            before = snapshot(month)
            usual = _bill(fresh(choice), month, flow)
            changed = first_change(before, snapshot(month))
            require(changed is None, f"bill should only read the month, but changed `{changed}`.")
            if usual != _bill(fresh(choice), month, flow):
                return  # the next law says why
            for _ in range(2):
                amount = _bill(used, month, flow)
                require(
                    amount == usual,
                    f"a bill should not depend on earlier calls. It is {usual:.6g} "
                    f"{_in(month, flow)}, but {amount:.6g} after other bills. For a charge that "
                    "looks back, read month.earlier.",
                )


def bills_repeat(choice: ChargeChoice, start: str) -> None:
    """New objects give the same bills, whatever others have billed before."""
    timeline = timeline_of(start, _DAYS, 60)
    flows = list(_flows_kw(timeline))
    usual = {flow: _bills(choice, timeline, grid_kw, flow) for flow, grid_kw in flows}
    for flow, grid_kw in flows:
        again = _bills(choice, timeline, grid_kw, flow)
        require(
            again == usual[flow],
            f"the same flow should give the same bills. For {flow} they were {usual[flow]}, and "
            f"then {again}. Use no randomness, and keep nothing in a class attribute.",
        )


def the_step_does_not_matter(choice: ChargeChoice, start: str) -> None:
    """The same power gives the same bill in ticks of 15 minutes and of 5."""
    coarse = timeline_of(start, _DAYS, 15)
    fine = timeline_of(start, _DAYS, 5)
    for (flow, coarse_kw), (_, fine_kw) in zip(_flows_kw(coarse), _flows_kw(fine), strict=True):
        coarse_bills = _bills(choice, coarse, coarse_kw, flow)
        fine_bills = _bills(choice, fine, fine_kw, flow)
        require(
            np.allclose(coarse_bills, fine_bills, rtol=0.01, atol=_ROUNDING),
            f"the same power should cost the same at any step. For {flow}, the months cost "
            f"{np.round(coarse_bills, 4).tolist()} in ticks of 15 minutes, and "
            f"{np.round(fine_bills, 4).tolist()} in ticks of 5.",
        )


def months_add_up(choice: ChargeChoice, start: str) -> None:
    """Each month costs the same on a run's bill as it does alone."""
    timeline = timeline_of(start, _DAYS, 60)
    charge = fresh(choice)
    with engine_at_work():
        rates = build_rates(Tariff(import_price=0.3, charges=[charge]), timeline)
    for flow, grid_kw in _flows_kw(timeline):
        in_run = rates.bill(grid_kw)[name_of(charge)].to_numpy(dtype=float)
        alone = _bills(choice, timeline, grid_kw, flow)
        require(
            np.allclose(in_run, alone, atol=_ROUNDING),
            f"its prices should follow the clock, wherever the timeline starts. For {flow}, the "
            f"months cost {in_run.round(4).tolist()} together, and {np.round(alone, 4).tolist()} "
            "one by one.",
        )


def prices_agree_with_the_bill(choice: ChargeChoice, start: str) -> None:
    """With both `prices` and `bill`, the two differ by no more than a fixed fee."""
    charge = fresh(choice)
    if not (defines(charge, "prices") and defines(charge, "bill")):
        return
    timeline = timeline_of(start, _DAYS, 60)
    idle_months = billing_months(np.zeros(timeline.ticks), timeline)
    for flow, grid_kw in _flows_kw(timeline):
        for month, idle in zip(billing_months(grid_kw, timeline), idle_months, strict=True):
            billed = _bill(charge, month, flow) - _bill(charge, idle, "no flow")
            planned = Charge.bill(charge, month)
            require(
                math.isclose(billed, planned, rel_tol=0.02, abs_tol=0.01),
                f"prices should tell planners what bill charges. Beyond any fixed fee, it bills "
                f"{billed:.6g} {_in(month, flow)}, where its prices come to {planned:.6g}.",
            )


CHARGE_LAWS: dict[str, Callable[..., None]] = {
    "finite": bills_are_finite,
    "pure": billing_changes_nothing,
    "repeatable": bills_repeat,
    "step": the_step_does_not_matter,
    "months": months_add_up,
    "prices": prices_agree_with_the_bill,
}


def check_charge(charge: Charge | type[Charge]) -> None:
    """Bill some synthetic months with a charge, and raise AssertionError if it breaks a law.

    `charge` is an object, or a class that needs no arguments. The months are of 2024, in Berlin's
    time zone. docs/testing.md lists the laws.
    """
    __tracebackhide__ = True
    check_kind(charge, Charge)
    for law in CHARGE_LAWS:
        for start in _STARTS:
            if refusal := enforce(CHARGE_LAWS, law, charge, start=start):
                raise AssertionError(f"{law}: it should be billed, but is refused: {refusal}")
