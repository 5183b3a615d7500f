"""The figures that sum up a run."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class BatterySummary:
    """How one battery came through a run."""

    chemistry: str
    """Its chemistry, such as `lfp`."""
    cycles: float
    """The energy drawn from its cells, divided by its nameplate capacity."""
    capacity_left: float
    """The share of its capacity that ageing has left."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A run's totals.

    Money is in the tariff's currency. A ratio with nothing to divide by is None.
    """

    controller: str
    """The controller's name."""
    saw_future: bool
    """Whether the controller or a forecaster was given the future."""
    currency: str
    """The tariff's currency, or an empty string."""
    bill: float
    """What the tariff charges for the whole run."""
    bill_without_battery: float
    """The bill with no battery, and with vehicles and devices left alone."""
    savings: float
    """`bill_without_battery` less `bill`."""
    load_kwh: float
    """The home's load, with its devices and without its vehicles. It includes the unserved part."""
    pv_kwh: float
    """The PV's energy, including the curtailed part."""
    import_kwh: float
    """The energy taken from the grid."""
    export_kwh: float
    """The energy sent to the grid."""
    curtailed_kwh: float
    """The PV and devices' generation that was left unused, or that a hybrid inverter clipped."""
    unserved_kwh: float
    """The load that nothing could supply, in an outage or above an import limit."""
    outage_hours: float
    """The hours without the grid."""
    hours_survived: float
    """The hours of each outage until load first went unserved, added up."""
    ev_kwh: float
    """The energy that the vehicles took from the home."""
    ev_shortfall_kwh: float
    """The energy that the vehicles lacked as they left."""
    charged_kwh: float
    """The energy that the batteries took, on the AC side."""
    discharged_kwh: float
    """The energy that the batteries gave, on the AC side."""
    internal_discharge_kwh: float
    """The part of `discharged_kwh` that stayed in the home."""
    external_discharge_kwh: float
    """The part of `discharged_kwh` that was exported."""
    stored_change_kwh: float
    """The energy in batteries, vehicles and planned devices at the end, less that at the start."""
    operational_efficiency: float | None
    """`discharged_kwh` divided by `charged_kwh`."""
    peak_import_kw: float
    """The import of the highest tick."""
    peak_to_average: float | None
    """`peak_import_kw` divided by the mean import."""
    utility: float | None
    """The sum of the controller's note `utility`, or None if it makes none."""
    ticks: int
    """How many ticks the run had."""
    failed_plans: int
    """How often the controller raised `PlanFailed`."""
    fallback_ticks: int
    """For how many ticks self-consumption ran because a plan had failed."""
    batteries: list[BatterySummary]
    """A `BatterySummary` for each battery."""
    bill_by_charge: dict[str, float]
    """The bill by its lines: `import`, `export` (negative when it earns), and, where the tariff has
    them, others such as `demand`, `demand (period)`, `capacity`, `tiers`, `rising price (period)`,
    `fixed`, `credit carried` and `minimum`."""
    bill_by_month: dict[str, dict[str, float]]
    """The same lines for each billing month."""
    battery_savings: float = 0.0
    """The part of `savings` that is due to the batteries: what the bill would rise by if their
    power were taken out of the same run."""
    scheduling_savings: float = 0.0
    """The rest of `savings`: from moving vehicles, devices and load, and from curtailing PV."""
    shortfall_kwh: float = 0.0
    """`unserved_kwh`, `ev_shortfall_kwh`, and what planned devices lacked, added up."""
    wear_cost: float = 0.0
    """Each battery's and vehicle's `wear_price`, times the kWh that discharging drew from its
    cells."""
    shortfall_cost: float = 0.0
    """The scenario's `shortfall_price` times `shortfall_kwh`."""
    refill_cost: float = 0.0
    """The price of refilling each store that ends emptier than it began, charging losses included,
    at the run's highest import or export price. Capacity that has faded need not be refilled."""
    cost: float = 0.0
    """`bill`, `wear_cost`, `shortfall_cost`, `refill_cost` and `carbon_cost`, added up."""
    cost_without_battery: float = 0.0
    """The cost with no battery, and with vehicles and devices left alone."""
    metering: str = ""
    """The tariff's rule for export, such as `net_billing`. It is empty in results that were stored
    without it."""
    lapsed_credit: float = 0.0
    """Credit that export earned, and that was neither used nor paid out."""
    emissions_kg: float | None = None
    """The CO2 emitted for the import, or None if the scenario has no carbon intensity."""
    emissions_without_battery_kg: float | None = None
    """The same with no battery, and with vehicles and devices left alone."""
    carbon_cost: float = 0.0
    """The scenario's price of carbon on `emissions_kg`."""
    shortfall_kwh_by_device: dict[str, float] = field(default_factory=dict)
    """What each planned device lacked, by its name."""
    generated_kwh: float = 0.0
    """The energy that devices generated, including the curtailed part. It is in neither `pv_kwh`
    nor `load_kwh`."""

    @property
    def cost_savings(self) -> float:
        """What the score is counted on: `cost_without_battery` less `cost`."""
        return self.cost_without_battery - self.cost

    def to_dict(self) -> dict[str, Any]:
        """The fields as a dict, as `homewatt run --json` prints them."""
        return asdict(self)
