"""Stopping a plug-in that hangs.

This needs an alarm signal, so there is no limit on Windows or outside the main thread.
"""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

LIMIT_SECONDS = 30.0
_SLOW_ONLY_ONCE = ("numba", "importlib")  # compiling and importing are no hang


class Hang(BaseException):
    """A plug-in did not answer in time. It is no `Exception`, so that nothing catches it."""


@contextmanager
def time_limit() -> Iterator[None]:
    """Raise `Hang` in the block after `LIMIT_SECONDS` without a call of `note_progress`."""
    if not _has_alarm():
        yield
        return
    former_handler = signal.signal(signal.SIGALRM, _on_alarm)
    former_timer = signal.setitimer(signal.ITIMER_REAL, LIMIT_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, former_handler)
        signal.setitimer(signal.ITIMER_REAL, *former_timer)


def note_progress() -> None:
    """Start the time limit anew."""
    if _has_alarm() and signal.getsignal(signal.SIGALRM) is _on_alarm:
        signal.setitimer(signal.ITIMER_REAL, LIMIT_SECONDS)


def _has_alarm() -> bool:
    return hasattr(signal, "SIGALRM") and threading.current_thread() is threading.main_thread()


def _on_alarm(number: int, frame: FrameType | None) -> None:
    modules = [caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame)]
    if not any(module.startswith(_SLOW_ONLY_ONCE) for module in modules):
        raise Hang(f"it should answer, but was still busy after {LIMIT_SECONDS:g} seconds.")
    note_progress()
