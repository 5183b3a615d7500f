"""A tariff's charges and rules of settlement, and how they add up to a bill."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homewatt.core.arrays import Floats, Ints
from homewatt.core.program import Linear, Program, constant
from homewatt.core.timeline import Timeline
from homewatt.tariffs.charges.basic_charges import SlotCharge, monthly_kwh
from homewatt.tariffs.charges.capacity_charge import CapacityCharge
from homewatt.tariffs.charges.charge import Charge, Flows
from homewatt.tariffs.charges.demand import EACH_TICK, Intervals
from homewatt.tariffs.charges.netting import NettingCharge
from homewatt.tariffs.charges.peak_charges import DemandCharge
from homewatt.tariffs.charges.tier_charge import TierCharge
from homewatt.tariffs.charges.yearly_netting import YearlyNettingCharge
from homewatt.tariffs.settlement import CARRIED, LAPSED, MINIMUM, PAID, CarryOver, Minimum

# A program also pays this share of the charges before settlement, so a plan wastes nothing when the
# bill cannot fall.
_TIE_BREAK_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class Terms:
    """`site.tariff`: all of the tariff but its energy prices, as known from the start."""

    currency: str
    """The tariff's currency, or an empty string."""
    period_names: tuple[str, ...]
    """The name of each price period. The first stands for the hours outside all periods."""
    period: Ints
    """For each tick, its index into `period_names`."""
    charges: tuple[Charge, ...]
    """The lines of the bill besides each tick's energy price."""
    publication_ticks: Ints
    """The ticks at which new prices become known."""
    carry_over: CarryOver | None = None
    """The rule by which credit passes from month to month, or None."""
    minimum: Minimum | None = None
    """The least that a month or a year is billed, or None."""
    demand_intervals: Intervals = EACH_TICK
    """The intervals over which import is averaged for charges on peaks. By default each tick is
    one."""
    unseen_charges: tuple[str, ...] = ()
    """The names of the user's own charges that bill something else than `charges` says."""
    announces_prices: bool = False
    """Whether a published price may still change, because some days are announced at short
    notice. Nothing here tells which days those are."""

    @property
    def demand_charges(self) -> list[DemandCharge]:
        """The charges on a month's highest import."""
        return [charge for charge in self.charges if isinstance(charge, DemandCharge)]

    @property
    def capacity_charge(self) -> CapacityCharge | None:
        """The monthly fee that rises in steps with the peak, or None."""
        return next((charge for charge in self.charges if isinstance(charge, CapacityCharge)), None)

    @property
    def slot_charges(self) -> list[SlotCharge]:
        """The prices that rise with the import within a tick."""
        return [charge for charge in self.charges if isinstance(charge, SlotCharge)]

    @property
    def tier_charge(self) -> TierCharge | None:
        """What tiers add to the first tier's price, or None."""
        netting = self.netting_charge
        if netting:
            return netting.tiers if netting.tiers.has_tiers else None
        return next((charge for charge in self.charges if isinstance(charge, TierCharge)), None)

    @property
    def netting_charge(self) -> NettingCharge | None:
        """The rule that nets export against import by period, or None."""
        return next((charge for charge in self.charges if isinstance(charge, NettingCharge)), None)

    @property
    def nets_yearly(self) -> bool:
        """Whether a year's export offsets its import."""
        return any(isinstance(charge, YearlyNettingCharge) for charge in self.charges)

    @cached_property
    def charges_peaks(self) -> bool:
        """Whether any charge depends on the highest import."""
        return any(charge.on_peaks for charge in self.charges)

    @property
    def prices_energy_only(self) -> bool:
        """Whether each tick's two prices are all that a plan can change of the bill."""
        return not self.settles and all(charge.is_fixed for charge in self.charges)

    @property
    def settles(self) -> bool:
        """Whether a month may pay something else than the sum of its charges."""
        return bool(self.carry_over or self.minimum)

    def bill(
        self,
        grid_kw: Floats,
        import_price: Floats,
        export_price: Floats,
        timeline: Timeline,
        own_lines: Mapping[str, Floats] | None = None,
        overlap_kw: Floats | None = None,
    ) -> dict[str, Floats]:
        """Each line of the bill, by month. `own_lines` are what the user's charges truly bill.

        `overlap_kw` is what the meter counted as both import and export, beyond `grid_kw`.
        """
        hourly_costs = {
            "import": np.maximum(grid_kw, 0.0) * import_price,
            "export": np.minimum(grid_kw, 0.0) * export_price,
        }
        if overlap_kw is not None:
            hourly_costs["import"] += overlap_kw * import_price
            hourly_costs["export"] -= overlap_kw * export_price
        lines = {}
        for name, hourly_cost in hourly_costs.items():
            monthly_cost = np.add.reduceat(hourly_cost, timeline.month_starts) * timeline.step_hours
            lines[name] = monthly_cost + 0.0  # turns -0.0 into 0.0
        for charge in self.charges:
            charge_lines = charge.lines(
                grid_kw, timeline, 0.0 if overlap_kw is None else overlap_kw
            )
            for name, amounts in zip(charge.line_names, charge_lines, strict=True):
                lines[name] = lines.get(name, 0.0) + amounts
        lines.update(own_lines or {})
        return self._settled(lines, monthly_kwh(grid_kw, timeline))

    def worth(
        self, lines: dict[str, Floats], net_kwh: Floats, line: str, month: int, step: float
    ) -> float:
        """The derivative of the whole bill by one month of one line.

        It is a central difference over ±`step`, and is below 1 where credit lapses or a minimum
        charge holds. `net_kwh` is each month's import less export, and stays as it is.
        """
        change = step * (np.arange(len(lines["import"])) == month)
        settlement_lines = (CARRIED, LAPSED, MINIMUM, PAID) if self.carry_over else (MINIMUM,)
        unsettled = {name: lines[name] for name in lines if name not in settlement_lines}
        higher = self._settled(unsettled | {line: unsettled[line] + change}, net_kwh)
        lower = self._settled(unsettled | {line: unsettled[line] - change}, net_kwh)
        difference = np.sum(list(higher.values())) - np.sum(list(lower.values()))
        return float(difference / (2 * step))

    def in_program(
        self, program: Program, flows: Flows, energy_cost: Linear, settled: bool
    ) -> None:
        """Add the bill to the program's cost, given each stage's cost of energy.

        With `settled`, carried credit and minimum charges count too. That needs a program of the
        whole run.
        """
        amounts = [charge.in_program(program, flows) for charge in self.charges]
        if not (settled and self.settles):
            program.pay(energy_cost)
            for amount in amounts:
                program.pay(amount)
            return

        # Credit offsets only what is charged for energy.
        months = len(flows.stages.months)
        energy = program.totals(energy_cost, flows.stages.month, months)
        others = constant(np.zeros(months))
        for charge, amount in zip(self.charges, amounts, strict=True):
            if charge.on_energy:
                energy += amount
            else:
                others += amount

        energy_due = energy
        if self.carry_over:
            max_price = self._max_price(energy_cost, flows) if self.minimum else None
            energy_due = self.carry_over.in_program(program, energy, flows, max_price)
        total = others + energy_due
        if self.minimum:
            total = self.minimum.in_program(program, total)
        program.pay(total)
        program.pay((energy + others) * _TIE_BREAK_SHARE)

    def _max_price(self, energy_cost: Linear, flows: Flows) -> float:
        """A generous bound on what a kWh can cost or earn."""
        prices = [0.0]
        for _, factors in energy_cost.terms:
            prices.append(float(np.abs(factors / flows.stages.hours).max()))
        if self.tier_charge:
            for price in self.tier_charge.prices:
                prices += [tier.import_price for tier in price.tiers]
        if self.netting_charge:
            prices.append(float(self.netting_charge.paid_price.max()))
        return 3 * max(prices)

    def _settled(self, lines: dict[str, Floats], net_kwh: Floats) -> dict[str, Floats]:
        """Add the lines for credit and for a minimum charge to `lines`, and return it."""
        if self.carry_over:
            energy_lines = ["import", "export"]
            for charge in self.charges:
                if charge.on_energy:
                    energy_lines += charge.line_names
            energy_cost = np.sum([lines[name] for name in dict.fromkeys(energy_lines)], axis=0)
            earned = -lines["export"]
            max_payout = self.carry_over.max_payout(net_kwh)
            lines[CARRIED], lines[LAPSED] = self.carry_over.monthly(energy_cost, earned, max_payout)
        if self.minimum:
            lines[MINIMUM] = self.minimum.monthly(np.sum(list(lines.values()), axis=0))
        if self.carry_over and self.carry_over.is_paid_in_full:
            # The credit counted as lapsed so far, so that the minimum charge could not absorb it.
            credit = lines.pop(LAPSED)
            lines[CARRIED] = lines[CARRIED] + credit
            lines[PAID] = 0.0 - credit
        return lines
