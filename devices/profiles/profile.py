"""Power that is given rather than controlled: a load, or the output of a PV array."""

from abc import abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, model_validator

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.field_types import Converted, NonNegative, Positive, optional
from homewatt.core.series import (
    Span,
    SteadySeries,
    checked,
    refuse_readings,
    resample,
    resample_any_year,
    span_of,
    step_of,
)
from homewatt.core.settings import Settings
from homewatt.core.timeline import Timeline

# By default, a reading is refused if it is above both of these.
_MAX_PLAUSIBLE_KW = 200.0
_MAX_TIMES_UPPER_QUARTILE = 100


class Profile(Settings):
    """A source of power over time."""

    @abstractmethod
    def power_kw(self, timeline: Timeline) -> Floats:
        """The mean power in each tick of a timeline, in kW."""

    def unclipped_kw(self, timeline: Timeline) -> Floats:
        """As `power_kw`, but without the limit of an array's own inverter.

        A home with a hybrid inverter uses this. Measured power stays as it is, since what was
        clipped from it is not known.
        """
        return self.power_kw(timeline)

    @property
    def span(self) -> Span | None:
        """The start and the end of its data, or None if it serves any dates."""
        return None

    @property
    def step(self) -> pd.Timedelta | None:
        """The time between its readings, or None if it has none."""
        return None


class Constant(Profile):
    """The same power at all times."""

    constant_kw: NonNegative
    """The power, in kW."""

    def power_kw(self, timeline: Timeline) -> Floats:
        return np.full(timeline.ticks, self.constant_kw)


class Measured(Profile):
    """Measured power, from a pandas Series in kW, stamped with the start of each interval."""

    readings_kw: SteadySeries
    """The mean power in each interval, in kW, at even steps."""
    max_kw: Positive | None = None
    """The highest reading to believe, in kW. One above it is refused. By default 200 kW, or 100
    times the readings' upper quartile if that is more."""
    any_year: bool = False
    """With true, each tick takes the reading of the same date and UTC time, from the data's latest
    year that has one. Weekdays are not matched."""

    @model_validator(mode="after")
    def _check_readings(self) -> Self:
        refuse_implausible(self.readings_kw, self.max_kw)
        return self

    def power_kw(self, timeline: Timeline) -> Floats:
        if self.any_year:
            return resample_any_year(self.readings_kw, timeline, by_wall_clock=False)
        return resample(self.readings_kw, timeline)

    @property
    def span(self) -> Span | None:
        return None if self.any_year else span_of(self.readings_kw)

    @property
    def step(self) -> pd.Timedelta:
        return step_of(self.readings_kw)


class Scaled(Profile):
    """Another profile, times a factor."""

    profile: Profile
    """The profile to scale."""
    factor: NonNegative
    """What its power is multiplied by."""

    def power_kw(self, timeline: Timeline) -> Floats:
        return self.profile.power_kw(timeline) * self.factor

    def unclipped_kw(self, timeline: Timeline) -> Floats:
        return self.profile.unclipped_kw(timeline) * self.factor

    @property
    def span(self) -> Span | None:
        return self.profile.span

    @property
    def step(self) -> pd.Timedelta | None:
        return self.profile.step


class Combined(Profile):
    """The sum of several profiles, such as the arrays on two sides of a roof.

    It covers the time that all of them cover.
    """

    parts: Annotated[tuple[Profile, ...], Field(min_length=1)]
    """The profiles that add up."""

    @model_validator(mode="after")
    def _check_overlap(self) -> Self:
        span = self.span
        if span and span.start >= span.end:
            raise InputError(
                f"one part ends at {span.end:%Y-%m-%d %H:%M}, before another begins at "
                f"{span.start:%Y-%m-%d %H:%M}. Give them the same dates, or set any_year = true "
                "on one."
            )
        return self

    def power_kw(self, timeline: Timeline) -> Floats:
        return _checked_sum([part.power_kw(timeline) for part in self.parts])

    def unclipped_kw(self, timeline: Timeline) -> Floats:
        return _checked_sum([part.unclipped_kw(timeline) for part in self.parts])

    @property
    def span(self) -> Span | None:
        part_spans = [part.span for part in self.parts]
        spans = [span for span in part_spans if span]
        if not spans:
            return None
        return Span(max(span.start for span in spans), min(span.end for span in spans))

    @property
    def step(self) -> pd.Timedelta | None:
        steps = [part.step for part in self.parts]
        return min((step for step in steps if step), default=None)


def refuse_negative_generation(power_kw: Floats, what: str) -> None:
    """Raise an `InputError` if PV has the wrong sign. An inverter's small draw at night passes."""
    min_kw = power_kw.min()
    if min_kw < -1 or (power_kw.sum() < 0 and min_kw < -0.1):
        raise InputError(
            f"{what} falls to {min_kw:g} kW. If generation counts as negative, set scale = -1."
        )


def _checked_sum(parts_kw: list[Floats]) -> Floats:
    """The sum of the parts. Each is checked first, since the sum would hide a wrong sign."""
    for number, part_kw in enumerate(parts_kw, start=1):
        refuse_negative_generation(part_kw, f"part {number} of the sum")
    return np.asarray(np.sum(parts_kw, axis=0))


def refuse_implausible(readings_kw: pd.Series, max_kw: float | None) -> None:
    """Raise an `InputError` for a reading beyond `max_kw`, such as a logger's error code 65535."""
    size_kw = np.abs(readings_kw.to_numpy())
    if max_kw is None:
        upper_quartile_kw = float(np.quantile(size_kw, 0.75, method="lower"))
        max_kw = max(_MAX_PLAUSIBLE_KW, _MAX_TIMES_UPPER_QUARTILE * upper_quartile_kw)
    refuse_readings(
        readings_kw,
        size_kw > max_kw,
        f"{{value}} kW is a wild reading, beyond {max_kw:g} kW. "
        "Correct it, or raise max_kw if it is real.",
    )


def _as_profile(value: object) -> Profile:
    """Convert what a user gave as a load or as PV."""
    if isinstance(value, Profile):
        return value
    if isinstance(value, Real):
        return Constant(constant_kw=float(value))
    if isinstance(value, pd.Series):
        return Measured(readings_kw=checked(value))
    if isinstance(value, list | tuple) and value:
        # A list of numbers is more likely readings without their times than constants to add up.
        can_add_up = all(isinstance(part, Profile | pd.Series) for part in value)
        if can_add_up:
            return Combined(parts=tuple(_as_profile(part) for part in value))
    raise InputError(
        "expected a pandas Series in kW, a number, a profile, or a list of Series and profiles "
        f"to add up, not this {type(value).__name__}."
    )


_GivenProfile = Profile | pd.Series | float | Sequence[Profile | pd.Series]
AnyProfile = Annotated[Converted[Profile, _GivenProfile], PlainValidator(_as_profile)]
OptionalProfile = Annotated[Converted[Profile | None, _GivenProfile | None], optional(_as_profile)]
