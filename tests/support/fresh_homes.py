"""Check the properties of whole homes on fresh ones, and count those that fail.

Each failing home is saved as a pickle. Give such files, or their folder, to check them again.
`pickle.loads(path.read_bytes())` is the scenario, and `support.foreseen.foreseen` makes of it the
one in which the planners are given the future.
"""

import argparse
import os
import pickle
import secrets
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from support.drawn_homes import draw_home
from support.home_properties import GAP, PROPERTIES, Runs

import homewatt as hw

_ERROR = "a_run_raises_an_error"
_TOO_SLOW = "the_runs_take_too_long"


class _OutOfTime(KeyboardInterrupt):
    """An interrupt, since only that stops the solver."""


class Home(NamedTuple):
    path: Path  # where it is saved, or will be if it fails
    seed_and_number: tuple[int, int] | None = None  # None if it is saved already


class Verdict(NamedTuple):
    failures: dict[str, str]  # a message for each property that fails
    is_exact: bool  # whether the best plan was held to the strict tolerances
    gap: float  # that the best plan stated
    warns_of_peaks: bool  # if so, costs were not compared
    seconds: float


def check_home(home, max_seconds):
    """Check every property, whichever fail, and save the home if any does."""
    warnings.simplefilter("ignore", hw.InputWarning)
    if home.seed_and_number:
        scenario = draw_home(*home.seed_and_number)
        vars(scenario).pop("inputs")  # the settings alone, which later code can read too
        pickled = pickle.dumps(scenario)
    else:
        pickled = home.path.read_bytes()

    started = time.monotonic()
    runs = Runs(pickle.loads(pickled))
    failures = {}
    best = None
    try:
        with _time_limit(max_seconds):
            list(runs.all_results())  # so that an assertion in the product counts as an error
        best = runs.best
        for check in PROPERTIES:
            try:
                check(runs)
            except AssertionError as error:
                failures[check.__name__] = str(error)
    except _OutOfTime:
        failures[_TOO_SLOW] = f"stopped after {max_seconds} s"
    except Exception:
        failures[_ERROR] = traceback.format_exc(limit=-3).strip()

    if failures and home.seed_and_number:
        home.path.parent.mkdir(parents=True, exist_ok=True)
        home.path.write_bytes(pickled)
    seconds = time.monotonic() - started
    if best is None:
        return Verdict(failures, False, 0.0, False, seconds)
    return Verdict(failures, best.is_exact, best.gap, best.warns_of_peaks, seconds)


def main():
    options = _options()
    started = time.monotonic()
    homes = _saved_homes(options.saved) if options.saved else _new_homes(options)

    verdicts = []
    for home, verdict in zip(homes, _verdicts(homes, options), strict=True):
        verdicts.append(verdict)
        for name, message in verdict.failures.items():
            print(f"{home.path}: {name}: {message}", flush=True)

    failed = sum(1 for verdict in verdicts if verdict.failures)
    print(f"\n{failed} of {len(homes)} homes failed, in {time.monotonic() - started:.0f} s.")
    counts = Counter(name for verdict in verdicts for name in verdict.failures)
    for name in (*(check.__name__ for check in PROPERTIES), _ERROR, _TOO_SLOW):
        print(f"{counts[name]:6}  {name}")
    exact = sum(1 for verdict in verdicts if verdict.is_exact)
    with_gap = sum(1 for verdict in verdicts if verdict.gap > GAP)
    with_peaks = sum(1 for verdict in verdicts if verdict.warns_of_peaks)
    print(f"The best plan claimed to be exact in {exact}, and warned of a gap in {with_gap}.")
    print(f"In {with_peaks} it warned that the tariff rewards peaks, so no costs were compared.")
    if verdicts:
        seconds = [verdict.seconds for verdict in verdicts]
        slowest = homes[seconds.index(max(seconds))].path.stem
        print(f"The median home took {median(seconds):.1f} s, and {slowest} {max(seconds):.1f} s.")
    return 1 if failed else 0


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("saved", nargs="*", type=Path, help="homes to check in place of new ones")
    parser.add_argument("--count", type=int, default=1000, help="by default 1,000")
    parser.add_argument("--seed", type=int, help="by default a new one")
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="by default all")
    parser.add_argument(
        "--folder", type=Path, default=Path("build/fresh-homes"), help="for the homes that fail"
    )
    parser.add_argument(
        "--seconds", type=int, default=120, help="for each home, compiling included; 0 is no limit"
    )
    options = parser.parse_args()
    if options.count < 1 or options.processes < 1:
        parser.error("--count and --processes must be at least 1")
    return options


def _new_homes(options):
    seed = secrets.randbits(32) if options.seed is None else options.seed
    print(f"Checking {options.count} homes with --seed {seed}.", flush=True)
    folder = options.folder / str(seed)
    return [Home(folder / f"{i:04}.pickle", (seed, i)) for i in range(options.count)]


def _saved_homes(paths):
    files = []
    for path in paths:
        files += sorted(path.rglob("*.pickle")) if path.is_dir() else [path]
    return [Home(file) for file in files]


def _verdicts(homes, options):
    check = partial(check_home, max_seconds=options.seconds)
    if options.processes == 1:
        yield from map(check, homes)
    else:
        with ProcessPoolExecutor(options.processes) as pool:
            yield from pool.map(check, homes)


@contextmanager
def _time_limit(seconds):
    def stop(*_):
        raise _OutOfTime

    signal.signal(signal.SIGALRM, stop)
    # It repeats, since an exception that is raised during garbage collection is lost.
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


if __name__ == "__main__":
    sys.exit(main())
