"""From a seed to a case."""

from typing import NamedTuple

import numpy as np

from .charges import has_one_charge
from .dynamics import Model
from .features import CHARGE, FEATURES, Feature, feature_of
from .measurements import MEASUREMENTS
from .models import MODELS
from .noise import noisy
from .operators import Operator, State, draw_mps, draw_operator, draw_product_state, pick
from .pictures import STARTS, STATES, in_picture, state_as_mps
from .reference import chain
from .routes import ROUTES

METHODS = {None: 4, "contract": 2, "quimb": 1.5, "exact": 3, "explicit": 4}  # method: frequency
PICTURES = {"heisenberg": 17, "schrodinger": 2, "propagator": 1}
NEED_A_CASE_OF_THEIR_OWN = ("exact_bond_dimensions", CHARGE, "local_expectation")
NOISY_SHARE = 0.1
UNCOVERED_SHARE = 0.1  # how often a combination is kept although it should be refused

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
    def restarts(self):
        return (self.model.is_random or self.model.is_driven) and self.route.startswith("continue")

    @property
    def recorded(self):
        given = {"cut": self.cut, "probe": self.probe.given, "state": self.state.given}
        given["measure"] = self.measurement
        names = MEASUREMENTS[self.measurement].recorded_by or ()
        return {name: given.get(name, True) for name in names}

    @property
    def track_keywords(self):
        # Every other case that needs no cut runs with none.
        return self.keywords | ({"cut": None} if self.seed % 2 else {}) | self.recorded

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
    return repr(given.tolist() if isinstance(given, np.ndarray) else given)


def is_short(length):
    return length is not None and length <= 8


def longest_time(model, operator, length, method, needs):
    """As far as both sides get in a few seconds. This says nothing about what a method covers."""
    is_wide = len(operator.sites) > 1
    if model.is_driven:  # a track may have to evolve each time anew
        return 5
    if model.bandwidth:  # in units of 0.1
        is_costly = model.width > 2 or model.is_noisy or method == "quimb"
        return (4 if is_costly else 12) if is_short(length) else 2 - is_costly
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


def draw_model(rng, feature, method, measurement):
    """A model in its picture, and the length of its chain."""
    families = [family for family in MODELS if feature.family in (None, family.draw)]
    is_free = feature == Feature()
    may_be_refused = is_free and rng.random() < UNCOVERED_SHARE
    # Noise and pictures would nearly all be wasted on the methods that refuse them.
    is_plain = method in ("exact", "explicit") and not may_be_refused
    while True:
        family = pick(rng, families, [family.frequency for family in families])
        picture = feature.picture or pick(rng, PICTURES, list(PICTURES.values()))
        is_noisy = rng.random() < NOISY_SHARE if feature.is_noisy is None else feature.is_noisy
        if is_plain:
            picture, is_noisy = "heisenberg", False
        kind = feature.chain or pick(rng, ["infinite", "short", "long"], [6, 3, 1])
        if picture != "heisenberg" and not (may_be_refused or feature.chain):
            kind = pick(rng, ["short", "long"], [4, 1])
        short = int(rng.integers(family.shortest_chain, 9))
        long = int(rng.integers(9, 42 if picture == "heisenberg" else 13))
        length = short if family.needs_short_chain else {"short": short, "long": long}.get(kind)
        model = family.draw(rng, length)
        model = in_picture(noisy(rng, model) if is_noisy else model, picture)
        is_costly = method == "quimb" or (model.bandwidth and (is_noisy or model.width > 2))
        obstacles = [
            not feature.accepts(model),
            is_short(length) and model.d**length > (81 if is_costly else 256),
            length == long and model.bandwidth and picture != "heisenberg",
            measurement == "exact_bond_dimensions" and model.rule is None and not model.is_permuted,
            model.is_driven and (length > 5 or (model.is_noisy and picture == "propagator")),
            not may_be_refused and picture != "heisenberg" and length is None,
            not may_be_refused and picture == "propagator" and is_noisy,
            not may_be_refused and measurement == CHARGE and not model.conserves_sz,
        ]
        if not any(obstacles):
            return model, length


def draw_start(rng, feature, model, length, measurement):
    """The operator at t = 0."""
    widths = [1, 1, 1, 2, 2, 3, 4, 9] if model.rule is not None or is_short(length) else [1, 1, 2]
    is_diagonal = rng.random() < (0.45 if model.rule is not None else 0.2)
    is_rational = measurement == "exact_bond_dimensions"
    may_be_refused = feature == Feature() and rng.random() < UNCOVERED_SHARE
    starts = [s for s in STARTS[model.picture] if s is not state_as_mps or is_short(length)]
    while True:
        if length and (start := feature.start or pick(rng, starts)):
            operator = start(rng, model.d, chain(length))
        else:
            sites = draw_sites(rng, length, widths)
            operator = draw_operator(rng, model.d, sites, is_diagonal, is_rational)
        if measurement != CHARGE or may_be_refused or has_one_charge(operator):
            return operator


def draw_calculation(rng, feature):
    """The method, the measurement and the route. A feature gets only those that cover it."""
    is_free = feature == Feature()
    while True:
        method = feature.method or pick(rng, METHODS, list(METHODS.values()))
        frequencies = [entry.frequency for entry in MEASUREMENTS.values()]
        measurement = feature.measurement or pick(rng, MEASUREMENTS, frequencies)
        route = feature.route or pick(rng, ROUTES, [frequency for _, frequency in ROUTES.values()])
        if is_free and measurement == "exact_bond_dimensions":
            return None, measurement, "evolve"
        if is_free and measurement == CHARGE and rng.random() > UNCOVERED_SHARE:
            return pick(rng, [None, "contract"]), measurement, route
        if is_free and measurement == "local_expectation":
            return pick(rng, [None, "contract", "quimb"]), measurement, route
        is_special = measurement in NEED_A_CASE_OF_THEIR_OWN and not feature.measurement
        is_narrow = method in ("exact", "explicit") and not feature.method
        if is_free or not (is_special or is_narrow):
            return method, measurement, route


def restarted(model, stop):
    """A result that is passed as the operator starts again at step 1."""
    return model._replace(
        layers=lambda sites, t: model.layers(sites, stop) + model.layers(sites, t - stop)
    )


def draw_case(seed):
    rng, feature = np.random.default_rng(seed), FEATURES.get(feature_of(seed), Feature())
    method, measurement, route = draw_calculation(rng, feature)
    if measurement == "local_expectation":
        start = feature.start or pick(rng, STATES)
        feature = feature._replace(chain="short", picture="schrodinger", start=start)
    model, length = draw_model(rng, feature, method, measurement)
    operator = draw_start(rng, feature, model, length, measurement)
    needs = MEASUREMENTS[measurement].needs
    if route == "sweep" and needs == "bits":  # a sweep finds the entropy too
        needs = "spectrum"

    # A result that is continued has a wide bond, and is as slow as any contraction.
    slowest = "contract" if route.startswith("continue") and method != "quimb" else method
    longest = longest_time(model, operator, length, slowest, needs)
    if measurement == "to_dense" and not is_short(length):
        longest = 1
    # The late times get more than their share, since the methods change their algorithms there.
    steps = max(int(rng.integers(longest + 1)) for _ in range(2))
    if feature_of(seed):  # two steps show their order
        steps = max(steps, min(2, longest))
    earlier = rng.integers(steps + 1, size=2).tolist()
    sign = pick(rng, [1, -1])
    if not model.runs_backwards:
        is_refused = feature.is_refused if feature_of(seed) else rng.random() < UNCOVERED_SHARE
        sign = -1 if is_refused else 1
    times = [sign * n for n in sorted({*earlier, steps})]
    keywords = {"model": model.given, "method": method, "length": length, "picture": model.picture}
    if model.bandwidth:
        times = [n / 10 for n in times]
        if len(times) > 1 and rng.random() < 0.3:  # the last step is then a short one
            times[-1] = round(times[-1] + sign * 0.013, 3)
        keywords |= {"dt": pick(rng, [None, 0.05]), "order": pick(rng, [None, 2, 1], [4, 1, 1])}
        if model.is_driven and route != "evolve":  # the default is short, and follows the last time
            keywords["dt"] = 0.05
    elif needs == "bits" and operator.is_diagonal and not is_short(length):
        cutoff = pick(rng, [None, 0, 1e-10], [4, 1, 1])
        keywords["cutoff"] = None if cutoff and method == "exact" else cutoff  # it would refuse

    cuts = chain(length)[:-1] if length else range(-4, 5)
    cut = pick(rng, [0, pick(rng, cuts), min(cuts, key=lambda x: abs(x - operator.sites[0]))])
    probe = draw_probe(rng, model.d, length if is_short(length) else 5)
    is_entangled = length and rng.random() < 0.5
    state = draw_mps(rng, model.d, length) if is_entangled else draw_product_state(rng, model.d)
    case = Case(seed, model, operator, times, keywords, route, measurement, cut, probe, state)
    return case._replace(model=restarted(model, times[0])) if case.restarts else case
