"""The simulator: the side of the engine that holds the physics and knows the future.

Start with `simulation.py`, which puts a home and a controller on one SimPy clock. Then read
`home.py`, which runs one tick. The other files serve these two:

    clock.py                                     the order of events
    battery_group.py, fleet.py, device_group.py  the state of batteries, vehicles and devices
    connection.py                                the limits that they share
    dispatch.py, requests.py                     one tick of several stores, within those limits
    price_publisher.py, forecast_publisher.py    news for the controller, when its time comes
    baseline.py, summarising.py                  the home left alone, and the run's totals
    inverter/                                    following the load, and the swings within a tick
    processes/                                   the SimPy processes of users' devices
"""
