"""The controller's side of a home: it is fed measurements, and returns checked commands."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from homewatt.core.arrays import Floats
from homewatt.core.errors import InputError, PluginError, UnplannedWarning, listed, warn
from homewatt.engine.control.controller import Clairvoyant, Command, Controller, Future, PlanFailed
from homewatt.engine.control.epochs import Epochs, GridReturn, PricePublication
from homewatt.engine.control.forecast import Forecast
from homewatt.engine.control.instruments import Instruments
from homewatt.engine.control.learner import CoarseLearner, Learner
from homewatt.engine.control.observation import Observation, Site
from homewatt.engine.control.policy import intent_of
from homewatt.engine.control.price_outlook import PriceOutlook
from homewatt.engine.control.setpoints import Setpoints, checked
from homewatt.engine.control.tier_outlook import TierOutlook
from homewatt.engine.forecast_settings import Forecasters
from homewatt.engine.plugin_errors import BadAnswer, as_power, fault
from homewatt.forecasters.forecaster import Forecaster, ForecastTask, Quantity
from homewatt.forecasters.outside_blend import PV_SOURCES, OutsideBlend
from homewatt.forecasters.perfect import PerfectForecaster
from homewatt.forecasters.registry import make_forecaster

# The defaults that an outside forecast of PV corrects. The papers' stay as they were published.
_BLENDED_DEFAULTS = ("daily_profile", "similar_days")


class ControlLoop:
    """A controller with its instruments and forecasters, in a simulated home or a real one.

    At each tick, the caller:

    1. updates the instruments,
    2. calls `plan` if the tick is among `epoch_ticks`,
    3. calls `act`, and
    4. records the outcome on the meter.

    Only a simulation has a `future`. A controller's notes must not take any of the `column_names`.
    """

    def __init__(
        self,
        controller: Controller,
        site: Site,
        instruments: Instruments,
        forecasters: Forecasters,
        future: Future | None = None,
        column_names: Collection[str] = (),
    ) -> None:
        self._controller = controller
        self._site = site
        self._instruments = instruments
        self._column_names = column_names
        self._own_act = controller.act
        if controller.keeps_intent and site.readings == "previous":
            self._own_act = lambda obs: self._with_intent(obs, controller.act)
        self._act = self._own_act  # or `_fall_back`, from a failed plan until one succeeds
        self.forecast = self.make_forecast(forecasters, future, instruments)
        self.failed_plans: list[tuple[int, str]] = []
        """The tick and the reason of each plan that failed."""
        self.fallback_ticks = 0
        """For how many ticks self-consumption ran in the controller's place."""
        self.notes: dict[str, Floats] = {}
        """Each of the controller's notes at every tick: NaN where it gave none."""

        if isinstance(controller, Clairvoyant):
            controller.future = _require(future, controller.name)
        try:
            controller.site = site
            controller.start(site)
            subscriptions = _subscriptions(controller, site)
            self.epoch_ticks = _epoch_ticks(subscriptions, site)
            """The ticks at which to call `plan`, in rising order."""
            self.plans_when_grid_returns = any(isinstance(it, GridReturn) for it in subscriptions)
            """Whether the caller should also call `plan` when an outage ends."""
            self.plans_on_new_prices = any(isinstance(it, PricePublication) for it in subscriptions)
            """Whether the caller should also call `plan` when a day's prices are announced."""
            unplanned = [str(part) for part in controller.cannot_plan_for(site)]
            self._unplanned = list(dict.fromkeys(unplanned))  # each once, in their order
        except InputError:
            raise
        except Exception as error:
            raise self._fault(0, error) from error

    @property
    def saw_future(self) -> bool:
        """Whether the controller, or a forecaster that it asked, was given the future."""
        return isinstance(self._controller, Clairvoyant) or self.forecast.saw_future

    def warn_of_unplanned(self) -> None:
        """Warn of the parts of the home that the controller ignores, if there are any."""
        if self._unplanned:
            warn(
                f"{self._controller.name} cannot plan for {listed(self._unplanned, 'or')}, which "
                "the run still counts. For a plan that covers the whole home, use mpc or "
                "stochastic.",
                UnplannedWarning,
            )

    def plan(self, obs: Observation) -> None:
        """Run the global tier. If it raises `PlanFailed`, self-consumption takes over."""
        tick = obs.tick  # read first, since the controller may change `obs`
        self.forecast.tick = tick
        try:
            self._controller.plan(obs, self.forecast)
            self._act = self._own_act
        except PlanFailed as failure:
            self.failed_plans.append((tick, str(failure)))
            self._act = self._fall_back
        except PluginError:
            raise
        except Exception as error:
            raise self._fault(tick, error) from error

    def act(self, obs: Observation) -> float | Setpoints:
        """Run the local tier. A float is the batteries' power in kW, with all else left alone."""
        tick = obs.tick
        try:  # `ask`, written out since this runs at every tick
            answer = self._act(obs)
        except PluginError:
            raise
        except Exception as error:
            raise self._fault(tick, error) from error
        if type(answer) is float and answer == answer:  # the usual answer: a float that is not NaN
            return answer
        return self.check(tick, answer, self._controller.plans_stores)

    def ask(self, obs: Observation) -> float | Command:
        """Run the local tier, and return its answer as it is. Pass that, or another, to `check`."""
        tick = obs.tick
        try:
            return self._act(obs)
        except PluginError:
            raise
        except Exception as error:
            raise self._fault(tick, error) from error

    def check(self, tick: int, answer: float | Command, holds_in_outage: bool) -> Setpoints:
        """Turn an answer into setpoints, and record its notes. A bare number never holds."""
        try:
            if not isinstance(answer, Command):
                return checked(Command(answer), self._site, hold_in_outage=False)
            for name, value in answer.notes.items():
                self._note(tick, name, value)
            return checked(answer, self._site, holds_in_outage)
        except BadAnswer as error:
            raise self._fault(tick, str(error)) from None

    def _note(self, tick: int, name: str, value: float) -> None:
        if name not in self.notes:
            if name in self._column_names:
                raise BadAnswer(f"the note {name!r} has the name of a column. Give it another.")
            self.notes[name] = np.full(self._site.timeline.ticks, np.nan)
        self.notes[name][tick] = as_power(value)

    def _with_intent(
        self, obs: Observation, act: Callable[[Observation], float | Command]
    ) -> float | Command:
        """The controller's answer, with its batteries' power as the policy that it stands for."""
        site = self._site
        balance_kw = site.self_consumption_kw(obs.load_kw + obs.ev_kw, obs.pv_kw)
        answer = act(obs)
        command = answer if isinstance(answer, Command) else Command(answer)
        if command.grid_kw is not None or command.curtail_kw:
            return command
        request_kw = float(np.sum(command.battery_kw))
        policy = intent_of(request_kw, balance_kw, site.tariff.charges_peaks)
        return replace(command, **policy._asdict())

    def _fall_back(self, obs: Observation) -> float | Command:
        self.fallback_ticks += 1
        if self._site.readings == "previous" and obs.grid_up:
            return Command(grid_kw=obs.ev_kw)
        load_kw = obs.load_kw
        if self._controller.plans_stores:
            load_kw += obs.planned_devices_kw
        return self._site.self_consumption_kw(load_kw, obs.pv_kw)

    def make_forecast(
        self, choices: Forecasters, future: Future | None, instruments: Instruments
    ) -> Forecast:
        """A new `Forecast`, with forecasters of its own."""
        history = instruments.history
        meter = instruments.meter
        outside = {name: board.values for name, board in instruments.outside.items()}
        ticks_per_step = self._ticks_per_forecast_step()

        def learner(quantity: Quantity, record: Floats, future_field: str) -> Learner:
            forecaster = self._choose_forecaster(choices, quantity)
            if isinstance(forecaster, PerfectForecaster):
                true_values = getattr(_require(future, "the perfect forecaster"), future_field)
                forecaster.foresee(meter.history_ticks, true_values)
            task = ForecastTask(quantity, history.timeline, history.period, outside)
            is_plain = quantity != "price" and not (outside and quantity == "pv")
            if is_plain and ticks_per_step > 1 and not isinstance(forecaster, PerfectForecaster):
                return CoarseLearner(forecaster, task, record, ticks_per_step)
            return Learner(forecaster, task, record)

        imports = instruments.imports
        exports = instruments.exports
        tier_charge = self._site.tariff.tier_charge
        return Forecast(
            load=learner("load", meter.columns["given_load_kw"], "load_kw"),
            pv=learner("pv", meter.columns["pv_kw"], "pv_kw"),
            imports=PriceOutlook(imports, learner("price", imports.prices, "import_price")),
            exports=PriceOutlook(exports, learner("price", exports.prices, "export_price")),
            tiers=TierOutlook(tier_charge, self._site.timeline, meter) if tier_charge else None,
            instruments=instruments,
        )

    def _ticks_per_forecast_step(self) -> int:
        minutes = self._controller.forecast_minutes(self._site)
        step_minutes = self._site.timeline.step_minutes
        if minutes < step_minutes or minutes % step_minutes or 60 % minutes:
            problem = f"its forecast_minutes is {minutes}. Give whole ticks that divide an hour."
            raise self._fault(0, problem)
        return minutes // step_minutes

    def _choose_forecaster(self, choices: Forecasters, quantity: Quantity) -> Forecaster:
        """The scenario's forecaster, or else the controller's default."""
        choice = getattr(choices, quantity)
        if choice:
            return make_forecaster(choice)
        default = self._controller.default_forecasters.get(quantity, "daily_profile")
        forecaster = make_forecaster(default)
        has_outside_pv = any(source in self._instruments.outside for source in PV_SOURCES)
        if quantity == "pv" and has_outside_pv and default in _BLENDED_DEFAULTS:
            return OutsideBlend(own=forecaster)
        return forecaster

    def _fault(self, tick: int, problem: object) -> PluginError:
        return fault(f"the controller {self._controller.name}", self._site.timeline, tick, problem)


def _subscriptions(controller: Controller, site: Site) -> list[Epochs]:
    """The controller's epochs, checked. It may give a single one without a list."""
    answer = controller.epochs(site)
    subscriptions: list[Epochs] = [answer] if isinstance(answer, Epochs) else list(answer)
    for epochs in subscriptions:
        if not isinstance(epochs, Epochs):
            raise TypeError(
                f'epochs gave {epochs!r}. Give a list such as [At("13:00"), Every(60)].'
            )
    return subscriptions


def _epoch_ticks(subscriptions: list[Epochs], site: Site) -> list[int]:
    """The first tick, and every tick of the run that any of the epochs names."""
    is_due = np.zeros(site.timeline.ticks, dtype=bool)
    is_due[0] = True
    for epochs in subscriptions:
        ticks = np.asarray(epochs.ticks(site), dtype=np.int64)
        is_in_run = (ticks >= 0) & (ticks < site.timeline.ticks)
        is_due[ticks[is_in_run]] = True
    return list(np.flatnonzero(is_due).tolist())


def _require(future: Future | None, needed_by: str) -> Future:
    if future is None:
        raise InputError(
            f"{needed_by} needs the future, which only a simulation has. Choose another."
        )
    return future
