"""Tariffs: the prices and charges that a home pays, and the bill that they give.

Start with `tariff.py`, and then `rates.py`. A tariff passes through three forms:

    Tariff    the settings, as the user writes them          tariff.py, tiers.py, prices.py
    Rates     its prices and charges on the ticks of a run   rates.py, build_charges.py, periods.py
    Terms     the part of that which a controller may see    terms.py

`announcements.py` holds back the prices of days that are announced at short notice.

A month's bill is its energy at each tick's price, plus the lines in `charges/`. `settlement.py`
then carries credit over and applies minimum charges. docs/tariffs.md explains the rules.

A user's own charge is in `own_charge.py`. `own_settings.py` checks it as a setting, `own_lines.py`
bills it, and `charges/own_prices.py` shows its prices to the planners.
"""
