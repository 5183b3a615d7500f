"""What one design earns over the system's life (Eq 30 to 38).

In each year y from 1 to Y, a bank's usable capacity is its limit × its capacity × (1 − its loss).
The table gives the saving at those capacities, and the energy drawn, which ages the banks. Then

    NPV = −cost + Σ γ^y (saving[y] − replacements[y]) + γ^Y residual        after Eq 36
    annual profit = NPV / Σ γ^y                                             Eq 37 and 38

    γ               1 / (1 + the discount rate)
    cost            the banks' prices, plus the maintenance fee
    replacements    the same for each bank that is replaced in that year
    residual        each bank's cost times the share of its life that is left at the end

The residual is not in the paper. It keeps the profit from jumping with the date of the last
replacement, and puts it near the limit of Eq 38 over many years.
"""

from dataclasses import dataclass
from typing import NamedTuple

from homewatt.devices.batteries.ageing.fade import Ageing, Fade, Use
from homewatt.devices.batteries.ageing.stated_lives import END_OF_LIFE_LOSS
from homewatt.engine.sizing_settings import Sizing
from homewatt.studies.sizing.tables import CHEMISTRIES, DRAWN, SAVING, SEASONS, SeasonTable, axis_of


class BankDesign(NamedTuple):
    """One battery. `limits` is the usable share of its capacity in the high and the low season.

    The paper calls that the swing of a lithium bank, and the depth of discharge of a lead-acid one.
    """

    chemistry: str
    capacity_kwh: float
    limits: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True)
class Design:
    """One or two batteries, and what they earn. The default is no battery."""

    banks: tuple[BankDesign, ...] = ()
    cost: float = 0.0
    volume_litres: float = 0.0
    annual_saving: float = 0.0  # in the first year
    lifetime_years: tuple[float | None, ...] = ()  # of each bank; None if it does not age
    payback_years: float | None = None
    net_present_value: float = 0.0
    annual_profit: float = 0.0  # Eq 38

    def __str__(self) -> str:
        parts = [f"{bank.capacity_kwh:g} kWh {bank.chemistry}" for bank in self.banks]
        return " + ".join(parts) or "no battery"


def cost_of(banks: tuple[BankDesign, ...], sizing: Sizing) -> float:
    """The price of buying these banks together, with one maintenance fee."""
    price = sum(bank.capacity_kwh * sizing.price_per_kwh(bank.chemistry) for bank in banks)
    return price + sizing.maintenance_fee


def volume_of(banks: tuple[BankDesign, ...], sizing: Sizing) -> float:
    """The room that these banks take, in litres."""
    return sum(bank.capacity_kwh * sizing.litres_per_kwh(bank.chemistry) for bank in banks)


class _Life:
    """One bank through the years, with its replacements."""

    def __init__(
        self, bank: BankDesign, ageing: Ageing | None, table: SeasonTable, sizing: Sizing
    ) -> None:
        self.bank = bank
        self.axis = axis_of(bank.chemistry)
        self.replacement_cost = cost_of((bank,), sizing)
        self.fade = Fade()  # of the bank that is installed now
        self._ageing = ageing
        self._season_days = table.season_days
        self._days_per_year = sum(table.season_days)
        self._first_lifetime_years: float | None = None  # known once it has been replaced

    def age_one_year(self, figures: list[list[float]]) -> int:
        """Age the bank by a year of these seasonal figures, and return how often it was replaced.

        It is replaced when a fifth of its capacity is gone.
        """
        year_left = 1.0
        replacements = 0
        worn = self._fade_after(year_left, figures)
        while worn.loss >= END_OF_LIFE_LOSS:
            # Within the year, the loss is taken to grow evenly.
            loss_to_go = END_OF_LIFE_LOSS - self.fade.loss
            years_to_failure = year_left * loss_to_go / (worn.loss - self.fade.loss)
            if not self._first_lifetime_years:
                self._first_lifetime_years = self.fade.days / self._days_per_year + years_to_failure
            self.fade = Fade()
            year_left -= years_to_failure
            replacements += 1
            worn = self._fade_after(year_left, figures)
        self.fade = worn
        return replacements

    def lifetime_years(self) -> float | None:
        """How long the first bank lasts, or None if it does not age.

        One that has not yet been replaced is taken to go on fading at its mean rate so far.
        """
        if self._first_lifetime_years or not self.fade.loss:
            return self._first_lifetime_years
        return self.fade.days / self._days_per_year * END_OF_LIFE_LOSS / self.fade.loss

    def residual_value(self) -> float:
        """The bank's cost times the share of its life that is left. 0 if it does not age."""
        lifetime_years = self.lifetime_years()
        if not lifetime_years:
            return 0.0
        age_years = self.fade.days / self._days_per_year
        return max(1 - age_years / lifetime_years, 0.0) * self.replacement_cost

    def _fade_after(self, years: float, figures: list[list[float]]) -> Fade:
        """The fade that the installed bank would have after this share of a year's use."""
        fade = self.fade
        if not self._ageing:
            return fade
        for days, limit, season in zip(self._season_days, self.bank.limits, figures, strict=True):
            cycles = season[DRAWN + self.axis] / self.bank.capacity_kwh
            # The state of charge is taken to be spread evenly from 0 to the limit.
            soc_mean = limit / 2
            soc_variance = limit**2 / 12
            use = Use(days * years, cycles * years, soc_mean, soc_variance)
            fade = self._ageing.advance(fade, use)
        return fade


def appraise(
    banks: tuple[BankDesign, ...],
    table: SeasonTable,
    sizing: Sizing,
    ageing: dict[str, Ageing | None],
) -> Design:
    """Follow the banks through the years, with ageing and replacements, and value them."""
    lives = [_Life(bank, ageing[bank.chemistry], table, sizing) for bank in banks]
    cost = cost_of(banks, sizing)
    gamma = 1 / (1 + sizing.discount_rate)
    present_value = -cost
    balance = -cost  # not discounted
    savings = []
    payback_years = None
    for year in range(sizing.years):
        figures = _year_figures(lives, table)
        saving = figures[0][SAVING] + figures[1][SAVING]
        savings.append(saving)
        spent = sum(life.age_one_year(figures) * life.replacement_cost for life in lives)
        cash = saving - spent
        present_value += cash * gamma ** (year + 1)  # Eq 36, taken back to the start
        if payback_years is None and balance < 0 <= balance + cash:
            payback_years = year - balance / cash
        balance += cash

    for life in lives:
        present_value += life.residual_value() * gamma**sizing.years
    annuity_factor = sum(gamma ** (year + 1) for year in range(sizing.years))  # Eq 37
    return Design(
        banks=banks,
        cost=cost,
        volume_litres=volume_of(banks, sizing),
        annual_saving=savings[0],
        lifetime_years=tuple(life.lifetime_years() for life in lives),
        payback_years=payback_years,
        net_present_value=present_value,
        annual_profit=present_value / annuity_factor,
    )


def _year_figures(lives: list[_Life], table: SeasonTable) -> list[list[float]]:
    """Each season's figures, at the capacities that the banks can use now (Eq 30 and 31).

    For lead-acid the paper takes the k-th root of the limit. That holds only for Eq 3 without its
    floor, so the limit itself is used.
    """
    figures = []
    for season in range(SEASONS):
        usable_kwh = [0.0] * len(CHEMISTRIES)
        for life in lives:
            new_kwh = life.bank.limits[season] * life.bank.capacity_kwh
            usable_kwh[life.axis] = new_kwh * (1 - life.fade.loss)
        figures.append(table.at(season, usable_kwh))
    return figures


def design_row(design: Design) -> dict[str, object]:
    """A design's figures, as a row of a table."""
    return {
        "limits": " / ".join(f"{bank.limits[0]:g}, {bank.limits[1]:g}" for bank in design.banks),
        "cost": design.cost,
        "litres": design.volume_litres,
        "saving": design.annual_saving,
        "life": " / ".join(f"{years:.1f}" if years else "n/a" for years in design.lifetime_years),
        "payback": design.payback_years or float("nan"),
        "NPV": design.net_present_value,
        "profit": design.annual_profit,
    }
