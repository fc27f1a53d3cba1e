"""Run one case, and judge its values and its warnings."""

import re
import signal
import tempfile
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rule54_mpo as r54

from .measurements import MEASUREMENTS, Check
from .mps import TooLarge
from .reference import Reference
from .refusals import allowed_refusals, required_refusals
from .routes import ROUTES, Row

# The kind of inaccuracy: the package's warnings that announce it. Any other warning is a fault.
WARNINGS = {
    "bound": r"upper bound|only a bound",
    "small weights": r"depends on the smallest Schmidt weights",
    "entropy": r"entropy \S+ is known only to within|entropy is less accurate",
    "state": r"can decide its value in a state|rests on rare configurations",
    "unresolved": r"cannot be trusted below about",
}
RESTARTED = "same gates again|from t=0 again|with a new period"


class Verdict(NamedTuple):
    outcome: str  # "right", "warned", "refused", "out of reach", "too slow" or "FAILED"
    problems: tuple = ()


def checks_of(case, folder):
    measurement, rng = MEASUREMENTS[case.measurement], np.random.default_rng([case.seed, 1])
    reference = Reference(case.model, case.operator, case.t, case.length)
    result = ROUTES[case.route][0](case, folder)
    if missed := required_refusals(case):
        raise AssertionError(f"there is a result instead of a refusal with {missed}")
    if isinstance(result, r54.Track):
        run, result = result, result.final
        yield Check("the track's last time", run.times[-1], case.t, 1e-12)
        if measurement.recorded_by is not None:
            for index in {len(run.times) - 1, int(rng.integers(len(run.times)))}:
                row = Row(run, index)
                earlier = Reference(case.model, case.operator, row.t, case.length)
                then = reference if row.t == case.t else earlier
                for check in measurement.checks(row, then, case, rng):
                    yield check._replace(label=f"{check.label} in the track at t={row.t}")
    for check in measurement.checks(result, reference, case, rng):
        yield check._replace(label=f"{check.label} by {result.settings.method!r}")


def error_of(check):
    """A description of the worst error, or None if every value is within its tolerance."""
    found, expected = np.asarray(check.found), np.asarray(check.expected)
    if found.shape != expected.shape:
        return f"{check.label} has the shape {found.shape} instead of {expected.shape}"
    tolerance = np.broadcast_to(check.tolerance, found.shape)
    excess = np.nan_to_num(np.abs(found - expected) - tolerance, nan=np.inf)
    excess = np.where(np.isnan(found) & np.isnan(expected), 0, excess)
    if not np.any(excess > 0):
        return None
    worst = np.unravel_index(excess.argmax(), excess.shape)
    return (
        f"{check.label}{list(map(int, worst)) or ''} is {found[worst]:.12g} instead of "
        f"{expected[worst]:.12g}, with a tolerance of {tolerance[worst]:.1g}"
    )


def is_refusal(error, case):
    is_listed = any(re.search(text, str(error)) for text in allowed_refusals(case))
    return isinstance(error, ValueError) and is_listed


def kinds_announced(warning):
    if not issubclass(warning.category, UserWarning):
        return set()
    return {kind for kind, text in WARNINGS.items() if re.search(text, str(warning.message))}


class TooSlow(BaseException):
    """It is no `Exception`, so that nothing on the way handles it."""


@contextmanager
def cpu_limit(seconds):
    """A rare case takes minutes, which a long run spends better on a thousand others."""
    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(_, frame):
        # numba compiles only once, and is left to finish.
        if not any("numba" in entry.filename for entry in traceback.extract_stack(frame)):
            raise TooSlow

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def judge(case, traceback_depth=2, seconds=None):
    problems, outcome = [], "out of reach"
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with cpu_limit(seconds):
                for check in checks_of(case, Path(folder)):
                    # A result says each thing once, so all the warnings so far count.
                    announced = set().union(*map(kinds_announced, caught))
                    if (error := error_of(check)) and announced.isdisjoint(check.excuses):
                        problems.append(error)
                    outcome = "warned" if error or outcome == "warned" else "right"
        except TooSlow:
            outcome = "too slow"
        except TooLarge:
            outcome = "out of reach"
        except Exception as error:
            outcome = "refused"
            if not is_refusal(error, case):
                problems.append("".join(traceback.format_exception(error, limit=-traceback_depth)))
    unexpected = {
        f"unexpected {w.category.__name__} from {Path(w.filename).name}: {w.message}"
        for w in caught
        if not kinds_announced(w) and not (case.restarts and re.search(RESTARTED, str(w.message)))
    }
    problems += sorted(unexpected)
    return Verdict("FAILED" if problems else outcome, tuple(problems))


def report(case, verdict):
    problems = "\n".join(f"  -> {problem}" for problem in verdict.problems)
    return f"pytest tests/differential --seed {case.seed}\n{case}\n{problems}"
