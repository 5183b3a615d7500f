"""Forecasters: they learn load, PV or prices one tick at a time, and predict the ticks to come.

Start with `forecaster.py`, the base class, and then `daily_profile.py`, the default.

    registry.py              the names that a scenario can choose
    perfect.py               the true future, for comparisons
    similar_days.py          samples from recent days, shifted by `persistence.py`
    weekly_pattern.py        what each day of the week adds to a price
    nowcast.py               moves samples towards the present tick's measurement
    sgd.py                   the load predictor of Wang, Lin and Pedram (2014)
    exponential_average.py   their PV predictor; `by_period.py` has what the two share
    outside_forecast.py      a weather or PV service's forecast, with its times of issue
    outside_blend.py         corrects a PV forecast by it, with the terms of `outside_scale.py`

The paper is "Adaptive Control for Energy Storage Systems in Households With Photovoltaic Modules".
"""
