"""The league table: each controller's score on the eight measured homes:
`scores.py [-t TARIFF] [--readings previous] [CONTROLLER ...]`."""

import argparse
import json

import pandas as pd
from measured_homes import REFERENCE, require_reference

import homewatt as hw
from homewatt.controllers.built_in import BUILT_IN

TARIFFS = ("tou", "dynamic", "demand")


FIELD = [
    *(name for name in BUILT_IN if name not in ("idle", "perfect_foresight")),
    "two_tier form=printed",
    "SAM",
]


def bill(scenario: hw.Scenario, entry: str) -> float:
    if entry == "SAM":
        from sam import best_sam_bill

        return best_sam_bill(scenario) if scenario.timeline.step_minutes == 60 else float("nan")
    name, *parameters = entry.split()
    controller = hw.controller_class(name)(**dict(parameter.split("=") for parameter in parameters))
    return hw.simulate(scenario, controller).summary.bill


def scores(tariff: str, controllers: list[str], readings: str) -> pd.DataFrame:
    """Scored against the bills that were computed without homewatt."""
    rows = {}
    for case, bills in json.loads((REFERENCE / "expected.json").read_text()).items():
        if case.endswith(tariff):
            scenario = hw.load_scenario(REFERENCE / f"{case}.toml", {"readings": readings})
            best = bills["idle"] - bills["perfect_foresight"]
            savings = {name: bills["idle"] - bill(scenario, name) for name in controllers}
            rows[case.removesuffix(f"_{tariff}")] = pd.Series(savings) / best
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("controllers", nargs="*", default=FIELD)
    parser.add_argument("-t", "--tariff", action="append", choices=TARIFFS)
    parser.add_argument("--readings", choices=("present", "previous"), default="present")
    arguments = parser.parse_args()
    require_reference()
    for tariff in arguments.tariff or TARIFFS:
        table = scores(tariff, arguments.controllers, arguments.readings)
        print(f"\n{tariff}\n{table.to_string(float_format='{:.4f}'.format)}")
    for case in ("trondheim", "solarhome_bench") if "stochastic" in arguments.controllers else ():
        summary = hw.simulate(hw.load_scenario(REFERENCE / f"{case}.toml"), "stochastic").summary
        print(
            f"{case}, stochastic: bill {summary.bill:.2f}, {summary.unserved_kwh:.3f} kWh unserved"
        )
