"""One run, with the controller given in any of the ways that users give it."""

from collections.abc import Callable
from dataclasses import replace

from homewatt.controllers.built_in import BUILT_IN
from homewatt.controllers.registry import controller_class, make_controller, parameters_of
from homewatt.core.errors import InputError, UnplannedWarning, listed, suggest, warn
from homewatt.core.plugins import installed
from homewatt.core.settings import SettingError
from homewatt.engine.control.controller import Controller
from homewatt.engine.results.result import Result
from homewatt.engine.scenario import ControllerSettings, Scenario
from homewatt.engine.simulator.simulation import Progress, Simulation
from homewatt.engine.unused_settings import unused_in_run, warn_of
from homewatt.scenarios.own_controller import USER_CONTROLLER_PREFIX

DEFAULT_CONTROLLER = "self_consumption"

ControllerChoice = str | Controller | type[Controller]


def simulate(
    scenario: Scenario,
    controller: ControllerChoice | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Run `scenario` in closed loop under one controller, and return its `Result`.

    `controller` is a `Controller`, its class, a built-in name or "file.py:Class". By default it is
    the one that the scenario names, or else self-consumption. A class or a name gets the parameters
    in the scenario's `[controller]`, unless that table names another controller. `progress` is
    called with the share of the run that is done, 0 to 1.
    """
    chosen, record = choose_controller(scenario, controller)
    simulation = Simulation(scenario, chosen, progress)
    warn_of_unplanned(simulation, scenario, chosen)
    return record(simulation.run())


def choose_controller(
    scenario: Scenario, controller: ControllerChoice | None
) -> tuple[Controller, Callable[[Result], Result]]:
    """The controller that `simulate` runs, and a function that records it in the run's result."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(scenario).__name__}. Read a file with load_scenario."
        )
    settings = scenario.controller
    choice = controller or named_controller(settings) or DEFAULT_CONTROLLER
    chosen = controller_for(choice, settings)
    names_for_it = (None, choice, chosen.name)
    settings_apply = settings.name in names_for_it or is_named(type(chosen), settings.name)
    if not controller and settings.name and settings.name.startswith(USER_CONTROLLER_PREFIX):
        class_name = settings.name.removeprefix(USER_CONTROLLER_PREFIX)
        warn(
            f"this scenario was run by your own controller {class_name}, "
            f"which a file cannot hold, so {DEFAULT_CONTROLLER} runs in its place. To repeat the "
            "run, give it again: -c file.py:Class."
        )
    elif settings.parameters and not settings_apply:
        warn(
            f"[controller] sets parameters for {settings.name}, so they do not apply to "
            f"{chosen.name}."
        )
    warn_of(unused_in_run(scenario))

    def record(result: Result) -> Result:
        result = _with_controller_recorded(result, scenario, chosen)
        was_made_here = chosen is not choice
        if settings_apply and was_made_here:
            return _with_parameters_recorded(result, choice, settings)
        return result

    return chosen, record


def _with_parameters_recorded(
    result: Result, choice: ControllerChoice, settings: ControllerSettings
) -> Result:
    """Record the parameters that a user's class was made with, if a scenario file can hold them.

    `run` cannot, because such a class need not keep its parameters as attributes.
    """
    recorded = result.scenario.controller
    if recorded.parameters or not _fits_in_toml(settings.parameters):
        return result
    name = recorded.name
    if isinstance(choice, str) and choice not in BUILT_IN and choice in installed("controllers"):
        name = choice
    recorded = ControllerSettings(name=name, **settings.parameters)
    return replace(result, scenario=result.scenario.model_copy(update={"controller": recorded}))


def _fits_in_toml(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _fits_in_toml(item) for key, item in value.items())
    if isinstance(value, list):
        return all(_fits_in_toml(item) for item in value)
    return type(value) in (str, int, float, bool)


def run(
    scenario: Scenario,
    controller: Controller,
    progress: Progress | None = None,
    warns: bool = False,
) -> Result:
    """Simulate, and record the controller and its parameters in the result's scenario.

    `warns` turns on the warning about what the controller cannot plan for. Studies with many
    similar runs leave it off.
    """
    simulation = Simulation(scenario, controller, progress)
    if warns:
        warn_of_unplanned(simulation, scenario, controller)
    return _with_controller_recorded(simulation.run(), scenario, controller)


def _with_controller_recorded(result: Result, scenario: Scenario, controller: Controller) -> Result:
    kind = type(controller)
    if controller.name in BUILT_IN and controller_class(controller.name) is kind:
        parameters = {key: getattr(controller, key) for key in parameters_of(kind)}
        settings = ControllerSettings(name=controller.name, **parameters)
    else:
        settings = ControllerSettings(name=f"{USER_CONTROLLER_PREFIX}{controller.name}")
    return replace(result, scenario=scenario.model_copy(update={"controller": settings}))


def warn_of_unplanned(simulation: Simulation, scenario: Scenario, controller: Controller) -> None:
    """Warn of what the controller says that it ignores, and of charges that it is not shown."""
    simulation.loop.warn_of_unplanned()
    if type(controller).plan is not Controller.plan:
        warn_of_unseen_charges(scenario)


def warn_of_unseen_charges(scenario: Scenario) -> None:
    """Warn of the user's own charges that bill something which no planner is shown."""
    names = scenario.inputs.rates.terms.unseen_charges
    if names:
        warn(
            f"planners do not see what {listed([repr(name) for name in names])} bills, which the "
            "run still counts. For a plan that covers a charge, state all of it in its method "
            "prices.",
            UnplannedWarning,
        )


def named_controller(settings: ControllerSettings) -> str | None:
    """The built-in or installed controller that `[controller]` names, if any.

    "file.py:Class" is refused there, so that opening someone else's scenario never runs their code.
    """
    name = settings.name
    if name is None or name.startswith(USER_CONTROLLER_PREFIX):
        return None
    if name not in BUILT_IN and name not in installed("controllers"):
        raise SettingError(
            ("controller", "name"),
            f"unknown controller {name!r}. {suggest(name, BUILT_IN)} "
            "A class of your own goes on the command line, as -c file.py:Class.",
        )
    return name


def class_of(choice: ControllerChoice) -> type[Controller]:
    """The class of a controller that is given as a name, a class or an instance."""
    if isinstance(choice, str):
        kind = controller_class(choice)
    elif isinstance(choice, type):
        kind = choice
    else:
        kind = type(choice)
    if not issubclass(kind, Controller):
        raise InputError(
            f"{kind.__name__} is not a controller. Derive it from homewatt.Controller."
        )
    return kind


def is_named(kind: type[Controller], name: object) -> bool:
    """Whether `[controller] name` means this class."""
    return name in (
        kind.name,
        kind.__name__,
        f"{USER_CONTROLLER_PREFIX}{kind.name}",
        f"{USER_CONTROLLER_PREFIX}{kind.__name__}",
    )


def controller_for(choice: ControllerChoice, settings: ControllerSettings) -> Controller:
    """Make the chosen controller. An instance is used as it is.

    It gets the parameters in `settings`, unless they name another controller.
    """
    if isinstance(choice, Controller):
        return choice
    kind = class_of(choice)
    applies = settings.name in (None, choice) or is_named(kind, settings.name)
    return make_controller(kind, settings.parameters if applies else {})
