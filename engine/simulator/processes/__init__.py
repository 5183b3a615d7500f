"""The SimPy processes of users' devices, and how their power is metered.

Start with `rehearsal.py`, which finds the devices whose power switches between ticks.

    device_clock.py   the SimPy environment that the devices share
    process_meter.py  one tick of their processes, and the mean power in it
    watch.py          what one device's answers reveal about its power within a tick
"""
