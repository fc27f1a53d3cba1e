"""A diagonal operator at one cut: O = Σ L_i C_ij R_j, with a sparse C and sparse filters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, vstack

from .passed import passed_means, passed_weight
from .walk import RAREST, Walk, chance, ragged, reach
from .zeros import CLASSES, Junction

_ROUNDING = 1e-15  # of a rest, which is a difference of two weights of order 1
_LARGEST_LOSS = 1e-4  # a larger one would save next to nothing
_TAIL_SHARE = 1e-3  # of the loss: the walks' own tails, which the reported norm cannot follow


class Meetings(NamedTuple):
    """Products V(n, j) V(q, i) of a left and a right function. No two of them happen together."""

    junction: np.ndarray
    n: np.ndarray
    j: np.ndarray
    q: np.ndarray
    i: np.ndarray
    weight: np.ndarray


class Split(NamedTuple):
    """Each side's variables are its walk's, once for each class. The left's end with the rests."""

    filters: tuple[list[csr_array], list[csr_array]]  # the blocks of W, on each side
    coupling: csr_array
    points: np.ndarray  # of all variables, in a plane where only neighbours are coupled
    squared_norm: float
    norm_error: float


def split(junctions: Sequence[Junction], on_one: complex, step: float, loss: float) -> Split:
    """on_one + step * (1 - N(t)), less some meetings whose weights in it add up to `loss`."""
    lost_share = min(loss / step**2, _LARGEST_LOSS)
    met = _meetings(junctions, lost_share)
    passed = sum(x.amplitude**2 * passed_weight(x.lead, x.target, x.target) for x in junctions)
    rarest = max(RAREST, _TAIL_SHARE * lost_share)
    # The zeros that have passed meet the right half's constants, through one whole layer.
    layer = max(0, min(x.lead for x in junctions))
    fewest = int(reach(layer, rarest))
    heads = np.arange(fewest, layer - fewest + 1) if passed > rarest else np.arange(0)
    left = _walk_to(np.append(met.n, np.full_like(heads, layer)), np.append(met.j, heads), rarest)
    right = _walk_to(met.q, met.i, rarest)

    a, b, amplitude = (np.array(column) for column in list(zip(*junctions, strict=True))[:3])
    lefts = _in_class(left.visits(met.n, met.j), a[met.junction])
    rights = _in_class(right.visits(met.q, met.i), b[met.junction])
    coupling = lefts.T @ diags_array(step * amplitude[met.junction]) @ rights
    n_lefts, n_rights = coupling.shape
    coupling += csr_array((on_one * amplitude, (a * left.size, b * right.size)), coupling.shape)
    share = met.weight.sum()
    if len(heads):
        means, rests = _means_and_rests(junctions, layer, heads)
        lefts = _in_class(means @ left.visits(np.full_like(heads, layer), heads), a)
        rights = csr_array((step * amplitude, (range(len(b)), b * right.size)), (len(b), n_rights))
        coupling, share = vstack([coupling + lefts.T @ rights, rests @ rights]), share + passed
    n_rests = coupling.shape[0] - n_lefts
    filters = [left.filter] * len(CLASSES), [right.filter] * len(CLASSES)
    filters[0].extend([eye_array(1, format="csr")] * n_rests)
    squared_norm = abs(on_one) ** 2 * (1 - share) + abs(on_one + step) ** 2 * share
    points = _points(left, right, met, n_rests)
    return Split(filters, csr_array(coupling), points, squared_norm, 4 * step**2 * rarest)


def _points(left: Walk, right: Walk, met: Meetings, n_rests: int) -> np.ndarray:
    """Lines of either coordinate cut equally many variables, and cross at the heaviest meeting."""
    n, j, q, i = (column[-1] if len(column) else 0 for column in met[1:-1])
    planes = []
    for walk, tosses, heads, sign in ((left, n, j, 1), (right, q, i, -1)):
        later, more = walk.tosses - tosses, walk.heads - heads
        plane = np.pad([2 * later, sign * (later + 2 * more + 1)], ((0, 0), (1, 0)))
        planes.append(np.tile(plane, len(CLASSES)))
    return np.hstack([planes[0], np.zeros((2, n_rests), int), planes[1]])


def _meetings(junctions: Sequence[Junction], loss: float) -> Meetings:
    """All but the lightest, whose weights add up to at most `loss`. The heaviest comes last."""
    found = Meetings(*np.concatenate([_meetings_of(*item) for item in enumerate(junctions)], 1))
    order = np.argsort(found.weight)
    kept = order[(np.cumsum(found.weight[order]) > loss) & (found.weight[order] > RAREST)]
    return Meetings._make([*(column[kept].astype(int) for column in found[:-1]), found[-1][kept]])


def _meetings_of(index: int, junction: Junction) -> np.ndarray:
    m = np.arange(max(0, -junction.lead), junction.target + 1)
    n, q = m + junction.lead, np.maximum(m - len(junction.known), 0)
    both = junction.target - m - np.cumsum([0, *junction.known])[m - q]
    matter = chance(n + q, both) > RAREST
    n, q, both = n[matter], q[matter], both[matter]
    fewest, other_fewest = reach(n), reach(q)
    zero, j = ragged(
        np.maximum(fewest, both - q + other_fewest), np.minimum(n - fewest, both - other_fewest) + 1
    )
    n, q, i = n[zero], q[zero], both[zero] - j
    weight = junction.amplitude**2 * chance(n, j) * chance(q, i)
    return np.array([np.full_like(j, index), n, j, q, i, weight])


def _walk_to(tosses: np.ndarray, heads: np.ndarray, rarest: float) -> Walk:
    """With nothing to reach, it is just the constant."""
    origin = np.zeros(1, int)
    return Walk(tosses, heads, rarest) if len(tosses) else Walk(origin, origin, rarest)


def _in_class(rows: csr_array, classes: np.ndarray) -> csr_array:
    """Move each row into the variables of its class."""
    size = rows.shape[1]
    columns = rows.indices + size * np.repeat(classes, np.diff(rows.indptr))
    return csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(CLASSES) * size))


def _means_and_rests(
    junctions: Sequence[Junction], layer: int, heads: np.ndarray
) -> tuple[csr_array, csr_array]:
    """Each junction's F: a row of its means for these heads, and a column for its rest."""
    chances = chance(layer, heads)
    means, rests = [], []
    for a in range(len(CLASSES)):
        (lead,) = {x.lead for x in junctions if x.left == a}
        targets = [x.target for x in junctions if x.left == a]
        overlaps = passed_means(lead, targets, layer, heads)
        whole = [[passed_weight(lead, one, other) for one in targets] for other in targets]
        weights, vectors = np.linalg.eigh(whole - overlaps / chances @ overlaps.T)
        rests.append((vectors * np.sqrt(np.maximum(weights, 0))).T[weights > _ROUNDING])
        means.append(overlaps / chances)
    return csr_array(np.vstack(means)), csr_array(block_diag(rests))
