"""A user's charges as a setting of the tariff: checking them, and scaling them to sampled days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from homewatt.core.errors import InputError
from homewatt.core.field_types import as_list
from homewatt.core.timeline import Timeline
from homewatt.tariffs.own_charge import Charge, EnergyPrice, PeakPrice, defines, name_of

# homewatt's own lines, and the other headings of a bill. They are taken under every tariff, so that
# a line means the same in all the bills of a study.
TAKEN_NAMES = frozenset(
    {
        "baseline credit",
        "bill",
        "capacity",
        "credit carried",
        "credit lapsed",
        "credit paid out",
        "demand",
        "export",
        "fixed",
        "import",
        "minimum",
        "month",
        "non-bypassable",
        "pv sold",
        "surplus at export price",
        "tiers",
        "total",
    }
)
_TAKEN_BEGINNINGS = ("demand (", "rising price (", "import beyond cap (", "export beyond cap (")


def checked_charges(given: object) -> tuple[Charge, ...]:
    """The value of `Tariff.charges`: objects that define a method, each with a free name."""
    charges = tuple(as_list(given))  # type: ignore[arg-type, var-annotated]
    names: set[str] = set()
    for charge in charges:
        if isinstance(charge, type) and issubclass(charge, Charge):
            raise InputError(f"{charge.__name__} is a class. Give an object: {charge.__name__}().")
        if not isinstance(charge, Charge):
            raise InputError(f"{charge!r:.60} is no charge. Derive its class from homewatt.Charge.")
        name = name_of(charge)
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"the name of {type(charge).__name__} is {name!r:.60}. Give it text.")
        if not (defines(charge, "prices") or defines(charge, "bill")):
            raise InputError(f"the charge {name!r} bills nothing. Define prices or bill.")
        plain = name.strip().lower()
        if plain in TAKEN_NAMES | names or plain.startswith(_TAKEN_BEGINNINGS):
            raise InputError(
                f"the name {name!r} is taken by another line of the bill. Give "
                f"{type(charge).__name__} another name."
            )
        names.add(plain)
    return charges


def for_share_of_month(charge: Charge, share: float) -> Charge:
    """The charge for a few days that are `share` of a month. One with no prices stays as it is."""
    if not defines(charge, "prices"):
        return charge
    return _Sampled(charge, share, name_of(charge))


@dataclass
class _Sampled(Charge):
    """A charge whose monthly prices on peaks, and monthly free kWh, are times `share`."""

    whole: Charge
    share: float
    name: str = ""

    def prices(self, timeline: Timeline) -> Sequence[EnergyPrice | PeakPrice]:
        scaled: list[EnergyPrice | PeakPrice] = []
        for price in self.whole.prices(timeline):
            if isinstance(price, EnergyPrice):
                scaled.append(replace(price, above_kwh=price.above_kwh * self.share))
            elif price.each == "month":
                scaled.append(replace(price, per_kw=price.per_kw * self.share))
            else:
                scaled.append(price)
        return scaled
