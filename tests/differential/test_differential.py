"""The package against the references, on random cases. __init__.py says how to run it."""

import itertools
import time
from collections import Counter

import pytest

from .cases import METHODS, draw_case
from .comparison import judge, report
from .features import FEATURES, feature_of
from .measurements import MEASUREMENTS

QUICK_SEEDS = 180
SECONDS_PER_CASE = 8  # in the long run, which names the seeds that it gives up on


def seeds(options):
    if options.seed is not None:
        return [options.seed]
    if options.minutes is None:
        return range(options.first_seed, options.first_seed + QUICK_SEEDS)
    end = time.monotonic() + 60 * options.minutes
    return itertools.takewhile(
        lambda _: time.monotonic() < end, itertools.count(options.first_seed)
    )


def test_random_cases_agree_with_the_references(pytestconfig, capsys):
    options, failures, outcomes, compared = pytestconfig.option, [], Counter(), set()
    is_alone = options.seed is not None
    is_long = options.minutes is not None and not is_alone
    for seed in seeds(options):
        case = draw_case(seed)
        verdict = judge(case, 100 if is_alone else 2, SECONDS_PER_CASE if is_long else None)
        outcomes[verdict.outcome] += 1
        if verdict.outcome == "right":
            compared |= {case.keywords["method"], case.measurement}
        if name := feature_of(seed):
            compared |= {name} if verdict.outcome == FEATURES[name].outcome else set()
        if verdict.problems:
            failures.append(report(case, verdict))
        if is_alone or (is_long and verdict.outcome in ("FAILED", "too slow")):
            with capsys.disabled():  # at once, in case the run is cut short
                print(f"\nSeed {seed}: {verdict.outcome}", f"\n{case}" if is_alone else "", end="")

    summary = f"The cases up to seed {seed}: {dict(outcomes)}"
    if is_long:
        with capsys.disabled():
            print(f"\n{summary}")
    if not is_alone and (missing := {*METHODS, *MEASUREMENTS, *FEATURES} - compared):
        failures.append(f"These were never compared and found right: {missing}")
    if failures:
        pytest.fail("\n\n".join([summary, *failures]), pytrace=False)
