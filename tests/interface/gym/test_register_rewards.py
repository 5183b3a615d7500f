"""The rewards in a home whose meter counts both ways."""

import numpy as np
import pytest
from support.two_registers import metered_home, readings

import homewatt as hw
from homewatt.gym import HomeEnv, WholeHomeEnv


@pytest.mark.parametrize("kind", [HomeEnv, WholeHomeEnv])
def test_each_tick_pays_for_both_registers(kind):
    carbon_price = 0.04 if kind is WholeHomeEnv else 0.0  # a kWh
    carbon = hw.Carbon(intensity_g_per_kwh=400, price_per_tonne=2500 * carbon_price)
    env = kind(metered_home(readings(), batteries=hw.Battery(capacity_kwh=2), carbon=carbon))
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-0.2, 0.2, (3 * 48, 1)).astype(np.float32)
    rewards = [env.step(action)[1] for action in actions]

    result = env.result()
    ticks = result.ticks
    costs = ((0.3 + carbon_price) * ticks.import_kw - 0.08 * ticks.export_kw) / 2
    assert np.minimum(ticks.import_kw, ticks.export_kw).sum() > 1
    assert rewards == pytest.approx(-costs.to_numpy())
    assert sum(rewards) == pytest.approx(-result.summary.cost)
