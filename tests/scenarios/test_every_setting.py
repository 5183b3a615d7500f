"""Each setting of a home changes the result where it should matter, or is refused."""

import numpy as np
import pandas as pd
import pytest
from support.own_charges import peak
from support.setting_cases import (
    BACKWARDS,
    HOUR,
    NOON,
    RATCHET,
    STEPS,
    TIMES,
    TRADING,
    TRIP,
    battery,
    car,
    cases,
    changed,
    credit,
    feeding_car,
    grid,
    key_only,
    listed,
    outcome,
    period,
    pump,
    scenario_of,
    table,
    tank,
    tariff,
    tier,
)
from support.settings_keys import keys_of

import homewatt as hw

SPOT = pd.Series(np.where((TIMES.day == 31) & (HOUR == 0), 0.9, 0.2), TIMES)
TWO_YEARS = pd.date_range("2024-01-01", "2026-01-01", freq="h", tz="UTC", inclusive="left")
BY_YEAR = pd.Series(np.where(TWO_YEARS.year == 2024, 0.2, 0.4), TWO_YEARS)

REFUSED = {"Vehicle.reserve_soc": 0.5, "Vehicle.ambient_c": 5.0}
NEVER_USED = {"Vehicle.min_charge_c", "Vehicle.heater_kw"}  # each is warned of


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


OUTAGE = hw.Outage(start="2024-01-30 18:00", end="2024-01-30 20:00")
WASHER = hw.Appliance(name="washer", power_kw=2, hours=2)
SETBACK = hw.HeatPeriod(hours="00:00-06:00", setpoint_c=16)
LIMITED = hw.GridPeriod(hours="12:00-20:00", import_limit_kw=1, export_limit_kw=1)
BASELINE = hw.BaselineCredit(price=0.1, kwh_per_day=5)
DEMAND_TIER = hw.DemandTier(above_kw=1, price_per_kw=5)
BY_DAY = hw.PriceTable(weekdays=table(0.3), weekends=table(0.2))
OTHER_SCHEDULE = {"hours": "03:00-11:00", "days": "weekends", "months": "feb"}
FLEXIBLE = {"flexible_load": hw.FlexibleLoad(min_share=0.9, max_share=1.1)}
# Three months, with the highest peak in the first.
LONG_LOAD = pd.Series(1.0, pd.date_range("2024-01-31", "2024-03-02", freq="h", tz="UTC"))
LONG_LOAD.iloc[0] = 5.0


class Extremes(hw.Controller):
    """Asks for none of the load and for ten times the load, in turn."""

    def act(self, obs):
        return hw.Command(load_share=10.0 * (obs.tick % 2))


REGISTERS = hw.Registers(import_kw=0.4, export_kw=0.4)
CASES = {
    **cases("Scenario", {}, registers=REGISTERS),
    **cases("Registers", {"registers": REGISTERS}, import_kw=1.0, export_kw=1.0),
    **cases("Tariff", {"registers": REGISTERS}, nets_registers=True),
    **cases("Scenario", battery() | TRADING, "stochastic", readings="previous"),
    **cases("Battery", battery(chemistry="lfp"), ambient_c=-5),
    **cases("Battery", battery(chemistry="lfp", ambient_c=-5), min_charge_c=-20, heater_kw=0.3),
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
        export_fee_per_kwh=0.02,
        charges=peak(per_kw=1),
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
        daily_peaks=2,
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
    **cases(
        "Period",
        period(export_price=0.2),
        import_add=0.1,
        export_add=0.1,
        import_cap_kwh_per_day=2,
        export_cap_kwh_per_day=2,
        dates=["2024-01-31"],
    ),
    **cases(
        "Period",
        period(hours="17:00-22:00", import_price=2, dates="2024-02-01") | battery() | {"pv": 0},
        "mpc",
        announced_hours_ahead=0,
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
    *listed("Tariff", credit("yearly_netting"), settlement_month=1),
    *listed("Tariff", period(demand_price_per_kw=5), daily_peaks=2),
    *listed("Period", credit("net_metering_money", periods=NOON), export_add=0.1),
    *listed("Tariff", credit("net_metering_money"), pays_credit=False),
    *listed("Period", credit("net_metering", periods=NOON), export_price=0.2),
]


def test_every_key_has_a_case():
    assert CASES.keys() | REFUSED.keys() | NEVER_USED == keys_of()


@pytest.mark.filterwarnings("error:.*has no effect")
@pytest.mark.parametrize(("key", "case"), [*CASES.items(), *STILL_USED], ids=key_only)
def test_a_setting_changes_the_result_without_a_warning(key, case):
    kind, name = key.split(".")
    scenario = scenario_of(case.home)
    before = outcome(scenario, case.controller)
    after = outcome(changed(scenario, kind, name, case.value), case.controller)
    assert after != before


@pytest.mark.parametrize("key", REFUSED)
def test_a_setting_that_could_have_no_effect_is_refused(key):
    kind, name = key.split(".")
    with pytest.raises(hw.InputError, match=name):
        changed(scenario_of(car()), kind, name, REFUSED[key])
