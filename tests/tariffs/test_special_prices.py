"""Additions, dates, daily caps, yearly netting, export fees and means of peaks, billed by hand."""

import numpy as np
import pytest
from support.homes import series, steady
from support.metered_bills import bill_table, total

import homewatt as hw

SPOT = series([0.1, 0.2, 0.3, 0.4])
FREE = hw.Period(import_price=0, import_cap_kwh_per_day=2)
BONUS = hw.Period(export_add=1, export_cap_kwh_per_day=2)
TIER = hw.Tier(above_kwh=9, import_price=1)


@pytest.mark.parametrize("order", [1, -1])
def test_additions_go_on_top_of_any_price_in_any_order(order):
    periods = [
        hw.Period(hours="00:00-01:00", import_price=1),
        hw.Period(hours="00:00-02:30", import_add=10),
        hw.Period(hours="01:00-04:00", import_add=100, export_add=0.5),
    ][::order]
    paid = total([1, 1, 1, -1], import_price=SPOT, export_price=SPOT, periods=periods)
    assert paid == pytest.approx(11 + 110.2 + 105.3 - 0.9)


def test_a_period_that_only_adds_hides_no_other_from_controllers():
    periods = [
        hw.Period(name="night", hours="00:00-02:00", import_price=0.1),
        hw.Period(name="fee", hours="01:00-03:00", import_add=0.1),
    ]
    tariff = hw.Tariff(import_price=1, periods=periods)
    terms = steady("2024-01-01", "2024-01-02", step_minutes=60, tariff=tariff).inputs.rates.terms
    names = [terms.period_names[number] for number in terms.period[:4]]
    assert names == ["night", "night + fee", "fee", "base"]


@pytest.mark.parametrize(("dates", "hours"), [(["2024-01-02", "2030-01-01"], 2), ([], 0)])
def test_a_period_holds_on_its_dates_only(dates, hours):
    period = hw.Period(hours="17:00-19:00", dates=dates, import_price=1, announced_hours_ahead=3)
    assert total(np.ones(72), import_price=0, periods=period) == hours


def test_beyond_a_cap_each_kwh_pays_its_own_ticks_price():
    assert total([1.5, 1, -3, 2], import_price=SPOT, periods=FREE) == pytest.approx(0.1 + 0.8)
    assert total([-1.5, -1, 0, -2], import_price=1, export_price=SPOT, periods=BONUS) == (
        pytest.approx(-0.15 - 0.2 - 0.8 - 2)
    )


def test_a_cap_renews_at_midnight_and_counts_part_of_a_tick():
    period = FREE.replace(hours="22:30-01:00")
    # The first day counts 1 + 2 kWh, of which 1 is beyond the cap. The second counts 2.
    assert total([2, 2, 2, 2], start="2024-01-01 22:00", import_price=1, periods=period) == 4


def test_a_cap_counts_nothing_under_a_later_price_and_keeps_other_additions():
    periods = [FREE, hw.Period(hours="00:00-01:00", import_price=5), hw.Period(import_add=0.1)]
    assert total([3, 3], import_price=1, periods=periods) == pytest.approx(15 + 1 + 0.6)


@pytest.mark.parametrize(
    ("grid_kw", "settlement_month", "months"),
    [
        ([5, -3], 12, [1.5, -0.9]),
        ([-3, 5], 12, [-0.9, 1.5]),
        ([3, -5], 12, [0.9, -0.9 - 0.2]),
        ([5, -3], 1, [1.5, -0.3]),
        ([-3, 5], 1, [-0.3, 1.5]),
    ],
)
def test_a_year_is_netted_in_any_order(grid_kw, settlement_month, months):
    tariff = {"import_price": 0.3, "export_price": 0.1, "settlement_month": settlement_month}
    table = bill_table(grid_kw, start="2024-01-31 23:00", metering="yearly_netting", **tariff)
    assert table.sum(axis=1).tolist() == pytest.approx(months)


def test_the_rates_share_a_surplus_by_what_each_has_left():
    paid = total([2, -2, 0, -6], import_price=SPOT, export_price=0.05, metering="yearly_netting")
    assert paid == pytest.approx(2 * 0.1 - (2 * 0.2 + 6 * 0.4) / 4 - 6 * 0.05)


def test_moving_kwh_within_a_rate_changes_nothing_under_yearly_netting():
    night = hw.Period(hours="00:00-02:00", import_price=0.1)
    tariff = {"import_price": 0.3, "export_price": 0.05, "periods": night}
    for grid_kw in ([1, 1, -4, -4], [7, -5, 2, -10]):
        paid = total(grid_kw, metering="yearly_netting", **tariff)
        assert paid == pytest.approx(2 * 0.1 - 2 * 0.3 - 6 * 0.05)


@pytest.mark.parametrize(
    "metering",
    ["instant", "net_billing", "net_metering", "net_metering_kwh", "net_metering_money"],
)
def test_no_credit_offsets_the_export_fee(metering):
    tariff = {"import_price": 0.3, "export_price": 0.2, "metering": metering}
    with_fee = total([1, -9], export_fee_per_kwh=0.02, **tariff)
    assert with_fee - total([1, -9], **tariff) == pytest.approx(0.18)


def test_pv_on_its_own_meter_pays_the_export_fee():
    tariff = {"import_price": 0.3, "export_price": 0.2, "export_fee_per_kwh": 0.05}
    paid = total([1, -1], pv_kw=np.array([4.0, 0]), metering="buy_all_sell_all", **tariff)
    assert paid == pytest.approx(0.3 - 5 * 0.15)


def test_demand_is_the_mean_of_each_months_largest_daily_peaks():
    grid_kw = np.ones((4, 24))
    grid_kw[0, 5:7] = 9, 8
    grid_kw[1:, 5] = 2, 5, 4
    tariff = {"import_price": 0, "demand_price_per_kw": 1, "daily_peaks": 2}
    table = bill_table(grid_kw.ravel(), start="2024-01-29", **tariff)
    assert table["demand"].tolist() == [(9 + 5) / 2, 4]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": {"import_cap_kwh_per_day": 1}}, "no price to cap"),
        ({"periods": {"dates": "July"}}, "not a date"),
        ({"periods": dict(FREE) | {"tiers": TIER}}, "neither tiers"),
        ({"periods": dict(FREE) | {"dates": [], "announced_hours_ahead": 1}}, "only set prices"),
        ({"periods": [FREE, FREE]}, "overlap"),
        ({"periods": FREE, "metering": "net_metering"}, "no kWh to count"),
        ({"periods": BONUS, "metering": "buy_all_sell_all"}, "cannot be billed"),
        ({"periods": {"import_add": 1}, "metering": "net_metering_kwh"}, "in place of import_add"),
        ({"tiers": TIER, "metering": "yearly_netting"}, "a month's use"),
        ({"daily_peaks": 2, "ratchets": hw.Ratchet(share=1)}, "ratchet"),
    ],
)
def test_a_bad_combination_is_explained(keys, message):
    with pytest.raises(hw.InputError, match=message):
        total([1, 1], import_price=1, **keys)


WEEKDAYS = {"import_price": 0, "periods": hw.Period(days="weekdays", import_price=1)}


@pytest.mark.parametrize(("country", "region"), [("GB", "GB-ENG"), ("AU", "AU-NSW")])
def test_a_country_whose_regions_keep_more_days_is_warned_of(country, region):
    with pytest.warns(hw.InputWarning, match=f'most of its regions.*"{region}"'):
        total([1], holidays=country, **WEEKDAYS)


@pytest.mark.parametrize(
    ("holidays", "paid"),
    [("GB-ENG", 0), (["GB", "2025-04-21", "2025-08-25"], 0), ("US", 1), ("NL", 0)],
)
def test_a_region_a_completed_list_or_a_uniform_country_gives_no_warning(holidays, paid):
    assert total([1], start="2025-04-21", holidays=holidays, **WEEKDAYS) == paid
