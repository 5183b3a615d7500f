"""Bills of a meter that counts both import and export in one tick."""

import pytest
from support.metered_bills import total

import homewatt as hw

# The registers are 3 and 1 kWh of import, and 1 and 4 kWh of export.
GRID_KW = [2, -3]
OVERLAP_KW = [1, 1]
ENERGY = 4 * 0.3 - 5 * 0.1


class Priced(hw.Charge):
    def prices(self, timeline):
        return [
            hw.EnergyPrice(per_kwh=1, above_kw=0.5),
            hw.EnergyPrice(per_kwh=10, flow="export"),
            hw.PeakPrice(per_kw=100),
        ]


class Billed(hw.Charge):
    def bill(self, month):
        return month.import_kw.sum() + 10 * month.export_kw.sum()


class Doubled(Priced):
    def bill(self, month):
        return 2 * super().bill(month)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ENERGY),
        ({"tiers": hw.Tier(above_kwh=3, import_price=0.5)}, ENERGY + 1 * 0.2),
        ({"tiers": hw.Tier(above_kwh_per_kw=1, import_price=0.5)}, ENERGY + 1 * 0.2),
        ({"demand_price_per_kw": 2}, ENERGY + 3 * 2),
        ({"demand_price_per_kw": 2, "demand_interval_minutes": 120}, ENERGY + 2 * 2),
        ({"demand_price_per_kw": 2, "daily_peaks": 2}, ENERGY + 3 * 2),
        ({"capacity_steps": hw.CapacitySteps(up_to_kw=[2.5, 5], fee=[1, 7])}, ENERGY + 7),
        ({"non_bypassable_price": 0.02}, ENERGY + 4 * 0.02),
        ({"export_fee_per_kwh": 0.02}, ENERGY + 5 * 0.02),
        ({"baseline_credit": {"price": 0.1, "kwh_per_day": 36}}, ENERGY - 3 * 0.1),
        ({"periods": hw.Period(import_price=0.3, above_kw=2, price_above=1)}, ENERGY + 0.7),
        ({"periods": hw.Period(import_price=0, import_cap_kwh_per_day=2.5)}, 1.5 * 0.3 - 0.5),
        ({"periods": hw.Period(export_add=1, export_cap_kwh_per_day=4.5)}, ENERGY - 4.5),
        ({"metering": "net_billing"}, ENERGY),
        ({"metering": "net_billing", "export_price": 1, "non_bypassable_price": 0.02}, 4 * 0.02),
        ({"metering": "net_metering"}, -1 * 0.1),
        ({"metering": "net_metering_kwh"}, -1 * 0.1),
        ({"metering": "net_metering_money"}, -1 * 0.1),
        ({"metering": "net_metering_kwh", "export_fee_per_kwh": 0.03}, -0.1 + 5 * 0.03),
        ({"metering": "net_metering", "baseline_credit": {"price": 0.1, "kwh_per_day": 9}}, -0.1),
        ({"metering": "yearly_netting"}, -1 * 0.1),
        (  # the second hour has the surplus
            {"metering": "yearly_netting", "periods": hw.Period(hours="0:00-1:00", import_add=1)},
            2 * 1.3 - 2 * 0.3 - 1 * 0.1,
        ),
        ({"charges": Priced()}, ENERGY + 3 + 50 + 300),
        ({"charges": Billed()}, ENERGY + 4 + 50),
        ({"charges": Doubled()}, ENERGY + 2 * 353),
    ],
)
def test_each_charge_reads_its_register(keys, expected):
    tariff = {"import_price": 0.3, "export_price": 0.1} | keys
    assert total(GRID_KW, OVERLAP_KW, **tariff) == pytest.approx(expected)


def test_delayed_credit_waits_for_all_of_the_export_register():
    tariff = {"import_price": 0.3, "export_price": 0.1, "metering": "net_billing"}
    # January's 2 kWh of export earn a credit that February has no use for.
    paid = total([1, 0], [2, 0], start="2024-01-31 23:00", delays_credit=True, **tariff)
    assert paid == pytest.approx(3 * 0.3)
