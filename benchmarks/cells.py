"""The cell models beside datasheets, SAM's lead-acid, and capacity tests in homes."""

import numpy as np
import pandas as pd
from measured_homes import DATA, REFERENCE, require_reference

import homewatt as hw

BATTERIES = DATA / "data" / "batteries"
CHEMISTRIES = {"victron_smart": "lfp", "trojan_t105": "flooded"}  # the others are `agm`
LOSSLESS = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "self_discharge_per_hour": 0.0}
FLAT_TARIFF = hw.Tariff(import_price=0.30, export_price=0.08)
# A year's saving by the kinetic model of SAM (PySAM 7.1), set as in `beside_sam`.
SAM_SAVINGS = {"central_europe": 240, "netherlands": 189, "fontana_01": 302}
FIELD_HOMES = ("central_europe", "netherlands", "wisconsin", "fontana_01", "fontana_09", "sydney")
FIELD_YEARS = 8


def cells(chemistry: str, **settings: object) -> hw.Battery:
    """1 kWh of full cells, with no converter."""
    no_converter = {"no_load_kw": 0.0, "full_load_loss": 0.0, "standby_kw": 0.0, "power_kw": 10.0}
    keys = LOSSLESS | no_converter | settings
    return hw.Battery(chemistry=chemistry, capacity_kwh=1.0, initial_soc=1.0, **keys)


def capacity_kwh(battery: hw.Battery, hours: float) -> float:
    """What the highest steady power gives that lasts so many hours."""
    ticks = 200

    def lasts(power_kw: float) -> bool:
        state = battery.start(hours / ticks)
        return all(state.step(-power_kw) == -power_kw for _ in range(ticks))

    low_kw = 0.0
    high_kw = 2 / hours
    for _ in range(20):
        middle_kw = (low_kw + high_kw) / 2
        if lasts(middle_kw):
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return low_kw * hours


def cycle_life(chemistry: str, depth: float) -> int:
    """Slow cycles of this depth from full, until use has cost a fifth of the capacity."""
    state = cells(chemistry, min_soc=1 - depth).start(step_hours=1.0)
    cycles = 0
    while state.fade.cycling < 0.2:
        for request_kw in [-depth / 20] * 24 + [1.0] * 24:
            state.step(request_kw)
        state.age()
        cycles += 1
    return cycles


def monthly_self_discharge(chemistry: str, air_c: float) -> float:
    battery = hw.Battery(chemistry=chemistry, capacity_kwh=1, initial_soc=1.0, ambient_c=air_c)
    state = battery.start(step_hours=24 * 30)
    state.step(0.0)
    return 1 - state.stored_kwh


def float_years(chemistry: str, air_c: float) -> float:
    state = cells(chemistry, ambient_c=air_c).start(step_hours=24)
    while state.fade.loss < 0.2:
        state.step(0.0)
        state.age()
    return state.fade.days / 365.25


def modelled(chemistry: str, quantity: str, condition: float) -> float:
    """homewatt's figure for one row of the datasheets. NaN if it has none to compare."""
    if quantity == "capacity_share_by_hours":
        return capacity_kwh(cells(chemistry), condition)
    if quantity == "capacity_share_by_c":
        return capacity_kwh(cells(chemistry, ambient_c=condition), 20)
    if quantity == "cycles_by_depth" and chemistry != "lfp":
        return cycle_life(chemistry, condition)
    if quantity == "monthly_self_discharge_by_c":
        return monthly_self_discharge(chemistry, condition)
    if quantity == "float_years_by_c":
        return float_years(chemistry, condition)
    return np.nan


def beside_datasheets() -> None:
    sheets = pd.read_csv(BATTERIES / "datasheets.csv")
    sheets["model"] = [CHEMISTRIES.get(name, "agm") for name in sheets.battery]
    as_agm = sheets[sheets.model == "flooded"].assign(model="agm")
    sheets = pd.concat([sheets, as_agm]).drop(columns="chemistry")
    sheets["homewatt"] = list(map(modelled, sheets.model, sheets.quantity, sheets.condition))
    print(sheets.dropna().round(3).to_string(index=False))


def beside_discharges() -> None:
    """A 17 Ah battery's measured discharges, as shares of its own at about the 20-hour rate."""
    tests = pd.read_csv(BATTERIES / "lead_acid_discharges.csv")
    tests = tests[tests.end_v < 11]  # one was cut short
    rated_ah = tests.ah[tests.hours.between(17, 20)].mean()
    tests["measured"] = tests.ah / rated_ah
    tests["agm"] = [capacity_kwh(cells("agm"), hours) for hours in tests.hours]
    print(tests[["hours", "measured", "agm"]].round(2).to_string(index=False))


def home(name: str, battery: hw.Battery) -> hw.Scenario:
    scenario = hw.load_scenario(REFERENCE / f"{name}_tou.toml")
    return scenario.replace(batteries=battery, tariff=FLAT_TARIFF)


def beside_sam() -> None:
    battery = hw.Battery(
        chemistry="agm",
        capacity_kwh=10,
        power_kw=5,
        min_soc=0.5,
        charge_efficiency=0.864,
        discharge_efficiency=0.96,
        self_discharge_per_hour=0.0,
        ageing=False,
    )
    for name, theirs in SAM_SAVINGS.items():
        ours = hw.simulate(home(name, battery), "self_consumption").summary.savings
        print(f"{name:<16}SAM {theirs}   agm {ours:.1f} ({ours / theirs - 1:+.1%})")


def yearly_fade(name: str, battery: hw.Battery) -> float:
    """Points of capacity lost in each year of self-consumption, with the home's year repeated."""
    scenario = home(name, battery)
    timeline = scenario.timeline
    surplus_kw = (scenario.inputs.pv_kw - scenario.inputs.load_kw)[-timeline.ticks :]
    state = battery.start(timeline.step_hours)
    for day in np.split(surplus_kw, timeline.day_starts[1:]) * FIELD_YEARS:
        for request_kw in day.tolist():
            state.step(request_kw)
        state.age()
    return 100 * state.fade.loss / (state.fade.days / 365.25)


def beside_homes() -> None:
    tests = pd.read_csv(BATTERIES / "field_capacity_tests.csv")
    for chemistry, of_chemistry in tests.groupby("chemistry"):
        slopes = [
            -100 * np.polyfit(system.age_years, system.capacity_share, 1)[0]
            for _, system in of_chemistry.groupby("system")
            if np.ptp(system.age_years) >= 1
        ]
        print(
            f"{chemistry}: measured, median {np.median(slopes):.2f} of", np.round(sorted(slopes), 1)
        )
        for ageing in (True, "field"):
            battery = hw.Battery(chemistry=chemistry, capacity_kwh=9, ageing=ageing)
            fades = {name: round(yearly_fade(name, battery), 2) for name in FIELD_HOMES}
            print(f"  ageing = {ageing}", fades)


if __name__ == "__main__":
    require_reference()
    beside_datasheets()
    beside_discharges()
    beside_sam()
    beside_homes()
