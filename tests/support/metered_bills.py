"""Bills for flows that are given tick by tick, with no simulation."""

import numpy as np
import pandas as pd

import homewatt as hw
from homewatt.core.timeline import Timeline
from homewatt.tariffs.rates import build_rates


def bill_table(grid_kw, overlap_kw=None, start="2024-01-01", minutes=60, pv_kw=None, **tariff):
    timeline = Timeline(pd.Timestamp(start, tz="UTC"), minutes, len(grid_kw))
    rates = build_rates(hw.Tariff(**tariff), timeline, pv_kw)
    if overlap_kw is not None:
        overlap_kw = np.array(overlap_kw, dtype=float)
    return rates.bill(np.array(grid_kw, dtype=float), overlap_kw)


def total(*flows, **settings):
    return bill_table(*flows, **settings).to_numpy().sum()
