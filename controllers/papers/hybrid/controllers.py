"""The paper's policies in closed loop.

A day has two phases. In the cheap base hours the banks charge, and in the peak hours they share
the load as `model` plans it. Within this module a bank's power is its output, so discharging is
positive, and its energy counts from the bottom of its working range.
"""

from collections.abc import Iterable

import numpy as np
from pydantic import validate_call

from homewatt.controllers.papers.hybrid.model import DailyCostReduction, PeakSlots, is_buffer
from homewatt.controllers.papers.omissions import omissions
from homewatt.controllers.papers.peaks import free_import_kw
from homewatt.core.arrays import Floats, Mask
from homewatt.core.field_types import Fraction
from homewatt.core.schedule import Schedule
from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.epochs import Epochs, Every
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.observation import Observation, Site
from homewatt.tariffs.tariff import SlotPricing

_SLOT_MINUTES = 15  # a learned forecast has no finer detail worth planning on
_CATCH_UP_HOURS = 2.0  # a buffer makes up its drift from the plan over this long


class Buffering(Controller):
    """The energy buffering strategy of Zhu and others (2013), for lead-acid and one more bank.

    Both charge in the cheap base hours, and supply the load in the peak hours. The other bank is
    the buffer. It charges when the load is low and discharges when it is high, so that the
    lead-acid current stays steady and loses less to Peukert's law.

    - `swing_high`, `swing_low` (1): the share of its capacity that a buffer may use, upwards from
      its `min_soc`, in the high season and in the other months (§4.3).
    - `depth_high`, `depth_low` (1): the same for lead-acid, downwards from its `max_soc`.
    - `high_season` ("jun-sep"): the months of the high season, written as in a tariff's periods.
    """

    keeps_intent = True
    name = "buffering"
    buffers = True
    """Whether a buffer may charge from the grid or from lead-acid in the peak hours."""

    # Set in `start`.
    _in_high_season: Mask  # by tick
    _models: dict[PeakSlots, DailyCostReduction]
    _step_hours: float
    _order: list[int]  # the banks' indices, buffers first

    # The current phase.
    _in_peak: bool
    _phase_start: int  # the tick at which it was planned
    _phase_end: int  # the first tick after it

    # By bank.
    _floor_kwh: list[float]  # the bottom of the working range
    _usable_kwh: list[float]  # the size of the working range
    _goal_kwh: list[float]  # the energy to hold as the peak hours begin

    # The plan for the peak hours, by tick from their start.
    _planned_kwh: list[list[float]]  # then by bank
    _planned_kw: list[list[float]]  # then by bank
    _planned_load_kw: list[float]
    _pricing: SlotPricing | None  # set if the peak price rises with the import

    @validate_call
    def __init__(
        self,
        swing_high: Fraction = 1.0,
        swing_low: Fraction = 1.0,
        depth_high: Fraction = 1.0,
        depth_low: Fraction = 1.0,
        high_season: str | list[int | str] = "jun-sep",
    ) -> None:
        self.swing_high = swing_high
        self.swing_low = swing_low
        self.depth_high = depth_high
        self.depth_low = depth_low
        self.high_season = high_season

    def start(self, site: Site) -> None:
        high_season = Schedule.model_validate({"months": self.high_season})
        self._in_high_season = high_season.holds_at(site.timeline)
        self._models = {}
        self._step_hours = site.timeline.step_hours
        self._phase_end = 0
        # Buffers come first, so that they take up any difference from the plan.
        indices = range(len(site.batteries))
        self._order = sorted(indices, key=lambda i: not is_buffer(site.batteries[i]))

    def cannot_plan_for(self, site: Site) -> Iterable[str]:
        return omissions(site, plans_rising_prices=True)

    def epochs(self, site: Site) -> list[Epochs]:
        return [Every(site.timeline.step_minutes)]

    def plan(self, obs: Observation, forecast: Forecast) -> None:
        """Plan as the base hours begin, for how much to charge, and again as the peak hours do."""
        if obs.tick < self._phase_end or not self.site.batteries:
            return
        day_ticks = self.site.timeline.ticks_in(24)
        price = forecast.import_price(2 * day_ticks)
        base_price = float(price[:day_ticks].min())
        peak = _next_peak(price, base_price, day_ticks)
        self._phase_start = obs.tick
        self._in_peak = peak.start == 0
        self._set_limits(obs, min(obs.tick + peak.start, self.site.timeline.ticks - 1))
        self._goal_kwh = [0.0] * len(self._order)
        if peak:
            self._plan_peak(obs, forecast, price, base_price, peak)
        # Set last, so that a plan that fails is tried again.
        self._phase_end = obs.tick + (peak.stop if self._in_peak else peak.start)

    def act(self, obs: Observation) -> Command:
        if not self.site.batteries:
            return Command()
        stored_kwh = self._stored_kwh(obs)
        net_kw = obs.load_kw - obs.pv_kw
        if self._in_peak:
            output_kw = self._peak_output_kw(obs, stored_kwh, net_kw)
        else:
            output_kw = self._base_output_kw(obs, stored_kwh, net_kw)

        # The banks never export. Output beyond the load is cut, or goes into a buffer. Surplus PV
        # charges any bank.
        excess_kw = sum(output_kw) - net_kw
        for i in self._order:
            if excess_kw > 0:
                max_cut_kw = output_kw[i]
                if net_kw < 0 or (self.buffers and is_buffer(self.site.batteries[i])):
                    max_cut_kw += self._max_charge_kw(i, stored_kwh[i])
                cut_kw = max(min(excess_kw, max_cut_kw), 0.0)
                output_kw[i] -= cut_kw
                excess_kw -= cut_kw
        curtail_kw = max(excess_kw, 0.0) if obs.export_price < 0 else 0.0
        return Command([-kw for kw in output_kw], curtail_kw)

    def _set_limits(self, obs: Observation, tick: int) -> None:
        """Set each bank's working range for the season of `tick` (§4.3).

        A buffer's range is at the bottom, where it ages least. Lead-acid's is at the top.
        """
        if self._in_high_season[tick]:
            swing = self.swing_high
            depth = self.depth_high
        else:
            swing = self.swing_low
            depth = self.depth_low
        self._floor_kwh = []
        self._usable_kwh = []
        for bank, status in zip(self.site.batteries, obs.batteries, strict=True):
            if is_buffer(bank):
                usable_share = min(swing, bank.max_soc - bank.min_soc)
                floor_soc = bank.min_soc
            else:
                usable_share = min(depth, bank.max_soc - bank.min_soc)
                floor_soc = bank.max_soc - usable_share
            self._floor_kwh.append(floor_soc * status.capacity_kwh)
            self._usable_kwh.append(usable_share * status.capacity_kwh)

    def _plan_peak(
        self, obs: Observation, forecast: Forecast, price: Floats, base_price: float, peak: range
    ) -> None:
        """Solve the daily problem for the `peak` ticks, which count from this one."""
        slot_ticks = 1
        if not forecast.is_perfect:
            slot_ticks = max(_SLOT_MINUTES // self.site.timeline.step_minutes, 1)
        slot_ticks = int(np.gcd(slot_ticks, len(peak)))  # whole slots must fill the peak hours
        net_kw = forecast.load_kw(peak.stop) - forecast.pv_kw(peak.stop)
        load_kw = _slot_means(net_kw.clip(0), peak, slot_ticks)
        peak_price = _slot_means(price, peak, slot_ticks)
        chargeable_kwh = [
            bank.power_kw * bank.charge_efficiency * peak.start * self._step_hours
            for bank in self.site.batteries
        ]
        max_initial_kwh = (np.array(self._stored_kwh(obs)) + chargeable_kwh).clip(0)

        self._pricing = self._pricing_at(obs.tick + peak.start)
        model = self._model_for(load_kw, slot_ticks)
        usable_kwh = np.array(self._usable_kwh)
        plan = model.solve(load_kw, peak_price, base_price, usable_kwh, max_initial_kwh)

        self._goal_kwh = plan.stored_kwh[:, 0].tolist()
        if not self._in_peak:
            highest_load_tick = peak.start + int(load_kw.argmax()) * slot_ticks
            self._leave_room_for_pv(net_kw[:highest_load_tick])

        # Turn the plan from slots back into ticks.
        ticks_in_slots = np.arange(len(peak) + 1) / slot_ticks
        slot_edges = np.arange(len(load_kw) + 1)
        levels_kwh = [np.interp(ticks_in_slots, slot_edges, row) for row in plan.stored_kwh]
        self._planned_kwh = np.array(levels_kwh).T.tolist()
        self._planned_kw = plan.output_kw.repeat(slot_ticks, axis=1).T.tolist()
        self._planned_load_kw = load_kw.repeat(slot_ticks).tolist()

    def _pricing_at(self, tick: int) -> SlotPricing | None:
        for charge in self.site.tariff.slot_charges:
            if charge.applies[tick]:
                return charge.pricing
        return None

    def _model_for(self, load_kw: Floats, slot_ticks: int) -> DailyCostReduction:
        """Return a model that fits this load by slot, building it only if no earlier one does."""
        banks = self.site.batteries
        max_import_kw = 0.0
        if self._pricing:
            # Round up to a power of 4, so that most days share one model.
            needed_kw = load_kw.max() + sum(bank.power_kw for bank in banks) + 1
            max_import_kw = 4.0 ** np.ceil(np.log2(needed_kw) / 2)
        slots = PeakSlots(len(load_kw), slot_ticks * self._step_hours, self._pricing, max_import_kw)
        if slots not in self._models:
            self._models[slots] = DailyCostReduction(banks, slots, buffering=self.buffers)
        return self._models[slots]

    def _leave_room_for_pv(self, net_kw: Floats) -> None:
        """Lower the goals in proportion, by the surplus PV in this forecast of the net load."""
        surplus_kwh = -float(np.minimum(net_kw, 0).sum()) * self._step_hours
        share = max(1 - surplus_kwh / (sum(self._goal_kwh) or 1.0), 0.0)
        self._goal_kwh = [share * kwh for kwh in self._goal_kwh]

    def _peak_output_kw(
        self, obs: Observation, stored_kwh: list[float], net_kw: float
    ) -> list[float]:
        """Each bank's planned output, corrected for any drift from its planned level."""
        tick = obs.tick - self._phase_start
        hours_left = (self._phase_end - obs.tick) * self._step_hours
        # Where the price rises with the load, a spike is worth covering.
        spike_kw = max(net_kw - self._planned_load_kw[tick], 0.0) if self._pricing else 0.0
        output_kw = [0.0] * len(stored_kwh)
        for i in self._order:
            bank = self.site.batteries[i]
            planned_kw = self._planned_kw[tick][i]
            drift_kwh = stored_kwh[i] - self._planned_kwh[tick][i]
            catch_up_hours = min(hours_left, _CATCH_UP_HOURS) if is_buffer(bank) else hours_left
            wanted_kw = planned_kw + drift_kwh * bank.discharge_efficiency / catch_up_hours
            # A bank charges no faster than was planned.
            min_kw = max(min(planned_kw, 0.0), -self._max_charge_kw(i, stored_kwh[i]))
            max_kw = self._max_discharge_kw(i, stored_kwh[i])
            output_kw[i] = max(min(wanted_kw + spike_kw, max_kw), min_kw)
            covered_kw = max(output_kw[i] - wanted_kw, 0.0)
            spike_kw = max(spike_kw - covered_kw, 0.0)
        return output_kw

    def _base_output_kw(
        self, obs: Observation, stored_kwh: list[float], net_kw: float
    ) -> list[float]:
        """Each bank's output in the base hours: a constant charge up to its goal (Eq 8 and 9).

        Energy beyond the goal came from PV, and covers the load.
        """
        hours_left = (self._phase_end - obs.tick) * self._step_hours
        free_kw = np.inf  # the charging that raises no charge on peaks
        if self.site.tariff.charges_peaks:
            free_kw = free_import_kw(self.site, obs, 1).item() - net_kw
        output_kw: list[float] = []
        for i, bank in enumerate(self.site.batteries):
            missing_kwh = self._goal_kwh[i] - stored_kwh[i]
            if missing_kwh > 0:
                steady_kw = missing_kwh / bank.charge_efficiency / hours_left
                charge_kw = max(min(steady_kw, free_kw), 0.0)
                output_kw.append(-charge_kw)
                free_kw -= charge_kw
            else:
                uncovered_kw = net_kw - sum(output_kw)
                spare_kw = self._max_discharge_kw(i, -missing_kwh)
                output_kw.append(max(min(uncovered_kw, spare_kw), 0.0))
        return output_kw

    def _stored_kwh(self, obs: Observation) -> list[float]:
        """Each bank's energy above the bottom of its working range."""
        return [
            status.stored_kwh - floor_kwh
            for status, floor_kwh in zip(obs.batteries, self._floor_kwh, strict=True)
        ]

    def _max_charge_kw(self, i: int, stored_kwh: float) -> float:
        bank = self.site.batteries[i]
        filling_kw = (self._usable_kwh[i] - stored_kwh) / bank.charge_efficiency / self._step_hours
        return max(min(filling_kw, bank.power_kw), 0.0)

    def _max_discharge_kw(self, i: int, stored_kwh: float) -> float:
        bank = self.site.batteries[i]
        emptying_kw = bank.delivered_kw(max(stored_kwh, 0.0) / self._step_hours)
        return min(emptying_kw, bank.power_kw)


class NoBuffering(Buffering):
    """`Buffering` without the buffer: in the peak hours, a bank charges only from PV.

    It has the same parameters.
    """

    name = "no_buffering"
    buffers = False


def _next_peak(price: Floats, base_price: float, day_ticks: int) -> range:
    """The next unbroken run of peak ticks, at most a day long.

    Peak ticks are those priced above the midpoint of `base_price` and the next day's mean price.
    If that day has none, the range starts at its end, and may be empty.
    """
    threshold = (base_price + price[:day_ticks].mean()) / 2
    is_peak = price > threshold + 1e-12
    # The appended value ends a search that finds nothing.
    start = int(np.append(is_peak[:day_ticks], True).argmax())
    length = int(np.append(is_peak[start : start + day_ticks], False).argmin())
    return range(start, start + length)


def _slot_means(values: Floats, peak: range, slot_ticks: int) -> Floats:
    by_slot = values[peak.start : peak.stop].reshape(-1, slot_ticks)
    return np.asarray(by_slot.mean(axis=1))
