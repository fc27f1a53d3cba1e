"""What is measured, what the right value is, and how close the package must come.

A measurement takes (result, reference, case, rng) and yields a `Check` for each value.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import rule54_mpo as r54

from . import mps
from .charges import weights_by_charge
from .dynamics import embedded
from .hamiltonians import total
from .operators import pick
from .reference import Reference, span
from .routes import Row

VALUE_TOLERANCE = 1e-10  # for what is linear or quadratic in O(t), relative to the operator's size
VALUE_ROUNDING = 3e-12  # the same, however small a part of the operator moves
ENTROPY_TOLERANCE = 1e-8
SMALL_ENTROPY_TOLERANCE = 1e-3  # relative, for an operator near the identity
ENTROPY_ROUNDING = 1e-14  # from the largest weight, which is close to 1
LARGEST_QUADRATURE_ERROR = 1e-6  # no result may claim more than this for its `entropy_error`
LARGEST_LOSS = 1e-9  # no result may claim more allowance than this for its `discarded_weight`
# About ten times the usual values. Terms that anticommute, as Sx0 Sy2 does with its translations,
# have the largest commutators, and were observed to reach 0.7 at order 1.
TROTTER_CONSTANTS = {1: 1, 2: 0.05, 4: 1e-3}


class Check(NamedTuple):
    label: str
    found: Any
    expected: Any
    tolerance: Any
    # A warning about one of these excuses an error. comparison.py lists the warnings.
    excuses: tuple = ()


def trotter_error(result, reference):
    """A Hamiltonian's error in O(t), relative to the part that is not the identity.

    Steps of order p err by C (w dt)^p w t, for the bandwidth w. The default cutoff adds 1e-5.
    """
    if not (w := reference.model.bandwidth):
        return 0
    order, dt = result.settings.order, result.settings.dt
    return 1e-5 + TROTTER_CONSTANTS[order] * (w * dt) ** order * w * abs(reference.t)


def loss(result):
    return min(result.discarded_weight, LARGEST_LOSS)


def value_tolerance(result, reference):
    """Relative to the operator's size. The manual gives 30 times the loss for pruning."""
    trotter = trotter_error(result, reference) * np.sqrt(reference.traceless_share)
    rounding = max(VALUE_TOLERANCE * np.sqrt(reference.traceless_share), VALUE_ROUNDING)
    return rounding + trotter + 30 * loss(result)


def state_tolerance(result, reference, case):
    """One configuration can magnify the rounding of n sites by d^(n/2), up to 1e-6 if unannounced.

    After truncation by a `cutoff` that the user chose, the manual promises no more than 0.1.
    """
    if case.keywords.get("cutoff"):
        return 0.1
    rounding = min(1e-6, 1e-12 * reference.d ** (len(result.sites) / 2))
    return rounding + 10 * value_tolerance(result, reference)


def renyi_entropy(weights, renyi):
    """Written with the weights below the largest, so that a tiny entropy keeps its digits."""
    rest = weights[1:]
    log_largest = np.log1p(-rest.sum())
    if renyi == 1:
        return -weights[0] * log_largest - rest @ np.log(rest)
    if renyi == np.inf:
        return -log_largest
    return np.log1p(np.expm1(renyi * log_largest) + np.sum(rest**renyi)) / (1 - renyi)


def entropy_check(label, found, spectra, renyi, result, reference):
    expected = np.reshape([renyi_entropy(weights, renyi) for weights in spectra], np.shape(found))
    trotter, share = 10 * trotter_error(result, reference), reference.traceless_share
    absolute, rounding, excuses = ENTROPY_TOLERANCE, ENTROPY_ROUNDING, ("entropy",)
    if renyi < 1:  # The entropy is then a sum over Schmidt values, not over their squares.
        absolute, rounding, share = 1e-5, 1e-10, np.sqrt(share)
        trotter, excuses = 10 * trotter, ("entropy", "small weights")
    absolute += trotter + 30 * loss(result)
    relative = (SMALL_ENTROPY_TOLERANCE + trotter) * expected + absolute * share
    return Check(label, found, expected, rounding + np.minimum(absolute, relative), excuses)


def cuts_of(result, case, rng):
    """The case's cut and, unless only that one was recorded, another anywhere."""
    return (
        [case.cut] if isinstance(result, Row) else {case.cut, pick(rng, result.sites[:-1] or [0])}
    )


def entropy(result, reference, case, rng):
    for cut in cuts_of(result, case, rng):
        for renyi in (1, 2, np.inf, pick(rng, [1.05, 1.5, 3]), 0.5):
            found, label = result.entropy(cut, renyi), f"entropy(cut={cut}, renyi={renyi})"
            check = entropy_check(label, found, [reference.weights(cut)], renyi, result, reference)
            if renyi == 3:  # the quadrature of determinants loses digits as the index grows
                stated = min(result.entropy_error(cut, renyi), LARGEST_QUADRATURE_ERROR)
                check = check._replace(tolerance=check.tolerance + stated)
            yield check


def entropy_profile(result, reference, case, rng):
    renyi = 1 if isinstance(result, Row) else pick(rng, [1, 1, 2, 0.5, np.inf])
    spectra = [reference.weight_profile.get(cut, np.ones(1)) for cut in result.sites[:-1]]
    found = result.entropy_profile(renyi)
    yield entropy_check(f"entropy_profile({renyi})", found, spectra, renyi, result, reference)


def padded(*arrays):
    size = max(map(len, arrays))
    return [np.pad(array, (0, size - len(array))) for array in arrays]


def weight_tolerance(weights, result, reference):
    """Gram matrices lose weights below about 1e-14. Above that, small ones are held to 0.1%."""
    error = trotter_error(result, reference) * np.sqrt(reference.traceless_share)
    rounding = 1e-13 + np.minimum(VALUE_TOLERANCE, 1e-3 * weights) + 30 * loss(result)
    return rounding + 2 * error * np.sqrt(weights) + error**2


def schmidt_weights(result, reference, case, rng):
    for cut in cuts_of(result, case, rng):
        found, expected = padded(result.schmidt_weights(cut), reference.weights(cut))
        tolerance = weight_tolerance(expected, result, reference)
        yield Check(f"schmidt_weights({cut})", found, expected, tolerance)


def schmidt_weights_by_charge(result, reference, case, rng):
    for cut in cuts_of(result, case, rng):
        sites = span(reference.window, range(cut, cut + 2))
        by_charge = weights_by_charge(reference.tensors(sites), sites.index(cut) + 1)
        parts = {charge: result.schmidt_weights(cut, charge=charge) for charge in by_charge}
        for charge, part in parts.items():
            found, expected = padded(part, by_charge[charge])
            tolerance = weight_tolerance(expected, result, reference)
            yield Check(f"schmidt_weights({cut}, charge={charge})", found, expected, tolerance)
        joined = np.sort(np.concatenate(list(parts.values())))[::-1]
        yield Check(f"all charges at cut {cut}", joined, result.schmidt_weights(cut), 1e-14)


def rank(reference, cut):
    """Tiny terms can hide Schmidt values from floats, so they are also counted without those."""
    spectra = [reference.weights(cut)]
    if any(term.smallness != 1 for term in reference.operator.terms):
        spectra.append(reference.moderate.weights(cut))
    return max(np.count_nonzero(weights > 1e-26) for weights in spectra)


def rank_limits(result, reference, cut):
    """The floating-point methods may keep or drop the weights near their cutoff."""
    if result.settings.method not in ("contract", "quimb"):
        return rank(reference, cut), rank(reference, cut)
    weights, error = reference.weights(cut), trotter_error(result, reference)
    fewest = np.count_nonzero(weights > max(1e-20, 4 * error**2 * reference.traceless_share))
    if error:  # Trotter errors make Schmidt values of their own.
        left = cut + 1 - min(result.sites[0], cut)
        return max(fewest, 1), reference.d ** (2 * min(left, max(result.sites[-1] - cut, 0)))
    return fewest, rank(reference, cut)


def bond_dimension(result, reference, case, rng):
    for cut in cuts_of(result, case, rng):
        fewest, most = rank_limits(result, reference, cut)
        found = result.bond_dimension(cut)
        excuses = ("bound",) if found > most else ()
        yield Check(f"bond_dimension({cut})", found, np.clip(found, fewest, most), 0, excuses)
        found = np.exp(result.entropy(cut, 0))
        excuses = ("bound",) if found > most else ("small weights",)
        label = f"exp(entropy(cut={cut}, renyi=0))"
        yield Check(label, found, np.clip(found, fewest, most), 1e-6, excuses)


def exact_bond_dimensions(result, reference, case, rng):
    model, length = case.keywords["model"], case.length
    found = r54.exact_bond_dimensions(
        case.operator.given, case.t, case.cut, model=model, length=length
    )
    yield Check("the number of exact ranks", len(found), abs(case.t) + 1, 0)
    for t in case.times:
        expected = rank(Reference(case.model, case.operator, t, length), case.cut)
        yield Check(f"exact_bond_dimensions at t={t}, cut={case.cut}", found[abs(t)], expected, 0)


def draw_digits(rng, sites, d):
    """A typical configuration, or a rare one: empty, full or nearly empty."""
    filled = rng.random(len(sites)) < pick(rng, [1 - 1 / d, 0.1, 0, 1])
    return (filled * rng.integers(1, d, len(sites))).tolist()


def connected_digits(rng, ket, sites, reference):
    """Nearly all elements under an automaton are zero, so change the ket where a term does."""
    if reference.model.rule is None:
        return pick(rng, [ket, draw_digits(rng, sites, reference.d)])
    digits = dict.fromkeys(reference.window, 0) | dict(zip(sites, ket, strict=True))
    digits = reference.run_bits(digits)
    for factor in pick(rng, reference.operator.terms).factors.items():
        on = reference.covered(factor)
        columns = np.flatnonzero(factor[1][reference.index(digits, on)]).tolist() or [0]
        digits.update(zip(on, np.unravel_index(pick(rng, columns), [2] * len(on)), strict=True))
    digits = reference.run_bits(digits, backwards=True)
    return [int(digits[x]) for x in sites]


def element(result, reference, case, rng):
    sites, tolerance = result.sites, state_tolerance(result, reference, case) * case.operator.size
    for _ in range(4):
        ket = draw_digits(rng, sites, reference.d)
        bra = connected_digits(rng, ket, sites, reference)
        words = ["".join(map(str, digits)) for digits in (ket, bra)]
        found, expected = result.element(*words), reference.element(ket, bra, sites)
        yield Check(f"element{tuple(words)}", found, expected, tolerance, ("state",))


def expectation_in_basis_states(result, reference, case, rng):
    sites, tolerance = result.sites, state_tolerance(result, reference, case) * case.operator.size
    for _ in range(3):
        digits = draw_digits(rng, sites, reference.d)
        vectors = dict(zip(sites, np.eye(reference.d)[digits], strict=True))
        found = result.expectation(lambda x, v=vectors: v.get(x, np.eye(reference.d)[0]))
        label = f"expectation in |{''.join(map(str, digits))}> on {sites}"
        yield Check(label, found, reference.element(digits, digits, sites), tolerance, ("state",))


def matrix_tolerance(result, reference):
    """The loss is a squared norm, so the operator itself is off by its root."""
    return (
        value_tolerance(result, reference) + 2 * np.sqrt(loss(result))
    ) * reference.operator.size


def to_dense(result, reference, case, rng):
    if reference.d ** len(result.sites) <= 1024:
        expected = mps.merged(reference.tensors_within(result.sites))[0, :, :, 0]
        yield Check("to_dense()", result.to_dense(), expected, matrix_tolerance(result, reference))


def mpo(result, reference, case, rng):
    found, tensors = result.mpo, []
    for n in range(found.L):
        left = [found.bond(n - 1, n)] if n else []
        right = [found.bond(n, n + 1)] if n + 1 < found.L else []
        array = found[n].transpose(*left, found.upper_ind(n), found.lower_ind(n), *right).data
        tensors.append(array.reshape(len(array) if left else 1, reference.d, reference.d, -1))
    tensors[0] = -tensors[0] * 10.0**found.exponent
    sites = span(result.sites, reference.window)
    before, after = result.sites.start - sites.start, sites.stop - result.sites.stop
    tensors = mps.identity(before, reference.d) + tensors + mps.identity(after, reference.d)
    distance = mps.norm(mps.add(tensors, reference.tensors(sites)))
    yield Check("the distance of mpo from O(t)", distance, 0, matrix_tolerance(result, reference))


def expectation(result, reference, case, rng):
    sites = reference.window
    expected = mps.trace_of_product(case.state.tensors(sites), reference.tensors(sites))
    tolerance = state_tolerance(result, reference, case) * case.operator.size
    found = result.expectation(case.state.given)
    yield Check("expectation(state)", found, expected, tolerance, ("state",))


def probed_sites(result, reference, probe):
    """The finite chain, or enough of the infinite one to hold the probe at every shift."""
    reached = range(result.sites.start + probe.sites.start, result.sites[-1] + probe.sites.stop)
    return reference.window if reference.length else span(reference.window, reached)


def correlations(result, reference, probe, state=None):
    sites, d = probed_sites(result, reference, probe), reference.d
    density = state.tensors(sites) if state else [a / d for a in mps.identity(len(sites), d)]
    tensors, own, expected = reference.tensors(sites), probe.tensors(probe.sites), []
    for x in result.sites:
        before, after = x + probe.sites.start - sites.start, sites.stop - x - probe.sites.stop
        if before < 0 or after < 0:
            expected.append(np.nan)
            continue
        moved = mps.identity(before, d) + own + mps.identity(after, d)
        expected.append(mps.trace_of_product(mps.multiply(moved, density), tensors))
    return np.array(expected)


def correlation_check(result, reference, probe, state, tolerance):
    expected = correlations(result, reference, probe, state)
    found = result.correlation(probe.given, state.given if state else None)
    tolerance *= reference.operator.size * probe.size
    return Check("correlation", found, expected, tolerance, ("state",) if state else ())


def local_expectation(result, reference, case, rng):
    """The start is a state, so the trace is 1."""
    expected = correlations(result, reference, case.probe) * reference.d**case.length
    tolerance = 10 * value_tolerance(result, reference) * case.probe.size
    yield Check(
        "local_expectation", result.local_expectation(case.probe.given), expected, tolerance
    )


def correlation(result, reference, case, rng):
    yield correlation_check(result, reference, case.probe, None, value_tolerance(result, reference))


def correlation_in_a_state(result, reference, case, rng):
    tolerance = state_tolerance(result, reference, case)
    yield correlation_check(result, reference, case.probe, case.state, tolerance)


def otoc(result, reference, case, rng):
    probe, sites = case.probe, probed_sites(result, reference, case.probe)
    values = mps.otocs(reference.tensors(sites), probe.sparse_matrix(probe.sites).toarray())
    by_shift = dict(enumerate(values, sites.start - probe.sites.start))
    expected = [by_shift.get(x, np.nan) for x in result.sites]
    tolerance = 4 * value_tolerance(result, reference) * (case.operator.size * probe.size) ** 2
    yield Check("otoc(probe)", result.otoc(probe.given), expected, tolerance)


def connected_correlation(result, reference, case, rng):
    sites, state, probe = probed_sites(result, reference, case.probe), case.state, case.probe
    density = state.tensors(sites)
    identity = SimpleNamespace(
        **{name: getattr(reference, name) for name in ("window", "length", "d")},
        tensors=lambda sites: mps.identity(len(sites), reference.d),
    )
    mean = mps.trace_of_product(density, reference.tensors(sites))
    whole, alone = (correlations(result, one, probe, state) for one in (reference, identity))
    found = result.correlation(probe.given, state.given, connected=True)
    tolerance = 2 * state_tolerance(result, reference, case) * case.operator.size * probe.size
    yield Check("connected correlation", found, whole - mean * alone, tolerance, ("state",))


def otoc_in_a_state(result, reference, case, rng):
    """By dense matrices, so the chain must be short."""
    sites, probe, expected = result.sites, case.probe, []
    matrix, rho = (mps.merged(x.tensors(sites))[0, :, :, 0] for x in (reference, case.state))
    for first in np.subtract(sites, sites.start) + probe.sites.start:
        if 0 <= first <= len(sites) - len(probe.sites):
            own = probe.sparse_matrix(probe.sites).toarray()
            moved = embedded(own, reference.d, first, len(sites))
            commutator = matrix @ moved - moved @ matrix
            expected.append(np.trace(commutator @ rho @ commutator.conj().T).real / 2)
        else:
            expected.append(np.nan)
    tolerance = (
        4 * state_tolerance(result, reference, case) * (case.operator.size * probe.size) ** 2
    )
    found = result.otoc(probe.given, case.state.given)
    yield Check("otoc(probe, state)", found, expected, tolerance, ("state",))


def transport(result, reference, case, rng):
    keywords = {name: value for name, value in case.keywords.items() if name != "picture"}
    run = r54.transport(case.operator.given, case.times, probe=case.probe.given, **keywords)
    expected = correlations(run, reference, case.probe)
    tolerance = 2 * value_tolerance(result, reference) * case.operator.size * case.probe.size
    yield Check("transport", run.correlations[-1], expected, tolerance)


def thermal_state(result, reference, case, rng):
    """The time serves as the inverse temperature."""
    energy = total(case.model.terms(result.sites), reference.d, result.sites)
    expected = scipy.linalg.expm(-case.t * energy)
    found = r54.thermal_state(case.model.given, case.t, case.length).to_dense()
    yield Check("thermal_state", found, expected / np.trace(expected), 1e-5)


def size_distribution(result, reference, case, rng):
    expected = np.abs(mps.size_distribution(reference.tensors(reference.window)))
    found, expected = padded(result.size_distribution(), expected)
    tolerance = weight_tolerance(expected, result, reference)
    yield Check("size_distribution()", found, expected, tolerance)


class Measurement(NamedTuple):
    checks: Callable
    frequency: float
    # What the reference must supply, which limits the time: "mpo", "spectrum" or "bits".
    needs: str
    # The keywords with which `track` records it, or None if only the final result can tell.
    recorded_by: tuple | None = None


MEASUREMENTS = {
    "entropy": Measurement(entropy, 6, "spectrum", ("cut",)),
    "entropy_profile": Measurement(entropy_profile, 2, "mpo", ("profiles",)),
    "schmidt_weights": Measurement(schmidt_weights, 2, "spectrum", ("cut",)),
    "schmidt_weights by charge": Measurement(schmidt_weights_by_charge, 1.5, "mpo", ("cut",)),
    "bond_dimension": Measurement(bond_dimension, 4, "spectrum", ("cut",)),
    "exact_bond_dimensions": Measurement(exact_bond_dimensions, 1.5, "spectrum"),
    "element": Measurement(element, 2, "bits"),
    "expectation in basis states": Measurement(expectation_in_basis_states, 1.5, "bits"),
    "to_dense": Measurement(to_dense, 1, "mpo"),
    "mpo": Measurement(mpo, 1.5, "mpo"),
    "expectation": Measurement(expectation, 2, "mpo", ("state",)),
    "correlation": Measurement(correlation, 1.5, "mpo", ("probe",)),
    "correlation in a state": Measurement(correlation_in_a_state, 2, "mpo", ("probe", "state")),
    "local_expectation": Measurement(local_expectation, 1, "mpo", ("probe",)),
    "otoc": Measurement(otoc, 2, "mpo", ("probe",)),
    "size_distribution": Measurement(size_distribution, 1, "mpo", ("measure",)),
    # These are drawn only as features, since they need a certain picture, chain or model.
    "connected correlation": Measurement(connected_correlation, 0, "mpo"),
    "otoc in a state": Measurement(otoc_in_a_state, 0, "mpo"),
    "transport": Measurement(transport, 0, "mpo"),
    "thermal_state": Measurement(thermal_state, 0, "mpo"),
}
