"""How a law fails, and what the user then reads."""

import textwrap
from collections.abc import Callable, Mapping
from typing import NoReturn

from homewatt.core.errors import InputError, PluginError
from homewatt.testing.pasting import example_code
from homewatt.testing.time_limit import Hang, time_limit


class Broken(AssertionError):
    """A law does not hold. The message says what was expected, and what happened."""


class Refused(Exception):
    """The plug-in refuses an example with an `InputError`, which breaks no law."""


def require(holds: object, problem: str) -> None:
    """Like `assert`, but it also works under `python -O`."""
    if not holds:
        raise Broken(problem)


def raise_if_refusal(error: Exception) -> None:
    """Raise `Refused` if a plug-in raised an `InputError` that gives a cause."""
    cause = error.__cause__ if isinstance(error, PluginError) else error
    if isinstance(cause, InputError) and str(cause):
        raise Refused(str(cause)) from error


def failure_of(law: Callable[..., None], *arguments: object) -> BaseException | None:
    """What a law raises on these arguments, or None if it holds. A crash or a hang is a failure."""
    try:
        with time_limit():
            law(*arguments)
    except Refused:
        return None
    except (Exception, Hang) as error:
        return error
    return None


def _describe(law: str, error: BaseException) -> str:
    """The law's name, and then what went wrong."""
    if isinstance(error, Broken | Hang | PluginError):
        return f"{law}: {error}"
    return f"{law}: it should run without an error, but raised {type(error).__name__}: {error}"


def report(
    law: str, error: BaseException, plugin: object, example: Mapping[str, object]
) -> NoReturn:
    """Raise the AssertionError that names the law, and gives the example as code."""
    __tracebackhide__ = True  # pytest then shows the user's own line
    code = textwrap.indent(example_code(law, plugin, example), "    ")
    message = f"{_describe(law, error)}\n\nTo see it again, run:\n\n{code}"
    # Only a crash or a hang has a traceback that leads into the user's code.
    raise AssertionError(message) from (None if isinstance(error, Broken) else error)


def enforce(
    laws: Mapping[str, Callable[..., None]], law: str, plugin: object, **example: object
) -> str | None:
    """Test one of `laws` on a plug-in and one example, and report any failure.

    If the plug-in refuses the example, this returns the cause that it gave.
    """
    __tracebackhide__ = True
    try:
        with time_limit():
            laws[law](plugin, **example)
    except Refused as refusal:
        return str(refusal)
    except (Exception, Hang) as error:
        report(law, error, plugin, example)
    return None
