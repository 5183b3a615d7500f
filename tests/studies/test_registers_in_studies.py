"""Advice, sizing and sweeps on a home whose meter counts both ways."""

import pytest
from support.two_registers import meter_bill, metered_home, readings

import homewatt as hw
from homewatt.studies.sizing.sampling import Sample, seasonal_figures
from homewatt.studies.sizing.tables import SAVING

HOME = readings()


def test_advice_bills_both_registers_under_each_offer_and_tariff():
    offers = [
        hw.Offer(name="pv", price=100, pv=0.01),
        hw.Offer(name="battery", price=900, batteries=hw.Battery(capacity_kwh=2)),
    ]
    dearer = hw.OtherTariff(name="dearer", import_price=0.6, export_price=0.16)
    home = metered_home(HOME, offers=offers, other_tariffs=dearer)
    advice = hw.advise(home, controller="self_consumption")
    options = {(option.offer, option.tariff): option for option in advice.options}
    yearly_bill = meter_bill(HOME) * 365 / 3
    assert options[None, "current"].yearly_bill == pytest.approx(yearly_bill)
    assert options[None, "dearer"].yearly_bill == pytest.approx(2 * yearly_bill)
    # Each kWh of new PV is worth between the two prices.
    assert 0.08 * 87.6 < options["pv", "current"].yearly_saving < 0.3 * 87.6
    with_battery = hw.simulate(metered_home(HOME, batteries=offers[1].batteries)).summary
    saving = (meter_bill(HOME) - with_battery.bill) * 365 / 3
    assert options["battery", "current"].yearly_saving == pytest.approx(saving)


def test_sizing_counts_savings_from_the_meters_bill():
    result = hw.simulate(metered_home(HOME, batteries=hw.Battery(capacity_kwh=2)))
    saving = seasonal_figures(result)[:, SAVING].sum()
    assert saving == pytest.approx(meter_bill(HOME) - result.summary.bill)


def test_sampled_days_keep_their_registers():
    # The flows cancel in each tick, so only the registers show anything to save.
    steady = readings(days=6).assign(**{"load": 1.0, "pv": 1.0, "import": 0.2, "export": 0.2})
    sample = Sample(metered_home(steady), max_ticks=100)
    most = 0.2 * 8760 * (0.3 - 0.08)
    assert not sample.is_whole_run
    assert 0.5 * most < sample.figures([5.0, 0.0])[:, SAVING].sum() < most


def test_a_sweep_runs_again_when_only_the_registers_change(tmp_path):
    halved = HOME.copy()
    halved[["import", "export"]] -= HOME[["import", "export"]].min(axis=1).to_numpy()[:, None] / 2
    for table in (HOME, halved):
        bills = hw.sweep(metered_home(table), tmp_path, controllers=["idle"]).bill
        assert bills.tolist() == pytest.approx([meter_bill(table)])
