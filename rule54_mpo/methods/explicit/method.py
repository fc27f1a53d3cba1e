"""Building O(t) with no stepping and no SVD, and pruning it to the states that matter.

Each counter adds up about t random delays, so over random configurations the two counters are
Gaussian, each with a variance proportional to t. The states of weight above ε then fill an ellipse
of area proportional to t ln(1/ε), out of the O(t²) that exist. The others are pruned.
"""

import math
from dataclasses import replace

import numpy as np

from ..._tools.lattice import light_cone
from ...mpo.stored import StoredOperator
from .. import canonical
from ..base import CIRCUIT_CUTOFF, Method
from ..settings import Settings
from .diagonal import Diagonal, require_diagonal_fits
from .qubit_machines import SHORTEST_TIME, operator_machine
from .states import require_states_fit
from .stored import StoredMachine

_CUTOFF = 1e-10  # the entropy is then good to about 1e-9
# Beyond this time a diagonal operator chooses its states only when they are first needed, which
# its entropy never does. So it reports the loss that it is allowed, instead of a measured one.
_LAST_PRUNED_AT_ONCE = 100
_FAINTEST_STEP = 1e-100  # its square must not underflow


def _obstacle(settings: Settings) -> str | None:
    operator = settings.operator
    obstacles = [
        (settings.basis == "soliton", "basis='soliton'"),
        (not settings.dynamics.is_rule54, f"{settings.dynamics}, only Rule 54"),
        (len(operator.sites) > 1, f"{operator.name}, which acts on several sites"),
        (settings.length is not None, f"a finite chain, length={settings.length}"),
        (settings.max_bond is not None, f"max_bond={settings.max_bond}, as it prunes by cutoff"),
    ]
    return next((what for applies, what in obstacles if applies), None)


def _start(settings: Settings, final_time: float, cut: int | None) -> StoredOperator:
    operator, t = settings.operator, int(final_time)
    if operator.is_diagonal:
        require_diagonal_fits(abs(t), settings.cutoff)
    else:
        require_states_fit(t, settings.cutoff, diagonal=False)
    return _build(settings, 0)


def _advance(stored: StoredOperator, settings: Settings, t: float, next_t: float) -> StoredOperator:
    return _build(settings, int(next_t))


def _build(settings: Settings, t: int) -> StoredOperator:
    """O(t), with as many states pruned as `cutoff` allows."""
    operator = settings.operator
    given = operator.matrix()
    if abs(t) < SHORTEST_TIME or not given.any():
        return _without_counters(settings, t)
    # Without its phase, Y has real Gram matrices.
    largest = given.flat[np.abs(given).argmax()]
    norm = np.linalg.norm(given / largest) / math.sqrt(2)
    matrix = given / largest / norm
    if np.abs(matrix.imag).max() < 1e-15:
        matrix = matrix.real
    # A shift by one site exchanges the two directions of time.
    forwards = (t > 0) == (operator.sites[0] % 2 == 0)
    machine = operator_machine(matrix, forwards)
    step = complex(matrix[0, 0] - matrix[1, 1])
    diagonal = None
    if operator.is_diagonal and abs(step) > _FAINTEST_STEP:
        on_one = matrix[1, 1] * step.conjugate() / abs(step)
        diagonal = Diagonal(abs(t), not forwards, complex(on_one), abs(step))

    # The identity is one path. Distinct other paths give distinct entries, so their weights add.
    identity = matrix[0, 0]
    total = abs(identity) ** 2 + np.linalg.norm(matrix - identity * np.eye(2)) ** 2 / 2
    # Just outside the ellipse lie O(t) counter values for each state of the machine, on each of
    # O(t) bonds, and each weighs about the threshold. So the loss is proportional to
    # threshold * n_states * t². The constant is only a first guess, which pruning corrects.
    threshold_per_loss = 8 / (machine.n_states * t**2)
    aim = settings.cutoff * _faintness(matrix, settings.cutoff)
    stored = StoredMachine(
        machine,
        light_cone(operator.sites, t, operator.is_diagonal),
        exponent=math.log10(abs(largest)) + math.log10(norm),
        phase=complex(largest / abs(largest)),
        threshold=aim * threshold_per_loss,
        discarded_weight=settings.cutoff,
        whole_weight=float(total),
        diagonal=diagonal,
    )
    is_deferred = diagonal and abs(t) > _LAST_PRUNED_AT_ONCE
    stored.discarded_weight = aim if is_deferred else stored.loss_of(stored.bonds)
    # The threshold that would have given this loss, with room for the guess being off.
    # Spectra may neglect that much, and no more, without the report becoming untrue.
    stored.resolution = min(stored.threshold, 3 * stored.discarded_weight * threshold_per_loss)
    return stored


def _faintness(matrix: np.ndarray, cutoff: float) -> float:
    """How much lower the threshold must lie for a faint part of the operator, such as εN in 1 + εN.

    Such a part has a weight of order ε², but adds to a correlator at order ε.
    """
    moving = np.abs([matrix[1, 1] - matrix[0, 0], matrix[0, 1], matrix[1, 0]])
    parts = np.append(moving, abs(matrix[0, 0]))
    return float(min(1, moving.max() * parts[parts > cutoff * moving.max()].min()))


def _without_counters(settings: Settings, t: int) -> StoredOperator:
    """At |t| = 1 the two markers can coincide, so the operator is simply multiplied out."""
    untruncated = replace(settings, cutoff=CIRCUIT_CUTOFF)
    stored = canonical.METHOD.start(untruncated, 0, None)
    if abs(t) == 1:
        return canonical.METHOD.advance(stored, untruncated, 0, t)
    sites = light_cone(stored.sites, t, settings.operator.is_diagonal)
    return replace(stored, sites=sites)  # type: ignore[type-var]


METHOD = Method(
    "explicit",
    "explicit tensors",
    StoredMachine,
    _obstacle,
    _start,
    _advance,
    takes_steps=False,
    cutoff=_CUTOFF,
    has_free_profiles=False,
    truncates=False,
    bond_is_bound=lambda settings: True,
)
