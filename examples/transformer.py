"""Three homes under one transformer. Each has its own controller, and the street leads the clock.

All three charge their batteries when the cheap hours begin, which would overload the transformer.
So in each tick the street asks what they want, and gives each a share of the limit.
"""

import math

import numpy as np

import homewatt as hw

LIMIT_KW = 12.0
TARIFF = hw.Tariff(import_price=0.35, periods=[hw.Period(hours="00:00-05:00", import_price=0.10)])


class ChargeAtNight(hw.Controller):
    def act(self, obs: hw.Observation) -> float:
        return 7.0 if obs.import_price < 0.2 else -obs.load_kw


def scenario(seed: int) -> hw.Scenario:
    return hw.Scenario(
        load=hw.SyntheticLoad(seed=seed),
        batteries=[hw.Battery(capacity_kwh=14, power_kw=7)],
        tariff=TARIFF,
        start="2025-01-06",
        end="2025-01-13",
        step_minutes=60,
        timezone="Europe/Berlin",
    )


def shares_kw(homes: list[hw.Stepper], limit_kw: float) -> list[float]:
    """Split the limit. The loads come first, and the batteries share what is left."""
    loads_kw = [home.observation.load_kw for home in homes]
    if sum(loads_kw) >= limit_kw:
        return [limit_kw * load_kw / sum(loads_kw) for load_kw in loads_kw]
    charges_kw = [max(float(np.sum(home.propose().battery_kw)), 0.0) for home in homes]
    spare_kw = limit_kw - sum(loads_kw)
    granted = min(spare_kw / sum(charges_kw), 1.0) if any(charges_kw) else 0.0
    return [load + granted * charge for load, charge in zip(loads_kw, charges_kw, strict=True)]


def run_street(limit_kw: float) -> tuple[float, list[hw.Result]]:
    """Returns the transformer's peak in kW, and each home's result."""
    controllers: list[hw.Controller] = [ChargeAtNight(), ChargeAtNight(), hw.Mpc()]
    homes = [hw.Stepper(scenario(seed), controller) for seed, controller in enumerate(controllers)]
    peak_kw = 0.0
    while not homes[0].done:
        shares = zip(homes, shares_kw(homes, limit_kw), strict=True)
        street_kw = sum(home.step(import_limit_kw=share_kw) for home, share_kw in shares)
        peak_kw = max(peak_kw, street_kw)
    return peak_kw, [home.result() for home in homes]


if __name__ == "__main__":
    for limit_kw in (math.inf, LIMIT_KW):
        peak_kw, results = run_street(limit_kw)
        bills = ", ".join(f"{result.summary.bill:.2f}" for result in results)
        print(f"limit {limit_kw:g} kW: peak {peak_kw:.1f} kW, bills {bills}")
