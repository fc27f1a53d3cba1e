"""From a seed to a case."""

from typing import NamedTuple

import numpy as np

from .measurements import MEASUREMENTS
from .models import MODELS, Model
from .operators import Operator, State, draw_mps, draw_operator, draw_product_state, pick
from .reference import chain
from .routes import ROUTES

METHODS = {None: 4, "contract": 2, "quimb": 1.5, "exact": 3, "explicit": 4}  # method: frequency

# Ranks grow so slowly under these rules that a diagonal operator can be followed for a long time.
SLOW_RULES = (51, 60, 102, 105, 150, 153, 156, 195, 198, 204)
# How to trace out the right or the left site of a two-site matrix, and put the identity there.
IDLE_SITE = [("ab", "aibj", "aibi->ab"), ("ab", "iajb", "iaib->ab")]


class Case(NamedTuple):
    seed: int
    model: Model
    operator: Operator
    times: list  # the last is t, and a route that stops on the way does so at the first
    keywords: dict  # for `evolve`
    route: str
    measurement: str
    cut: int
    probe: Operator
    state: State

    @property
    def t(self):
        return self.times[-1]

    @property
    def length(self):
        return self.keywords["length"]

    @property
    def recorded(self):
        given = {"cut": self.cut, "probe": self.probe.given, "state": self.state.given}
        names = MEASUREMENTS[self.measurement].recorded_by or ()
        return {name: given.get(name, True) for name in names}

    @property
    def track_keywords(self):
        return self.keywords | self.recorded

    def __str__(self):
        facts = {
            "operator": as_text(self.operator.given),
            "model": self.model.name,
            "times": self.times,
            "keywords": {name: value for name, value in self.keywords.items() if name != "model"},
            "route": self.route,
            "measurement": self.measurement,
        }
        texts = {"cut": self.cut, "probe": as_text(self.probe.given), "state": self.state.name}
        facts |= {name: text for name, text in texts.items() if name in self.recorded}
        return "\n".join(f"  {name}: {value}" for name, value in facts.items())


def as_text(given):
    if isinstance(given, dict):
        return repr({x: matrix.tolist() for x, matrix in given.items()})
    return repr(given if isinstance(given, str) else given.tolist())


def is_short(length):
    return length is not None and length <= 8


def longest_time(model, operator, length, method, needs):
    """As far as both sides get in a few seconds. This says nothing about what a method covers."""
    is_wide = len(operator.sites) > 1
    if model.bandwidth:
        return 12 if is_short(length) else 2  # in units of 0.1
    if is_short(length):
        return 12 if method != "quimb" and length <= 6 else 4
    if model.rule is None:
        return 1 if is_wide or model.d > 2 or method == "quimb" else 2
    if method == "quimb":
        return 4 if operator.is_diagonal and model.rule == 54 else 2
    if model.rule in SLOW_RULES and operator.is_diagonal and not is_wide and needs == "bits":
        return 45
    if model.rule != 54:
        return 4 if operator.is_diagonal else 3 - is_wide
    if operator.is_diagonal:
        longest = (20 if needs == "bits" else 12) - 2 * is_wide
    elif method == "contract" or needs == "mpo":
        longest = 5 - 2 * is_wide
    elif method is None:  # which may turn out to be "contract"
        longest = 7 - is_wide - 2 * (len(operator.sites) > 3)
    else:
        longest = (14 if needs == "bits" else 9) - min(2 * len(operator.sites) - 2, 4)
    # Ranks grow much faster once solitons have returned from the ends.
    return min(longest, max(3, length // 3)) if length else longest


def draw_sites(rng, length, widths):
    """Consecutive sites near the middle of the chain, or anywhere in a finite one."""
    width = min(pick(rng, widths), length or np.inf)
    firsts = chain(length)[: length - width + 1] if length else range(-3, 3)
    central = min(firsts, key=lambda x: abs(x + (width - 1) // 2))
    first = pick(rng, [central, pick(rng, firsts)])
    return range(first, first + width)


def draw_probe(rng, d, length):
    """Terms that cancel in a string name no site, so such a probe fits where ours would not."""
    while True:
        probe = draw_operator(rng, d, draw_sites(rng, length, [1, 2]))
        if len(probe.sites) == 1 or not isinstance(probe.given, str):
            return probe
        legs = probe.sparse_matrix(probe.sites).toarray().reshape(d, d, d, d)
        idle = [
            np.einsum(f"{kept},ij->{both}", np.einsum(traced, legs) / d, np.eye(d))
            for kept, both, traced in IDLE_SITE
        ]
        if not any(np.allclose(legs, other, rtol=0, atol=1e-14 * probe.size) for other in idle):
            return probe


def draw_case(seed):
    rng = np.random.default_rng(seed)
    method = pick(rng, METHODS, list(METHODS.values()))
    measurement = pick(rng, MEASUREMENTS, [entry.frequency for entry in MEASUREMENTS.values()])
    route = pick(rng, ROUTES, [frequency for _, frequency in ROUTES.values()])
    needs, wants_ranks = MEASUREMENTS[measurement].needs, measurement == "exact_bond_dimensions"
    if wants_ranks:
        method, route = None, "evolve"

    while True:
        family = pick(rng, MODELS, [family.frequency for family in MODELS])
        short, long = int(rng.integers(2, 9)), int(rng.integers(9, 42))
        length = short if family.needs_short_chain else pick(rng, [None, short, long], [6, 3, 1])
        model = family.draw(rng, length)
        too_long = is_short(length) and model.d**length > (64 if method == "quimb" else 256)
        if not (too_long or (wants_ranks and model.rule is None)):
            break

    widths = [1, 1, 1, 2, 2, 3, 4, 9] if model.rule is not None or is_short(length) else [1, 1, 2]
    is_diagonal = rng.random() < (0.45 if model.rule is not None else 0.2)
    operator = draw_operator(
        rng, model.d, draw_sites(rng, length, widths), is_diagonal, wants_ranks
    )

    # A result that is continued has a wide bond, and is as slow as any contraction.
    slowest = "contract" if route.startswith("continue") and method != "quimb" else method
    longest = longest_time(model, operator, length, slowest, needs)
    if measurement == "to_dense" and not is_short(length):
        longest = 1
    # The late times get more than their share, since the methods change their algorithms there.
    steps = max(int(rng.integers(longest + 1)) for _ in range(2))
    earlier = rng.integers(steps + 1, size=2).tolist()
    sign = pick(rng, [1, -1])
    times = [sign * n for n in sorted({*earlier, steps})]
    keywords = {"model": model.given, "method": method, "length": length}
    if model.bandwidth:
        times = [n / 10 for n in times]
        if len(times) > 1 and rng.random() < 0.3:  # the last step is then a short one
            times[-1] = round(times[-1] + sign * 0.013, 3)
        keywords |= {"dt": pick(rng, [None, 0.05]), "order": pick(rng, [None, 2, 1], [4, 1, 1])}
    elif needs == "bits" and operator.is_diagonal and not is_short(length):
        keywords["cutoff"] = pick(rng, [None, 0, 1e-10], [4, 1, 1])

    cuts = chain(length)[:-1] if length else range(-4, 5)
    cut = pick(rng, [0, pick(rng, cuts), min(cuts, key=lambda x: abs(x - operator.sites[0]))])
    probe = draw_probe(rng, model.d, length if is_short(length) else 5)
    is_entangled = length and rng.random() < 0.5
    state = draw_mps(rng, model.d, length) if is_entangled else draw_product_state(rng, model.d)
    return Case(seed, model, operator, times, keywords, route, measurement, cut, probe, state)
