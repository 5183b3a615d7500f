"""Public holidays, which a tariff bills as Sundays."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from homewatt.core.arrays import Ints
from homewatt.core.errors import InputError, suggest, warn
from homewatt.core.field_types import Converted
from homewatt.core.timeline import Timeline

_SATURDAY = 5
_SUNDAY = 6
_REGIONS_NAMED = 10  # in a warning
_EXAMPLE = 'Write a country as in "US", a region as in "DE-BY", or dates as in [2025-12-25].'


def _entry(value: object) -> str:
    """A place as "DE" or "DE-BY", or a date as "2025-12-25"."""
    if isinstance(value, dict) and "country" in value and value.keys() <= {"country", "region"}:
        value = "-".join(str(value[key]) for key in ("country", "region") if key in value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, str):
        raise InputError(f"cannot read {value!r:.60}. {_EXAMPLE}")
    if value[:1].isdigit():
        try:
            return date.fromisoformat(value).isoformat()
        except ValueError:
            raise InputError(f"{value!r} is not a date. {_EXAMPLE}") from None
    return _place(value)


@lru_cache
def _place(text: str) -> str:
    """Check a country or a region, and spell it as the `holidays` library does."""
    import holidays

    country, _, region = text.strip().partition("-")
    code = country.upper()
    try:
        calendar = holidays.country_holidays(code)
    except (NotImplementedError, TypeError):
        raise InputError(f"no holidays are known for the country {country!r}. {_EXAMPLE}") from None
    if not region:
        return code
    names = (*calendar.subdivisions, *calendar.subdivisions_aliases)
    spelling = {name.lower(): name for name in names}
    if region.lower() not in spelling:
        advice = suggest(region, calendar.subdivisions)
        raise InputError(f"{code} has no region {region!r}. {advice}")
    return f"{code}-{spelling[region.lower()]}"


def _entries(value: object) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    return tuple(map(_entry, values))


_Entry = str | date | dict[str, str]
Holidays = Annotated[
    Converted[tuple[str, ...], _Entry | Sequence[_Entry]], BeforeValidator(_entries)
]


def billed_weekday(entries: tuple[str, ...], timeline: Timeline) -> Ints:
    """Each tick's day of the week, with Monday as 0 and holidays as Sundays."""
    if not entries:
        return timeline.weekday
    years = range(timeline.start.year, timeline.end.year + 1)
    days = [day for entry in entries for day in _dates(entry, years)]
    dates = np.array(days, "datetime64[D]").astype(np.int64)
    return np.where(np.isin(timeline.date, dates), _SUNDAY, timeline.weekday)


def warn_of_regional_holidays(entries: tuple[str, ...], timeline: Timeline) -> None:
    """Warn of each country whose own list lacks a weekday that most of its regions keep.

    It looks at the whole of the run's years. A day that another entry supplies is not lacking.
    """
    years = range(timeline.start.year, timeline.end.year + 1)
    kept = {day for entry in entries for day in _dates(entry, years)}
    for country in filter(str.isalpha, entries):
        if any(entry.startswith(f"{country}-") for entry in entries):
            continue  # the choice has been made
        regions = _regions(country)
        counts = Counter(day for region in regions for day in _dates(region, years))
        usual = [day for day, count in counts.items() if count > len(regions) / 2]
        last_year = timeline.times[-1].year  # `end` may be the next year's first moment
        lacking = [
            day
            for day in sorted(usual)
            if day not in kept and day.weekday() < _SATURDAY and day.year <= last_year
        ]
        if lacking:
            named = ", ".join(f'"{region}"' for region in regions[:_REGIONS_NAMED])
            more = " and others" if len(regions) > _REGIONS_NAMED else ""
            warn(
                f'holidays = "{country}" has only the days that the whole country keeps. It lacks '
                f"{len(lacking)} that most of its regions keep, the first on {lacking[0]}. Choose "
                f"a region ({named}{more}), or list your tariff's days as dates."
            )


def _regions(country: str) -> list[str]:
    """A country's regions, each as in "DE-BY"."""
    import holidays

    return [f"{country}-{region}" for region in holidays.country_holidays(country).subdivisions]


@lru_cache(maxsize=1024)
def _dates(entry: str, years: range) -> tuple[date, ...]:
    """The days that an entry stands for: one date, or a place's holidays in `years`."""
    if entry[0].isdigit():
        return (date.fromisoformat(entry),)
    import holidays

    country, _, region = entry.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=region or None, years=years))
