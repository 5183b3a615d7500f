import subprocess
import sys

import pandas as pd
import pytest
from support.homes import TOU, sunny_home
from support.own_charges import Ramps, peak, with_charges

import homewatt as hw
from homewatt.studies.sweeps.folder import read_sweep

FILE = """
timezone = "UTC"
start = 2024-01-01
end = 2024-01-02
load.constant_kw = 1
battery.capacity_kwh = 1
tariff.import_price = 0.3
"""
OWN = """
from dataclasses import dataclass
import pandas as pd
import homewatt as hw

class WeakState(hw.BatteryState):
    def respond(self, request_kw):
        return super().respond(request_kw * self.battery.strength * 0.5)

class Weak(hw.Battery):
    strength: float = 0.9

    def start(self, step_hours):
        return WeakState(self, step_hours)

class Pump(hw.Device):
    name = "pump"

    def __init__(self, kw):
        self.kw = kw

    def demand_kw(self, tick):
        return self.kw

    def step(self, tick, request_kw):
        return self.kw * 1.0

class Flat(hw.Forecaster):
    def learn(self, tick, value):
        pass

    def predict(self, tick, count):
        return [0.7] * count

@dataclass(slots=True)
class Levy(hw.Charge):
    per_kw: float = 3.0

    def prices(self, timeline):
        return [hw.PeakPrice(per_kw=self.per_kw + 0.25)]

class Follower(hw.Controller):
    def plan(self, obs, forecast):
        self.kw = float(forecast.load_kw(1)[0])

    def act(self, obs):
        return -self.kw

times = pd.date_range("2024-01-01", periods=24, freq="h", tz="UTC")
home = hw.Scenario(
    load=pd.Series(1.5, times),
    batteries=Weak(capacity_kwh=30, initial_soc=1),
    devices=Pump(0.2),
    forecast=hw.Forecasters(load=Flat()),
    tariff=hw.Tariff(import_price=0.3, charges=Levy()),
)
"""
EDITS = [
    ("* 0.5", "* 0.4"),
    ("= 0.9", "= 0.8"),
    ("Pump(0.2)", "Pump(0.3)"),
    ("* 1.0", "* 2.0"),
    ("[0.7]", "[0.6]"),
    ("= 3.0", "= 4.0"),
    ("+ 0.25", "+ 0.5"),
    ("Series(1.5", "Series(1.6"),
]


def small_home():
    return sunny_home(battery=hw.Battery(capacity_kwh=1))


def counted(*arguments, **keys):
    """The number of runs that a sweep made, and its table."""
    done = []
    table = hw.sweep(*arguments, **keys, progress=lambda *_: done.append(1))
    return len(done), table


def test_objects_and_files_mix_and_give_what_simulate_gives(tmp_path, write):
    file = write("home.toml", FILE)
    home = small_home()
    vary = {"battery.capacity_kwh": [2, 6]}
    table = hw.sweep([home, file], tmp_path / "out", vary, score=True)
    assert table.scenario.tolist() == ["scenario 1"] * 2 + [str(file)] * 2
    larger = hw.compare(sunny_home(battery=hw.Battery(capacity_kwh=6)), ["self_consumption"])
    assert table.cost[1] == larger.results["self_consumption"].summary.cost
    assert table.score[1] == larger.score("self_consumption")

    made, named = counted({"flat": file, "house": home}, tmp_path / "out", vary)
    assert (made, named.scenario.tolist()) == (0, ["flat", "flat", "house", "house"])
    pd.testing.assert_frame_equal(read_sweep(tmp_path / "out"), named)


@pytest.mark.parametrize(
    ("changes", "by_hand"),
    [
        (
            {"tariff.period.import_price": 0.9},
            {"tariff": TOU.replace(periods=TOU.periods[0].replace(import_price=0.9))},
        ),
        ({"grid.export_limit_kw": 0.2}, {"grid": hw.Grid(export_limit_kw=0.2)}),
        ({"batteries": [hw.Battery(capacity_kwh=2)]}, {"batteries": hw.Battery(capacity_kwh=2)}),
        (
            {"battery[2].capacity_kwh": 2},
            {"batteries": [*small_home().batteries, hw.Battery(capacity_kwh=2)]},
        ),
        (
            {"ev.capacity_kwh": 9, "ev.ready_soc": 1, "ev.ready_by": "07:00"},
            {"vehicles": hw.Vehicle(capacity_kwh=9, ready_soc=1, ready_by="07:00")},
        ),
        ({"controller.name": "idle"}, {"controller": {"name": "idle"}}),
        (
            {"tariff": TOU.replace(charges=peak(per_kw=1)), "tariff.charges.keys.per_kw": 2},
            {"tariff": TOU.replace(charges=peak(per_kw=2))},
        ),
    ],
)
def test_a_dotted_key_changes_an_object_as_it_would_by_hand(changes, by_hand, tmp_path):
    table = hw.sweep(small_home(), tmp_path, {key: [value] for key, value in changes.items()})
    cost = hw.simulate(small_home().replace(**by_hand)).summary.cost
    assert table.cost[0] == cost != hw.simulate(small_home()).summary.cost


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("battery.capacty_kwh", "battery.1.capacty_kwh: Battery has no such key. Did you mean"),
        ("battery.3.capacity_kwh", "count them from 1 to 1"),
        ("battery.min_soc", "battery.1.min_soc: should be less"),
        ("tariff.charges.price", "cannot set a key inside this Ramps"),
    ],
)
def test_a_bad_key_or_value_is_the_runs_error(key, message, tmp_path):
    assert message in hw.sweep(with_charges(small_home(), Ramps()), tmp_path, {key: [7]}).error[0]


def test_what_a_battery_holds_beside_its_fields_counts_and_is_never_dropped(tmp_path):
    class Tagged(hw.Battery):
        _tag: int = 0

    battery = Tagged(capacity_kwh=2)
    home = small_home().replace(batteries=battery)
    for tag, runs in ((1, 1), (1, 0), (2, 1)):
        battery._tag = tag
        assert counted(home, tmp_path)[0] == runs
    assert (
        "would lose what it holds in _tag"
        in hw.sweep(home, tmp_path, {"battery.power_kw": [1]}).error[0]
    )


def test_a_controllers_parameter_goes_only_to_those_that_have_it(tmp_path):
    home = small_home().replace(controller={"name": "mpc", "wear_price": 0.35})
    vary = {"controller.horizon_hours": [1, 24]}
    made, table = counted(home, tmp_path, vary, ["mpc", "idle"])
    costs = [hw.simulate(home, hw.Mpc(hours, wear_price=0.35)).summary.cost for hours in (1, 24)]
    assert (made, table.cost[table.controller == "mpc"].tolist()) == (3, costs)


def test_what_is_no_scenario_is_refused(tmp_path):
    with pytest.raises(hw.InputError, match="scenario 2 is a Tariff"):
        hw.sweep([small_home(), TOU], tmp_path)


def test_a_charge_that_planners_do_not_see_leaves_no_score(tmp_path):
    with pytest.warns(hw.InputWarning, match="no score, since perfect foresight does not see"):
        table = hw.sweep(with_charges(small_home(), Ramps()), tmp_path, score=True)
    assert table.score.isna().all()
    assert table["bill.ramps"][0] > 0


def test_a_change_in_a_users_class_or_object_is_run_again(tmp_path):
    def swept(source):
        """As in a notebook, where no file holds the classes."""
        own = {"__name__": "notebook"}
        exec(source, own)
        cost = hw.simulate(own["home"], own["Follower"]).summary.cost
        made, table = counted(own["home"], tmp_path, controllers=[own["Follower"]])
        assert table.cost[0] == cost
        return made, cost

    made, cost = swept(OWN)
    assert (made, swept(OWN)) == (1, (0, cost))
    for edit in EDITS:
        made, edited_cost = swept(OWN.replace(*edit))
        assert made == 1, edit
        assert edited_cost != cost, edit


SCRIPT = """
import sys
import homewatt as hw
from own.parts import Follower, Weak, home

if __name__ == "__main__":
    done = []
    vary = {"battery.strength": [0.3], "tariff.charges.per_kw": [3.0, 5.0]}
    with hw.cluster(int(sys.argv[1])):
        table = hw.sweep(home, "out", vary, [Follower], progress=lambda *_: done.append(1))
    by_hand = home.replace(batteries=Weak(capacity_kwh=30, initial_soc=1, strength=0.3))
    assert table.cost[0] == hw.simulate(by_hand, Follower).summary.cost < table.cost[1], table.error
    print(len(done))
"""


def test_users_classes_run_on_workers_and_another_process_resumes(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "parts.py").write_text(OWN)
    (tmp_path / "script.py").write_text(SCRIPT)
    for workers, runs in (("1", "2"), ("0", "0")):
        command = [sys.executable, "script.py", workers]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.stdout.strip() == runs, done.stderr
