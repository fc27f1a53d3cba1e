"""An operator as a canonical matrix product state, and the sweeps that keep it canonical.

::

    O = phase * 10**exponent *  B0 -- B1 -- B2 -- ... -- Bn
                                |     |     |            |     legs in a `SiteBasis`

Tensors have legs (left, site, right) and orthonormal rows. `values[i]` holds the Schmidt values
on the bond left of tensor i. With both at hand, gates can act anywhere without inverting a small
number (Hastings' form of TEBD). The identity lies outside the stored window.

A `mirrored` chain stands for an operator that is symmetric about its first tensor. It stores that
centre, which has norm 1, and the right half; the left half is the right half read backwards.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..memory import require_memory
from .site_basis import SiteBasis, coefficients, without_phase
from .truncation import Limits, Split, charge_sectors, split, triangular_factor

WORK_COPIES = 10  # arrays of the size of the merged tensor that an update and its SVD hold
HARMLESS_LOSS = 1e-18  # a step that drops less leaves the canonical form intact to rounding


@dataclass
class Chain:
    first_site: int
    tensors: list[np.ndarray]
    values: list[np.ndarray]
    charges: list[np.ndarray]  # on each bond, ascending: the total charge to its left
    basis: SiteBasis
    exponent: float = 0.0  # -inf for the zero operator
    phase: complex = 1
    discarded_weight: float = 0.0
    mirrored: bool = False

    @property
    def sites(self) -> range:
        """The stored window, including the left half of a mirrored chain."""
        stop = self.first_site + len(self.tensors)
        return range(2 * self.first_site + 1 - stop if self.mirrored else self.first_site, stop)

    def copy(self) -> "Chain":
        """A chain that can be updated freely. Arrays are shared, as none is ever changed."""
        lists = {name: list(getattr(self, name)) for name in ("tensors", "values", "charges")}
        return replace(self, **lists)  # type: ignore[arg-type]


def product_chain(factors: Sequence[tuple[int, np.ndarray]], basis: SiteBasis) -> Chain:
    """The chain of a product of (first site, matrix), in order, with the identity in the gaps."""
    chain = Chain(factors[0][0], [], [np.ones(1)], [np.zeros(1, dtype=np.int64)], basis)
    for first_site, matrix in factors:
        extend(chain, range(chain.first_site, first_site))
        largest = np.abs(matrix).max()
        # A zero factor evolves as the identity would, and the exponent makes it zero.
        scaled = matrix / largest if largest else np.eye(len(matrix))
        tensor, phase = without_phase(coefficients(scaled, basis))
        norm = np.linalg.norm(tensor)
        chain.exponent += math.log10(largest) + math.log10(norm) if largest else -math.inf
        chain.phase *= phase
        _append_dense(chain, tensor / norm)
    dtype = np.result_type(*{tensor.dtype for tensor in chain.tensors})
    chain.tensors = [tensor.astype(dtype) for tensor in chain.tensors]
    return chain


def _append_dense(chain: Chain, tensor: np.ndarray) -> None:
    """Split a normalised tensor with one axis for each site, from the right, and append it."""
    basis, size = chain.basis, len(tensor)
    largest = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
    tensors: list[np.ndarray] = []
    values = [np.ones(1)]
    charges = [basis.wrap(chain.charges[-1] + basis.charges[list(largest)].sum())]
    rest = tensor.reshape(-1, 1)
    for _ in range(tensor.ndim):
        rest = rest.reshape(-1, size * rest.shape[1])
        part = split(rest, Limits(), column_charges(basis, charges[0]))
        rest = rest @ part.vectors.conj().T
        tensors.insert(0, part.vectors.reshape(len(part.values), size, -1))
        values.insert(0, part.values)
        charges.insert(0, part.charges)
    tensors[0] = tensors[0] * rest.item()
    chain.tensors += tensors
    chain.values += values[1:]
    chain.charges += charges[1:]


def keep_right_half(chain: Chain) -> Chain:
    """The mirrored form of a chain that is symmetric about its middle site."""
    middle = len(chain.tensors) // 2
    # The overlap of the left half with the reflected right half becomes part of the centre.
    overlap = np.ones((1, 1))
    for left, right in zip(chain.tensors[:middle], chain.tensors[:middle:-1], strict=True):
        overlap = np.einsum("ba,asc,dsb->dc", overlap, left, right.conj(), optimize=True)
    return replace(
        chain,
        first_site=chain.first_site + middle,
        tensors=[np.tensordot(overlap, chain.tensors[middle], 1), *chain.tensors[middle + 1 :]],
        values=chain.values[middle:],
        charges=chain.charges[middle:],
        mirrored=True,
    )


def extend(chain: Chain, sites: range) -> None:
    """Store the identity explicitly until the window covers `sites`."""
    before = 0 if chain.mirrored else max(0, chain.first_site - sites.start)
    after = max(0, sites.stop - chain.first_site - len(chain.tensors))
    if before or after:
        require_memory(500 * (before + after), f"a chain of {len(sites)} sites", "use fewer sites")
        dtype = chain.tensors[0].dtype if chain.tensors else float
        identity = chain.basis.identity.reshape(1, -1, 1).astype(dtype)
        chain.tensors = [identity] * before + chain.tensors + [identity] * after
        chain.values = [np.ones(1)] * before + chain.values + [np.ones(1)] * after
        chain.charges = chain.charges[:1] * before + chain.charges + chain.charges[-1:] * after
        chain.first_site -= before


def column_charges(basis: SiteBasis, right_charges: np.ndarray) -> np.ndarray:
    """The charge on a tensor's left bond, for each value of its (site, right) legs."""
    return basis.wrap(right_charges - basis.charges[:, np.newaxis]).ravel()


def weighted_tensor(chain: Chain, index: int) -> np.ndarray:
    """Tensor `index` between orthonormal bases on both sides."""
    if chain.mirrored and index == 0:
        return chain.tensors[0]
    return chain.values[index][:, np.newaxis, np.newaxis] * chain.tensors[index]


def absorb(chain: Chain, index: int, matrices: np.ndarray) -> None:
    """Multiply a tensor's right bond by one matrix, or by one for each value of its site leg."""
    tensor = chain.tensors[index].transpose(1, 0, 2) @ matrices
    if chain.mirrored and index == 0:
        tensor = np.swapaxes(matrices, -1, -2) @ tensor
        tensor /= np.linalg.norm(tensor)
    chain.tensors[index] = np.ascontiguousarray(tensor.transpose(1, 0, 2))


def accept(chain: Chain, index: int, part: Split) -> None:
    """Make the vectors of a split the tensor `index`, and account for what it dropped."""
    chain.tensors[index] = part.vectors.reshape(len(part.values), len(chain.basis.matrices), -1)
    chain.values[index] = part.values
    chain.charges[index] = part.charges
    for _ in range(2 if chain.mirrored else 1):
        chain.discarded_weight += part.lost * (1 - chain.discarded_weight)
        chain.exponent += math.log1p(-part.lost) / math.log(100)


def require_room(merged_bytes: int, bond: int) -> None:
    """Refuse an update whose merged tensor has this size, if its work cannot fit."""
    require_memory(
        WORK_COPIES * merged_bytes,
        f"the next update, at bond dimension {bond},",
        "set a smaller max_bond or a larger cutoff",
    )


def finish_step(chain: Chain, weight_before: float) -> None:
    """Restore the canonical form if truncation since `weight_before` has disturbed it."""
    lost = chain.discarded_weight - weight_before
    # Once the total is large, a difference of totals can no longer show a small loss.
    if lost > HARMLESS_LOSS or chain.discarded_weight > 1e-3:
        _canonicalise(chain, Limits())


def compress(chain: Chain, limits: Limits) -> None:
    """Truncate tensors in any gauge optimally, and leave them canonical with norm 1."""
    weight_before = chain.discarded_weight
    _canonicalise(chain, limits)
    finish_step(chain, weight_before)


def _canonicalise(chain: Chain, limits: Limits) -> None:
    """Sweep right, then left. Each truncation outdates the Schmidt values to its right."""
    if chain.mirrored:
        for index in range(len(chain.tensors) - 1, 0, -1):
            _orthonormalise(chain, index, np.eye(len(chain.tensors[index])), Limits())
    # environments[i] is the left part up to bond i, with its orthonormal factor left out.
    environments = [np.eye(len(chain.tensors[0]))]
    for tensor, charges in zip(chain.tensors[:-1], chain.charges[1:], strict=False):
        environments.append(_next_environment(environments[-1], tensor, charges))
    for index in range(len(chain.tensors) - 1, 0, -1):
        _orthonormalise(chain, index, environments.pop(), limits)
    chain.tensors[0] = chain.tensors[0] / np.linalg.norm(chain.tensors[0])


def _next_environment(
    environment: np.ndarray, tensor: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    matrix = (environment @ tensor.reshape(len(tensor), -1)).reshape(-1, len(charges))
    rows = []
    for _, columns, block in charge_sectors(matrix, charges):
        factor = triangular_factor(block)
        rows.append(np.zeros((len(factor), len(charges)), dtype=factor.dtype))
        rows[-1][:, columns] = factor
    stacked = np.concatenate(rows)
    return stacked / np.linalg.norm(stacked)


def _orthonormalise(chain: Chain, index: int, environment: np.ndarray, limits: Limits) -> None:
    matrix = chain.tensors[index].reshape(len(chain.tensors[index]), -1)
    charges = column_charges(chain.basis, chain.charges[index + 1])
    part = split(environment @ matrix, limits, charges)
    accept(chain, index, part)
    carried = matrix @ part.vectors.conj().T
    absorb(chain, index - 1, carried / np.linalg.norm(carried))


def all_tensors(chain: Chain) -> list[np.ndarray]:
    """One tensor for each of `chain.sites`."""
    if not chain.mirrored:
        return chain.tensors
    return [tensor.transpose(2, 1, 0) for tensor in chain.tensors[:0:-1]] + chain.tensors


def schmidt_values(chain: Chain, cut: int) -> np.ndarray:
    """The Schmidt values between sites `cut` and `cut + 1`, in no particular order."""
    bond = cut + 1 - chain.first_site
    if chain.mirrored and bond < 1:
        bond = 1 - bond
    return chain.values[bond] if 0 <= bond < len(chain.values) else np.ones(1)
