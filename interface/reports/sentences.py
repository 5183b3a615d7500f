"""What is said of a run or a comparison in words, on the terminal and on a page alike."""

from collections.abc import Iterable, Iterator

from homewatt.core.errors import listed
from homewatt.engine.results.result import Result
from homewatt.engine.results.summary import Summary
from homewatt.scenarios.data_notes import data_notes
from homewatt.studies.comparing import Comparison
from homewatt.studies.findings import money
from homewatt.tariffs.metering import RULES

_MIN_SHOWN_MONEY = 0.005  # money is shown to two decimals
_MIN_FELT_K = 0.1
# Each continues a sentence that begins with the controller's name.
CONTROLLER_MEANINGS = {
    "idle": "never uses the battery",
    "self_consumption": (
        "stores spare solar and covers the home with it, as most inverters do by themselves"
    ),
    "mpc": "plans ahead from the prices and one forecast of use and sun",
    "stochastic": "plans ahead from the prices and many possible days of use and sun",
    "two_tier": "plans each price period to keep the month's highest import low",
    "even_discharge": "spreads the battery's energy evenly over the dear hours",
    "weighted_discharge": (
        "shares the battery's energy among the dear hours by their charges on peak power"
    ),
    "peak_holding": "uses the battery only to keep the month's highest import from rising",
    "cost_minimizing": "plans once a day for the lowest cost",
    "leveling": "plans once a day for the most even import",
    "utility": "plans the battery together with how much the home uses",
    "buffering": (
        "draws steadily on a lead-acid battery, while a second one takes up the home's ups and "
        "downs"
    ),
    "no_buffering": (
        "shares the dear hours between two kinds of battery, and then charges them from solar alone"
    ),
    "perfect_foresight": "knows the future, so it shows the most that any control could save",
}


def meaning_of(result: Result, name: str) -> str:
    """What the controller `name`, one of `CONTROLLER_MEANINGS`, does in the home of this run."""
    if name == "perfect_foresight" and result.scenario.inputs.rates.terms.unseen_charges:
        return "knows the future, but not all of the tariff's charges"
    return CONTROLLER_MEANINGS[name]


def answer(result: Result) -> str:
    """The bill and where its savings came from, and then the cost if that is more."""
    summary = result.summary

    def priced(amount: float) -> str:
        return money(amount, summary.currency)

    def saved(amount: float) -> str:
        verb = "saved" if round(amount, 2) >= 0 else "lost"
        return f"{verb} {priced(abs(amount))}"

    is_scheduled = any_scheduled([result])
    baseline = without_control(is_scheduled)
    direction = "less" if summary.savings >= 0 else "more"
    sentences = [
        f"The bill is {priced(summary.bill)}, against {priced(summary.bill_without_battery)} "
        f"{baseline}: {priced(abs(summary.savings))} {direction}."
    ]
    if is_scheduled and summary.batteries:
        batteries = "batteries" if len(summary.batteries) > 1 else "battery"
        sentences.append(
            f"The {batteries} {saved(summary.battery_savings)}, and scheduling other things "
            f"{saved(summary.scheduling_savings)}."
        )
    parts = [f"{priced(amount)} for {name}" for name, amount in _unbilled_parts(summary).items()]
    if parts:
        sentences.append(f"With {listed(parts)}, the cost is {priced(summary.cost)}.")
    if summary.emissions_kg is not None:
        sentences.append(
            f"The import emitted {summary.emissions_kg:,.1f} kg of CO2, against "
            f"{summary.emissions_without_battery_kg:,.1f} kg {baseline}."
        )
    rule = result.scenario.tariff.metering
    if rule != "instant" or summary.export_kwh:
        sentences.append(f"Export is billed by {RULES[rule]}.")
    return " ".join(sentences)


def cost_explained(results: Iterable[Result]) -> str:
    """The sentence that says what the cost of these runs is made of."""
    carbon = "carbon, " if any(result.summary.carbon_cost for result in results) else ""
    return f"The cost is the bill plus {carbon}wear, shortfall, and refilling what ends emptier."


def without_control(is_scheduled: bool) -> str:
    """The words for the baseline, against which savings are counted."""
    return "with no battery and nothing scheduled" if is_scheduled else "without a battery"


def _unbilled_parts(summary: Summary) -> dict[str, float]:
    """Those parts of the cost beyond the bill that are large enough to show."""
    parts = {
        "wear": summary.wear_cost,
        "shortfall": summary.shortfall_cost,
        "refilling": summary.refill_cost,
        "carbon": summary.carbon_cost,
    }
    return {name: amount for name, amount in parts.items() if amount >= _MIN_SHOWN_MONEY}


def any_scheduled(results: Iterable[Result]) -> bool:
    """Whether scheduling cars or devices changed the bill of any of these runs."""
    return any(abs(result.summary.scheduling_savings) >= _MIN_SHOWN_MONEY for result in results)


def bound_caveats(comparison: Comparison) -> Iterator[str]:
    """A sentence, if perfect foresight can be beaten in this comparison."""
    reasons = comparison.no_bound_because
    if reasons:
        terms = comparison.perfect_foresight.scenario.inputs.rates.terms
        outcome = "there are no scores" if terms.unseen_charges else "a score can pass 1"
        yield f"perfect_foresight is no bound here, so {outcome}: {'; '.join(reasons)}."


def caveats(name: str, result: Result) -> Iterator[str]:
    """A sentence for each thing that the bill of the run called `name` does not show."""
    summary = result.summary
    if summary.saw_future:
        yield f"{name} was given the future, which no real controller is."
    if summary.unserved_kwh > 1e-6:
        yield (
            f"{name} left {summary.unserved_kwh:,.2f} kWh of load unserved, which is in the cost "
            "but not the bill."
        )
    if summary.ev_shortfall_kwh:
        yield f"Under {name}, vehicles left {summary.ev_shortfall_kwh:,.2f} kWh short."
    lacked_kwh = summary.shortfall_kwh - summary.unserved_kwh - summary.ev_shortfall_kwh
    if lacked_kwh > 1e-6:
        parts = [
            f"{kwh:,.2f} kWh for {device}"
            for device, kwh in summary.shortfall_kwh_by_device.items()
            if kwh > 1e-6
        ]
        lacked = listed(parts) if parts else f"{lacked_kwh:,.2f} kWh"
        yield f"Under {name}, devices lacked {lacked}."
        yield from _cold_rooms(result)
    if summary.lapsed_credit >= _MIN_SHOWN_MONEY:
        amount = money(summary.lapsed_credit, summary.currency)
        yield (
            f"Under {name}, credit worth {amount} lapsed unused, so more export would earn little."
        )
    if summary.failed_plans:
        yield (
            f"{name} failed to plan {summary.failed_plans} time(s), "
            f"and fell back on self-consumption for {summary.fallback_ticks:,} ticks."
        )


def notes_on_data(results: Iterable[Result]) -> list[str]:
    """The notes on the data of these runs. One that several of them share is given once."""
    notes = [note for result in results for note in data_notes(result.scenario)]
    return list(dict.fromkeys(notes))


def _cold_rooms(result: Result) -> Iterator[str]:
    """A sentence for each house that fell below its set point."""
    ticks = result.ticks
    step_hours = result.scenario.timeline.step_hours
    for column in ticks.columns:
        if not column.endswith("indoor_c"):
            continue
        prefix = column.removesuffix("indoor_c")  # a name and "_", if there are several heat pumps
        below_k = ticks.get(f"{prefix}setpoint_c", float("nan")) - ticks[column]
        cold_ticks = int((below_k > _MIN_FELT_K).sum())
        if cold_ticks:
            rooms = f"The rooms of {prefix[:-1]}" if prefix else "The rooms"
            yield (
                f"{rooms} were below the set point for {round(cold_ticks * step_hours, 2):,g} "
                f"hour(s), by up to {below_k.max():.1f} °C."
            )
