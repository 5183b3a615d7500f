"""What coarse ticks hide, on two homes that were measured every minute and every five minutes.

Name parts to run only those: `inside_a_tick.py registers demand`.
"""

import sys
import time

import pandas as pd
from measured_homes import DATA, REFERENCE, require_reference

import homewatt as hw

# Each home's file, time zone and finest step in minutes.
HOMES = {
    "REFIT 20": ("refit_20_minutes", "Europe/London", 1),
    "Seattle": ("seattle_5_minutes", "America/Los_Angeles", 5),
}
BATTERIES = (
    hw.Battery(
        chemistry="ideal", capacity_kwh=10, charge_efficiency=0.95, discharge_efficiency=0.95
    ),
    hw.Battery(chemistry="lfp", capacity_kwh=5),
)


def home(name: str, tariff: hw.Tariff) -> hw.Scenario:
    file, zone, minutes = HOMES[name]
    data = pd.read_parquet(DATA / "data" / "fine" / f"{file}.parquet")
    data = data.set_index("timestamp").astype(float)
    return hw.Scenario(
        load=data.load_kw,
        pv=data.pv_kw,
        batteries=BATTERIES[0],
        tariff=tariff,
        timezone=zone,
        step_minutes=minutes,
    )


def saving(scenario: hw.Scenario, controller: str) -> float:
    return hw.simulate(scenario, controller).summary.savings


def registers() -> None:
    """A battery's saving on hourly registers, beside that at the finest step."""
    for name in HOMES:
        fine = home(name, hw.Tariff(import_price=0.30, export_price=0.08))
        net_kw = pd.Series(fine.inputs.load_kw - fine.inputs.pv_kw, fine.timeline.times)
        import_kw = net_kw.clip(lower=0).resample("h").mean()
        export_kw = (-net_kw).clip(lower=0).resample("h").mean()
        netted = fine.replace(load=import_kw, pv=export_kw, step_minutes=60)
        both = netted.replace(registers=hw.Registers(import_kw=import_kw, export_kw=export_kw))
        for battery in BATTERIES:
            true, with_both, with_net = (
                saving(scenario.with_batteries([battery]), "self_consumption")
                for scenario in (fine, both, netted)
            )
            print(
                f"{name}, {battery.capacity_kwh:g} kWh {battery.chemistry}: saves {true:.1f}. "
                f"Hourly: {with_both / true - 1:+.1%}, and netted {with_net / true - 1:+.1%}"
            )


def demand() -> None:
    """`stochastic` under 15-minute demand at the finest step, beside ticks of 15 minutes."""
    tariff = hw.load_scenario(REFERENCE / "wisconsin_demand.toml").tariff
    for name in HOMES:
        fine = home(name, tariff.replace(demand_interval_minutes=15))
        coarse = fine.replace(step_minutes=15)
        warm_up_end = fine.timeline.start + pd.Timedelta(days=2)
        for scenario in (fine, coarse):
            saving(scenario.replace(end=warm_up_end), "stochastic")
        savings = []
        seconds = []
        for scenario in (fine, coarse):
            began = time.process_time()
            savings.append(saving(scenario, "stochastic"))
            seconds.append(time.process_time() - began)
        print(
            f"{name}: keeps {savings[0] / savings[1]:.1%} of a saving of {savings[1]:.1f}, in "
            f"{seconds[0] / seconds[1]:.1f}x the time ({seconds[0]:.1f} s / {seconds[1]:.1f} s)"
        )


PARTS = {"registers": registers, "demand": demand}

if __name__ == "__main__":
    require_reference()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
