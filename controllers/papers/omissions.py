"""What the papers' methods cannot plan for.

They plan batteries alone, and each method knows only some of a tariff's charges.
"""

import math
from collections.abc import Iterator

from homewatt.controllers.planning.cells import has_cell_limits
from homewatt.engine.control.observation import Site
from homewatt.tariffs.charges.basic_charges import (
    BaselineCharge,
    ExportFeeCharge,
    NonBypassableCharge,
)
from homewatt.tariffs.charges.daily_cap import DailyCapCharge
from homewatt.tariffs.charges.mean_of_peaks import MeanOfPeaksCharge
from homewatt.tariffs.charges.own_prices import DailyPeakCharge, EnergyCharge


def omissions(
    site: Site, *, plans_peaks: bool = False, plans_rising_prices: bool = False
) -> Iterator[str]:
    """The features of this site that such a controller ignores, as phrases for the run's warning.

    Tiered prices are never listed, because the forecast prices already include them.
    """
    tariff = site.tariff
    batteries = site.batteries
    limits_charging = any(
        battery.taper_soc < 1 or battery.max_charge_kw < battery.power_kw for battery in batteries
    )
    has_non_bypassable = any(isinstance(charge, NonBypassableCharge) for charge in tariff.charges)
    kinds = {type(charge) for charge in tariff.charges}
    own_prices = [c for c in tariff.charges if isinstance(c, EnergyCharge | DailyPeakCharge)]
    features = {
        "vehicles": site.vehicles,
        **{f"the device {name}": True for name in site.planned_device_names},
        "a battery's wear_price": any(battery.wear_price for battery in batteries),
        "a battery's own limits on charging": limits_charging,
        "limits from the cold or from lead-acid's two wells": any(map(has_cell_limits, batteries)),
        "the inverter's limit": site.inverter_kw < math.inf,
        "limits that follow a schedule": site.grid.periods,
        "a ban on charging from the grid": not site.grid.battery_import,
        "demand charges": tariff.demand_charges and not plans_peaks,
        "capacity steps": tariff.capacity_charge and not plans_peaks,
        "prices that rise within a tick": tariff.slot_charges and not plans_rising_prices,
        "credit that can lapse": tariff.carry_over,
        "net metering by period": tariff.netting_charge,
        "a surplus under yearly netting": tariff.nets_yearly,
        "daily caps on a price": DailyCapCharge in kinds,
        "a fee on export": ExportFeeCharge in kinds,
        "demand as a mean of daily peaks": MeanOfPeaksCharge in kinds and plans_peaks,
        "ratchets": any(charge.look_back for charge in tariff.demand_charges),
        "non-bypassable charges": has_non_bypassable,
        "a baseline credit": any(isinstance(charge, BaselineCharge) for charge in tariff.charges),
        "a minimum bill": tariff.minimum,
        **{f"the charge {charge.name!r}": True for charge in own_prices},
    }
    return (phrase for phrase, is_present in features.items() if is_present)
