"""Speed and memory on the bundled 15-minute year. Name parts to run only those:
`speed.py loop mpc`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from measured_homes import REFERENCE
from timing import against_bare_loop, bare_simpy_loop, best_seconds, report

import homewatt as hw
from homewatt.scenarios.scenario_file import example

IDEAL = {
    "battery.chemistry": "ideal",
    "battery.charge_efficiency": 0.95,
    "battery.discharge_efficiency": 0.95,
}
METERED_HOME = """timezone = "America/New_York"
load.file = "meter.csv"
pv.file = "meter.csv"
battery = { chemistry = "lfp", capacity_kwh = 10 }
tariff.import_price = 0.3
"""


class OwnSelfConsumption(hw.Controller):
    def act(self, obs: hw.Observation) -> float:
        return obs.pv_kw - obs.load_kw


def loop() -> None:
    ideal = hw.load_scenario(overrides=IDEAL)
    lfp = hw.load_scenario()
    against_bare_loop("self_consumption, ideal", lambda: hw.simulate(ideal, "self_consumption"))
    against_bare_loop("self_consumption, lfp", lambda: hw.simulate(lfp, "self_consumption"))
    garage = hw.load_scenario(overrides={"battery.ambient_c": "garage"})
    agm = hw.load_scenario(overrides={"battery.chemistry": "agm"})
    against_bare_loop("self_consumption, garage", lambda: hw.simulate(garage, "self_consumption"))
    against_bare_loop("self_consumption, agm", lambda: hw.simulate(agm, "self_consumption"))
    against_bare_loop("a user's class, ideal", lambda: hw.simulate(ideal, OwnSelfConsumption()))


def sam() -> None:
    from sam import SELF_CONSUMPTION, sam_model

    scenario = hw.load_scenario()
    model = sam_model(scenario, SELF_CONSUMPTION)
    pv_kw = model.value("gen")

    def run_sam() -> None:
        model.value("gen", pv_kw)  # each run overwrites its own input
        model.execute()

    theirs, ours = best_seconds(
        run_sam, lambda: hw.simulate(scenario, "self_consumption"), rounds=5
    )
    detail = f"{theirs:.2f} s / {ours:.3f} s"
    report("SAM / self_consumption, lfp", f"{theirs / ours:.1f}x", detail)


class CvxpyMpc(hw.Controller):
    """The plans of `mpc` through a parametrised CVXPY problem, at every `stride`-th tick."""

    def __init__(self, solver: str, stride: int) -> None:
        self.solver = solver
        self.stride = stride

    def start(self, site: hw.Site) -> None:
        (battery,) = site.batteries
        hours = site.timeline.step_hours
        ticks = site.timeline.ticks_in(hw.Mpc().horizon_hours) + 1
        self.ticks = ticks
        self.net_kw = cp.Parameter(ticks)
        self.buy = cp.Parameter(ticks)
        self.sell = cp.Parameter(ticks)
        self.stored_kwh = cp.Parameter()
        charge = cp.Variable(ticks, nonneg=True)
        discharge = cp.Variable(ticks, nonneg=True)
        bought = cp.Variable(ticks, nonneg=True)
        sold = cp.Variable(ticks, nonneg=True)
        gain = hours * (
            battery.charge_efficiency * charge - discharge / battery.discharge_efficiency
        )
        stored = cp.Variable(ticks + 1, bounds=[0, battery.capacity_kwh])
        constraints = [
            stored[0] == self.stored_kwh,
            cp.diff(stored) == gain,
            charge <= battery.power_kw,
        ]
        constraints += [
            discharge <= battery.power_kw,
            bought - sold == self.net_kw + charge - discharge,
        ]
        self.problem = cp.Problem(cp.Minimize(self.buy @ bought - self.sell @ sold), constraints)
        self.seconds: list[float] = []

    def epochs(self, site: hw.Site) -> list[hw.Epochs]:
        return [hw.Every(self.stride * site.timeline.step_minutes)]

    def plan(self, obs: hw.Observation, forecast: hw.Forecast) -> None:
        net_kw = forecast.load_kw(self.ticks) - forecast.pv_kw(self.ticks)
        if len(net_kw) == self.ticks:
            began = time.perf_counter()
            self.net_kw.value = net_kw
            self.stored_kwh.value = obs.stored_kwh
            self.buy.value = forecast.import_price(self.ticks)
            self.sell.value = forecast.export_price(self.ticks)
            self.problem.solve(solver=self.solver)
            self.seconds.append(time.perf_counter() - began)

    def act(self, obs: hw.Observation) -> float:
        return obs.pv_kw - obs.load_kw


def mpc() -> None:
    """CVXPY plans hourly too. Its year is scaled up from one plan in 25, on its quicker solver,
    less the first."""
    scenario = hw.load_scenario(overrides=IDEAL)
    rivals = [CvxpyMpc(solver, stride=101) for solver in (cp.HIGHS, cp.CLARABEL)]
    years = []

    def cvxpy_years() -> None:
        for rival in rivals:
            hw.simulate(scenario, rival)
            years.append(np.mean(rival.seconds[1:]) * scenario.timeline.ticks / 4)

    ours, _ = best_seconds(lambda: hw.simulate(scenario, "mpc"), cvxpy_years, rounds=4)
    detail = f"{min(years):.0f} s / {ours:.2f} s"
    report("CVXPY / mpc", f"{min(years) / ours:.0f}x", detail)
    against_bare_loop("mpc, ideal", partial(hw.simulate, scenario, "mpc"), rounds=4)


def two_tier() -> None:
    scenario = hw.load_scenario(example("two_tier"))
    for form in ("mended", "printed"):
        controller = hw.controller_class("two_tier")(form)
        against_bare_loop(f"two_tier, {form}", partial(hw.simulate, scenario, controller), rounds=4)


def stochastic() -> None:
    from sam import RETAIL_RATE, sam_model

    scenario = hw.load_scenario(example("two_tier"))
    ours, theirs, *bare = best_seconds(
        partial(hw.simulate, scenario, "stochastic"),
        lambda: (model := sam_model(scenario, RETAIL_RATE)).execute() or model,
        *[bare_simpy_loop] * 5,
        rounds=4,
    )
    report(
        "stochastic / SAM's retail-rate dispatch",
        f"{ours / theirs:.2f}x",
        f"{ours:.1f} s / {theirs:.1f} s",
    )
    report("stochastic / bare loop", f"{ours / min(bare):.0f}x", seconds=ours)


def several_stores() -> None:
    car = hw.Vehicle(capacity_kwh=60, away="08:00-18:00", days="weekdays", trip_kwh=12)
    scenario = hw.load_scenario().replace(vehicles=car)
    against_bare_loop(
        "stochastic, a battery and a car",
        partial(hw.simulate, scenario, "stochastic"),
        rounds=2,
    )
    heat = {
        "water_heaters": hw.WaterHeater(litres=250, litres_per_day=200),
        "heat_pumps": hw.HeatPump(power_kw=3, loss_kw_per_k=0.15, gains_kw=0.3, max_c=22),
    }
    year = partial(hw.simulate, scenario.replace(**heat), "stochastic")
    against_bare_loop("the same, with a tank and a heat pump", year, rounds=1)
    if (REFERENCE / "mixed").is_dir():
        runs = [
            partial(hw.simulate, hw.load_scenario(f), "perfect_foresight")
            for f in REFERENCE.glob("mixed/*.toml")
        ]
        slowest = runs[int(np.argmax(best_seconds(*runs, rounds=1)))]
        against_bare_loop("perfect_foresight, the slowest fortnight", slowest, rounds=2)


def short_ticks() -> None:
    weeks = (
        hw.load_scenario(overrides={"end": "2025-01-15", "step_minutes": minutes})
        for minutes in (1, 15)
    )
    short, usual = best_seconds(*(partial(hw.simulate, scenario, "mpc") for scenario in weeks))
    report(
        "mpc, one-minute ticks / 15",
        f"{short / usual:.1f}x",
        f"{short:.3f} s / {usual:.3f} s",
        short,
    )


def day_ahead() -> None:
    scenario = hw.load_scenario(overrides={"load.min_share": 0.7, "load.max_share": 1.3})
    for name in ("cost_minimizing", "leveling", "utility"):
        against_bare_loop(name, partial(hw.simulate, scenario, name), rounds=2)


def sizing() -> None:
    for label, scenario in (
        ("time of use", hw.load_scenario()),
        ("demand", hw.load_scenario(example("two_tier"))),
    ):
        for banks in (1, 2):
            against_bare_loop(
                f"size, {banks} bank(s), {label}", partial(hw.size, scenario, banks=banks), rounds=1
            )


def advice() -> None:
    home = hw.load_scenario(overrides={"step_minutes": 30})
    night = [hw.Period(hours=["00:30-05:30"], import_price=0.085)]
    tariffs = [
        hw.OtherTariff(name="flat", import_price=0.26),
        hw.OtherTariff(name="night", import_price=0.3, periods=night),
    ]
    offers = [
        hw.Offer(
            name=f"{kwh} kWh",
            price=9000,
            pv=home.pv,
            batteries=hw.Battery(chemistry="lfp", capacity_kwh=kwh),
        )
        for kwh in (5, 8, 10, 15)
    ]
    scenario = home.replace(pv=0, batteries=(), offers=offers, other_tariffs=tariffs)
    against_bare_loop("advise, 3 tariffs by 4 offers", partial(hw.advise, scenario), rounds=1)


def gym() -> None:
    from homewatt.gym import HomeEnv

    env = HomeEnv(hw.load_scenario())
    action = np.array([0.1], np.float32)

    def year() -> None:
        env.reset()
        while not env.step(action)[2]:
            pass

    against_bare_loop("a year of Gymnasium steps", year, rounds=7)


def decade() -> None:
    one = hw.load_scenario()
    ten = hw.load_scenario(overrides={"end": "2035-01-01"})
    long, short = best_seconds(lambda: hw.simulate(ten), lambda: hw.simulate(one))
    report("ten years / one year", f"{long / short:.1f}x", f"{long:.2f} s / {short:.3f} s", long)
    # VmHWM starts afresh in a new program; ru_maxrss would carry this one's over.
    program = (
        "import homewatt as hw; hw.simulate(hw.load_scenario(overrides={'end': '2035-01-01'}));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if sys.platform == "linux":
        peak_kb = int(subprocess.check_output([sys.executable, "-c", program]))
        report("ten years, the whole process's peak memory", f"{peak_kb * 1.024 / 1000:.0f} MB")


def compiling() -> None:
    command = [sys.executable, "-m", "homewatt", "compare", "--set", "end=2025-01-03", "--json"]
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(
                command,
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
                capture_output=True,
            )
            seconds.append(time.perf_counter() - began)
    extra = seconds[0] - seconds[1]
    report("compiling, in the very first `homewatt compare`", f"{extra:.1f} s", seconds=extra)


def starting() -> None:
    """The whole command, from the shell. PV from the weather needs pvlib, until its answers are in
    the cache."""

    def python(*words: str, **variables: str) -> Callable[[], object]:
        command = [sys.executable, *words]
        return partial(
            subprocess.run, command, env=os.environ | variables, check=True, capture_output=True
        )

    run = ("-m", "homewatt", "run", "-c", "self_consumption")
    with tempfile.TemporaryDirectory() as folder:
        hw.save_result(result := hw.simulate(hw.load_scenario()), f"{folder}/stored")
        result.ticks[["load_kw", "pv_kw"]].round(3).to_csv(f"{folder}/meter.csv")
        Path(folder, "home.toml").write_text(METERED_HOME)
        runs = {
            "the demo": python(*run, HOMEWATT_CACHE_DIR=f"{folder}/cache"),
            "its first time": python(*run, HOMEWATT_CACHE_DIR=""),
            "stored series": python(*run, f"{folder}/stored/scenario.toml"),
            "a meter's CSV": python(*run, f"{folder}/home.toml"),
        }
        bare, *ours = best_seconds(
            python("-c", "import pandas, pyarrow"), *runs.values(), rounds=15
        )
    for label, seconds in zip(runs, ours, strict=True):
        report(
            f"run, {label} / import pandas, pyarrow",
            f"{seconds / bare:.2f}x",
            f"{seconds:.2f} s / {bare:.2f} s",
            seconds,
        )


PARTS = {
    part.__name__: part
    for part in (
        *(loop, sam, mpc, two_tier, stochastic, several_stores, short_ticks),
        *(day_ahead, sizing, advice, gym, decade, compiling, starting),
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
