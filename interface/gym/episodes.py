"""The days of a scenario that an episode covers."""

import numpy as np

from homewatt.core.errors import InputError
from homewatt.engine.scenario import Scenario


def check_episode_days(scenario: Scenario, episode_days: int | None) -> None:
    """Raise unless the scenario has room for an episode of so many days."""
    days = len(scenario.timeline.day_starts)
    if episode_days is not None and not 1 <= episode_days <= days:
        raise InputError(
            f"episode_days is {episode_days}, and the scenario has {days} days. Give a number "
            "within them."
        )


def draw_episode(
    scenario: Scenario, episode_days: int | None, random: np.random.Generator
) -> Scenario:
    """So many days from a day drawn at random, or else the whole scenario."""
    if not episode_days:
        return scenario
    timeline = scenario.timeline
    midnights = [*timeline.times[timeline.day_starts], timeline.end]
    first = int(random.integers(len(midnights) - episode_days))
    return scenario.replace(
        start=midnights[first],
        end=midnights[first + episode_days],
        timezone=str(timeline.start.tz),
    )
