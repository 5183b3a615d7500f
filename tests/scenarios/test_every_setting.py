"""Each setting of a home changes the result, or the user is warned that it does not."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from support.homes import ideal
from support.settings_keys import keys_of, settings_in

import homewatt as hw

# From a Tuesday to a Friday. January ends half way.
TIMES = pd.date_range("2024-01-30", periods=96, freq="h", tz="UTC")
HOUR = TIMES.hour.to_numpy()
LOAD = pd.Series(np.where(HOUR >= 17, 2.0, 0.5) * np.repeat([1.5, 1.2, 1.0, 0.8], 24), TIMES)
PV = pd.Series(np.where((HOUR >= 10) & (HOUR < 14), 5.0, 0.0), TIMES)
JANUARY_PV = 4 * PV.where(TIMES.month == 1, 0.0)  # it earns a credit for February to use
SPOT = pd.Series(np.where((TIMES.day == 31) & (HOUR == 0), 0.9, 0.2), TIMES)
TWO_YEARS = pd.date_range("2024-01-01", "2026-01-01", freq="h", tz="UTC", inclusive="left")
BY_YEAR = pd.Series(np.where(TWO_YEARS.year == 2024, 0.2, 0.4), TWO_YEARS)

REFUSED = {"Vehicle.reserve_soc": 0.5}


class Case(NamedTuple):
    """A new value for a key, and a home in which that should matter."""

    value: Any
    home: dict[str, Any]
    controller: str = "self_consumption"


def cases(kind, home, controller="self_consumption", /, **values):
    return {f"{kind}.{key}": Case(value, home, controller) for key, value in values.items()}


def battery(**settings):
    return {"batteries": ideal(**settings)}


def car(**settings):
    usual = {"capacity_kwh": 40, "away": "07:00-09:00", "trip_kwh": 10}
    return {"vehicles": hw.Vehicle(**usual | settings)}


def feeding_car(**settings):
    """It feeds the home through an outage until it is empty, and charges afterwards."""
    outage = hw.Outage(start="2024-01-30 15:00", end="2024-01-31 02:00")
    usual = {"capacity_kwh": 15, "bidirectional": True}
    return car(**usual | settings) | {"grid": hw.Grid(outages=outage)}


def tank(**settings):
    return {"water_heaters": hw.WaterHeater(litres=100, power_kw=1, **settings)}


def pump(**settings):
    usual = {"power_kw": 1, "loss_kw_per_k": 0.2, "outdoor_c": 0}
    return {"heat_pumps": hw.HeatPump(**usual | settings)}


def grid(**settings):
    return {"grid": hw.Grid(**settings)}


def tariff(**settings):
    return {"tariff": hw.Tariff(**{"import_price": 0.3, "export_price": 0.05} | settings)}


def period(**settings):
    return tariff(periods=hw.Period(**{"hours": "12:00-20:00", "import_price": 0.5} | settings))


def tier(**threshold):
    return hw.Tier(import_price=0.6, **threshold)


def credit(metering, **settings):
    return tariff(metering=metering, **settings) | {"pv": JANUARY_PV}


def table(price):
    return np.full((12, 24), price)


def cell_cases(kind, home):
    """The keys that batteries and vehicles share. `home` makes one that charges and discharges."""
    return (
        cases(
            kind,
            home(),
            chemistry="lfp",
            capacity_kwh=12,
            power_kw=1,
            charge_power_kw=1,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
            peukert=1.2,
            self_discharge_per_hour=0.01,
            min_soc=0.3,
            initial_soc=0.5,
            cycle_life=500,
            float_life_years=5,
            wear_price=0.1,
            no_load_kw=0.1,
            full_load_loss=0.05,
            standby_kw=0.02,
            taper_soc=0.3,
        )
        | cases(kind, home(taper_soc=0.3), taper_share=0.9)
        | cases(kind, home(chemistry="li_ion"), ageing=False, temperature_c=40)
        | cases(kind, home() | {"inverter": hw.Inverter(power_kw=2)}, coupling="dc")
    )


TRIP = hw.Trip(departure="2024-01-30 08:00Z", arrival="2024-01-30 18:00Z", kwh=10)
OUTAGE = hw.Outage(start="2024-01-30 18:00", end="2024-01-30 20:00")
WASHER = hw.Appliance(name="washer", power_kw=2, hours=2)
SETBACK = hw.HeatPeriod(hours="00:00-06:00", setpoint_c=16)
LIMITED = hw.GridPeriod(hours="12:00-20:00", import_limit_kw=1, export_limit_kw=1)
STEPS = hw.CapacitySteps(up_to_kw=[2.8, 10], fee=[1, 5])
BASELINE = hw.BaselineCredit(price=0.1, kwh_per_day=5)
DEMAND_TIER = hw.DemandTier(above_kw=1, price_per_kw=5)
RATCHET = hw.Ratchet(share=1)
BY_DAY = hw.PriceTable(weekdays=table(0.3), weekends=table(0.2))
OTHER_SCHEDULE = {"hours": "03:00-11:00", "days": "weekends", "months": "feb"}
# Import is cheap and export dear in one hour each, so planners have a reason to move things.
TRADING = tariff(
    periods=[
        hw.Period(hours="03:00-04:00", import_price=0.01, export_price=0),
        hw.Period(hours="07:00-08:00", import_price=0.6, export_price=0.5),
    ]
)
FLEXIBLE = {"flexible_load": hw.FlexibleLoad(min_share=0.9, max_share=1.1)}
# Three months, with the highest peak in the first.
LONG_LOAD = pd.Series(1.0, pd.date_range("2024-01-31", "2024-03-02", freq="h", tz="UTC"))
LONG_LOAD.iloc[0] = 5.0


class Extremes(hw.Controller):
    """Asks for none of the load and for ten times the load, in turn."""

    def act(self, obs):
        return hw.Command(load_share=10.0 * (obs.tick % 2))


CASES = {
    **cases(
        "Scenario",
        {},
        load=1.0,
        pv=0.0,
        timezone="Asia/Tokyo",
        step_minutes=30,
        start="2024-01-31",
        end="2024-02-01",
        inverter=hw.Inverter(power_kw=2),
        appliances=WASHER,
        **battery(),
        **car(),
        **tank(draws=5),
        **pump(),
        **grid(export_limit_kw=1),
        **tariff(import_price=0.4),
    ),
    **cases("Scenario", grid(outages=OUTAGE), shortfall_price=1),
    **cases("Scenario", battery() | car(surplus_only=True), surplus_order=["battery", "car"]),
    **cases("Scenario", {}, Extremes, **FLEXIBLE),
    **cases("FlexibleLoad", FLEXIBLE, Extremes, min_share=0.5, max_share=1.5),
    # Batteries and vehicles.
    **cell_cases("Battery", battery),
    **cases("Battery", battery(), max_soc=0.8, reserve_soc=0.3),
    **cell_cases("Vehicle", feeding_car),
    **cases("Vehicle", feeding_car(), bidirectional=False),
    **cases(
        "Vehicle",
        car(),
        departure_soc=0.9,
        away="08:00-18:00",
        days="weekends",
        trip_kwh=5,
        surplus_only=True,
        min_power_kw=4.14,
        plugged_in_soc=0.9,
    ),
    **cases("Vehicle", car(surplus_only=True), max_soc=0.85),
    **cases("Vehicle", car(away="14:00-15:00") | battery(), from_battery=False),
    **cases("Vehicle", car(away=(), trip_kwh=0), trips=[TRIP]),
    **cases(
        "Vehicle",
        car(surplus_only=True, ready_soc=0.9, ready_by="06:00"),
        ready_soc=1,
        ready_by="03:00",
        ready_days="weekends",
    ),
    **cases(
        "Trip",
        car(away=(), trip_kwh=0, trips=[TRIP]),
        departure="2024-01-30 09:00Z",
        arrival="2024-01-30 19:00Z",
        kwh=5,
    ),
    # Heat and appliances.
    **cases(
        "WaterHeater",
        tank(litres_per_day=200),
        name="tank",
        litres=50,
        power_kw=3,
        cop=3,
        hot_c=70,
        inlet_c=15,
        tap_c=45,
        loss_per_hour=0.02,
        litres_per_day=100,
        seed=1,
    ),
    **cases("WaterHeater", tank(draws=5), draws=10),
    **cases(
        "HeatPump",
        pump(),
        name="heating",
        power_kw=2,
        flow_c=50,
        carnot_share=0.5,
        cop=2,
        backup_kw=3,
        loss_kw_per_k=0.1,
        gains_kw=2,
        outdoor_c=10,
        setpoint_c=15,
        periods=SETBACK,
    ),
    **cases("HeatPump", pump(power_kw=3, periods=SETBACK), capacity_kwh_per_k=3),
    **cases("HeatPump", pump(power_kw=5) | TRADING, "perfect_foresight", max_c=20.2),
    **cases("HeatPump", pump(outdoor_c=32, cool_above_c=25), cool_above_c=27, cooling_cop=2),
    **cases(
        "HeatPump",
        pump(power_kw=3, outdoor_c=32, cool_above_c=25) | TRADING,
        "perfect_foresight",
        min_c=24.8,
    ),
    **cases("HeatPeriod", pump(power_kw=3, periods=SETBACK), setpoint_c=21, **OTHER_SCHEDULE),
    **cases(
        "Readings",
        pump(gains_kw=hw.Readings(values=BY_YEAR), power_kw=3),
        values=2 * BY_YEAR,
        any_year=True,
    ),
    **cases(
        "Appliance",
        {"appliances": WASHER},
        name="dryer",
        power_kw=1,
        hours=3,
        window="10:00-16:00",
        days="weekends",
    ),
    **cases(
        "Appliance",
        {"appliances": WASHER.replace(window="00:00-09:00")}
        | tariff(periods=hw.Period(hours=["01:00-02:00", "05:00-06:00"], import_price=0.1)),
        "perfect_foresight",
        interruptible=True,
    ),
    # The connection.
    **cases("Inverter", {"inverter": hw.Inverter(power_kw=2)}, power_kw=3),
    **cases("Grid", grid(), import_limit_kw=1, export_limit_kw=1, periods=LIMITED, outages=OUTAGE),
    **cases(
        "Grid",
        grid() | battery() | TRADING,
        "perfect_foresight",
        battery_export=False,
        battery_import=False,
    ),
    **cases(
        "GridPeriod", grid(periods=LIMITED), import_limit_kw=2, export_limit_kw=2, **OTHER_SCHEDULE
    ),
    **cases("Outage", grid(outages=OUTAGE), start="2024-01-30 17:00", end="2024-01-30 22:00"),
    # The tariff.
    **cases(
        "Tariff",
        tariff(),
        currency="EUR",
        import_price=0.4,
        export_price=0.1,
        demand_price_per_kw=5,
        fixed_per_month=10,
        fixed_per_day=1,
        minimum_per_day=20,
        minimum_per_month=600,
        minimum_per_year=7000,
        metering="net_metering",
        periods=hw.Period(hours="17:00-20:00", import_price=0.5),
        capacity_steps=STEPS,
        non_bypassable_price=0.03,
        baseline_credit=BASELINE,
        tiers=tier(above_kwh=10),
        demand_tiers=DEMAND_TIER,
    ),
    **cases(
        "Tariff",
        tariff(demand_price_per_kw=5),
        ratchets=RATCHET,
        demand_interval_minutes=720,
        billing_day=15,
    ),
    **cases("Tariff", period(days="weekdays"), holidays="2024-01-31"),
    **cases(
        "Tariff",
        credit("net_billing", export_price=0.2),
        settlement_month=1,
        pays_credit=True,
        delays_credit=True,
    ),
    **cases(
        "Tariff",
        tariff(
            tiers=tier(above_kwh=10),
            periods=hw.Period(hours="00:00-06:00", import_price=0.1, tiers=tier(above_kwh=10)),
        ),
        tiers_in_order=True,
    ),
    **cases(
        "Tariff",
        credit("net_metering_kwh", periods=hw.Period(hours="10:00-16:00", import_price=0.5)),
        rollover_hours=[0],
    ),
    **cases(
        "Period",
        period(),
        import_price=0.6,
        export_price=0.2,
        demand_price_per_kw=5,
        tiers=tier(above_kwh=5),
        demand_tiers=DEMAND_TIER,
        **OTHER_SCHEDULE,
    ),
    **cases("Period", period(demand_price_per_kw=5), name="peak"),
    **cases("Period", period(above_kw=1, price_above=0.8), above_kw=2, price_above=1),
    **cases("Period", period(exponent=1.5), exponent=2),
    **cases("Tier", tariff(tiers=tier(above_kwh=10)), above_kwh=20, import_price=0.7),
    **cases("Tier", tariff(tiers=tier(above_kwh_per_day=0.2)), above_kwh_per_day=0.5),
    **cases("Tier", tariff(tiers=tier(above_kwh_per_kw=2)), above_kwh_per_kw=4),
    **cases("Tier", tariff(tiers=tier(above_kwh_per_kw_per_day=0.1)), above_kwh_per_kw_per_day=0.2),
    **cases("DemandTier", tariff(demand_tiers=DEMAND_TIER), above_kw=2, price_per_kw=8),
    **cases("BaselineCredit", tariff(baseline_credit=BASELINE), price=0.05, kwh_per_day=0.5),
    **cases(
        "CapacitySteps", tariff(capacity_steps=STEPS), daily_peaks=2, up_to_kw=[4, 10], fee=[2, 6]
    ),
    **cases(
        "Ratchet",
        tariff(demand_price_per_kw=5, ratchets=RATCHET) | {"load": LONG_LOAD, "pv": 0},
        share=0.5,
        lookback_months=1,
        months="jun-sep",
    ),
    **cases("PriceSeries", tariff(import_price=BY_YEAR), prices=2 * BY_YEAR, any_year=True),
    **cases(
        "PriceSeries",
        tariff(import_price=SPOT) | battery(capacity_kwh=5),
        "mpc",
        published="real_time",
    ),
    **cases(
        "PriceTable",
        tariff(import_price=BY_DAY, holidays="2024-01-31"),
        weekdays=table(0.4),
        weekends=table(0.1),
    ),
}


def listed(kind, home, /, **values):
    """As `cases`, for lists in which a key comes more than once."""
    return list(cases(kind, home, **values).items())


def unused_in_cells(kind, home):
    return [
        *listed(kind, home(), coupling="dc", taper_share=0.9, temperature_c=40),
        *listed(
            kind,
            home(chemistry="lead_acid", ageing=False),
            temperature_c=40,
            cycle_life=50,
            float_life_years=1,
        ),
    ]


PATHS = {
    "Scenario": "",
    "Battery": "battery.1.",
    "Vehicle": "ev.1.",
    "WaterHeater": "water_heater.1.",
    "HeatPump": "heat_pump.1.",
    "Grid": "grid.",
    "Tariff": "tariff.",
    "Period": "tariff.period.1.",
}
NOON = hw.Period(hours="10:00-16:00", import_price=0.5)
TIERED = {
    "tiers": tier(above_kwh=10),
    "periods": hw.Period(hours="00:00-06:00", import_price=0.1, tiers=tier(above_kwh=10)),
}
BACKWARDS = ["battery", "car", "heat"]
NO_IMPORT = grid(battery_import=False)

# Homes in which the key does nothing.
UNUSED = [
    *unused_in_cells("Battery", battery),
    *listed("Battery", battery(min_soc=0.3), reserve_soc=0.2),
    *listed("Battery", battery(reserve_soc=0.3), min_soc=0.2),
    *unused_in_cells("Vehicle", feeding_car),
    *listed("Vehicle", feeding_car(plugged_in_soc=0.5), min_soc=0.3),
    *listed(
        "Vehicle",
        car(trip_kwh=25) | battery() | TRADING,
        min_soc=0.5,
        wear_price=0.1,
        discharge_efficiency=0.8,
        peukert=1.2,
    ),
    *listed("Vehicle", car(chemistry="lfp") | battery() | TRADING, peukert=1.2),
    *listed("Vehicle", car() | tank(draws=5) | grid(import_limit_kw=4), discharge_efficiency=0.8),
    *listed("Vehicle", car(charge_power_kw=5), power_kw=2),
    *listed("Vehicle", car(), ready_days="weekends", from_battery=False),
    *listed("Vehicle", car(away=(), trip_kwh=0, trips=[TRIP]), days="weekends"),
    *listed("Vehicle", car(away=(), trip_kwh=0, initial_soc=0.2), days="weekends"),
    *listed("WaterHeater", tank(draws=5), seed=1),
    *listed("HeatPump", pump(cop=3), flow_c=55),
    *listed("HeatPump", pump(outdoor_c=32), cooling_cop=2),
    *listed("Grid", grid() | car() | TRADING, battery_import=False, battery_export=False),
    *listed("Scenario", battery() | car() | NO_IMPORT, surplus_order=BACKWARDS),
    *listed("Scenario", tank(draws=5) | car(), surplus_order=BACKWARDS),
    *listed("Scenario", car(surplus_only=True), surplus_order=BACKWARDS),
    # The tariff.
    *listed(
        "Tariff",
        period() | battery(),
        ratchets=RATCHET,
        demand_interval_minutes=720,
        holidays="2024-01-31",
        tiers_in_order=True,
    ),
    *listed("Tariff", tariff(capacity_steps=STEPS), ratchets=RATCHET),
    *listed(
        "Tariff", tariff(import_price=hw.PriceTable(weekdays=table(0.3))), holidays="2024-01-31"
    ),
    *listed("Tariff", tariff(tiers=tier(above_kwh=10)), tiers_in_order=True),
    *listed("Tariff", tariff(metering="net_metering", **TIERED), tiers_in_order=True),
    *listed(
        "Tariff",
        credit("instant"),
        settlement_month=1,
        pays_credit=False,
        delays_credit=True,
        rollover_hours=[0],
    ),
    *listed("Tariff", credit("buy_all_sell_all"), settlement_month=1, pays_credit=False),
    *listed("Tariff", credit("net_metering_kwh"), pays_credit=False, delays_credit=True),
    *listed("Tariff", credit("net_metering"), delays_credit=True),
    *listed(
        "Tariff", credit("net_metering_money", periods=NOON), delays_credit=True, rollover_hours=[0]
    ),
    *listed("Tariff", credit("net_metering", export_price=0, pays_credit=False), export_price=0.1),
    *listed("Period", credit("net_metering_kwh", periods=NOON), export_price=0.2),
    *listed(
        "Period",
        credit("net_metering", export_price=0, pays_credit=True, periods=NOON),
        export_price=0.2,
    ),
]

# Homes that come close to those above, but in which the key does matter.
STILL_USED = [
    *listed("Battery", battery(cycle_life=500), temperature_c=40),
    *listed("Battery", battery(reserve_soc=0.3) | grid(outages=OUTAGE), min_soc=0.2),
    *listed("Vehicle", car(charge_power_kw=5, chemistry="lfp"), power_kw=3),
    *listed("Scenario", battery() | tank(draws=20), surplus_order=BACKWARDS),
    *listed("Scenario", car(surplus_only=True) | tank(draws=20), surplus_order=BACKWARDS),
    *listed("Tariff", tariff(tiers=tier(above_kwh_per_kw=2)), ratchets=RATCHET),
    *listed("Tariff", period(demand_price_per_kw=5), ratchets=RATCHET),
    *listed("Tariff", tariff(capacity_steps=STEPS), demand_interval_minutes=1440),
    *listed("Tariff", tariff(import_price=BY_DAY), holidays="2024-01-31"),
    *listed("Tariff", credit("net_metering_kwh"), settlement_month=1),
    *listed("Tariff", credit("net_metering_money"), pays_credit=False),
    *listed("Period", credit("net_metering", periods=NOON), export_price=0.2),
]


def scenario_of(home):
    return hw.Scenario(**{"load": LOAD, "pv": PV, "timezone": "UTC"} | tariff() | home)


def changed(value, kind, name, new):
    """A copy in which each settings object of the class named `kind` has a new value."""
    if isinstance(value, tuple):
        return tuple(changed(item, kind, name, new) for item in value)
    if not any(type(part).__name__ == kind for part in settings_in(value)):
        return value
    if type(value).__name__ == kind:
        return value.replace(**{name: new})
    given = value.model_fields_set
    return value.replace(**{key: changed(getattr(value, key), kind, name, new) for key in given})


def outcome(scenario, controller):
    """What a run did and cost. Columns that only repeat a setting, such as prices, are left out."""
    result = hw.simulate(scenario, controller)
    summary = result.summary
    flows = result.ticks.filter(regex=r"(?<!requested)_kwh?$")
    money = result.bills.stack().round(6).to_dict() | {"cost": round(summary.cost, 6)}
    return flows.round(6).to_dict("list"), money, summary.currency


def key_only(value):
    return value if isinstance(value, str) else ""


def test_every_key_has_a_case():
    assert CASES.keys() | REFUSED.keys() == keys_of()


@pytest.mark.filterwarnings("error:.*has no effect")
@pytest.mark.parametrize(("key", "case"), [*CASES.items(), *STILL_USED], ids=key_only)
def test_a_setting_changes_the_result_without_a_warning(key, case):
    kind, name = key.split(".")
    scenario = scenario_of(case.home)
    before = outcome(scenario, case.controller)
    after = outcome(changed(scenario, kind, name, case.value), case.controller)
    assert after != before


@pytest.mark.parametrize(
    "controller",
    ["self_consumption", "perfect_foresight", pytest.param("mpc", marks=pytest.mark.slow)],
)
@pytest.mark.parametrize(("key", "case"), UNUSED, ids=key_only)
def test_a_setting_without_effect_gets_one_warning_and_changes_nothing(key, case, controller):
    kind, name = key.split(".")
    scenario = scenario_of(case.home)
    before = outcome(scenario, controller)
    with pytest.warns(hw.InputWarning) as caught:
        after = outcome(changed(scenario, kind, name, case.value), controller)
    (warning,) = caught
    key_in_file = "ratchet" if name == "ratchets" else name
    assert str(warning.message).startswith(f"{PATHS[kind]}{key_in_file} has no effect ")
    assert after == before


@pytest.mark.parametrize("key", REFUSED)
def test_a_setting_that_could_have_no_effect_is_refused(key):
    kind, name = key.split(".")
    with pytest.raises(hw.InputError, match="reserve"):
        changed(scenario_of(car()), kind, name, REFUSED[key])
