"""What the battery did on one day, as a table with a reason for each row."""

import numpy as np
import pandas as pd

from homewatt.core.arrays import Mask
from homewatt.devices.batteries.replay import capacities_kwh
from homewatt.engine.battery_air import air_c_of
from homewatt.engine.results.result import Result
from homewatt.studies.findings import Section

FROM_SOLAR = "charges from solar"
FROM_GENERATOR = "charges from a generator"
FROM_GRID = "charges from the grid"
FROM_CAR = "charges from the car"
COVERS = "covers the home"
EXPORTS = "exports"
HOLDS = "holds"
_ACTIONS = {
    "solar_to_battery": FROM_SOLAR,
    "generator_to_battery": FROM_GENERATOR,
    "grid_to_battery": FROM_GRID,
    "car_to_battery": FROM_CAR,
    "battery_to_home": COVERS,
    "battery_to_grid": EXPORTS,
}
FLOW_OF_ACTION = {
    FROM_SOLAR: "solar",
    FROM_GENERATOR: "solar",
    FROM_GRID: "grid",
    FROM_CAR: "car",
    COVERS: "home",
    EXPORTS: "export",
    HOLDS: "unused",
}
_SLOT_MINUTES = 30  # shorter ticks are averaged, or each passing cloud would make a row
_MIN_FLOW_KW = 0.03  # less counts as nothing
# Within this share of its capacity from a limit, a battery counts as full or empty.
_NEAR_LIMIT = 0.02
_MIN_PRICE_GAP = 0.005  # a smaller difference in the price of a kWh is not given as a reason


def day_plan_sections(result: Result, flows: pd.DataFrame) -> list[Section]:
    """The plan of a typical day, or nothing with no battery. `flows` is from `flows_kw`."""
    if not any(battery.capacity_kwh for battery in result.scenario.batteries):
        return []
    slots = _slots(result, flows)
    day = _typical_day(slots)
    currency = result.summary.currency
    in_currency = f"in {currency} " if currency else ""
    text = (
        f"What the battery did on {day:%A} {day.day} {day:%B %Y}, a day of middling use. "
        "The level is how full it is at the end of each row. "
        f"Prices are {in_currency}for one kWh. "
        "The reasons are read from the prices and flows, after the event."
    )
    return [Section("A day's plan", text, _table(slots, day))]


def _tick_states(result: Result) -> pd.DataFrame:
    """For each tick: its start on the wall clock, how full the batteries are, and the grid."""
    scenario = result.scenario
    ticks = result.ticks
    capacity_kwh = np.zeros(len(ticks))
    floor_kwh = np.zeros(len(ticks))
    ceiling_kwh = np.zeros(len(ticks))
    for number, battery in enumerate(scenario.batteries, start=1):
        power_kw = ticks.get(f"battery_{number}_kw", ticks["battery_kw"]).to_numpy()
        air_c = air_c_of(battery, scenario)
        battery_kwh = capacities_kwh(battery, scenario.timeline, power_kw, air_c)[: len(ticks)]
        capacity_kwh += battery_kwh
        floor_kwh += battery_kwh * max(battery.min_soc, battery.reserve_soc)
        ceiling_kwh += battery_kwh * battery.max_soc
    stored_kwh = ticks["stored_kwh"].to_numpy()
    near_kwh = _NEAR_LIMIT * capacity_kwh
    states = {
        "start": ticks.tz_localize(None).index,
        "soc": stored_kwh / np.maximum(capacity_kwh, 1e-9),
        "is_full": stored_kwh >= ceiling_kwh - near_kwh,
        "is_empty": stored_kwh <= floor_kwh + near_kwh,
        "is_cut_off": ~scenario.inputs.grid_up,
        "cuts_peak": _cuts_peak(result),
    }
    return pd.DataFrame(states)


def _slots(result: Result, flows: pd.DataFrame) -> pd.DataFrame:
    """Flows, prices and the battery's state for each half hour, or each tick if that is longer."""
    scenario = result.scenario
    ticks = result.ticks
    step_minutes = scenario.timeline.step_minutes
    ticks_in_slot = max(_SLOT_MINUTES // step_minutes, 1)
    slot = np.arange(len(ticks)) // ticks_in_slot

    averaged = pd.concat([flows, ticks[["import_price", "export_price", "battery_kw"]]], axis=1)
    states = _tick_states(result)
    rules = dict.fromkeys(states.columns, "last") | {"start": "first", "cuts_peak": "max"}
    slots = averaged.groupby(slot).mean().join(states.groupby(slot).agg(rules))

    ticks_in_last_slot = int(np.count_nonzero(slot == slot[-1]))
    last_end = slots["start"].iloc[-1] + pd.Timedelta(minutes=step_minutes * ticks_in_last_slot)
    slots["end"] = slots["start"].shift(-1, fill_value=last_end)

    # A slot's action is its largest flow into or out of the battery.
    standby_kw = sum(battery.standby_kw for battery in scenario.batteries)
    paths = slots[list(_ACTIONS)]
    is_working = paths.sum(axis=1) > _MIN_FLOW_KW + standby_kw
    slots["action"] = paths.idxmax(axis=1).map(_ACTIONS).where(is_working, HOLDS)
    slots["hold"] = np.select([slots["is_empty"], slots["is_full"]], ["empty", "full"], "")
    slots["hold"] = slots["hold"].where(slots["action"] == HOLDS, "")
    return slots


def _cuts_peak(result: Result) -> Mask:
    """The ticks that would have passed the month's billed peak but for the battery."""
    ticks = result.ticks
    terms = result.scenario.inputs.rates.terms
    month_starts = result.scenario.timeline.month_starts
    month = np.searchsorted(month_starts, np.arange(len(ticks)), side="right")
    cuts = np.zeros(len(ticks), dtype=bool)
    for charge in terms.demand_charges:
        grid_kw = ticks["grid_kw"].where(charge.applies)
        peak_kw = grid_kw.groupby(month).transform("max")
        without_battery_kw = grid_kw - ticks["battery_kw"]
        cuts |= (without_battery_kw > peak_kw + _MIN_FLOW_KW).to_numpy()
    return cuts


def _typical_day(slots: pd.DataFrame) -> pd.Timestamp:
    """The median day by the energy moved, among the whole days on which the battery worked."""
    working_kw = slots["battery_kw"].abs().where(slots["action"] != HOLDS, 0.0)
    days = working_kw.groupby(slots["start"].dt.normalize())
    is_whole_day = days.size() >= 0.9 * days.size().max()
    moved = days.sum()[is_whole_day]
    if moved.any():
        moved = moved[moved > 0]
    ranked = moved.sort_values(kind="stable")
    day: pd.Timestamp = ranked.index[len(ranked) // 2]
    return day


def _table(slots: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """A row for each stretch of the day in which the battery does one thing."""
    today = slots[slots["start"].dt.normalize() == day]
    kind = today[["action", "hold", "is_cut_off"]]
    starts_stretch = (kind != kind.shift()).any(axis=1)
    rows = {}
    for _, stretch in today.groupby(starts_stretch.cumsum()):
        start = stretch["start"].iloc[0]
        last = stretch.iloc[-1]
        later = slots.iloc[stretch.index[-1] + 1 :]
        later = later[later["start"] < last["end"] + pd.Timedelta(days=1)]
        end = f"{last['end']:%H:%M}".replace("00:00", "24:00")
        when = f"{start:%H:%M}-{end}"
        if when in rows:  # an hour comes twice when the clocks go back
            when += " again"
        rows[when] = (last["action"], f"{last['soc']:.0%}", _reason(stretch, later))
    columns = ["the battery", "level", "why"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("when")


def _price_range(prices: pd.Series) -> str:
    low = f"{prices.min():z.3f}".removesuffix("0")
    high = f"{prices.max():z.3f}".removesuffix("0")
    return low if low == high else f"{low} to {high}"


def _dearer_use(later: pd.DataFrame, price: float) -> str:
    """The battery's best use in `later`, in words. Empty unless it is worth more than `price`."""
    used = later[later["action"].isin([COVERS, EXPORTS])]
    worth = used["import_price"].where(used["action"] == COVERS, used["export_price"])
    if used.empty or worth.max() < price + _MIN_PRICE_GAP:
        return ""
    best = used.iloc[int(worth.argmax())]
    what = "power costs" if best["action"] == COVERS else "export earns"
    return f"{best['start']:%H:%M}, when {what} {_price_range(worth.nlargest(1))}"


def _reason(stretch: pd.DataFrame, later: pd.DataFrame) -> str:
    """Why the battery acted so in `stretch`. `later` holds the slots of the next 24 hours."""
    action = stretch["action"].iloc[0]
    buy = stretch["import_price"]
    sell = stretch["export_price"]
    if stretch["is_cut_off"].iloc[0]:
        return "The grid is down."
    if action == COVERS:
        reason = f"This saves buying at {_price_range(buy)}."
        if stretch["cuts_peak"].any():
            reason += " It also keeps the month's billed peak down."
        return reason
    if action == EXPORTS:
        return f"Export earns {_price_range(sell)}."
    if action == FROM_SOLAR:
        reason = f"Spare solar would earn {_price_range(sell)} as export."
        use = _dearer_use(later, sell.mean())
        return f"{reason} It is kept for {use}." if use else reason
    if action == FROM_GRID:
        use = _dearer_use(later, buy.mean())
        return f"Power costs {_price_range(buy)}. It is stored for {use or 'later'}."
    if action == FROM_GENERATOR:
        return f"Spare generation would earn {_price_range(sell)} as export."
    if action == FROM_CAR:
        return "The car gives more than the home uses."
    return _reason_to_hold(stretch, later)


def _reason_to_hold(stretch: pd.DataFrame, later: pd.DataFrame) -> str:
    state = stretch["hold"].iloc[0]
    buy = stretch["import_price"]
    sell = stretch["export_price"]
    bought_kw = stretch["grid_to_home"].mean()
    sold_kw = stretch["solar_to_grid"].mean()
    is_buying = bought_kw > max(sold_kw, _MIN_FLOW_KW)
    if is_buying:
        meanwhile = f"The home buys at {_price_range(buy)}."
    elif sold_kw > _MIN_FLOW_KW:
        meanwhile = f"Spare solar is exported at {_price_range(sell)}."
    elif stretch["generator_to_grid"].mean() > _MIN_FLOW_KW:
        meanwhile = f"Spare generation is exported at {_price_range(sell)}."
    else:
        meanwhile = "The home needs nothing from it."
    if state == "empty":
        return f"It is as low as it may go. {meanwhile}"
    use = _dearer_use(later, buy.mean()) if is_buying else ""
    if use:
        return f"It waits for {use}. {meanwhile}"
    return f"It is full. {meanwhile}" if state == "full" else meanwhile
