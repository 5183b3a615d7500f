"""A run's money and energy, worked out again from its ticks and its settings."""

import numpy as np

from homewatt.devices.readings import resample_setting
from homewatt.engine.results.result import overlap_kw
from homewatt.tariffs.rates import build_rates

# Both sides are the same sums in another order, so only floating-point rounding separates them.
_ROUNDING = 1e-8
_KWH_PER_LITRE_K = 0.001163


def assert_bill_follows_from_ticks(result):
    scenario = result.scenario
    summary = result.summary
    ticks = result.ticks
    hours = scenario.timeline.step_hours
    lines = summary.bill_by_charge

    import_kwh = ticks.get("import_kw", ticks.grid_kw.clip(lower=0)) * hours
    export_kwh = ticks.get("export_kw", -ticks.grid_kw.clip(upper=0)) * hours
    _assert_equal("the registers", import_kwh - export_kwh, ticks.grid_kw * hours)
    _assert_equal("the line for import", lines["import"], import_kwh @ ticks.import_price)
    _assert_equal("the line for export", lines["export"], -export_kwh @ ticks.export_price)

    tariff = scenario.tariff
    sold_kwh = np.zeros(len(ticks))
    if tariff.metering == "buy_all_sell_all":
        pv_kw = np.minimum(scenario.pv.power_kw(scenario.timeline), scenario.inverter_kw)
        sold_kwh = np.minimum(pv_kw, scenario.inputs.max_export_kw) * hours
        tariff = tariff.replace(metering="instant")
    # The tariff alone, which knows nothing of the home but its meter.
    metered = build_rates(tariff, scenario.timeline).bill(
        ticks.grid_kw.to_numpy(), overlap_kw(ticks)
    )
    sold = sold_kwh @ (ticks.export_price.to_numpy() - tariff.export_fee_per_kwh)
    _assert_equal("the bill", summary.bill, metered.to_numpy().sum() - sold)
    _assert_equal("import_kwh", summary.import_kwh, import_kwh.sum())
    _assert_equal("export_kwh", summary.export_kwh, export_kwh.sum() + sold_kwh.sum())

    _assert_equal("the sum of the lines", sum(lines.values()), summary.bill)
    _assert_equal("the sum of the months", result.bills.to_numpy().sum(), summary.bill)
    unbilled = summary.wear_cost + summary.shortfall_cost + summary.refill_cost
    _assert_equal("the cost", summary.cost, summary.bill + unbilled + summary.carbon_cost)


def assert_energy_is_conserved(result):
    """In each tick: at the meter, and in each battery, vehicle, tank and house."""
    scenario = result.scenario
    ticks = result.ticks
    _assert_meter_balances(scenario, ticks)

    hours = scenario.timeline.step_hours
    for number, battery in enumerate(scenario.batteries, start=1):
        power_kw = ticks.get(f"battery_{number}_kw", ticks.battery_kw)
        stored_kwh = ticks.get(f"battery_{number}_stored_kwh", ticks.stored_kwh)
        if scenario.inputs.swings:  # its work on those has losses that the ticks do not show
            before_kwh = np.append(battery.initial_soc * battery.capacity_kwh, stored_kwh[:-1])
            _assert_within(f"battery {number}", stored_kwh, 0.0, before_kwh + power_kw * hours)
        else:
            _assert_cells_balance(f"battery {number}", [battery], power_kw, stored_kwh, 0.0, hours)
    if scenario.vehicles:
        cars = scenario.vehicles
        trip_kwh = sum(car.calendar(scenario.timeline).trip_kwh for car in cars)
        _assert_cells_balance("vehicles", cars, ticks.ev_kw, ticks.ev_stored_kwh, trip_kwh, hours)
    for heater in scenario.water_heaters:
        _assert_tank_balances(scenario, heater, ticks)
    for pump in scenario.heat_pumps:
        _assert_house_balances(scenario, pump, ticks)


def _assert_meter_balances(scenario, ticks):
    inputs = scenario.inputs
    devices_kw = sum(ticks[f"{device.name}_kw"] for device in inputs.devices)
    _assert_equal("load_kw", ticks.load_kw, inputs.load_kw[inputs.history_ticks :] + devices_kw)
    _assert_equal("pv_kw", ticks.pv_kw, inputs.pv_kw[inputs.history_ticks :])

    used_kw = ticks.load_kw - ticks.unserved_kw + ticks.battery_kw + ticks.get("ev_kw", 0.0)
    _assert_equal("grid_kw", ticks.grid_kw, used_kw - (ticks.pv_kw - ticks.curtailed_kw))
    # Otherwise curtailing could swallow energy, and unserved load could supply it.
    generated_kw = ticks.get("generated_kw", 0.0)
    _assert_within("curtailed_kw", ticks.curtailed_kw, 0.0, ticks.pv_kw + generated_kw)
    _assert_within("unserved_kw", ticks.unserved_kw, 0.0, ticks.load_kw + generated_kw)
    _assert_within("grid_kw", ticks.grid_kw, -inputs.max_export_kw, inputs.max_import_kw)


def _assert_cells_balance(name, stores, power_kw, stored_kwh, trip_kwh, hours):
    """No store gains more than it took. One with only linear losses gains just what they leave."""
    power_kw = power_kw.to_numpy()
    stored_kwh = stored_kwh.to_numpy()
    initial_kwh = sum(store.initial_soc * store.capacity_kwh for store in stores)
    before_kwh = np.append(initial_kwh, stored_kwh[:-1])
    _assert_within(f"the kWh in {name}", stored_kwh, 0.0, before_kwh + power_kw * hours)

    store, *others = stores  # the ticks hold only the total of several vehicles
    has_curves = store.peukert > 1 or store.no_load_kw or store.full_load_loss or store.standby_kw
    if others or has_curves or store.ageing_model() or store.ambient_c is not None:
        return
    retention = (1 - store.self_discharge_per_hour) ** hours
    gain = np.where(power_kw > 0, store.charge_efficiency, 1 / store.discharge_efficiency)
    expected_kwh = (before_kwh - trip_kwh).clip(0) * retention + gain * power_kw * hours
    _assert_equal(f"the kWh in {name}", stored_kwh, expected_kwh)


def _assert_tank_balances(scenario, heater, ticks):
    inputs = scenario.inputs
    hours = scenario.timeline.step_hours
    name = heater.name or "water_heater"
    litres = heater.draws_litres(inputs.timeline_with_history, inputs.history_ticks)
    drawn_kwh = litres[inputs.history_ticks :] * _KWH_PER_LITRE_K * (heater.tap_c - heater.inlet_c)
    temperatures_c = np.append(heater.hot_c, ticks[f"{name}_c"])
    levels_kwh = (temperatures_c - heater.inlet_c) * heater.litres * _KWH_PER_LITRE_K
    kept_kwh = levels_kwh[:-1] * (1 - heater.loss_per_hour) ** hours
    added_kwh = ticks[f"{name}_kw"].to_numpy() * heater.cop * hours
    _assert_equal(f"the kWh in {name}", levels_kwh[1:], (kept_kwh + added_kwh - drawn_kwh).clip(0))


def _assert_house_balances(scenario, pump, ticks):
    """From the second tick on, since the ticks do not hold the temperature at the start."""
    timeline = scenario.timeline
    outdoor_c = ticks.outdoor_c.to_numpy()
    indoor_c = ticks.indoor_c.to_numpy()
    power_kw = ticks[f"{pump.name or 'heat_pump'}_kw"].to_numpy()
    pump_kw = power_kw.clip(max=pump.power_kw)
    heat_kw = pump_kw * pump.cop_at(outdoor_c) + (power_kw - pump_kw)
    if pump.cool_above_c is not None:
        heat_kw -= ticks.cooling_kw.to_numpy() * pump.cooling_cop
    heat_kw += resample_setting(pump.gains_kw, timeline, 0, "gains_kw")

    steady_c = (outdoor_c + heat_kw / pump.loss_kw_per_k)[1:]
    retention = np.exp(-pump.loss_kw_per_k * timeline.step_hours / pump.capacity_kwh_per_k)
    expected_c = steady_c + (indoor_c[:-1] - steady_c) * retention
    _assert_equal("indoor_c", indoor_c, np.append(indoor_c[0], expected_c))


def _assert_equal(what, actual, expected):
    _assert_within(what, actual, expected, expected)


def _assert_within(what, actual, low, high):
    actual, low, high = np.broadcast_arrays(np.atleast_1d(actual), low, high)
    is_within = (actual >= low - _ROUNDING) & (actual <= high + _ROUNDING)
    i = int(is_within.argmin())
    where = f" in tick {i}" if len(actual) > 1 else ""
    expected = f"{low[i]:.9g}" if low[i] == high[i] else f"{low[i]:.9g} to {high[i]:.9g}"
    assert is_within[i], f"{what} is {actual[i]:.9g}{where}, and should be {expected}"
