"""Each offer under each tariff, and which of them is best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from homewatt.core.errors import InputError, warn
from homewatt.engine.offers import Assumptions
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import Scenario
from homewatt.engine.unused_settings import unused_in_advice, warn_of
from homewatt.scenarios.data_notes import data_notes
from homewatt.studies.advice.default_offers import default_offers, prices_for
from homewatt.studies.advice.first_year import Case, FirstYear, first_year, home_with, years_covered
from homewatt.studies.advice.options import BillsWithoutOffer, Option, appraise
from homewatt.studies.advice.verdict import CURRENT, verdict_on
from homewatt.studies.findings import NamedProgress
from homewatt.studies.running import ControllerChoice
from homewatt.tariffs.tariff import Tariff

# Ticks with a battery, summed over all cases. Fewer do not repay the time to start processes.
_MIN_PARALLEL_TICKS = 40_000


@dataclass(frozen=True, eq=False)
class Advice:
    """What `advise` found: the worth of each choice of tariff and offer, and the best of them."""

    options: list[Option]
    """One for each tariff with each offer and with none. The first is today's tariff with nothing
    bought."""
    best: Option
    """The option with the highest net present value. In a tie, one that buys nothing wins."""
    verdict: str
    """The advice and its caveats, in a few plain sentences."""
    assumptions: Assumptions
    """The scenario's `[advice]` table, with its defaults."""
    result: Result
    """The run of the best option, over the scenario's dates."""
    today: Result
    """The run of today's tariff with nothing bought."""

    def to_dict(self) -> dict[str, Any]:
        """What `homewatt advise --json` prints. It leaves out the two runs."""
        return {
            "verdict": self.verdict,
            "currency": self.result.summary.currency,
            "best": self.best.to_dict(),
            "options": [option.to_dict() for option in self.options],
            "assumptions": self.assumptions.model_dump(exclude={"roof"}, exclude_none=True),
        }


def advise(
    scenario: Scenario,
    *,
    controller: ControllerChoice | None = None,
    workers: int | None = None,
    progress: NamedProgress | None = None,
) -> Advice:
    """Run each offer of `scenario` under each of its tariffs, and rank them by net present value.

    With no offers it tries usual sizes at assumed prices. Each option runs under self-consumption
    and under `controller`, which reports call smart control, and the run with the lower cost
    counts. By default `controller` is the scenario's own, or else `mpc`, or `stochastic` under a
    charge on peaks.

    `workers` is the number of processes. By default a large job gets one for each core, and a small
    job runs in this process, as does any home with a `Device` or a `Charge` of your own. `progress`
    is called with a description and the share of the work that is done, 0 to 1. An exception that
    it raises cancels the work. Returns the `Advice`.
    """
    assumptions = scenario.advice
    offers = list(scenario.offers)
    price_source = ""
    if not offers:
        prices = prices_for(assumptions, scenario.tariff.currency)
        offers = default_offers(assumptions, prices)
        price_source = prices.source
    tariffs = _tariffs(scenario)
    _check_unique("offer", [offer.name for offer in offers])
    warn_of(unused_in_advice(scenario))
    choices = [(name, offer) for name in tariffs for offer in (None, *offers)]
    cases = [Case(scenario, tariffs[name], offer, controller) for name, offer in choices]
    years: list[FirstYear] = []
    for year in _first_years(cases, workers):
        years.append(year)
        if progress:
            progress("running each option", len(years) / len(cases))
    for caution in dict.fromkeys(caution for year in years for caution in year.cautions):
        warn(caution)

    # The first case is today's tariff with nothing bought.
    without_offer = [year for case, year in zip(cases, years, strict=True) if case.offer is None]
    bills = BillsWithoutOffer(
        today=years[0].with_battery,
        lowest=min(year.bill for year in without_offer),
        lowest_self_consumption=min(year.with_battery for year in without_offer),
    )
    options = [
        appraise(offer, name, year, bills, assumptions)
        for (name, offer), year in zip(choices, years, strict=True)
    ]
    best = _index_of_best(options)
    result = _result_of(cases[best], years[best])
    today = _result_of(cases[0], years[0])
    verdict = verdict_on(options, options[best], scenario, years_covered(scenario), price_source)
    # A home with no PV today has notes only once it buys some.
    notes = list(data_notes(today.scenario)) or list(data_notes(result.scenario))
    return Advice(
        options=options,
        best=options[best],
        assumptions=assumptions,
        result=result,
        today=today,
        verdict=" ".join([verdict, *notes]),
    )


def _index_of_best(options: Sequence[Option]) -> int:
    """A tie goes to buying nothing, and then to today's tariff, which comes first."""
    merits = [(round(option.npv, 6), option.offer is None) for option in options]
    return merits.index(max(merits))


def _result_of(case: Case, year: FirstYear) -> Result:
    return Result(year.summary, year.ticks, home_with(case.home, case.tariff, case.offer))


def _tariffs(scenario: Scenario) -> dict[str, Tariff]:
    """Each tariff by its name, with today's first."""
    _check_unique("other_tariff", [CURRENT, *(other.name for other in scenario.other_tariffs)])
    currency = scenario.tariff.currency
    for other in scenario.other_tariffs:
        if currency and other.currency not in ("", currency):
            raise InputError(
                f"the tariff {other.name!r} is in {other.currency}, and the home's in {currency}. "
                "Use one."
            )
    others = {other.name: other.replace(currency=currency) for other in scenario.other_tariffs}
    return {CURRENT: scenario.tariff} | others


def _check_unique(table: str, names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"the name {name!r} is taken. Give each [[{table}]] a name of its own."
            )


def _first_years(cases: Sequence[Case], workers: int | None) -> Iterator[FirstYear]:
    """Run the cases, in parallel if there is enough work.

    It uses joblib, because Dask's processes would need an `if __name__ == "__main__"` guard in the
    user's script.
    """
    ticks = sum(
        case.home.timeline.ticks
        for case in cases
        if case.home.batteries or (case.offer and case.offer.batteries)
    )
    is_small = workers is None and ticks < _MIN_PARALLEL_TICKS
    # Another process may be unable to import the user's classes.
    has_user_code = any(case.home.devices or case.tariff.charges for case in cases)
    if workers in (0, 1) or is_small or has_user_code:
        return map(first_year, cases)
    from joblib import Parallel, delayed

    parallel = Parallel(workers or -1, return_as="generator", batch_size=1)
    years: Iterator[FirstYear] = parallel(delayed(first_year)(case) for case in cases)
    return years
