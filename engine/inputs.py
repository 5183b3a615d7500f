"""A scenario's data as arrays, with an entry for each tick."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from homewatt.core.arrays import Floats, Mask, read_only
from homewatt.core.errors import InputError
from homewatt.core.series import Span, span_of
from homewatt.core.timeline import Timeline
from homewatt.devices.device import Device
from homewatt.devices.heat.heat_pump import HeatPump
from homewatt.devices.profiles.profile import refuse_negative_generation
from homewatt.devices.readings import Readings
from homewatt.engine.built_in_devices import built_in_devices, with_weather
from homewatt.engine.dates import MAX_TICKS, choose_timeline, zone_of
from homewatt.engine.registers import Swings
from homewatt.tariffs.periods import tariff_prices
from homewatt.tariffs.rates import Rates, build_rates

if TYPE_CHECKING:
    from homewatt.engine.scenario import Scenario

_DEFAULT_STEP_MINUTES = 15


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a run reads, tick by tick. It includes the future, so no controller may reach it."""

    timeline: Timeline
    timeline_with_history: Timeline
    rates: Rates  # the run's prices and charges

    # These begin `history_ticks` before the run does.
    load_kw: Floats  # without vehicles and devices
    pv_kw: Floats  # before a hybrid inverter clips it
    import_price: Floats  # NaN where the history has no price
    export_price: Floats

    # These cover the run alone.
    grid_up: Mask
    max_import_kw: Floats  # 0 in an outage
    max_export_kw: Floats
    swings: Swings | None  # None unless the meter counts both ways in some tick

    heat_pumps: tuple[HeatPump, ...]  # with their weather
    devices: tuple[Device, ...]  # the built-in ones, and then the user's

    @property
    def history_ticks(self) -> int:
        """How many ticks of data there are before the run."""
        return self.timeline_with_history.ticks - self.timeline.ticks

    def overlap_kw(self, grid_kw: Floats) -> Floats | None:
        """What the meter counts both ways at these mean flows, with no battery at work."""
        if self.swings is None:
            return None
        import_room_kw = self.max_import_kw - grid_kw.clip(0)
        export_room_kw = self.max_export_kw + grid_kw.clip(max=0)
        room_kw = np.minimum(import_room_kw, export_room_kw).clip(0)
        return np.asarray(np.minimum(self.swings.overlap_kw(grid_kw), room_kw))


def build_inputs(scenario: "Scenario") -> Inputs:
    """Choose the run's ticks, and resample the scenario's data onto them."""
    timeline = _run_timeline(scenario)
    with_history = timeline.extended_back(_history_ticks(scenario, timeline))

    load_kw = scenario.load.power_kw(with_history)
    if scenario.inverter:  # the run clips it, since a `dc` store may take the excess
        pv_kw = scenario.pv.unclipped_kw(with_history)
    else:
        pv_kw = scenario.pv.power_kw(with_history)
    _refuse_negative_load(load_kw, with_history)
    refuse_negative_generation(pv_kw, "pv")

    grid_up = scenario.grid.is_up(timeline)
    import_limit_kw, export_limit_kw = scenario.grid.limits_kw(timeline)
    max_import_kw = np.where(grid_up, import_limit_kw, 0.0)
    max_export_kw = np.where(grid_up, export_limit_kw, 0.0)

    inverted_kw = np.minimum(pv_kw[-timeline.ticks :], scenario.inverter_kw)
    sellable_kw = np.minimum(inverted_kw, max_export_kw)
    rates = build_rates(scenario.tariff, timeline, sellable_kw)
    if rates.sold_pv_kw is not None:  # sold on a meter of its own, it never reaches the home
        pv_kw = np.minimum(pv_kw, 0.0)
    # Negative PV is what its inverter draws at night, and counts as load.
    load_kw = load_kw - np.minimum(pv_kw, 0.0)
    pv_kw = np.maximum(pv_kw, 0.0)

    heat_pumps = with_weather(scenario.heat_pumps, scenario.pv, with_history)
    import_price = tariff_prices(scenario.tariff, "import_price", with_history).price
    export_price = tariff_prices(scenario.tariff, "export_price", with_history).price
    built_in = built_in_devices(
        scenario.water_heaters, heat_pumps, scenario.appliances, with_history, timeline
    )
    return Inputs(
        timeline=rates.timeline,  # which also knows the tariff's billing day
        timeline_with_history=with_history,
        rates=rates,
        load_kw=read_only(load_kw),
        pv_kw=read_only(pv_kw),
        import_price=import_price,
        export_price=export_price,
        grid_up=grid_up,
        max_import_kw=read_only(max_import_kw),
        max_export_kw=read_only(max_export_kw),
        swings=_swings(scenario, timeline) if pv_kw.any() else None,  # no PV, no export
        heat_pumps=heat_pumps,
        devices=(*built_in, *scenario.devices),
    )


def _swings(scenario: "Scenario", timeline: Timeline) -> Swings | None:
    tariff = scenario.tariff
    has_own_pv_meter = tariff.metering == "buy_all_sell_all"
    if scenario.registers is None or tariff.nets_registers or has_own_pv_meter:
        return None
    return scenario.registers.swings(timeline)


def _run_timeline(scenario: "Scenario") -> Timeline:
    """The run's ticks. The data decides whatever the scenario leaves open."""
    spans = _data_spans(scenario)
    data_starts = [span.start for span in spans.values()]
    zone = scenario.timezone or zone_of([*data_starts, scenario.start])
    step_minutes = scenario.step_minutes or _data_step_minutes(scenario)
    return choose_timeline(zone, step_minutes, scenario.start, scenario.end, spans)


def _data_spans(scenario: "Scenario") -> dict[str, Span]:
    """The time that each series covers, by its name. Those that fit any dates are left out."""
    spans = {"load": scenario.load.span, "pv": scenario.pv.span}
    for settings in (*scenario.batteries, *scenario.water_heaters, *scenario.heat_pumps):
        for key, value in settings:
            if isinstance(value, Readings) and not value.any_year:
                spans[key] = span_of(value.values)
    for number, series in enumerate(scenario.tariff.price_series, start=1):
        if not series.any_year:
            spans[f"price series {number}"] = span_of(series.prices)
    return {name: span for name, span in spans.items() if span is not None}


def _data_step_minutes(scenario: "Scenario") -> int:
    """The step of the load, or else of the PV, up to an hour. It must divide an hour."""
    step = scenario.load.step or scenario.pv.step
    if step is not None:
        minutes = min(step / pd.Timedelta(minutes=1), 60.0)
        if minutes.is_integer() and 60 % minutes == 0:
            return int(minutes)
    return _DEFAULT_STEP_MINUTES


def _history_ticks(scenario: "Scenario", timeline: Timeline) -> int:
    """How many ticks before the run have both load and PV."""
    starts = [span.start for span in (scenario.load.span, scenario.pv.span) if span is not None]
    history_start = max(starts, default=timeline.start)
    return min((timeline.start - history_start) // timeline.step, MAX_TICKS)


def _refuse_negative_load(load_kw: Floats, timeline: Timeline) -> None:
    if load_kw.min() < 0:
        tick = int(np.argmax(load_kw < 0))
        raise InputError(
            f"the load is {load_kw[tick]:g} kW at {timeline.time_of(tick):%Y-%m-%d %H:%M}. "
            "Give what the home uses as load, and what it generates as pv."
        )
