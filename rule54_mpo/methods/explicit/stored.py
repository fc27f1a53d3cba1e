"""A machine on a finite window, as a stored operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..._tools.progress import progress
from ..._tools.trees import Tree
from ...mpo.schmidt import require_spectrum_fits
from ...mpo.sparse import SparseTensor
from ...mpo.sparse_stored import OnDemand, SparseOperator
from ...mpo.spectra import Spectrum
from .counting import count_states
from .diagonal import Diagonal, diagonal_spectrum
from .machine import Machine
from .states import Bond, Grid, lay_out, require_states_fit, site_tensor, weighty_bonds

_MOST_BLOCKS = 8  # observed: the states of a bond fall into at most this many large blocks
_PLAIN_FIELDS = ("exponent", "phase", "threshold", "resolution", "discarded_weight", "whole_weight")
_MEASURABLE_LOSS = 1e-14  # the loss is a difference of two sums of order 1


@dataclass
class StoredMachine(SparseOperator):
    """phase * 10**exponent times the machine on `window`.

    Bond dimensions are those of the whole machine, and the spectra of a `diagonal` one need none
    of its states. All else uses only those that carry a weight above `threshold`, which is lowered
    until their paths fall short of `whole_weight` by no more than `discarded_weight`.
    """

    kind: ClassVar[str] = "counters"
    can_cancel: ClassVar[bool] = False
    machine: Machine
    window: range
    exponent: float
    phase: complex
    threshold: float
    resolution: float = 0.0
    discarded_weight: float = 0.0
    whole_weight: float = 0.0
    diagonal: Diagonal | None = None
    known_spectra: dict[int, Spectrum] = field(default_factory=dict)

    @property
    def sites(self) -> range:
        return self.window

    @cached_property
    def grid(self) -> Grid:
        steps, is_diagonal = len(self.window) // 4, self.machine.is_diagonal
        require_states_fit(steps, max(self.threshold, self.discarded_weight), is_diagonal)
        return lay_out(self.machine, len(self.window))

    @cached_property
    def bonds(self) -> list[Bond]:
        while True:
            bonds = weighty_bonds(self.grid, self.threshold)
            lost = self.loss_of(bonds)
            if lost <= self.discarded_weight + _MEASURABLE_LOSS:
                return bonds
            del bonds
            # Aiming a little low saves a third try.
            self.threshold *= 0.7 * self.discarded_weight / lost

    def __getstate__(self) -> dict:
        """What can be rebuilt need not travel between processes."""
        return {name: value for name, value in vars(self).items() if name not in ("grid", "bonds")}

    def loss_of(self, bonds: list[Bond]) -> float:
        """The squared values of the paths that miss these states, added up, over 2^L."""
        kept = float(bonds[0].left_weights @ bonds[0].right_weights)
        return max(0.0, self.whole_weight - kept) if self.threshold else 0.0

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        inner = self.inner_bonds(cuts)
        counts = dict(zip(inner, count_states(self.machine, len(self.window), inner), strict=True))
        return [counts.get(cut + 1 - self.window[0], 1) for cut in cuts]

    def find_spectra(
        self, bonds: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        if self.diagonal is None:
            yield from super().find_spectra(bonds, tolerance)
            return
        # The operator is symmetric about its site, the middle of the window.
        cuts = {bond: abs(2 * bond - len(self.window)) // 2 for bond in bonds}
        for cut in progress(sorted(set(cuts.values())), "cuts"):
            spectrum = diagonal_spectrum(self.diagonal, cut, self.discarded_weight, tolerance)
            yield from ((bond, spectrum) for bond in bonds if cuts[bond] == cut)

    def sparse_tensors(self, focus: np.ndarray | None = None) -> Sequence[SparseTensor]:
        bonds = self.bonds if focus is None else weighty_bonds(self.grid, 0.0, focus)
        return OnDemand(len(self.window), lambda site: site_tensor(self.grid, bonds, site))

    def part_weights(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        is_outer = bond in (0, len(self.window))
        return (np.ones(1), np.ones(1)) if is_outer else self.bonds[bond][1:]

    def require_spectrum_fits(self, bond: int) -> None:
        n_blocks = 1 if self.machine.is_diagonal else _MOST_BLOCKS
        require_spectrum_fits(len(self.bonds[bond].keys) // n_blocks, self.grid.values.itemsize)

    def to_tree(self) -> Tree:
        return {
            **self.machine._asdict(),
            **self.spectra_tree(),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            **({"diagonal": self.diagonal._asdict()} if self.diagonal else {}),
        }

    @classmethod
    def from_tree(cls, tree: Tree, sites: range) -> Self:
        return cls(
            Machine(tree["table"], tree["values"]),
            sites,
            known_spectra=cls.spectra_from_tree(tree),
            diagonal=Diagonal(**tree["diagonal"]) if "diagonal" in tree else None,
            **{name: tree[name] for name in _PLAIN_FIELDS},
        )
