"""NEM12, Green Button, Home Assistant and weather files, each as its specification or its source
describes it."""

import numpy as np
import pandas as pd
import pytest
from support.weather_files import nsrdb, pvgis_csv, pvgis_epw, pvgis_json, sam

import homewatt as hw
from homewatt.devices.profiles.pv_models import PV_MODELS
from homewatt.readers.data_file import DataFile
from homewatt.readers.records import ReadOptions
from homewatt.readers.weather import is_weather


@pytest.fixture
def saved(tmp_path):
    def save(lines):
        (path := tmp_path / "file").write_text("\n".join(lines))
        return path

    return save


@pytest.fixture
def power(saved):
    def read(lines, role="import", **settings):
        options = ReadOptions(**settings)
        return DataFile(saved(lines), "UTC", options).intervals((role,), options).values

    return read


def stream(suffix, nmi="6100000001", unit="KWH", minutes=60):
    return f"200,{nmi},E1E2,1,{suffix},N1,M1,{unit},{minutes},"


def day(date, value, quality="A", count=24, updated="20240401000000"):
    return f"300,202403{date:02},{','.join([str(value)] * count)},{quality},,,{updated},"


def test_nem12_streams_add_up_and_a_null_or_absent_day_is_a_gap(power):
    lines = [
        stream("E1"),
        day(1, 2),
        day(2, 0, "N"),
        day(4, 2, "V"),
        "400,1,2,N,,",
        "400,3,24,A,,",
        stream("E2"),
    ]
    lines += [day(date, 1) for date in (1, 2, 3, 4)]
    assert power(lines).fillna(-1).tolist() == [3] * 24 + [-1] * 50 + [3] * 22
    assert power(lines, column="E 2").sum() == 96


def test_nem12_keeps_the_latest_update_through_changes_of_unit_and_step(power):
    lines = [stream("E1"), day(1, 1, updated="20240405000000"), day(1, 9, "E52")]
    lines += [
        stream("E1", unit="Wh", minutes=30),
        day(2, 500, count=48),
        stream("Q1", unit="kvarh"),
        day(1, 7),
    ]
    assert power(lines).tolist() == pytest.approx([1] * 96)


def test_nem12_meters_are_chosen_by_nmi_and_nem13_is_named(power):
    lines = [
        stream("E1"),
        day(1, 1),
        stream("E2"),
        day(1, 2),
        stream("E1", "6100000002"),
        day(1, 5),
    ]
    assert power(lines, column="6100000001").sum() == 72
    with pytest.raises(hw.InputError, match="6100000002"):
        power(lines)
    with pytest.raises(hw.InputError, match=r"NEM13.*interval data"):
        power(["100,NEM13,202404010000,A,B", "900"])


def feed(*readings, service=0):
    """Each reading is a usage point, the fields of its type, its first hour, its step and its
    values."""
    yield (
        "<feed><LocalTimeParameters><dstOffset>0</dstOffset><tzOffset>-25200</tzOffset></LocalTimeParameters>"
    )
    for n, (point, fields, hour, step, values) in enumerate(readings):
        own = f"/UsagePoint/{point}"
        kind = "".join(
            f"<{k}>{v}</{k}>" for k, v in {"uom": 72, "intervalLength": step, **fields}.items()
        )
        yield (
            '<entry><link rel="self" '
            f'href="{own}"/><UsagePoint><ServiceCategory><kind>{service}</kind>'
        )
        yield (
            '</ServiceCategory></UsagePoint></entry><entry><link rel="self" '
            f'href="{own}/MeterReading/{n}"/>'
        )
        yield f"<MeterReading/></entry><entry><ReadingType>{kind}</ReadingType></entry>"
        yield (
            f"<entry><IntervalBlock><interval><start>{1709251200 + hour * 3600}</start></interval>"
        )
        yield from (
            f"<IntervalReading><value>{value}</value></IntervalReading>" for value in values
        )
        yield "</IntervalBlock></entry>"
    yield "</feed>"


def test_green_button_joins_a_meters_readings_and_keeps_meters_apart(power):
    hourly = (1, {}, 0, 3600, [1000] * 3)
    finer = (1, {}, 2, 900, [500] * 4)
    daily = (1, {}, 0, 86400, [9000] * 2)
    assert power(feed(hourly, finer, daily)).tolist() == [1] * 8 + [2] * 4
    assert power(feed(hourly, (2, *finer[1:])), column="import of meter B").tolist() == [2] * 4
    periods = (1, {"tou": 1}, 0, 3600, [1000, 0]), (1, {"tou": 2}, 0, 3600, [0, 2000])
    assert power(feed(*periods)).tolist() == [1, 2]


def test_green_button_net_readings(power):
    levels = 500_000 + np.cumsum([0, 800, 800, -1500, -1500, 800])
    register = (1, {"flowDirection": 4, "accumulationBehaviour": 1}, 0, 3600, levels)
    assert [power(feed(register), role).sum() for role in ("import", "export")] == pytest.approx(
        [2.4, 3]
    )
    both = (
        (1, {"flowDirection": 1}, 0, 3600, [1000, 500]),
        (1, {"flowDirection": 4}, 0, 3600, [800, -500]),
    )
    assert [power(feed(*both), role).sum() for role in ("import", "export")] == pytest.approx(
        [1.5, 1.2]
    )


def test_green_button_service_and_zone(power, saved):
    reading = (1, {}, 0, 3600, [1000] * 3)
    assert (
        DataFile(saved(feed(reading)), "UTC", ReadOptions()).contents.usual_zone
        == "America/Phoenix"
    )
    with pytest.raises(hw.InputError, match="of electricity"):
        power(feed(reading, service=1))


def history(entity, values, first="2024-06-01"):
    times = pd.date_range(first, periods=len(values), freq="h")
    rows = [
        f"sensor.{entity},{v},{t:%FT%T}.000Z"
        for t, v in zip(times, values, strict=True)
        if v is not None
    ]
    return ["entity_id,state,last_changed", *rows]


@pytest.mark.parametrize(
    ("rows", "stamps", "hour"), [(49, None, 17), (48, None, 18), (30, "end", 17)]
)
def test_home_assistants_statistics_are_placed_in_their_hour(power, rows, stamps, hour):
    values = [2000 if row == 18 else 200 for row in range(rows)]
    assert (
        power(history("house_load", values), "load", unit="W", stamps=stamps).idxmax().hour == hour
    )


def test_home_assistant_asks_about_stamps_and_leaves_holes_open(power):
    with pytest.warns(match="Set stamps"):
        load = power(history("house_load", [300, 300, 300, None, None, 300]), "load", unit="W")
    assert load.isna().sum() == 2


def test_home_assistants_net_sensors_give_import_and_export(power):
    flows = [0.8] * 9 + [-1.5] * 6 + [0.8] * 9
    for lines in (
        history("grid_power", flows),
        history("grid_net_energy", 500 + np.cumsum([0, *flows])),
    ):
        assert [power(lines, role).sum() for role in ("import", "export")] == pytest.approx(
            [14.4, 9]
        )


def test_the_energy_dashboards_sources_add_up(power):
    lines = ["entity_id,type,unit,2024-06-01T00:00:00.000Z,2024-06-01T01:00:00.000Z"]
    lines += ["sensor.a,grid_consumption,kWh,1,2", "sensor.b,grid_consumption,kWh,,1"]
    lines += ["sensor.c,grid_consumption_cost,EUR,5,5", "sensor.d,gas_consumption,kWh,7,7"]
    assert power(lines).tolist() == [1, 3]


@pytest.mark.parametrize("lines", [pvgis_csv, pvgis_json, pvgis_epw, nsrdb, sam])
def test_every_weather_format_puts_the_sun_at_noon(saved, lines):
    path = saved(lines())
    assert is_weather(path)
    weather = hw.read_weather(path)
    dc = PV_MODELS["simple"].dc_kw_per_kw(weather, 30, 180)
    middle = np.average(np.arange(8760) % 24 + 0.5 - weather.utc_offset_hours, weights=dc)
    assert middle == pytest.approx(11, abs=3 / 60)


def test_nem12_from_western_australia_is_in_its_own_time_and_a_day_may_have_no_values(power):
    load = power(
        [stream("E1", "8001000001"), day(1, 1), "300,20240302,V,,,20240401000000,", day(3, 1)]
    )
    assert load.index[0] == pd.Timestamp("2024-03-01T00:00+08:00")
    assert load.isna().sum() == 24


def test_a_nem12_side_stream_may_begin_late_but_the_main_one_may_not_end_early(power):
    main = [stream("E1"), *(day(n, 2) for n in (1, 2, 3))]
    side = [stream("E2"), *(day(n, 1) for n in (2, 3, 4))]
    with pytest.warns(match="taken to be zero"):
        assert power(main + side).dropna().tolist() == [2] * 24 + [3] * 48


@pytest.mark.parametrize(("date", "first_hour"), [("2024-06-01", 1), ("2026-06-01", 0)])
def test_home_assistants_states_after_its_statistics_date_the_download(power, date, first_hour):
    lines = history("grid_import_energy", [100, 101, 102, 103], date)
    lines += [
        f"sensor.grid_import_energy,{103 + n},{date}T0{3 + n + first_hour}:00:00.250Z"
        for n in (1, 2)
    ]
    bought = power(lines, unit="kWh")
    assert (bought.index[0].hour, bought.tolist()) == (first_hour, [1] * 5)


def test_what_is_not_read_is_explained_in_a_sentence(saved):
    def fates(lines):
        return DataFile(saved(lines), "UTC", ReadOptions()).fates(ReadOptions())

    nem12 = [stream("E1"), day(1, 2), stream("Q1", unit="KVARH"), day(1, 1)]
    assert fates(nem12)["6100000001 Q1"] == "not read: it holds no active energy"
    states = [*history("house_load_w", [200, 300] * 24), *history("mode", ["eco", "boost"])[1:]]
    assert fates(states)["sensor.mode"] == "not read: it has no states that are numbers"
