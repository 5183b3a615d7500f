"""A charge's three statements must agree."""

import numpy as np
import pytest
from support.homes import noisy_days, steady

import homewatt as hw
from homewatt.controllers.solvers import highs
from homewatt.core.program import Program, constant
from homewatt.tariffs.charges.charge import BilledStages, Charge, Expectation, Flows

TIERS = [hw.Tier(above_kwh=20, import_price=0.5), hw.Tier(above_kwh_per_day=9, import_price=0.1)]
NIGHT = {"hours": "00:00-06:00", "import_price": 0.1}
NOON = {"hours": "10:00-15:00", "import_price": 0.2}
BY_DEMAND = [
    hw.Tier(above_kwh_per_kw=4, import_price=0.2),
    hw.Tier(above_kwh_per_kw_per_day=2, import_price=0.1),
]
TARIFFS = {
    "demand": {"demand_price_per_kw": 5, "fixed_per_day": 1},
    "falling demand tiers": {
        "demand_price_per_kw": 5,
        "demand_tiers": [hw.DemandTier(above_kw=1, price_per_kw=2)],
    },
    "steps": {
        "capacity_steps": hw.CapacitySteps(daily_peaks=2, up_to_kw=[1, 3.5, 9], fee=[1, 4, 9])
    },
    "tiers": {"tiers": TIERS},
    "tiers by period": {"periods": [hw.Period(**NIGHT, tiers=TIERS)]},
    "price above": {"periods": [hw.Period(**NIGHT, above_kw=0.3, price_above=0.4)]},
    "net metering": {"tiers": TIERS, "metering": "net_metering", "export_price": 0.05},
    "net billing": {"metering": "net_billing", "export_price": 0.9, "minimum_per_month": 30},
    "net metering by time": {
        "periods": [hw.Period(**NIGHT)],
        "metering": "net_metering",
        "export_price": 0.05,
    },
    "delayed credit": {"metering": "net_billing", "export_price": 0.9, "delays_credit": True},
    "credit paid": {
        "metering": "net_billing",
        "export_price": 2,
        "pays_credit": True,
        "minimum_per_month": 30,
    },
    "SAM's net billing": {
        "metering": "net_billing",
        "export_price": 2,
        "pays_credit": True,
        "delays_credit": True,
        "minimum_per_month": 90,
    },
    "kWh": {"metering": "net_metering_kwh", "periods": [hw.Period(**NOON)], "export_price": 0.02},
    "kWh into a dearer month": {
        "metering": "net_metering_kwh",
        "periods": [hw.Period(**NOON), hw.Period(**NOON | {"import_price": 0.6}, months=2)],
    },
    "kWh with tiers": {
        "metering": "net_metering_kwh",
        "tiers": TIERS,
        "periods": [hw.Period(**NIGHT)],
    },
    "money": {
        "metering": "net_metering_money",
        "periods": [hw.Period(**NOON, export_price=0.3)],
        "tiers": TIERS,
    },
    "tiers in order": {"periods": [hw.Period(**NIGHT, tiers=TIERS)], "tiers_in_order": True},
    "tiers by demand": {
        "tiers": BY_DEMAND,
        "ratchets": hw.Ratchet(share=1),
        "demand_interval_minutes": 120,
    },
    "kWh with tiers by demand": {"tiers": BY_DEMAND, "metering": "net_metering_kwh"},
    "ratchet": {"demand_price_per_kw": 5, "ratchets": hw.Ratchet(share=0.99), "billing_day": 5},
    "interval": {
        "periods": [hw.Period(hours="17:00-20:00", demand_price_per_kw=5)],
        "demand_interval_minutes": 240,
    },
    "export fee": {"export_fee_per_kwh": 0.03, "metering": "net_metering"},
    "mean of peaks": {"demand_price_per_kw": 5, "daily_peaks": 3, "demand_interval_minutes": 120},
    "import cap": {"periods": hw.Period(**NIGHT, import_cap_kwh_per_day=1)},
    "export cap": {"periods": hw.Period(export_add=0.1, export_cap_kwh_per_day=1)},
    "cap over several prices": {
        "periods": [
            hw.Period(**NIGHT),
            hw.Period(hours="17:00-19:00", import_price=0.6),
            hw.Period(import_price=0.2, import_cap_kwh_per_day=2),
        ]
    },
    "yearly netting": {
        "metering": "yearly_netting",
        "periods": hw.Period(**NOON),
        "settlement_month": 1,
    },
    "non-bypassable": {"non_bypassable_price": 0.03},
    "baseline": {"baseline_credit": {"price": 0.1, "kwh_per_day": 50}},
    "net baseline": {
        "baseline_credit": {"price": 0.1, "kwh_per_day": 2},
        "metering": "net_metering",
    },
}


def ten_days(name):
    tariff = hw.Tariff(import_price=0.3, **TARIFFS[name])
    rates = steady("2024-01-27", "2024-02-06", step_minutes=60, tariff=tariff).inputs.rates
    timeline = rates.timeline
    load, pv, _ = noisy_days(10)
    edges = np.arange(timeline.ticks + 1)
    month = timeline.month - timeline.month[0]
    hours = np.ones(timeline.ticks)
    stages = BilledStages(timeline, 0, np.empty(0), edges, hours, month, is_certain=True)
    return rates, load - 0.6 * pv, stages


@pytest.mark.parametrize("name", TARIFFS)
def test_a_program_pays_what_the_bill_says(name):
    rates, grid_kw, stages = ten_days(name)
    program = Program()
    ticks = np.arange(len(grid_kw))
    import_kw = grid_kw.clip(0)
    export_kw = (-grid_kw).clip(0)
    bought = program.variables(ticks, import_kw, import_kw)
    sold = program.variables(ticks, export_kw, export_kw)
    program.at_most(bought, constant(np.full(len(ticks), 20.0)))
    flows = Flows(stages, bought, sold, np.zeros(len(ticks)), 20.0, grid_kw, rates.exports.price)
    rates.terms.in_program(
        program, flows, bought * rates.imports.price - sold * rates.exports.price, settled=True
    )
    assert highs.solve(program.matrices()).cost == pytest.approx(
        rates.bill(grid_kw).sum().sum(), abs=0.01
    )


@pytest.mark.parametrize(
    "name",
    [
        "tiers",
        "tiers by period",
        "price above",
        "non-bypassable",
        "export fee",
        "baseline",
        "kWh",
        "kWh into a dearer month",
    ],
)
@pytest.mark.parametrize("tick", [2, 12, 19])
def test_the_price_at_the_margin_is_the_slope_of_the_bill(name, tick):
    rates, grid_kw, stages = ten_days(name)
    (charge,) = rates.terms.charges
    timeline = rates.timeline
    shares = charge.shares(timeline)
    adds = sum(
        surcharge.adds[surcharge.from_kw <= grid_kw[tick]].sum() * shares[surcharge.row][tick]
        for surcharge in charge.at_margin(Expectation(stages, grid_kw, grid_kw))
        if tick in surcharge.ticks
    )
    more_kw = grid_kw + 1e-4 * (np.arange(len(grid_kw)) == tick)
    slope = (charge.monthly(more_kw, timeline) - charge.monthly(grid_kw, timeline)).sum() / 1e-4
    assert adds == pytest.approx(slope, abs=0.005)


def test_a_charge_that_only_bills_cannot_be_made():
    class OnlyBills(Charge):
        def monthly(self, grid_kw, timeline):
            return np.zeros(1)

    with pytest.raises(TypeError, match="at_margin"):
        OnlyBills()
