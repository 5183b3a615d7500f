"""A CVXPY controller: at each tick, plan a battery, a car and a tank 36 hours ahead."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import homewatt as hw

SHORTFALL_PRICE = 10.0  # for each kWh of a cold shower or of a car that leaves short
CUSHION_PRICE = 0.1  # for each kWh and hour by which the tank is below a safe level
HOLDING_BONUS = 1e-4  # forecasts err, so of two equal plans take the one that stores sooner


class Cvxpy(hw.Controller):
    """It knows energy prices only, and needs export to earn no more than import costs."""

    plans_stores = True  # so that the load leaves out the tank

    def epochs(self, site: hw.Site) -> list[hw.Epochs]:
        return [hw.Every(site.timeline.step_minutes)]

    def plan(self, obs: hw.Observation, forecast: hw.Forecast) -> None:
        hours = self.site.timeline.step_hours
        import_price = forecast.import_price(self.site.timeline.ticks_in(36))
        ticks = len(import_price)  # fewer near the run's end
        net_kw = forecast.load_kw(ticks) - forecast.pv_kw(ticks)
        net_kw[0] = obs.load_kw - obs.pv_kw  # this tick is measured

        # All three describe themselves as a `Store`, so one model serves them all.
        battery = self.site.batteries[0].as_store(obs.capacity_kwh, hours)
        trips = self.site.vehicles[0]
        car = trips.as_store(obs.vehicles[0].capacity_kwh, hours, slice(obs.tick, obs.tick + ticks))
        car_kwh = obs.vehicles[0].stored_kwh + trips.trip_kwh[obs.tick]  # before it leaves
        tank = forecast.device_stores(ticks)["tank"]
        draws_kwh = np.append(obs.devices["tank"].demand_kwh, tank.demand_kwh[1:])
        levels_kwh = [obs.stored_kwh, car_kwh, obs.device_levels_kwh["tank"]]
        if obs.tick == 0:
            self.initial_kwh = levels_kwh  # ending below these counts in the cost

        import_kw = cp.Variable(ticks, nonneg=True)
        export_kw = cp.Variable(ticks, nonneg=True)
        cost = hours * (import_price @ import_kw - forecast.export_price(ticks) @ export_kw)
        constraints = []
        powers_kw = []
        for s, store in enumerate([battery, car, replace(tank, demand_kwh=draws_kwh)]):
            in_kw = cp.Variable(ticks, bounds=[0, store.max_charge_kw])
            out_kw = cp.Variable(ticks, bounds=[0, store.max_discharge_kw])
            level_kwh = cp.Variable(ticks, bounds=[0, store.ceiling_kwh])
            given_kw, drawn_kw = store.discharge_curve[-1]
            added_kwh = hours * (cp.multiply(store.gain, in_kw) - drawn_kw / given_kw * out_kw)
            kept_kwh = cp.multiply(store.retention, cp.hstack([levels_kwh[s], level_kwh])[:-1])
            unmet_kwh = level_kwh - (kept_kwh + added_kwh - store.demand_kwh)
            lacking_kwh = cp.pos(np.maximum(store.floor_kwh, store.reserve_kwh) - level_kwh)
            cost += cp.sum(SHORTFALL_PRICE * (unmet_kwh + lacking_kwh) - HOLDING_BONUS * level_kwh)
            cost += CUSHION_PRICE * hours * cp.sum(cp.pos(store.cushion_kwh - level_kwh))
            cost += import_price.max() * cp.pos(self.initial_kwh[s] - level_kwh[-1])
            constraints.append(unmet_kwh >= 0)
            powers_kw.append(in_kw - out_kw)
        constraints.append(import_kw - export_kw == net_kw + sum(powers_kw))

        program = cp.Problem(cp.Minimize(cost), constraints)
        program.solve(cp.HIGHS)
        if program.status != cp.OPTIMAL:
            raise hw.PlanFailed("the program has no optimum")
        battery_kw, car_kw, tank_kw = (float(power_kw.value[0]) for power_kw in powers_kw)
        self.command = hw.Command(battery_kw, ev_kw=car_kw, device_kw={"tank": tank_kw})

    def act(self, obs: hw.Observation) -> hw.Command:
        return self.command


if __name__ == "__main__":
    car = hw.Vehicle(capacity_kwh=60, away="08:00-18:00", days="weekdays", trip_kwh=10)
    tank = hw.WaterHeater(name="tank", litres=250, litres_per_day=150)
    week = hw.load_scenario(None, {"start": "2025-03-01", "end": "2025-03-08", "step_minutes": 60})
    print(hw.compare(week.replace(vehicles=car, water_heaters=tank), [Cvxpy]).table().score)
