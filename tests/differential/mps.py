"""A plain MPO toolbox in NumPy. An MPO is a list of tensors with legs (left, ket, bra, right)."""

from functools import reduce

import numpy as np
import scipy.linalg

from .dynamics import Map

ROUNDING = 1e-14  # smaller Schmidt values, relative to the largest, are dropped
LARGEST_BOND = 600


class TooLarge(Exception):
    """The reference would take too long for this case."""


def svd(matrix):
    try:
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    rank = kept_rank(s)
    return u[:, :rank], s[:rank], vh[:rank]


def factors(matrix):
    """Q and R of the matrix, cut to its rank. A QR with pivoting finds that faster than an SVD."""
    q, r, order = scipy.linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    rank = kept_rank(abs(r.diagonal()))
    return q[:, :rank], r[:rank, np.argsort(order)]


def kept_rank(values):
    rank = max(1, np.count_nonzero(values > ROUNDING * values[0]))
    if rank > LARGEST_BOND:
        raise TooLarge
    return rank


def identity(n_sites, d):
    return [np.eye(d).reshape(1, d, d, 1)] * n_sites


def split(block, site_shape, n_sites):
    """Cut a block with the legs (left, site, ..., site, right) into one tensor for each site."""
    tensors, right = [], block.shape[-1]
    for _ in range(n_sites - 1):
        left = len(block)
        isometry, block = factors(block.reshape(left * np.prod(site_shape), -1))
        tensors.append(isometry.reshape(left, *site_shape, -1))
    return [*tensors, block.reshape(-1, *site_shape, right)]


def from_matrix(matrix, d):
    n = round(np.log(len(matrix)) / np.log(d))
    paired = matrix.reshape([d] * 2 * n).transpose(np.arange(2 * n).reshape(2, n).T.ravel())
    return split(paired.reshape(1, -1, 1), (d, d), n)


def merged(tensors):
    """Neighbouring tensors as one, whose ket and bra are ordered as by `np.kron`."""

    def join(a, b):
        both = np.tensordot(a, b, 1).transpose(0, 1, 3, 2, 4, 5)
        return both.reshape(len(a), a.shape[1] * b.shape[1], -1, b.shape[-1])

    return reduce(join, tensors)


def add(first, second):
    if len(first) == 1:
        return [first[0] + second[0]]
    tensors = []
    for a, b in zip(first, second, strict=True):
        shape = (len(a) + len(b), *a.shape[1:3], a.shape[3] + b.shape[3])
        both = np.zeros(shape, np.result_type(a, b))
        both[: len(a), :, :, : a.shape[3]], both[len(a) :, :, :, a.shape[3] :] = a, b
        tensors.append(both)
    return [tensors[0].sum(0, keepdims=True), *tensors[1:-1], tensors[-1].sum(3, keepdims=True)]


def multiply(first, second):
    return [
        np.einsum("aijb,cjkd->acikbd", a, b).reshape(len(a) * len(b), a.shape[1], b.shape[2], -1)
        for a, b in zip(first, second, strict=True)
    ]


def trace_of_product(first, second):
    carried = np.ones((1, 1))
    for a, b in zip(first, second, strict=True):
        carried = np.tensordot(np.tensordot(carried, a, (0, 0)), b, ((0, 1, 2), (0, 2, 1)))
    return carried.item()


def move_centre(tensors, start, stop):
    """Move the orthogonality centre by QR decompositions, in place."""
    for n in range(start, stop):
        q, r = np.linalg.qr(tensors[n].reshape(-1, tensors[n].shape[-1]))
        tensors[n] = q.reshape(*tensors[n].shape[:-1], -1)
        tensors[n + 1] = np.tensordot(r, tensors[n + 1], 1)
    for n in range(start, stop, -1):
        q, r = np.linalg.qr(tensors[n].reshape(len(tensors[n]), -1).T)
        tensors[n] = q.T.reshape(-1, *tensors[n].shape[1:])
        tensors[n - 1] = tensors[n - 1] @ r.T


def right_canonical(tensors):
    tensors = list(tensors)
    move_centre(tensors, len(tensors) - 1, 0)
    return tensors


def norm(tensors):
    """The square root of tr(O†O) / d^L."""
    return np.linalg.norm(right_canonical(tensors)[0]) / tensors[0].shape[1] ** (len(tensors) / 2)


def schmidt_values(tensors):
    """One array for each bond."""
    values, centre, tensors = [], np.ones((1, 1)), right_canonical(tensors)
    for tensor in tensors[:-1]:
        _, s, vh = svd(np.tensordot(centre, tensor, 1).reshape(-1, tensor.shape[-1]))
        values.append(s)
        centre = s[:, None] * vh
    return values


def conjugated(tensors, gates, stays_diagonal):
    """O -> G† O G for each (index of the first site, G) in turn, split again after each.

    G may also be a `Map`.
    """
    d = tensors[0].shape[1]
    # Only these (ket, bra) pairs of a site can occur.
    pairs = np.arange(0, d * d, d + 1) if stays_diagonal else np.arange(d * d)
    state = right_canonical([a.reshape(len(a), d * d, -1)[:, pairs] for a in tensors])
    centre = 0
    for first, gate in gates:
        width = round(np.log(len(gate)) / np.log(d))
        digits = pairs[np.indices([len(pairs)] * width).reshape(width, -1)]
        kets, bras = (np.ravel_multi_index(part, [d] * width) for part in divmod(digits, d))
        if isinstance(gate, Map):
            units = np.eye(len(gate) ** 2).reshape([len(gate)] * 4)[kets, bras]
            action = gate.apply(units)[:, kets, bras].T
        else:
            action = (gate.conj()[np.ix_(kets, kets)] * gate[np.ix_(bras, bras)]).T
        move_centre(state, centre, first)
        block = reduce(lambda a, b: np.tensordot(a, b, 1), state[first : first + width])
        block = action @ block.reshape(len(block), -1, block.shape[-1])
        state[first : first + width] = split(block, (len(pairs),), width)
        centre = first + width - 1
    return [(np.eye(d * d)[:, pairs] @ a).reshape(len(a), d, d, -1) for a in state]


def size_distribution(tensors):
    """Carry one Gram matrix for each number of sites so far that are not the identity."""
    d, grams = tensors[0].shape[1], np.ones((1, 1, 1))
    for tensor in tensors:
        along = np.einsum("aiib,jk->ajkb", tensor, np.eye(d) / d)
        same, larger = (
            part.reshape(-1, part.shape[-1]).conj().T
            @ (grams @ part.reshape(len(part), -1)).reshape(len(grams), -1, part.shape[-1])
            for part in (along, tensor - along)
        )
        grams = np.pad(same, [(0, 1), (0, 0), (0, 0)]) + np.pad(larger, [(1, 0), (0, 0), (0, 0)])
    return grams.real.ravel() / grams.real.sum()


def otocs(tensors, probe):
    """tr([O, B]† [O, B]) / (2 d^L) for each place at which the matrix B fits, from the left."""
    d, tensors, values = tensors[0].shape[1], right_canonical(tensors), []
    width = round(np.log(len(probe)) / np.log(d))
    for first in range(len(tensors) - width + 1):
        move_centre(tensors, max(first - 1, 0), first)
        block = merged(tensors[first : first + width]).transpose(0, 3, 1, 2)
        values.append(np.linalg.norm(block @ probe - probe @ block) ** 2 / 2 / d ** len(tensors))
    return values
