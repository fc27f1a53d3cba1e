"""Rule 54 in the soliton basis."""

from collections.abc import Sequence

import numpy as np

from .._tools.checks import as_real
from .._tools.lattice import chain_sites, warn_if_counted_from_the_left
from ..models.layers import Layer, MPOLayer
from ..models.schedule import RULE54, Schedule
from ..mpo.arrays import ScaledMPO, normalised, padded
from ..operators.local import LocalOperator
from ..tensors.basis import on_qubits, on_solitons
from ..tensors.steps import sparse_soliton_step
from .qubit import QubitBasis

_SPARE_QUBITS = 5  # qubits between the final light cone and the end of the soliton window
_FARTHEST_QUBIT = 2**52  # from here on, a float cannot hold the half-integer coordinates


class SolitonBasis(QubitBasis):
    """M O M†, which evolves under the bond-3 MPO of M U M†. Site j is stored at position 2j.

    M O M† is the projector on admissible strings where O is the identity, so the window cannot
    grow by adding identities. It is fixed at the start: the whole chain, or the final light cone
    and a margin. Within the margin lie cuts that feel neither the operator nor the window's end,
    and those stand for all the cuts further out.
    """

    has_physical_sites = False
    edge_depth = 4

    def require_covers(self, schedule: Schedule) -> None:
        if not schedule.is_rule54:
            raise ValueError(
                f"basis='soliton' exists for Rule 54 alone; for {schedule} use basis='qubit'"
            )

    def layers(self, schedule: Schedule, t: float, next_t: float) -> list[Layer]:
        # M U M† is unitary on the admissible strings, and M O M† has no others.
        step = MPOLayer(_step_on, spread=0, keeps_diagonal=True, keeps_norm=True)
        return [step if next_t > t else step.adjoint()]

    def encode(
        self, operator: LocalOperator, t: float, length: int | None
    ) -> tuple[int, ScaledMPO]:
        if length is None:
            cone = RULE54.light_cone(operator.sites, int(t), operator.is_diagonal)
            qubits = range(cone.start - _SPARE_QUBITS, cone.stop + _SPARE_QUBITS)
        else:
            qubits = chain_sites(length)
        if max(-qubits[0], qubits[-1]) >= _FARTHEST_QUBIT:
            raise ValueError(
                f"the sites {qubits[0]}..{qubits[-1]} reach beyond ±2^52, which is as far as "
                "basis='soliton' goes; stay closer to site 0"
            )
        arrays, exponent = operator.mpo
        solitons = on_solitons(padded(arrays, operator.sites, qubits))
        return 2 * qubits.start, normalised(solitons, exponent)

    def decode(self, position: int, arrays: list[np.ndarray]) -> tuple[int, list[np.ndarray]]:
        return position // 2, on_qubits(arrays)

    def positions(self, window: range, length: int | None) -> range:
        return window

    def coordinates(self, positions: range) -> Sequence[float]:
        return tuple(position / 2 for position in positions)

    def cut_position(self, cut: object, length: int | None) -> int:
        doubled = 2 * as_real("cut", cut)
        chain = None if length is None else chain_sites(length)
        if not doubled.is_integer() or (chain and not 2 * chain[0] - 1 <= doubled <= 2 * chain[-1]):
            raise ValueError(
                f"cut={cut} is not a soliton site of the chain; pass one like 0 or 0.5"
            )
        if chain:
            warn_if_counted_from_the_left(doubled / 2, chain)
        return int(doubled)


def _step_on(positions: range) -> list[np.ndarray]:
    return sparse_soliton_step(range(positions[0] // 2, positions[-1] // 2 + 1)).to_arrays()
