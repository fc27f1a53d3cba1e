"""The passes along a canonical form that build it, truncate it and keep it canonical."""

import math
from dataclasses import replace

import numpy as np

from ..._tools.memory import require_memory
from ...mpo.alphabet import Alphabet
from ...mpo.arrays import ScaledMPO
from ...mpo.canonical import CanonicalForm
from .symmetries import real_part, total_charge
from .truncation import Limits, Split, charge_sectors, split, triangular_factor

WORK_COPIES = 10  # arrays of the size of the merged tensor that an update and its SVD hold
HARMLESS_LOSS = 1e-18  # a step that drops less leaves the canonical form intact to rounding


def canonical_form(first_site: int, mpo: ScaledMPO, alphabet: Alphabet) -> CanonicalForm:
    """An MPO in this alphabet, whose symmetry it must have. The tensors are real if they can be."""
    tensors = [alphabet.spell(array) for array in mpo.arrays]
    tensors, phase = real_part(tensors) or ([tensor.astype(complex) for tensor in tensors], 1)
    # The pass finds the charges of each bond from those on its right.
    charges = [np.zeros(len(tensor), np.int64) for tensor in tensors]
    charges.append(np.array([total_charge(mpo.arrays, alphabet.modulus)]))
    values = [np.ones(1)] * len(charges)
    form = CanonicalForm(first_site, tensors, values, charges, alphabet, mpo.exponent, phase)
    _canonicalise(form, Limits())
    return form


def keep_right_half(form: CanonicalForm) -> CanonicalForm:
    """The mirrored version of a form that is symmetric about its middle site."""
    middle = len(form.tensors) // 2
    # The overlap of the left half with the reflected right half becomes part of the centre.
    overlap = np.ones((1, 1))
    for left, right in zip(form.tensors[:middle], form.tensors[:middle:-1], strict=True):
        overlap = np.einsum("ba,asc,dsb->dc", overlap, left, right.conj(), optimize=True)
    return replace(
        form,
        first_site=form.first_site + middle,
        tensors=[np.tensordot(overlap, form.tensors[middle], 1), *form.tensors[middle + 1 :]],
        values=form.values[middle:],
        charges=form.charges[middle:],
        mirrored=True,
    )


def extend(form: CanonicalForm, sites: range) -> None:
    """Store the identity explicitly until the window covers `sites`."""
    before = 0 if form.mirrored else max(0, form.first_site - sites.start)
    after = max(0, sites.stop - form.first_site - len(form.tensors))
    if before or after:
        require_memory(500 * (before + after), f"a window of {len(sites)} sites", "use fewer sites")
        dtype = form.tensors[0].dtype if form.tensors else float
        identity = form.alphabet.identity.reshape(1, -1, 1).astype(dtype)
        form.tensors = [identity] * before + form.tensors + [identity] * after
        form.values = [np.ones(1)] * before + form.values + [np.ones(1)] * after
        form.charges = form.charges[:1] * before + form.charges + form.charges[-1:] * after
        form.first_site -= before


def column_charges(alphabet: Alphabet, right_charges: np.ndarray) -> np.ndarray:
    """The charge on a tensor's left bond, for each value of its (site, right) legs."""
    return alphabet.wrap(right_charges - alphabet.charges[:, np.newaxis]).ravel()


def weighted_tensor(form: CanonicalForm, index: int) -> np.ndarray:
    """Tensor `index` between orthonormal bases on both sides."""
    if form.mirrored and index == 0:
        return form.tensors[0]
    return form.values[index][:, np.newaxis, np.newaxis] * form.tensors[index]


def absorb(form: CanonicalForm, index: int, matrices: np.ndarray) -> None:
    """Multiply a tensor's right bond by one matrix, or by one for each value of its site leg."""
    tensor = form.tensors[index].transpose(1, 0, 2) @ matrices
    if form.mirrored and index == 0:
        tensor = np.swapaxes(matrices, -1, -2) @ tensor
        tensor /= np.linalg.norm(tensor)
    form.tensors[index] = np.ascontiguousarray(tensor.transpose(1, 0, 2))


def accept(form: CanonicalForm, index: int, part: Split) -> None:
    """Make the vectors of a split the tensor `index`, and account for what it dropped."""
    form.tensors[index] = part.vectors.reshape(len(part.values), len(form.alphabet.matrices), -1)
    form.values[index] = part.values
    form.charges[index] = part.charges
    for _ in range(2 if form.mirrored else 1):
        form.discarded_weight += part.lost * (1 - form.discarded_weight)
        form.exponent += math.log1p(-part.lost) / math.log(100)


def require_room(merged_bytes: int, bond: int) -> None:
    """Refuse an update whose merged tensor has this size, if its work cannot fit."""
    require_memory(
        WORK_COPIES * merged_bytes,
        f"the next update, at bond dimension {bond},",
        "set a smaller max_bond or a larger cutoff",
    )


def finish_step(form: CanonicalForm, weight_before: float) -> None:
    """Restore the canonical form if truncation since `weight_before` has disturbed it."""
    lost = form.discarded_weight - weight_before
    # Once the total is large, a difference of totals can no longer show a small loss.
    if lost > HARMLESS_LOSS or form.discarded_weight > 1e-3:
        _canonicalise(form, Limits())


def compress(form: CanonicalForm, limits: Limits) -> None:
    """Truncate tensors in any gauge optimally, and leave them canonical with norm 1."""
    weight_before = form.discarded_weight
    _canonicalise(form, limits)
    finish_step(form, weight_before)


def _canonicalise(form: CanonicalForm, limits: Limits) -> None:
    """Pass right, then left. Each truncation outdates the Schmidt values to its right."""
    if form.mirrored:
        for index in range(len(form.tensors) - 1, 0, -1):
            _orthonormalise(form, index, np.eye(len(form.tensors[index])), Limits())
    # environments[i] is the left part up to bond i, with its orthonormal factor left out.
    environments = [np.eye(len(form.tensors[0]))]
    for tensor, charges in zip(form.tensors[:-1], form.charges[1:], strict=False):
        environments.append(_next_environment(environments[-1], tensor, charges))
    for index in range(len(form.tensors) - 1, 0, -1):
        _orthonormalise(form, index, environments.pop(), limits)
    form.tensors[0] = form.tensors[0] / np.linalg.norm(form.tensors[0])


def _next_environment(
    environment: np.ndarray, tensor: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    matrix = (environment @ tensor.reshape(len(tensor), -1)).reshape(-1, len(charges))
    rows = []
    for _, columns, block, _ in charge_sectors(matrix, charges):
        factor = triangular_factor(block)
        rows.append(np.zeros((len(factor), len(charges)), dtype=factor.dtype))
        rows[-1][:, columns] = factor
    stacked = np.concatenate(rows)
    return stacked / np.linalg.norm(stacked)


def _orthonormalise(
    form: CanonicalForm, index: int, environment: np.ndarray, limits: Limits
) -> None:
    matrix = form.tensors[index].reshape(len(form.tensors[index]), -1)
    charges = column_charges(form.alphabet, form.charges[index + 1])
    part = split(environment @ matrix, limits, charges)
    accept(form, index, part)
    carried = matrix @ part.vectors.conj().T
    absorb(form, index - 1, carried / np.linalg.norm(carried))
