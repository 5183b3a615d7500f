import math

import pytest
from support.homes import Script, steady

import homewatt as hw
from homewatt.devices.batteries.ageing.choice import OWN_MODELS, LiIonAgeing
from homewatt.devices.batteries.ageing.fade import Fade, Use


def loss_after(days, daily_requests=(0,) * 24, **battery):
    scenario = steady(
        "2001-01-01", f"2001-01-{days + 1:02}" if days < 31 else "2002-01-01",
        step_minutes=60, batteries=hw.Battery(capacity_kwh=12, **battery),
    )  # fmt: skip
    summary = hw.simulate(scenario, Script(list(daily_requests) * days)).summary
    return 1 - summary.batteries[0].capacity_left, summary.batteries[0].cycles


def test_eq_34_gives_the_figures_of_the_errata():
    assert loss_after(365)[0] == pytest.approx(0.0623, abs=5e-5)
    assert LiIonAgeing().calendar_loss(2580, 25) == pytest.approx(0.2, abs=5e-4)


def test_millner_at_its_reference_point_and_away_from_it():
    assert LiIonAgeing().damage(Use(1, 1, 0.5, 1 / 12)) == pytest.approx(3.66e-5)
    ratio = 298.15 / 308.15
    by_hand = 3.66e-5 * 2 * math.exp(-0.5 / 0.717 * ratio + 0.916 + 0.693 * ratio)
    assert LiIonAgeing().damage(Use(1, 2, 0.75, 1 / 48, 35)) == pytest.approx(by_hand)


def test_eq_35_takes_the_larger_loss():
    model = LiIonAgeing()
    fade = Fade()
    for _ in range(365):
        fade = model.advance(fade, Use(1, 10, 0.5, 1 / 12))
    assert fade.loss == pytest.approx(1 - (1 - 3.66e-4) ** 365)
    assert fade.loss > model.calendar_loss(365, 25)


def test_hard_cycling_in_a_run_outpaces_the_calendar():
    assert loss_after(365, [50, -50] * 12, power_kw=50)[0] > 2 * loss_after(365)[0]


def test_lead_acid_wears_by_throughput():
    loss, cycles = loss_after(30, [1] * 12 + [-1] * 12, chemistry="lead_acid")
    assert loss == pytest.approx(0.2 * cycles / 650)


@pytest.mark.parametrize(("temperature", "years"), [(25, 10), (35, 5)])
def test_idle_lead_acid_lasts_its_float_life(temperature, years):
    assert loss_after(365, chemistry="lead_acid", temperature_c=temperature)[0] == pytest.approx(
        0.2 / years, rel=1e-3
    )


def test_a_battery_worn_to_nothing_stays_at_nothing():
    assert loss_after(30, [5, -5] * 12, chemistry="ideal", cycle_life=0.1)[0] == 1


def left_after(years, chemistry, day, temperature_c=25):
    model = OWN_MODELS[chemistry]
    day = day._replace(temperature_c=temperature_c)
    fade = Fade()
    for _ in range(365 * years):
        fade = model.advance(fade, day._replace(cycles=day.cycles * (1 - fade.loss)))
    return 1 - fade.loss


FULL_CYCLE = Use(1, 1, 0.5, 1 / 6)
HALF_FULL = Use(1, 0, 0.5, 0)
FULL = Use(1, 0, 1, 0)


@pytest.mark.parametrize(
    ("chemistry", "day", "first", "tenth"),
    [
        ("lfp", FULL_CYCLE, 0.976, 0.875),
        ("lfp", HALF_FULL, 0.989, 0.963),
        ("lfp", FULL, 0.983, 0.943),
        ("nmc", FULL_CYCLE, 0.943, 0.785),
        ("nmc", HALF_FULL, 0.973, 0.863),
        ("nmc", FULL, 0.954, 0.764),
    ],
)
def test_lfp_and_nmc_keep_what_blast_lite_says(chemistry, day, first, tenth):
    assert [left_after(years, chemistry, day) for years in (1, 10)] == pytest.approx(
        [first, tenth], abs=0.003
    )


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_one_long_period_ages_as_much_as_its_days(chemistry):
    model = OWN_MODELS[chemistry]
    fade = Fade()
    for _ in range(400):
        fade = model.advance(fade, Use(1, 0.7, 0.4, 0.05, 30))
    assert fade == pytest.approx(model.advance(Fade(), Use(400, 280, 0.4, 0.05, 30)))
    assert fade.loss == fade.calendar + fade.cycling


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_heat_and_depth_cost_capacity(chemistry):
    assert left_after(1, chemistry, HALF_FULL, 35) < left_after(1, chemistry, HALF_FULL)
    model = OWN_MODELS[chemistry]
    deep = model.advance(Fade(), Use(1, 1, 0.5, 1 / 12))
    shallow = model.advance(Fade(), Use(1, 1, 0.5, 0.3**2 / 12))
    assert deep.cycling > shallow.cycling


@pytest.mark.parametrize(("chemistry", "least", "most"), [("lfp", 0.80, 0.92), ("nmc", 0.72, 0.84)])
def test_ten_years_of_daily_cycles_in_a_run(chemistry, least, most):
    def left(end, requests, per_hour=1):
        battery = hw.Battery(chemistry=chemistry, capacity_kwh=10)
        scenario = steady("2001-01-01", end, step_minutes=60 // per_hour, batteries=battery)
        script = Script([kw for kw in requests for _ in range(per_hour)] * 3653)
        return hw.simulate(scenario, script).summary.batteries[0].capacity_left

    day = [0] * 9 + [2.5] * 8 + [-2.5] * 7
    assert least < left("2011-01-01", day) < most
    month = left("2001-02-01", day)
    assert 1 - left("2001-02-01", day, per_hour=12) == pytest.approx(1 - month, rel=0.01)
    assert left("2001-02-01", [0] * 24) > month


def fade_after_a_year(**settings):
    state = hw.Battery(capacity_kwh=10, **settings).start(6.0)
    for _ in range(365):
        for request_kw in (0, 1.2, 0, -1.2):
            state.step(request_kw)
        state.age()
    return state.fade


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "li_ion", "agm", "lead_acid"])
def test_each_stated_life_changes_its_own_loss_and_leaves_the_other(chemistry):
    usual = fade_after_a_year(chemistry=chemistry)
    by_cycles = fade_after_a_year(chemistry=chemistry, cycle_life=1000)
    by_years = fade_after_a_year(chemistry=chemistry, float_life_years=20)
    assert by_cycles.calendar == pytest.approx(usual.calendar, rel=0.03)
    assert by_cycles.cycling != pytest.approx(usual.cycling, rel=0.2)
    assert by_years.calendar == pytest.approx(0.2 / 20, rel=1e-3)
    assert by_years.cycling == pytest.approx(usual.cycling, rel=0.1)  # cycles go deeper as it fades


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "li_ion", "agm", "lead_acid", "nimh"])
def test_cold_does_not_make_a_battery_last_without_limit(chemistry):
    usual = fade_after_a_year(chemistry=chemistry).loss
    cold = fade_after_a_year(chemistry=chemistry, temperature_c=-40).loss
    assert 0.45 * usual < cold < usual


def test_li_ion_never_regains_capacity_when_it_cools():
    model = LiIonAgeing()
    hot = model.advance(Fade(), Use(100, 0, 0.5, 0, 45))
    cooled = model.advance(hot, Use(100, 0, 0.5, 0, 15))
    assert hot.calendar < cooled.calendar < model.calendar_loss(200, 45)


@pytest.mark.parametrize(("chemistry", "points_a_year"), [("lfp", 1.4), ("nmc", 2.1)])
def test_field_ageing_loses_in_each_year_what_homes_measure(chemistry, points_a_year):
    home = hw.load_scenario(overrides={"step_minutes": 60})
    surplus_kw = (home.inputs.pv_kw - home.inputs.load_kw).reshape(-1, 24).tolist()
    state = hw.Battery(chemistry=chemistry, capacity_kwh=9, ageing="field").start(1.0)
    for _ in range(3):
        before = state.fade.loss
        for day in surplus_kw:
            for request_kw in day:
                state.step(request_kw)
            state.age()
        assert 100 * (state.fade.loss - before) == pytest.approx(points_a_year, abs=0.4)
