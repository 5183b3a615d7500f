"""The laws of controllers, devices, forecasters and charges.

Start at `controller_laws.py`, `device_laws.py`, `forecaster_laws.py` or `charge_laws.py`. Each law
takes the plug-in and one example, and raises `Broken` if it does not hold.
"""
