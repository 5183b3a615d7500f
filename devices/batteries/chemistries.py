"""The defaults of each chemistry.

"Table 1" and "§3.2.3" are in Zhu, Yue, Wang, Kim, Chang and Pedram (2013), "Designing a Residential
Hybrid Electrical Energy Storage System Based on the Energy Buffering Strategy". "Assumed" marks
homewatt's own choice, where no source gives a figure. docs/validation.md sets the models beside the
datasheets that are named here.
"""

import math
from dataclasses import dataclass, replace

from homewatt.devices.batteries.wells import Kinetics

_CONVERTER_EFFICIENCY = 0.96  # assumed, for the inverter and for the rectifier


def _per_hour(loss_per_day: float) -> float:
    """The share lost in an hour that compounds to this share in a day."""
    return float(1 - (1 - loss_per_day) ** (1 / 24))


@dataclass(frozen=True)
class Thermal:
    """The constants of `CellTemperature`. The defaults are assumed."""

    kwh_per_k_per_kwh: float = 0.007  # the heat capacity of each kWh of cells
    heat_share: float = 0.06  # of the power, at most
    hottest_c: float = 60.0  # they stop working here
    # The share of the capacity that they give, by their temperature in °C. Linear in between.
    usable_by_c: tuple[tuple[float, float], ...] = ((25.0, 1.0),)


# At 0 and −20 °C: Victron's Lithium Smart. The two ends are assumed.
_LITHIUM = Thermal(
    kwh_per_k_per_kwh=0.003,
    heat_share=0.025,  # the cells keep 95% or more over a cycle
    usable_by_c=((-40.0, 0.2), (-20.0, 0.5), (0.0, 0.8), (15.0, 1.0)),
)
# Tia Sang's 12 V 40 Ah. Its slope is continued to −40 °C.
_LEAD = Thermal(usable_by_c=((-40.0, 0.5), (-10.0, 0.74), (10.0, 0.9), (25.0, 1.0)))


@dataclass(frozen=True)
class Chemistry:
    """Defaults for the settings of `Battery` that have the same names, and the cells' constants."""

    charge_efficiency: float  # the rectifier's, times the cells' own cycle efficiency
    discharge_efficiency: float = _CONVERTER_EFFICIENCY
    peukert: float = 1.0
    self_discharge_per_hour: float = 0.0
    cycle_life: float | None = None
    float_life_years: float | None = None
    no_load_kw: float = 0.0
    full_load_loss: float = 0.0
    standby_kw: float = 0.0
    min_charge_c: float | None = None

    thermal: Thermal = Thermal()
    kinetics: Kinetics | None = None
    depth_exponent: float = 1.0  # see `StatedLives`


# Rounded from the systems that HTW Berlin measured for its PerMod model, as published in bslib 0.7
# (CC BY 4.0). Their cells keep 95 to 97% over a cycle, and their converters lose 26 to 46 W at no
# load, about 1% of the power in proportion, and 1 to 4% more at full load. They stand by on 10 to
# 15 W when empty or full.
_HOME_STORAGE = Chemistry(
    charge_efficiency=0.97,
    discharge_efficiency=0.97,
    self_discharge_per_hour=_per_hour(0.0003),  # assumed: 1% a month
    no_load_kw=0.035,
    full_load_loss=0.03,
    standby_kw=0.012,
    min_charge_c=0.0,  # assumed. Victron's Lithium Smart stops at 5 °C
    thermal=_LITHIUM,
)

_AGM = Chemistry(
    charge_efficiency=_CONVERTER_EFFICIENCY * 0.9,  # as `lead_acid`
    self_discharge_per_hour=_per_hour(0.00144),  # Victron's AGM: 3% a month at 20 °C
    float_life_years=6,  # Victron's AGM
    # Fitted to Tia Sang's 12 V 40 Ah: its cycles by depth, and its capacity at 10, 5 and 1 hours.
    cycle_life=200,
    depth_exponent=1.65,
    kinetics=Kinetics(available_share=0.46, rate_per_hour=0.88),
    thermal=_LEAD,
)

CHEMISTRIES = {
    "ideal": Chemistry(
        charge_efficiency=1.0, discharge_efficiency=1.0, thermal=Thermal(hottest_c=math.inf)
    ),
    "lfp": _HOME_STORAGE,  # the two differ in how they age
    "nmc": _HOME_STORAGE,
    "agm": _AGM,
    "flooded": replace(
        _AGM,
        # Trojan's T-105 loses 5 to 15% a month. The rate is fitted to its 10 and 5 hours.
        self_discharge_per_hour=_per_hour(0.0035),
        kinetics=Kinetics(available_share=0.46, rate_per_hour=0.72),
        cycle_life=400,  # gives the 1,200 cycles at half depth that its sellers quote
    ),
    # Li-ion has an ageing model of its own, and so no stated lives.
    "li_ion": Chemistry(
        # Table 1: above 90%. The cells lose by Peukert's law alone.
        charge_efficiency=_CONVERTER_EFFICIENCY,
        peukert=1.02,  # §3.2.3: below 1.1. This loses 5% in a two-hour discharge
        self_discharge_per_hour=_per_hour(0.002),  # Table 1: 0.1 to 0.3% a day
        min_charge_c=0.0,  # assumed
        thermal=_LITHIUM,
    ),
    "lead_acid": Chemistry(
        # Table 1: 70 to 90%. Peukert's law takes it down from the top.
        charge_efficiency=_CONVERTER_EFFICIENCY * 0.9,
        peukert=1.3,  # §3.2.3: 1.3 to 1.4
        self_discharge_per_hour=_per_hour(0.002),  # Table 1: 0.1 to 0.3% a day
        cycle_life=650,  # Table 1: 500 to 800
        float_life_years=10,  # assumed
        thermal=_LEAD,
    ),
    "nimh": Chemistry(
        charge_efficiency=_CONVERTER_EFFICIENCY * 0.66,  # Table 1: 66%
        self_discharge_per_hour=_per_hour(0.0075),  # Table 1: 0.5 to 1% a day
        cycle_life=750,  # Table 1: 500 to 1,000
        float_life_years=10,  # assumed
    ),
    "metal_air": Chemistry(
        charge_efficiency=_CONVERTER_EFFICIENCY * 0.45,  # Table 1: below 50%
        self_discharge_per_hour=_per_hour(0.0001),  # Table 1: "very small"
        cycle_life=200,  # Table 1: 100 to 300
        float_life_years=5,  # assumed
    ),
    "supercapacitor": Chemistry(
        # Table 1: above 90%. §3.2.3: no rate capacity effect.
        charge_efficiency=_CONVERTER_EFFICIENCY * 0.95,
        self_discharge_per_hour=_per_hour(0.3),  # Table 1: 20 to 40% a day
        cycle_life=50_000,  # Table 1: 50,000 or more
        float_life_years=15,  # assumed
    ),
}
