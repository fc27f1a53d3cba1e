"""A machine on a finite window, as a stored operator."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..._tools.trees import Tree
from ...mpo.schmidt import require_spectrum_fits
from ...mpo.sparse import SparseTensor
from ...mpo.sparse_stored import OnDemand, SparseOperator
from ...mpo.spectra import Spectrum
from .machine import Machine
from .states import Bond, Grid, count_states, lay_out, site_tensor, weighty_bonds

_MOST_BLOCKS = 8  # observed: the states of a bond fall into at most this many large blocks
_PLAIN_FIELDS = ("exponent", "phase", "threshold", "resolution", "discarded_weight")


@dataclass
class StoredMachine(SparseOperator):
    """phase * 10**exponent times the machine on `window`.

    Bond dimensions are those of the whole machine. All else uses only the states that carry a
    weight above `threshold`.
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
    known_spectra: dict[int, Spectrum] = field(default_factory=dict)

    @property
    def sites(self) -> range:
        return self.window

    @cached_property
    def grid(self) -> Grid:
        return lay_out(self.machine, len(self.window))

    @cached_property
    def bonds(self) -> list[Bond]:
        return weighty_bonds(self.grid, self.threshold)

    def __getstate__(self) -> dict:
        """What can be rebuilt need not travel between processes."""
        return {name: value for name, value in vars(self).items() if name not in ("grid", "bonds")}

    def path_weight(self) -> float:
        """The squared values of all kept paths, added up, over 2^L."""
        first = self.bonds[0]
        return float(first.left_weights @ first.right_weights)

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        inner = self.inner_bonds(cuts)
        counts = dict(zip(inner, count_states(self.grid, inner), strict=True))
        return [counts.get(cut + 1 - self.window[0], 1) for cut in cuts]

    def sparse_tensors(self, focus: np.ndarray | None = None) -> Sequence[SparseTensor]:
        bonds = self.bonds if focus is None else weighty_bonds(self.grid, 0.0, focus)
        return OnDemand(len(self.window), lambda site: site_tensor(self.grid, bonds, site))

    def part_weights(self, bond: int) -> tuple[np.ndarray, np.ndarray]:
        is_outer = bond in (0, len(self.window))
        return (np.ones(1), np.ones(1)) if is_outer else self.bonds[bond][1:]

    def require_spectrum_fits(self, bond: int) -> None:
        n_blocks = 1 if np.isin(self.grid.letters, (0, 3)).all() else _MOST_BLOCKS
        require_spectrum_fits(len(self.bonds[bond].keys) // n_blocks, self.grid.values.itemsize)

    def to_tree(self) -> Tree:
        return {
            **self.machine._asdict(),
            **self.spectra_tree(),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
        }

    @classmethod
    def from_tree(cls, tree: Tree, sites: range) -> Self:
        return cls(
            Machine(tree["table"], tree["values"]),
            sites,
            known_spectra=cls.spectra_from_tree(tree),
            **{name: tree[name] for name in _PLAIN_FIELDS},
        )
