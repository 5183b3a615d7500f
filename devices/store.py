"""What planners know of anything that holds energy: a battery, a vehicle, a tank, a house."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError
from homewatt.core.former_names import former_names

# The fields of `Store` that may differ from tick to tick.
PER_TICK_FIELDS = (
    "ceiling_kwh",
    "max_charge_kw",
    "gain",
    "retention",
    "demand_kwh",
    "floor_kwh",
    "max_discharge_kw",
    "reserve_kwh",
    "standby_kw",
    "taper_from_kwh",
    "taper_per_hour",
    "backup_kw",
    "backup_gain",
    "grid_up_to_kwh",
    "cushion_kwh",
)


@former_names(
    keeps="retention",
    most_in_kw="max_charge_kw",
    most_out_kw="max_discharge_kw",
    least_kw="min_power_kw",
    is_unbroken="is_uninterruptible",
)
@dataclass(frozen=True, eq=False, kw_only=True)
class Store:
    """A level of energy over some ticks: how it moves, its limits, and what it should be.

    In a tick of `hours`, a store takes `charge_kw` from the home, or gives it `discharge_kw`:

        second_kw  = max(0, charge_kw − (max_charge_kw − backup_kw))
        inflow_kw  = gain × (charge_kw − second_kw) + backup_gain × second_kw
                     − charge_loss_per_kw × charge_kw²
        outflow_kw = drawn(discharge_kw), by discharge_curve
        running_kw = no_load_kw while it charges or discharges, and otherwise 0

        end_kwh   = retention × level + hours × (inflow_kw − outflow_kw − running_kw) − demand_kwh
        shortfall = max(0, floor_kwh − end_kwh)
        level     = max(0, end_kwh)

    Charging stops at `ceiling_kwh`, and discharging at `reserve_kwh`. The limits on power are:

        charge_kw    ≤ max_charge_kw − taper_per_hour × max(0, end_kwh − taper_from_kwh)
        discharge_kw ≤ max_discharge_kw

    Each field up to `cushion_kwh` is one number, or an array with an entry for each tick.
    """

    ceiling_kwh: Any
    """Charging stops at this level, in kWh."""
    max_charge_kw: Any
    """The highest power that it can take from the home, in kW. 0 while it is unplugged."""
    gain: Any = 1.0
    """The kWh stored for each kWh taken from the home: an efficiency, or a heat pump's COP."""
    retention: Any = 1.0
    """The share of the level that is left after a tick."""
    demand_kwh: Any = 0.0
    """The kWh that use takes out in the tick, such as a trip or a shower. Below zero, energy comes
    in for free, as when a warm day heats a house."""
    floor_kwh: Any = 0.0
    """The kWh that it should hold at the tick's end."""
    max_discharge_kw: Any = 0.0
    """The highest power that it can give to the home, in kW."""
    reserve_kwh: Any = 0.0
    """Discharging stops at this level, in kWh."""
    standby_kw: Any = 0.0
    """The kW taken from the home while it neither charges nor discharges."""
    taper_from_kwh: Any = 0.0
    """Above this level in kWh, the limit on charging falls by `taper_per_hour`."""
    taper_per_hour: Any = 0.0
    """For each kWh that a tick ends above `taper_from_kwh`, the limit falls by this many kW."""
    backup_kw: Any = 0.0
    """The last so many kW of `max_charge_kw` go to a second input, such as a backup heater."""
    backup_gain: Any = 1.0
    """The kWh stored for each kWh that the second input takes."""
    grid_up_to_kwh: Any = 0.0
    """Up to this level in kWh, it may charge from the grid in spite of `on_surplus`."""
    cushion_kwh: Any = 0.0
    """A level in kWh to keep in case demand is higher than expected. Planners keep it only where
    that is cheap."""
    discharge_curve: tuple[tuple[float, float], ...] = ((1.0, 1.0),)
    """The `drawn` function above, as rising pairs of kW given to the home and kW drawn from the
    level. It is linear between them, and its last slope continues beyond them."""
    charge_loss_per_kw: float = 0.0
    """Charging at P kW loses this times P² from the level."""
    no_load_kw: float = 0.0
    """The kW lost from the level while it charges or discharges."""
    min_power_kw: float = 0.0
    """The lowest power at which it can charge or discharge, in kW. Below this it is off."""
    is_dc: bool = False
    """Whether it shares the home's inverter with the PV."""
    from_battery: bool = True
    """Whether the home's batteries may feed it."""
    on_surplus: bool = False
    """Whether it charges only on PV that the load leaves over."""
    is_uninterruptible: bool = False
    """Whether charging cannot pause: once started, it runs at full power until it holds its next
    demand."""
    wear_price: float = 0.0
    """The cost of each kWh that discharging draws from the level."""
    opposes: str | None = None
    """The name of a planned device that works against this one, as cooling does against heating.
    Each must name the other. What one stores, the other loses, and only one charges in a tick."""

    def over(self, ticks: int) -> Self:
        """A checked copy in which each per-tick field is an array of length `ticks`."""
        arrays = {}
        for name in PER_TICK_FIELDS:
            values = np.asarray(getattr(self, name), dtype=float)
            if values.shape not in ((), (ticks,)):
                raise InputError(
                    f"a store's {name} has the shape {values.shape}. Give one number, or {ticks}."
                )
            may_be_negative = name == "demand_kwh"
            if not np.isfinite(values).all() or (values.min() < 0 and not may_be_negative):
                raise InputError(
                    f"a store's {name} is negative or not finite. Give numbers of 0 or more."
                )
            arrays[name] = np.broadcast_to(values, ticks)
        retention = arrays["retention"]
        has_gains = arrays["gain"].all() and arrays["backup_gain"].all()
        if not has_gains or not retention.all() or retention.max() > 1:
            raise InputError(
                "a store's gains must be above 0, and its retention above 0 and at most 1. "
                "Correct them."
            )
        return self.with_arrays(arrays.__getitem__)

    def with_arrays(self, array_for: Callable[[str], Floats]) -> Self:
        """A copy in which each per-tick field is what `array_for` gives for its name."""
        changes: dict[str, Any] = {name: array_for(name) for name in PER_TICK_FIELDS}
        return replace(self, **changes)
