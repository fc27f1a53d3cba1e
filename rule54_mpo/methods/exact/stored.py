"""The exactly evolved pieces of an operator, as a stored operator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, TypeVar

import numpy as np

from ..._tools.trees import Tree, listed, numbered
from ...mpo.sparse import SparseTensor
from ...mpo.sparse_stored import NormError, OnDemand
from ...mpo.spectra import Spectrum
from ...mpo.stored import Matrix, SiteTensor
from ...operators.local import LocalOperator
from ..small_weights import UntruncatedOperator
from .evolved_pieces import EvolvedPiece, Problem, evolved_pieces, summands_of
from .joining import Summand, bond_size, joined_tensor
from .modular_mpo import ModularMPO
from .pieces import LEVELS

Value = TypeVar("Value")

_NORM_ERROR = 2e-11  # an entropy was observed to be wrong by up to 30 times the error of the norm
_QUICK_NORM = 2000  # states on the central bond


@dataclass
class StoredResidues(UntruncatedOperator):
    """O(t) = Σ coefficient * piece(t). Floats are made only when something is measured.

    If the norm then comes out wrong, the pieces are replaced by finer ones. Nothing is truncated.
    """

    kind: ClassVar[str] = "residues"
    can_cancel: ClassVar[bool] = True
    phase = 1
    problem: Problem
    t: int
    level: int
    pieces: list[EvolvedPiece]
    # The whole operator modulo one prime, for its ranks, and its time. It catches up on demand.
    whole: tuple[ModularMPO, int] | None = None
    known_spectra: dict[int, Spectrum] = field(default_factory=dict)
    is_checked: bool = False

    @property
    def operator(self) -> LocalOperator:  # type: ignore[override]
        return self.problem.operator

    @property
    def window(self) -> range:  # type: ignore[override]
        return self.problem.window(self.t)

    @property
    def sites(self) -> range:  # type: ignore[override]
        return self.problem.model.positions(self.window, self.problem.length)

    @property
    def bond_is_bound(self) -> bool:
        return not self.problem.is_rational

    def advanced(self, steps: int) -> "StoredResidues":
        pieces = [piece.advanced(self.problem.layers, steps) for piece in self.pieces]
        return replace(self, t=self.t + steps, pieces=pieces, known_spectra={}, is_checked=False)

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        if len(self.pieces) == 1 and self.problem.is_rational:
            mpo = self.pieces[0].mpos[0]
        else:
            mpo, t = self.whole or (self.problem.modular_whole(), 0)
            mpo = self.problem.layers.stepped(mpo, self.t - t)
            self.whole = mpo, self.t
        return [mpo.rank(cut) for cut in cuts]

    def sparse_tensors(self, focus: np.ndarray | None = None) -> Sequence[SparseTensor]:
        summands = self._summands
        return OnDemand(len(self.window), lambda n: joined_tensor(summands, self.window[n]))

    def tensors(self, focus: np.ndarray | None = None) -> Sequence[SiteTensor]:
        # A trace checks its own rounding, so it does not wait for a norm that would take minutes.
        centre = self.window[len(self.window) // 2]
        if focus is None or bond_size(self._summands, centre) < _QUICK_NORM:
            self._check()
        return super().tensors(focus)

    def grams(self, width: int) -> Iterator[tuple[Matrix, Matrix]]:
        self._check()
        return super().grams(width)

    def spectra(self, cuts: Sequence[int], in_full: bool = False) -> list[Spectrum]:
        return self._refining(lambda: UntruncatedOperator.spectra(self, cuts, in_full))

    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]:
        return [bond_size(self._summands, cut) for cut in cuts]

    @cached_property
    def _summands(self) -> list[Summand]:
        while (summands := summands_of(self.pieces, self.problem, self.t, self.level)) is None:
            self._refine("its fractions grow too long")
        return summands

    def check_norm(self, total: float, n_states: int) -> None:
        if not abs(total - 1) <= _NORM_ERROR:
            raise NormError(
                f"its norm is off by {abs(total - 1):.0e} once they are rounded to floats"
            )
        self.is_checked = True

    def _check(self) -> None:
        if not self.is_checked:
            self._refining(lambda: self.check_norm(self.squared_norm(), 0))

    def _refining(self, measure: Callable[[], Value]) -> Value:
        while True:
            try:
                return measure()
            except NormError as error:
                self._refine(f"its fractions cancel so much that {error}")

    def _refine(self, reason: str) -> None:
        level = self.level + 1
        pieces = evolved_pieces(self.problem, level, self.t) if level in LEVELS else None
        if pieces is None:
            is_explicit = self.problem.model.is_rule54 and self.problem.length is None
            other = "explicit" if is_explicit else "contract"
            raise ValueError(
                f"method='exact' cannot measure {self.problem.operator.name} at t={self.t}: "
                f"{reason}; use method={other!r}, or a smaller t"
            )
        self.level, self.pieces, self.is_checked = level, pieces, False
        vars(self).pop("_summands", None)

    def to_tree(self) -> Tree:
        return {
            **self.problem.to_tree(),
            "t": self.t,
            "level": self.level,
            "pieces": numbered([piece.to_tree() for piece in self.pieces]),
            **self.spectra_tree(),
        }

    @classmethod
    def from_tree(cls, tree: Tree, sites: range) -> Self:
        pieces = [EvolvedPiece.from_tree(piece) for piece in listed(tree["pieces"])]
        spectra = cls.spectra_from_tree(tree)
        return cls(Problem.from_tree(tree), tree["t"], tree["level"], pieces, known_spectra=spectra)
