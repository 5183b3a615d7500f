"""Batteries: their parameters, their response in each tick, and their ageing.

Start with `battery.py` for the parameters and losses, and then `battery_state.py` for one tick.

    chemistries.py      each chemistry's defaults, with their sources
    converter.py        what a request gets within the limits, and what it loses
    wells.py            lead-acid's charge that is unavailable until it rests
    temperature.py      the cells' temperature, and the limits that it sets
    ambient.py          the setting `ambient_c`, and the places that follow the weather
    shown.py            the record of what a user's cell model shows
    replay.py           the capacity that a known series of powers leaves
    ageing/             how the capacity fades

"Zhu and others (2013)" is Zhu, Yue, Wang, Kim, Chang and Pedram, "Designing a Residential Hybrid
Electrical Energy Storage System Based on the Energy Buffering Strategy".
"""
