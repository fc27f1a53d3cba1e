"""The exactly evolved summands of an operator, as a stored operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from ..._tools.lattice import chain_sites
from ..._tools.threads import parallel_stream
from ...mpo import gram
from ...mpo.gram_passes import Pruning, gram_pairs
from ...mpo.scans import OnDemand
from ...mpo.schmidt import spectrum_of
from ...mpo.sparse import SparseTensor
from ...mpo.spectra import Spectrum
from ...mpo.stored import DigitsLost
from ..sparse_operator import SparseOperator
from .evolved_summands import EvolvedSummand, Problem, evolved_summands, lifted_summands
from .joining import LiftedSummand, bond_size, joined_tensor
from .layers import stepped
from .modular_mpo import ModularMPO
from .summands import REFINEMENTS

_NORM_ERROR = 2e-11  # an entropy was observed to be wrong by up to 30 times the error of the norm
_QUICK_NORM = 2000  # states on the central bond


@dataclass
class StoredResidues(SparseOperator):
    """O(t) = Σ coefficient * summand(t). Floats are made only when something is measured.

    Nothing is truncated, but the floats can cancel. The norm, which is known, shows that. A
    measurement whose norm comes out wrong is passed on to the same operator in finer summands.
    """

    can_cancel: ClassVar[bool] = True
    problem: Problem
    t: int
    refinement: int
    summands: list[EvolvedSummand]
    # The whole operator modulo one prime, for its ranks, and its time. It catches up on demand.
    whole: tuple[ModularMPO, int] | None = None
    finer: "StoredResidues | None" = None  # once a measurement has needed it
    known_spectra: dict[int, Spectrum] = field(default_factory=dict)
    known_full_spectra: dict[int, Spectrum] = field(default_factory=dict)
    norm_errors: dict[int, float] = field(default_factory=dict)  # by bond

    def __post_init__(self) -> None:
        self.operator = self.problem.operator

    @cached_property
    def window(self) -> range:
        operator = self.operator
        return self.problem.schedule.light_cone(operator.sites, self.t, operator.is_diagonal)

    @property
    def sites(self) -> range:
        return self.window if self.problem.length is None else chain_sites(self.problem.length)

    @property
    def bond_is_bound(self) -> bool:
        return not self.problem.is_rational

    @property
    def finest(self) -> "StoredResidues":
        """Later times cancel even more, so they go on from the finest summands so far."""
        return self.finer.finest if self.finer else self

    def advanced(self, steps: int) -> "StoredResidues":
        finest = self.finest
        summands = [summand.advanced(self.problem.schedule, steps) for summand in finest.summands]
        return StoredResidues(self.problem, self.t + steps, finest.refinement, summands, self.whole)

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        if len(self.summands) == 1 and self.problem.is_rational:
            mpo = self.summands[0].mpos[0]
        else:
            mpo, t = self.whole or (self.problem.modular_whole(), 0)
            mpo = stepped(mpo, self.problem.schedule, self.t - t)
            self.whole = mpo, self.t
        return [mpo.rank(cut) for cut in cuts]

    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]:
        if self._lifted is None:
            return self._refined().stored_bond_sizes(cuts)
        return [bond_size(self._lifted, cut) for cut in cuts]

    def sparse_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SparseTensor]:
        if self._lifted is None:
            return self._refined().sparse_tensors(state_bound)
        # A trace checks its own rounding, so it does not wait for a norm that would take minutes.
        is_large = bond_size(self._lifted, self.window[len(self.window) // 2]) >= _QUICK_NORM
        if state_bound is not None and is_large:
            return self._tensors(self._lifted)
        # The entropy at the operator's own site has often found the norm on this bond already.
        bond = self.operator.sites[0] + 1 - self.window[0]
        if bond not in self.norm_errors:
            list(self._grams_with_right_norm([bond]))
        if self.norm_errors[bond] <= _NORM_ERROR:
            return self._tensors(self._lifted)
        return self._refined().sparse_tensors(state_bound)

    def find_spectra(
        self, bonds: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        return parallel_stream(
            lambda found: (found[0], spectrum_of(found[1], found[2], 0.0, tolerance)),
            self.grams_at(bonds),
            lambda found: found[1].shape[0] ** 3,
        )

    def grams_at(self, bonds: list[int]) -> Iterator[tuple[int, csr_array, csr_array]]:
        failed = list(bonds)
        for bond, left, right in self._grams_with_right_norm(bonds):
            failed.remove(bond)
            yield bond, left, right
        if failed:
            yield from self._refined().grams_at(failed)

    def _grams_with_right_norm(
        self, bonds: list[int]
    ) -> Iterator[tuple[int, csr_array, csr_array]]:
        if self._lifted is None:
            return
        span = range(bonds[0], bonds[-1] + 1)
        pairs = gram_pairs(self._tensors(self._lifted), span, 0, Pruning())
        for bond, (left, right) in zip(span, pairs, strict=True):
            if bond in bonds:
                self.norm_errors[bond] = abs(gram.overlap(left, right) - 1)
                if self.norm_errors[bond] <= _NORM_ERROR:
                    yield bond, left, right

    def _tensors(self, lifted: list[LiftedSummand]) -> Sequence[SparseTensor]:
        d = self.operator.local_dim
        return OnDemand(len(self.window), lambda n: joined_tensor(lifted, self.window[n], d))

    @cached_property
    def _lifted(self) -> list[LiftedSummand] | None:
        return lifted_summands(self.summands, self.problem, self.t, self.refinement, self.window)

    def _refined(self) -> "StoredResidues":
        refinement = self.refinement + 1
        if self.finer is None and refinement in REFINEMENTS:
            summands = evolved_summands(self.problem, refinement, self.t)
            if summands is not None:
                self.finer = StoredResidues(self.problem, self.t, refinement, summands)
        if self.finer is not None:
            return self.finer
        reason = "its fractions grow too long"
        if self._lifted is not None:
            error = np.max(list(self.norm_errors.values()))
            reason = f"its fractions cancel so much that as floats their norm is off by {error:.0e}"
        is_explicit = self.problem.schedule.is_rule54 and self.problem.length is None
        raise DigitsLost(
            f"method='exact' cannot measure {self.operator.name} at t={self.t}: {reason}; "
            f"use method={'explicit' if is_explicit else 'contract'!r}, or a smaller t"
        )
