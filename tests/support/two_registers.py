"""A solar home's half-hourly readings, summed from minutes as a meter with two registers does."""

import numpy as np
import pandas as pd

import homewatt as hw

HEAD = 'timezone = "UTC"\n'
PRICES = "tariff = { import_price = 0.3, export_price = 0.08 }\n"


def readings(days=3, step="30min"):
    """The mean kW of `load`, `pv`, `import`, `export` and `net`."""
    times = pd.date_range("2024-06-01", periods=1440 * days, freq="1min", tz="UTC")
    random = np.random.default_rng(1)
    load_kw = 0.3 + 3.0 * (random.random(len(times)) < 0.15)
    hours = np.asarray(times.hour + times.minute / 60)
    pv_kw = (2.5 * np.sin((hours - 6) / 12 * np.pi)).clip(0).round(3)
    net_kw = load_kw - pv_kw
    minutes = {
        "load": load_kw,
        "pv": pv_kw,
        "import": net_kw.clip(0),
        "export": (-net_kw).clip(0),
        "net": net_kw,
    }
    return pd.DataFrame(minutes, times).resample(step).mean()


def meter_bill(half_hours):
    """What the registers of half-hourly readings cost at `PRICES`."""
    return (0.3 * half_hours["import"].sum() - 0.08 * half_hours["export"].sum()) / 2


def write_columns(path, table, columns):
    table[list(columns)].add_suffix("_kw").to_csv(path, index_label="timestamp")
    return path


def metered_home(table, **settings):
    """The home of these readings, with its load, its PV and its registers."""
    return hw.Scenario(
        load=table["load"],
        pv=table["pv"],
        registers=hw.Registers(import_kw=table["import"], export_kw=table["export"]),
        tariff=hw.Tariff(import_price=0.3, export_price=0.08),
        **settings,
    )
