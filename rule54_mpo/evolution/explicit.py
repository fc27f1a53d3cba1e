"""A single-site operator of the infinite Rule 54 chain, straight from the paper's tensors.

There is no stepping and no SVD. The counters of a typical configuration lie in a window of width
√t, so of the O(t²) bond states only O(t) carry weight, and the others are pruned.
"""

import math
from dataclasses import replace

import numpy as np

from ..lattice import light_cone
from ..memory import require_memory
from ..mpo.counter_operator import CounterOperator
from ..mpo.gram import REMEDY, require_spectrum_fits
from ..mpo.site_basis import without_phase
from ..mpo.stored import StoredOperator
from ..tensors.qubit_terms import SHORTEST_TIME, operator_automaton
from . import contraction
from .settings import CIRCUIT_CUTOFF, Settings

_MEASURABLE_LOSS = 1e-14  # the loss is a difference of two sums of order 1


def require_covered(settings: Settings, t: int, cut: int | None = None) -> None:
    """Refuse what the explicit tensors do not describe, and times that cannot fit.

    With a `cut`, the spectrum there must fit too.
    """
    operator = settings.operator
    for is_refused, what in [
        (len(operator.sites) > 1, f"{operator.name}, which acts on several sites"),
        (settings.length is not None, f"a finite chain, length={settings.length}"),
        (settings.basis == "soliton", "basis='soliton'"),
        (settings.max_bond is not None, f"max_bond={settings.max_bond}; it prunes by cutoff alone"),
    ]:
        if is_refused:
            raise ValueError(f"method='explicit' does not cover {what}; use method='contract'")
    # Observed: the states kept on all bonds, and the fronts from which they are chosen.
    width = min(abs(t) / 6, -math.log(max(settings.cutoff, 1e-300)))
    require_memory(
        (400 if operator.is_diagonal else 2000) * width * t**2,
        f"building {operator.name} at t={t} from the explicit tensors",
        REMEDY,
    )
    if cut is not None and abs(cut - operator.sites[0]) < abs(t) / 4:
        # Observed: a low estimate of the largest block of states near the centre.
        require_spectrum_fits(int((2.4 if operator.is_diagonal else 3.8) * width * abs(t)), 8)


def build(settings: Settings, t: int) -> StoredOperator:
    """O(t), with as many states pruned as `cutoff` allows."""
    ((site, given),) = settings.operator.placed_matrices
    if abs(t) < SHORTEST_TIME or not given.any():
        return _without_counters(settings, t)
    largest = np.abs(given).max()
    norm = np.linalg.norm(given / largest) / math.sqrt(2)
    matrix = given / largest / norm
    # Y has imaginary entries, but its Gram matrices can be real.
    unphased, phase = without_phase(matrix)
    # A shift by one site exchanges the two directions of time.
    automaton = operator_automaton(unphased, forwards=(t > 0) == (site % 2 == 0))
    sites = light_cone(settings.operator.sites, t, settings.operator.is_diagonal)
    scale = math.log10(largest) + math.log10(norm)

    # The identity is one path. Distinct other paths give distinct entries, so their weights add.
    identity = matrix[0, 0]
    total = abs(identity) ** 2 + np.linalg.norm(matrix - identity * np.eye(2)) ** 2 / 2
    # Observed: this first guess loses about a third of the cutoff.
    threshold_per_loss = 8 / (automaton.n_states * t**2)
    threshold = settings.cutoff * threshold_per_loss * _faintness(matrix, settings)
    while True:
        operator = CounterOperator(automaton, sites, scale, phase, threshold)
        lost = max(0.0, total - operator.path_weight()) if threshold else 0.0
        if lost <= max(settings.cutoff, _MEASURABLE_LOSS):
            operator.discarded_weight = float(lost)
            # What the measurements neglect must stay in proportion to what is reported.
            operator.resolution = min(threshold, 3 * lost * threshold_per_loss)
            return operator
        threshold *= 0.7 * settings.cutoff / lost


def _faintness(matrix: np.ndarray, settings: Settings) -> float:
    """How much lower the threshold must lie for a faint part of the operator, such as εN in 1 + εN.

    Such a part has a weight of order ε², but adds to a correlator at order ε.
    """
    moving = np.abs([matrix[1, 1] - matrix[0, 0], matrix[0, 1], matrix[1, 0]])
    parts = np.append(moving, abs(matrix[0, 0]))
    return float(min(1, moving.max() * parts[parts > settings.cutoff * moving.max()].min()))


def _without_counters(settings: Settings, t: int) -> StoredOperator:
    """At |t| = 1 the two markers can coincide, so the operator is simply multiplied out."""
    exact = replace(settings, cutoff=CIRCUIT_CUTOFF)
    stored = contraction.start(exact, 0)
    if abs(t) == 1:
        return contraction.step(stored, exact, t)
    return replace(stored, sites=light_cone(stored.sites, t, settings.operator.is_diagonal))
