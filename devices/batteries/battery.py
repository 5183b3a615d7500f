"""A battery's parameters, and the losses and limits that follow from them."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, suggest
from homewatt.core.field_types import Efficiency, Fraction, NonNegative, Number, Positive, default
from homewatt.core.former_names import former_names
from homewatt.core.settings import Settings
from homewatt.devices.batteries.ageing.choice import FIELD_MODELS, choose_ageing
from homewatt.devices.batteries.ageing.fade import Ageing
from homewatt.devices.batteries.ambient import Ambient
from homewatt.devices.batteries.battery_state import BatteryState
from homewatt.devices.batteries.chemistries import CHEMISTRIES
from homewatt.devices.batteries.converter import peukert_kw
from homewatt.devices.batteries.wells import RATED_HOURS
from homewatt.devices.store import Store

_MAX_CHORD_ERROR = 0.001  # the share by which `discharge_chords` may overstate Peukert's law
# The corners of the converter's loss curve, as shares of full power. Homes mostly run at low power.
_LOSS_CORNERS = (0.05, 0.12, 0.25, 0.45, 0.7, 1.0)
_FULL_SIZE_KW = 3.5  # a smaller converter has smaller fixed losses than its chemistry's
_BISECTIONS = 60  # enough for a float's full precision
# For each size: the value from which it is implausible, and the unit that was probably meant.
_IMPLAUSIBLE_SIZES = {
    "capacity_kwh": (2000.0, "Wh"),
    "power_kw": (1000.0, "W"),
    "charge_power_kw": (1000.0, "W"),
    "heater_kw": (20.0, "W"),
}
_COLD_C = 5.0  # below this, a `temperature_c` leaves out limits that matter


def _from_chemistry(name: str) -> Any:
    """A field whose default is the chemistry's value."""
    return Field(default_factory=lambda given: getattr(CHEMISTRIES[given["chemistry"]], name))


def _fixed_loss(name: str) -> Any:
    """A field whose default is the chemistry's loss in kW, scaled down for a small converter."""

    def default(given: dict[str, Any]) -> float:
        scale = 0.0
        if given.get("capacity_kwh"):
            scale = min(given.get("power_kw", 0) / _FULL_SIZE_KW, 1.0)
        return float(getattr(CHEMISTRIES[given["chemistry"]], name) * scale)

    return Field(default_factory=default)


@former_names(most_in_kw="max_charge_kw", least_kw="min_running_kw")
class Battery(Settings):
    """A battery with its converter. Settings that are left out come from the chemistry.

    With P the power on the AC side in kW, the cells gain or lose, also in kW:

        charging:     stored(P) = charge_efficiency × P − loss(P)
        discharging:  drawn(P)  = max(D, R × (D / R)^peukert) + loss(P)

        loss(P) = no_load_kw + full_load_loss × P² / power_kw     the converter's loss
        D       = P / discharge_efficiency                        the power on the DC side
        R       = capacity_kwh / 20 h                             the rated power

    Above `taper_soc`, the limit on charging falls with the state of charge, soc:

        limit = max_charge_kw × (1 − (1 − taper_share) × (soc − taper_soc) / (1 − taper_soc))

    Peukert's law is Eq 3 of Zhu and others (2013), with the `max` added. The converter's losses are
    rounded from HTW Berlin's measurements, and the taper is homewatt's own. See docs/models.md.
    `BatteryState` applies these equations in each tick.
    """

    chemistry: str = "li_ion"
    """`lfp` or `nmc` for a lithium battery of today, and `agm` or `flooded` for lead-acid. `li_ion`
    and `lead_acid` are those of 2013's papers. Also `ideal`, `supercapacitor`, `nimh`, `metal_air`.
    docs/models.md gives each one's defaults and their sources."""
    capacity_kwh: NonNegative
    """Nameplate capacity in kWh, at the 20-hour rate."""
    power_kw: NonNegative = Field(default_factory=lambda given: given.get("capacity_kwh", 0) / 2)
    """The limit each way in kW, on the AC side. By default half the capacity."""
    charge_efficiency: Efficiency = _from_chemistry("charge_efficiency")
    """The share of the charging power that is stored, not counting `no_load_kw`, `full_load_loss`
    and `standby_kw`. By default the chemistry's."""
    discharge_efficiency: Efficiency = _from_chemistry("discharge_efficiency")
    """The share of the power from the cells that reaches the home, not counting `no_load_kw`,
    `full_load_loss` and `standby_kw`. By default the chemistry's."""
    peukert: Annotated[Number, Field(ge=1, le=2)] = _from_chemistry("peukert")
    """Peukert's exponent, by which fast discharge wastes energy; 1 is no loss. By default the
    chemistry's."""
    self_discharge_per_hour: Annotated[Number, Field(ge=0, lt=1)] = _from_chemistry(
        "self_discharge_per_hour"
    )
    """The share of the stored energy lost in an hour, at 25 °C. By default the chemistry's."""
    min_soc: Fraction = 0.0
    """The lowest state of charge, as a fraction of the capacity that ageing has left."""
    max_soc: Fraction = 1.0
    """The highest state of charge, as a fraction of the capacity that ageing has left."""
    reserve_soc: Fraction = 0.0
    """A fraction of the capacity kept for outages, in which it can be used down to `min_soc`."""
    initial_soc: Fraction = Field(
        default_factory=lambda given: max(given["min_soc"], given["reserve_soc"])
    )
    """The state of charge at the start, as a fraction. It may lie outside the limits. By default
    the higher of `min_soc` and `reserve_soc`."""
    temperature_c: Annotated[Number, Field(ge=-40, le=80)] = 25.0
    """The cells' temperature in °C, where there is no `ambient_c`. It acts on ageing alone."""
    ambient_c: Ambient = default(None)
    """The air around it in °C: a number, a series, or `"outdoors"` or `"garage"`, which follow the
    weather. The cells start at it, follow it with a lag, and warm by their own losses. Their
    temperature acts on power, capacity, self-discharge and ageing."""
    min_charge_c: Annotated[Number, Field(ge=-40, le=30)] | None = _from_chemistry("min_charge_c")
    """With `ambient_c`, cells at or below this temperature in °C do not charge, and in the 10 °C
    above it they charge slowly. By default 0 for lithium, and none for the others."""
    heater_kw: NonNegative = 0.0
    """A heater's power in kW. While the cold slows charging, it warms the cells with the part of a
    request that they cannot take. It is part of `battery_kw`."""
    ageing: bool | Literal["field"] = True
    """Whether it loses capacity with time and use. `false` keeps the capacity. With `"field"`,
    `lfp` and `nmc` fade as batteries in homes were measured to, and not as in the laboratory."""
    cycle_life: Positive | None = _from_chemistry("cycle_life")
    """Full cycles until use alone has cost 20% of the capacity, at 25 °C. It leaves the loss to
    time as it is. By default the chemistry's."""
    float_life_years: Positive | None = _from_chemistry("float_life_years")
    """Years until time alone has cost 20% of the capacity, at 25 °C. It leaves the loss to use as
    it is. By default the chemistry's."""
    wear_price: NonNegative = 0.0
    """A price for each kWh that discharging draws from the cells. It is part of the cost, not of
    the bill. A vehicle's trips are not wear."""
    charge_power_kw: NonNegative | None = None
    """A separate limit on charging, in kW. By default `power_kw`."""
    no_load_kw: NonNegative = _fixed_loss("no_load_kw")
    """The kW lost whenever the converter runs. A smaller request leaves it off. By default the
    chemistry's."""
    full_load_loss: Annotated[Number, Field(ge=0, le=0.3)] = _from_chemistry("full_load_loss")
    """The share lost at full power: at a power P it also loses `full_load_loss` × P² / `power_kw`.
    By default the chemistry's."""
    standby_kw: NonNegative = _fixed_loss("standby_kw")
    """The kW drawn from the home while it does not run. It is part of `battery_kw`. By default the
    chemistry's."""
    taper_soc: Fraction = 1.0
    """Above this state of charge, the limit on charging falls in a straight line. At full charge,
    `taper_share` of the limit is left."""
    taper_share: Efficiency = 0.2
    """The share of the limit on charging that is left when it is full. See `taper_soc`."""
    coupling: Literal["ac", "dc"] = "ac"
    """`ac` has an inverter of its own. `dc` shares the home's `[inverter]` with the PV."""

    @field_validator("chemistry")
    @classmethod
    def _check_chemistry(cls, chemistry: str) -> str:
        if chemistry not in CHEMISTRIES:
            raise InputError(f"unknown chemistry {chemistry!r}. {suggest(chemistry, CHEMISTRIES)}")
        return chemistry

    @field_validator("ageing", mode="wrap")
    @classmethod
    def _check_ageing(cls, ageing: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(ageing)
        except ValidationError:
            raise InputError(f'should be true, false or "field", but is {ageing!r:.60}.') from None

    @model_validator(mode="after")
    def _check_field_data(self) -> Self:
        if self.ageing == "field" and self.chemistry not in FIELD_MODELS:
            raise InputError(
                f'ageing = "field" rests on tests of lfp and nmc, and this is {self.chemistry}. '
                "Give one of those, or ageing = true."
            )
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if max(self.min_soc, self.reserve_soc) > self.max_soc:
            raise InputError(f"min_soc or reserve_soc is above max_soc ({self.max_soc}). Lower it.")
        # stored(P) must still rise at the highest charging power, with a margin of a tenth.
        # Both slopes are multiplied by power_kw, which may be 0.
        loss_slope = 2 * self.full_load_loss * self.max_charge_kw
        max_loss_slope = 0.9 * self.charge_efficiency * self.power_kw
        if loss_slope > max_loss_slope:
            raise InputError(
                "with this full_load_loss, faster charging would store less. Lower it."
            )
        if self.max_charge_kw and self.full_load_loss and not self.power_kw:
            raise InputError("full_load_loss is a share of power_kw, which is 0. Raise power_kw.")
        if max(self.no_load_kw, self.standby_kw) > max(0.3 * self.power_kw, 1.0):
            raise InputError(
                "no_load_kw or standby_kw is too large for this converter. Give kW: 37 W is 0.037."
            )
        return self

    def implausible(self) -> list[str]:
        """A message for each size that is surely in Wh or W, and for cold that is not modelled."""
        messages = []
        feels_cold = len(CHEMISTRIES[self.chemistry].thermal.usable_by_c) > 1
        is_cold = self.ambient_c is None and self.temperature_c < _COLD_C
        if feels_cold and is_cold and type(self) is Battery:  # a user's class may model it
            messages.append(
                f"temperature_c is {self.temperature_c:g}, but acts on ageing alone. For what the "
                "cold does to power and capacity, give ambient_c instead."
            )
        for key, (limit, likely_unit) in _IMPLAUSIBLE_SIZES.items():
            value = getattr(self, key) or 0.0
            if key in self.model_fields_set and value >= limit:
                messages.append(
                    f"{key} is {value:g}, which is far beyond any home's. "
                    f"If that is in {likely_unit}, write {value / 1000:g}."
                )
        return messages

    def start(self, step_hours: float) -> BatteryState:
        """A new `BatteryState` for one run, with ticks of `step_hours`.

        Override this to use your own cell model.
        """
        return BatteryState(self, step_hours)

    def ageing_model(self) -> Ageing | None:
        """The model by which its capacity fades, or None if it does not age. See docs/models.md.

        Override this to use your own `Ageing`.
        """
        return choose_ageing(self)

    def retention(self, hours: float) -> float:
        """The share of the stored energy that self-discharge leaves after `hours`."""
        return float((1 - self.self_discharge_per_hour) ** hours)

    @property
    def rated_kw(self) -> float:
        """The DC power in kW that empties it in 20 hours. Peukert's law applies above this."""
        return self.capacity_kwh / RATED_HOURS

    @property
    def max_charge_kw(self) -> float:
        """The limit on charging in kW, before any taper."""
        return self.power_kw if self.charge_power_kw is None else self.charge_power_kw

    @property
    def min_running_kw(self) -> float:
        """The smallest request in kW, to charge or discharge, that switches the converter on."""
        return self.no_load_kw

    def converter_loss_kw(self, power_kw: float) -> float:
        """The kW that the converter loses at `power_kw`, in addition to the two efficiencies."""
        if not self.power_kw:
            return self.no_load_kw
        return self.no_load_kw + self.full_load_loss * power_kw**2 / self.power_kw

    def drawn_kw(self, delivered_kw: float) -> float:
        """The kW drawn from the cells while the home gets `delivered_kw`."""
        if not delivered_kw:
            return 0.0
        cells_kw = delivered_kw / self.discharge_efficiency
        if self.capacity_kwh:
            cells_kw = peukert_kw(cells_kw, self.rated_kw, self.peukert)
        return cells_kw + self.converter_loss_kw(delivered_kw)

    def delivered_kw(self, drawn_kw: float) -> float:
        """The kW that the home gets while `drawn_kw` leave the cells: the inverse of `drawn_kw`."""
        dc_kw = drawn_kw
        if self.capacity_kwh:
            dc_kw = peukert_kw(drawn_kw, self.rated_kw, 1 / self.peukert)
        high_kw = dc_kw * self.discharge_efficiency
        if not self.no_load_kw and not self.full_load_loss:
            return high_kw

        # With the converter's loss there is no closed form, so bisect.
        low_kw = 0.0
        for _ in range(_BISECTIONS):
            middle_kw = (low_kw + high_kw) / 2
            if self.drawn_kw(middle_kw) < drawn_kw:
                low_kw = middle_kw
            else:
                high_kw = middle_kw
        return high_kw

    def taken_kw(self, stored_kw: float) -> float:
        """The kW to take from the home to store `stored_kw`. Infinite if no power stores that."""
        # The smaller root P of: loss_per_kw2 × P² − charge_efficiency × P + needed_kw = 0.
        needed_kw = stored_kw + self.no_load_kw
        loss_per_kw2 = self.converter_loss_kw(1.0) - self.no_load_kw
        discriminant = self.charge_efficiency**2 - 4 * loss_per_kw2 * needed_kw
        if discriminant >= 0:
            return 2 * needed_kw / (self.charge_efficiency + math.sqrt(discriminant))
        return math.inf

    def taper(self, capacity_kwh: Any) -> tuple[Any, Any]:
        """The stored kWh at which the taper begins, and its slope.

        The slope is the kW by which each further kWh lowers the limit on charging. Both are 0 if
        there is no taper.
        """
        if self.taper_soc == 1 or not np.all(capacity_kwh):
            return 0.0, 0.0
        from_kwh = self.taper_soc * capacity_kwh
        width_kwh = (1 - self.taper_soc) * capacity_kwh
        fall_kw = (1 - self.taper_share) * self.max_charge_kw
        return from_kwh, fall_kw / width_kwh

    def discharge_chords(self) -> tuple[Floats, Floats]:
        """The corners of a piecewise linear `drawn_kw`: the kW delivered, and the kW drawn.

        `no_load_kw` is left out. The lines between the corners overstate Peukert's law by up to
        0.1%, so that no plan counts on energy that is not there.
        """
        corners_kw = [0.0, self.power_kw]

        k = self.peukert
        knee_kw = self.rated_kw * self.discharge_efficiency  # where Peukert's law sets in
        if k > 1 and 0 < knee_kw < self.power_kw:
            # A chord from x to r x overshoots x^k by at most k (k - 1) (ln r)² / 8.
            max_log_ratio = math.sqrt(8 * _MAX_CHORD_ERROR / (k * (k - 1)))
            chords = math.ceil(math.log(self.power_kw / knee_kw) / max_log_ratio)
            corners_kw += np.geomspace(knee_kw, self.power_kw, chords + 1)[:-1].tolist()

        if self.full_load_loss:
            corners_kw += [share * self.power_kw for share in _LOSS_CORNERS]
            corners_kw.append(max(self.max_charge_kw, self.power_kw))

        delivered_kw = np.unique(corners_kw)
        drawn_kw = np.array([self.drawn_kw(kw) for kw in delivered_kw])
        drawn_kw[1:] -= self.no_load_kw  # at the first corner, 0 kW, the converter is off
        return delivered_kw, drawn_kw

    def as_store(self, capacity_kwh: Floats | float, step_hours: float) -> Store:
        """The battery as a `Store` for planners.

        `capacity_kwh` is what ageing has left: a number, or one for each tick.
        """
        taper_from_kwh, taper_per_hour = self.taper(capacity_kwh)
        return Store(
            ceiling_kwh=self.max_soc * capacity_kwh,
            max_charge_kw=self.max_charge_kw,
            gain=self.charge_efficiency,
            retention=self.retention(step_hours),
            max_discharge_kw=self.power_kw,
            reserve_kwh=self.min_soc * capacity_kwh,
            standby_kw=self.standby_kw,
            taper_from_kwh=taper_from_kwh,
            taper_per_hour=taper_per_hour,
            discharge_curve=self._discharge_curve,
            charge_loss_per_kw=self.converter_loss_kw(1.0) - self.no_load_kw,
            no_load_kw=self.no_load_kw,
            min_power_kw=self.min_running_kw,
            wear_price=self.wear_price,
            is_dc=self.coupling == "dc",
        )

    @cached_property
    def _discharge_curve(self) -> tuple[tuple[float, float], ...]:
        """`discharge_chords` as the pairs that `Store` takes, without the corner at zero."""
        delivered_kw, drawn_kw = self.discharge_chords()
        if len(delivered_kw) == 1:  # it cannot discharge, but a store needs a curve
            return ((1.0, 1.0),)
        return tuple(zip(delivered_kw[1:].tolist(), drawn_kw[1:].tolist(), strict=True))
