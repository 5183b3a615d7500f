"""A home as a Gymnasium environment. It needs the extra: `pip install ".[gym]"`.

Importing this registers "homewatt/Home-v0". Start with `whole_home_env.py`, which is that.

    features.py     what its agent observes
    actions.py      what its actions ask of the stores
    rewards.py      the run's cost, tick by tick
    episodes.py     the days of each episode
    battery_env.py  `HomeEnv`, which drives the batteries alone and is paid the bill
"""

import gymnasium

from homewatt.gym.battery_env import FEATURES, HomeEnv
from homewatt.gym.whole_home_env import WholeHomeEnv

__all__ = ["FEATURES", "HomeEnv", "WholeHomeEnv"]

gymnasium.register("homewatt/Home-v0", entry_point="homewatt.gym:WholeHomeEnv")
