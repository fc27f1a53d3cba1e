"""The distribution of operator size: how many sites of a string are not the identity.

Each tensor is the sum of its part along the identity and the rest, and the two are orthogonal. So
the Gram matrix of a left part is a sum over its sizes, and one matrix for each size is carried
along. The two halves meet in the middle. For L sites that is L/4 times an ordinary pass.
"""

from collections.abc import Iterable

import numpy as np

from .._tools.memory import require_memory
from .._tools.progress import progress
from ..mpo.stored import Matrix, SiteTensor, StoredOperator


def size_distribution(stored: StoredOperator) -> np.ndarray:
    """Item k is the share of tr(O†O) on strings of size k, for k up to the number of sites."""
    tensors = stored.tensors()
    middle = len(tensors) // 2
    bond = tensors[middle].blocks[0].shape[0]
    require_memory(
        (len(tensors) + 12)
        * bond**2
        * np.result_type(*tensors[middle].blocks, tensors[middle].letters).itemsize,
        f"the size distribution at bond dimension {bond}",
        "use a smaller t, or truncate with max_bond",
    )
    left = _by_size(tensors[site] for site in progress(range(middle), "left half"))
    backwards = range(len(tensors) - 1, middle - 1, -1)
    right = _by_size(tensors[site].mirrored() for site in progress(backwards, "right half"))
    shares = np.zeros(len(stored.sites) + 1)
    for size, gram in enumerate(left):
        shares[size : size + len(right)] += [
            np.dot(gram.ravel(), other.ravel()).real for other in right
        ]
    return np.maximum(shares, 0) / shares.sum()


def _by_size(tensors: Iterable[SiteTensor]) -> list[np.ndarray]:
    grams = [np.ones((1, 1))]
    for letters, blocks in tensors:
        along = np.einsum("kaa->k", letters).real / letters.shape[1]
        identity: Matrix = sum(
            weight * block for weight, block in zip(along, blocks, strict=True) if weight
        )
        others = [block - weight * identity for weight, block in zip(along, blocks, strict=True)]
        others = [block for block in others if abs(block).sum()]
        # From the largest size down, so that each old matrix is freed once it has been used.
        grams.append(np.zeros((identity.shape[1],) * 2))
        for size in reversed(range(len(grams) - 1)):
            grams[size + 1] = grams[size + 1] + sum(
                _carried(grams[size], block) for block in others
            )
            grams[size] = _carried(grams[size], identity)
    return grams


def _carried(gram: np.ndarray, block: Matrix) -> np.ndarray:
    """block† gram block. The first product is the adjoint of gram block, as `gram` is Hermitian."""
    adjoint = block.conj().T
    return adjoint @ np.ascontiguousarray((adjoint @ gram).conj().T)
