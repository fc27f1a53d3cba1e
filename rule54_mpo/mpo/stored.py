"""What a stored operator must answer, and the answers of a canonical chain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..memory import require_memory
from .chain import Chain, all_tensors, extend, schmidt_values, weighted_tensor
from .dense import as_scale


class StoredOperator(Protocol):
    """An operator on integer `sites`. Cut x lies between sites x and x + 1."""

    @property
    def sites(self) -> range: ...

    @property
    def discarded_weight(self) -> float: ...

    @property
    def is_zero(self) -> bool: ...

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]: ...

    def spectra(self, cuts: Sequence[int], progbar: bool | None) -> list[np.ndarray]:
        """Positive Schmidt weights at each cut, descending, with sum 1."""

    def arrays(self) -> tuple[list[np.ndarray], float]:
        """New `lrud` arrays whose tr(O†O)/d^L is of order 1 or less, and log10 of the scale."""

    def element(self, ket: Sequence[int], bra: Sequence[int]) -> complex: ...

    def correlation(self, probe: np.ndarray) -> np.ndarray: ...

    def otoc(self, probe: np.ndarray, progbar: bool | None) -> np.ndarray: ...


@dataclass(frozen=True)
class StoredChain:
    """A canonical chain, seen on `sites`, which may reach beyond its window.

    With an `edge_depth`, the window is cut out of a background that repeats every two sites. Cuts
    that lie less deep in the window, or outside it, are then read at that depth.
    """

    chain: Chain
    sites: range
    edge_depth: int = 0

    @property
    def discarded_weight(self) -> float:
        return self.chain.discarded_weight

    @property
    def is_zero(self) -> bool:
        return self.chain.exponent == -math.inf

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        return [len(self._values(cut)) for cut in cuts]

    def spectra(self, cuts: Sequence[int], progbar: bool | None) -> list[np.ndarray]:
        return [np.sort(self._values(cut) ** 2)[::-1] for cut in cuts]

    def arrays(self) -> tuple[list[np.ndarray], float]:
        chain = self._padded()
        tensors = all_tensors(chain)
        require_memory(
            16 * chain.basis.local_dim**2 * sum(len(w) * w.shape[2] for w in tensors),
            f"a second copy of the MPO on {len(tensors)} sites",
            "use the result's own methods, or a smaller max_bond",
        )
        arrays = [np.tensordot(tensor, chain.basis.matrices, (1, 0)) for tensor in tensors]
        return with_phase(arrays, chain.phase), chain.exponent

    def element(self, ket: Sequence[int], bra: Sequence[int]) -> complex:
        chain = self._padded()
        vector, exponent = np.ones(1), chain.exponent
        for tensor, row, column in zip(all_tensors(chain), ket, bra, strict=True):
            vector = chain.basis.matrices[:, row, column] @ np.tensordot(vector, tensor, 1)
            if not (norm := np.linalg.norm(vector)):
                return 0j
            vector, exponent = vector / norm, exponent + math.log10(norm)
        return complex(vector.item() * chain.phase * as_scale(exponent))

    def correlation(self, probe: np.ndarray) -> np.ndarray:
        chain = self._padded()
        tensors, matrices = all_tensors(chain), chain.basis.matrices / chain.basis.local_dim
        traced, probed = np.einsum("kaa->k", matrices), np.einsum("kab,ba->k", matrices, probe)
        rights = [np.ones(1)]
        for tensor in tensors[:0:-1]:
            rights.append(tensor @ rights[-1] @ traced)
        left, values = np.ones(1), []
        for tensor in tensors:
            opened = np.tensordot(left, tensor, 1)
            values.append(probed @ opened @ rights.pop())
            left = traced @ opened
        return np.array(values) * chain.phase * as_scale(chain.exponent)

    def otoc(self, probe: np.ndarray, progbar: bool | None) -> np.ndarray:
        # In canonical form the norm of a commutator is local, and nothing cancels.
        chain = self._padded()
        matrices = chain.basis.matrices
        commutators = (matrices @ probe - probe @ matrices).reshape(len(matrices), -1).T
        norms = [
            np.linalg.norm(commutators @ weighted_tensor(chain, index))
            for index in range(len(chain.tensors))
        ]
        scaled = np.array(norms[:0:-1] + norms if chain.mirrored else norms) * as_scale(
            chain.exponent
        )
        return scaled**2 / (2 * chain.basis.local_dim)

    def _values(self, cut: int) -> np.ndarray:
        if self.edge_depth:
            low, high = self.sites[self.edge_depth], self.sites[-1 - self.edge_depth]
            cut = min(max(cut, low + (cut - low) % 2), high - (high - cut) % 2)
        return schmidt_values(self.chain, cut)

    def _padded(self) -> Chain:
        chain = self.chain.copy()
        extend(chain, self.sites)
        return chain


def with_phase(arrays: list[np.ndarray], phase: complex) -> list[np.ndarray]:
    """Multiply an MPO by a phase, and make its arrays all real or all complex."""
    arrays = [arrays[0] * phase, *arrays[1:]]
    if any(np.iscomplexobj(array) and array.imag.any() for array in arrays):
        return [array.astype(complex, copy=False) for array in arrays]
    return [array.real for array in arrays]
