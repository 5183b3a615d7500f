"""Power that is given rather than controlled: the household's load and the PV's output.

Start with `profile.py`, which has the base class and the profiles made from measurements.

    pv.py, pv_models.py   PV output from the weather
    weather_frames.py     weather from pvlib's frames, with frame_stamps.py and sun_timing.py
    behind_meter.py       a solar home's load, from its meter and its PV
    synthetic_load.py     a random household, for homes without data
    flexible_load.py      how far a controller may turn the load down or up
"""
