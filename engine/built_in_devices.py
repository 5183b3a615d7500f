"""A scenario's water heaters, heat pumps and appliances, as the devices of a run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from homewatt.core.errors import InputError
from homewatt.core.settings import SettingError
from homewatt.core.timeline import Timeline
from homewatt.devices.appliance import Appliance, RunningAppliance
from homewatt.devices.device import Device
from homewatt.devices.heat.conditioner import make_conditioners
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.heat.water_heater import WaterHeater
from homewatt.devices.profiles.profile import Combined, Profile
from homewatt.devices.profiles.pv import PvArray
from homewatt.devices.readings import as_series


def built_in_devices(
    heaters: Sequence[WaterHeater],
    pumps: Sequence[HeatPump],
    appliances: Sequence[Appliance],
    with_history: Timeline,
    timeline: Timeline,
) -> tuple[Device, ...]:
    """Make the devices, in the order of the arguments.

    A heater or a pump with no name is named after its table, with a number if there are several.
    """
    history_ticks = with_history.ticks - timeline.ticks
    devices: list[Device] = []
    for number, heater in enumerate(heaters, start=1):
        name = heater.name or _default_name("water_heater", number, len(heaters))
        with errors_located_at("water_heater", number):
            devices.append(heater.device(name, with_history, history_ticks))
    for number, pump in enumerate(pumps, start=1):
        name = pump.name or _default_name("heat_pump", number, len(pumps))
        prefix = f"{name}_" if len(pumps) > 1 else ""
        with errors_located_at("heat_pump", number):
            devices.extend(make_conditioners(name, prefix, pump, with_history, timeline))
    devices.extend(RunningAppliance(appliance) for appliance in appliances)
    return tuple(devices)


def with_weather(
    pumps: Sequence[HeatPump], pv: Profile, with_history: Timeline
) -> tuple[HeatPump, ...]:
    """Give each heat pump with no `outdoor_c` the temperatures of the PV's first weather file."""
    arrays = list(pv_arrays(pv))
    if not arrays or all(pump.outdoor_c is not None for pump in pumps):
        return tuple(pumps)
    series = as_series(arrays[0].outdoor_c(with_history), with_history)
    return tuple(
        pump.replace(outdoor_c=series) if pump.outdoor_c is None else pump for pump in pumps
    )


def pv_arrays(pv: Profile) -> Iterator[PvArray]:
    """The parts of the PV that are modelled from weather."""
    if isinstance(pv, PvArray):
        yield pv
    elif isinstance(pv, Combined):
        for part in pv.parts:
            yield from pv_arrays(part)


def _default_name(table: str, number: int, count: int) -> str:
    return f"{table}_{number}" if count > 1 else table


@contextmanager
def errors_located_at(table: str, number: int) -> Iterator[None]:
    """Put a path such as `heat_pump.2` before the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise SettingError((table, str(number)), str(error)) from None
