"""Checks to run on your own cell model, controller, device, forecaster or charge.

They need Hypothesis: `pip install hypothesis`. The laws are in `cell_models/` and `plugins/`, and
`failures.py` reports one that is broken. `whole_homes.py` puts the Hypothesis strategies of the
other files together. docs/testing.md is the manual.
"""

try:
    import hypothesis  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "homewatt.testing needs Hypothesis. Install it with: pip install hypothesis",
        name=error.name,
    ) from error

from homewatt.testing.cell_models.checking import LAWS, check_battery
from homewatt.testing.plugins.charge_laws import check_charge
from homewatt.testing.plugins.controller_laws import check_controller
from homewatt.testing.plugins.device_laws import check_device
from homewatt.testing.plugins.forecaster_laws import check_forecaster
from homewatt.testing.single_law import check_law
from homewatt.testing.strategies import batteries, power_requests
from homewatt.testing.whole_homes import homes

__all__ = [
    "LAWS",
    "batteries",
    "check_battery",
    "check_charge",
    "check_controller",
    "check_device",
    "check_forecaster",
    "check_law",
    "homes",
    "power_requests",
]
