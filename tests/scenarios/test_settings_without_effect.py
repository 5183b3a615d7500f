"""A setting that can do nothing in a home is warned of, and indeed changes nothing."""

import pytest
from support.setting_cases import (
    BACKWARDS,
    NOON,
    RATCHET,
    STEPS,
    TRADING,
    TRIP,
    battery,
    car,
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

import homewatt as hw


def unused_in_cells(kind, home):
    return [
        *listed(kind, home(), coupling="dc", taper_share=0.9, temperature_c=40),
        *listed(kind, home(), min_charge_c=10, heater_kw=0.3),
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
TIERED = {
    "tiers": tier(above_kwh=10),
    "periods": hw.Period(hours="00:00-06:00", import_price=0.1, tiers=tier(above_kwh=10)),
}
NO_IMPORT = grid(battery_import=False)

# Homes in which the key does nothing.
UNUSED = [
    *unused_in_cells("Battery", battery),
    *listed("Battery", battery(chemistry="agm", ambient_c=-5), temperature_c=40, heater_kw=0.3),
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
    *listed("Tariff", tariff(capacity_steps=STEPS), ratchets=RATCHET, daily_peaks=2),
    *listed("Period", period(), announced_hours_ahead=2),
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
    *listed("Period", credit("net_metering_kwh", periods=NOON), export_price=0.2, export_add=0.1),
    *listed(
        "Period",
        credit("net_metering", export_price=0, pays_credit=True, periods=NOON),
        export_price=0.2,
    ),
]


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
