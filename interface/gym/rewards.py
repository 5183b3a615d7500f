"""A run's cost, split among its ticks. `engine/results/cost.py` defines the cost.

energy, carbon, wear, unserved load   in the tick that incurs them
a store's shortfall                   in the tick at whose end it is found
a demand charge                       in the tick that sets a new peak
the rest of the bill                  by the end of the day
refill                                in the last tick, since only the final levels count
"""

import numpy as np

from homewatt.engine.carbon_pricing import with_carbon_in_prices
from homewatt.engine.results.cost import shortfall_price
from homewatt.engine.scenario import Scenario
from homewatt.engine.simulator.simulation import Simulation
from homewatt.tariffs.rates import Rates


def energy_cost(rates: Rates, tick: int, grid_kw: float, overlap_kw: float) -> float:
    """What a tick's import costs, less what its export earns. `overlap_kw` counts as both."""
    import_kw = max(grid_kw, 0.0) + overlap_kw
    export_kw = max(-grid_kw, 0.0) + overlap_kw
    per_hour = import_kw * rates.imports.price.item(tick)
    per_hour -= export_kw * rates.exports.price.item(tick)
    return per_hour * rates.timeline.step_hours


class RunningCost:
    """The cost that a simulation has incurred, in the tariff's currency."""

    def __init__(self, scenario: Scenario, simulation: Simulation) -> None:
        self._simulation = simulation
        self._rates = scenario.inputs.rates
        self._shortfall_price = shortfall_price(scenario)
        with_carbon = with_carbon_in_prices(scenario).inputs.rates
        self._carbon_price = with_carbon.imports.price - self._rates.imports.price
        timeline = self._rates.timeline
        self._day_ends = {tick - 1 for tick in timeline.day_starts.tolist()}
        self._grid_kw = np.zeros(timeline.ticks)  # zero in the ticks still to come
        self._overlap_kw = np.zeros(timeline.ticks)  # what the meter counted both ways
        self._peaks_kw: dict[tuple[int, int], float] = {}  # by month and price period
        self._bill = 0.0  # at the home's meter
        self._other_flows_cost = 0.0  # carbon and unserved load, less PV that is sold apart
        self._paid = 0.0

    def cost_of(self, tick: int) -> float:
        """What the tick that has just run adds to the cost. Call it once for each."""
        if tick == len(self._grid_kw) - 1:
            total = self._simulation.result.summary.cost
        else:
            self._add_to_bill(tick)
            self._add_other_flows(tick)
            wear_cost, shortfall_kwh = self._simulation.stores_so_far(tick)
            stores_cost = wear_cost + self._shortfall_price * shortfall_kwh
            total = self._bill + self._other_flows_cost + stores_cost
        cost = total - self._paid
        self._paid = total
        return cost

    def _add_to_bill(self, tick: int) -> None:
        rates = self._rates
        timeline = rates.timeline
        grid_kw = self._simulation.metered_kw("grid_kw", tick)
        overlap_kw = self._simulation.overlap_kw(tick)
        self._grid_kw[tick] = grid_kw
        self._overlap_kw[tick] = overlap_kw
        month = int(timeline.month_ends.searchsorted(tick, side="right"))
        key = (month, int(rates.terms.period[tick]))
        is_peak = grid_kw > self._peaks_kw.get(key, 0.0)
        if is_peak:
            self._peaks_kw[key] = grid_kw

        # Working out the whole bill is too slow for every tick.
        if tick in self._day_ends or (is_peak and rates.terms.charges_peaks):
            prices = (rates.imports.price, rates.exports.price)
            lines = rates.terms.bill(self._grid_kw, *prices, timeline, overlap_kw=self._overlap_kw)
            self._bill = sum(float(amounts[: month + 1].sum()) for amounts in lines.values())
        else:
            self._bill += energy_cost(rates, tick, grid_kw, overlap_kw)

    def _add_other_flows(self, tick: int) -> None:
        rates = self._rates
        import_kw = max(self._grid_kw.item(tick), 0.0) + self._overlap_kw.item(tick)
        per_hour = import_kw * self._carbon_price.item(tick)
        per_hour += self._simulation.metered_kw("unserved_kw", tick) * self._shortfall_price
        if rates.sold_pv_kw is not None:
            net_price = rates.exports.price.item(tick) - rates.export_fee_per_kwh
            per_hour -= rates.sold_pv_kw.item(tick) * net_price
        self._other_flows_cost += per_hour * rates.timeline.step_hours
