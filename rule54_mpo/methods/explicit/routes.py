"""The route from a machine to the spectrum of each cut, which depends on the time and the bond.

The Gram matrices are plain at early times and banded later. A small bond is then diagonalised, and
a large one goes through determinants.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from scipy.sparse import csr_array

from ..._tools.threads import parallel_stream
from ...machines.machine import BRA, KET
from ...mpo import gram
from ...mpo.schmidt import (
    ALWAYS_DIAGONALISED,
    require_spectrum_fits,
    spectrum_by_determinants,
    spectrum_of,
)
from ...mpo.spectra import Spectrum
from .banded_bonds import BandedBond, SharedHalves, coupled_grams, grams_of_parts
from .cuts import Cut
from .halved_machines import HalvedMachine
from .spectra import kept_states, plain_grams

_FIRST_DIFFERENCED = 45  # measured: at earlier times the bands are as wide as the bond itself
_MOST_BLOCKS = 8  # observed: the states of a bond fall into at most this many large blocks
_COST_OF_SPECTRUM = 5  # in units of `Cut.cost`; this estimate only decides on threads
# Near a front the bond is small, but the differences that make up its parts are not few. There,
# diagonalising was measured to cost this times the cube of the bond, in the units of `Plan.cost`.
_COST_OF_DIAGONALISING = 0.3
_LARGEST_DENSE_MATRIX = 1.2e9  # bytes; diagonalising it takes 3 GB, and determinants far less


class Request(NamedTuple):
    loss: float  # the weight of the paths that may be pruned
    tolerance: float | None  # of an entropy from determinants; None asks for the weights
    check_norm: Callable[[float], None]


def spectra_at(
    cuts: Sequence[Cut], machine: HalvedMachine, t: int, request: Request
) -> Iterator[Spectrum]:
    """For ascending cuts, which are spread over the threads."""
    cost = _COST_OF_SPECTRUM * cuts[0].cost
    if abs(t) < _FIRST_DIFFERENCED:
        return parallel_stream(partial(_plain, request), cuts, lambda _: cost)
    bonds = SharedHalves(cuts, machine.differences, request.loss).bonds()
    return parallel_stream(partial(_banded, request), bonds, lambda _: cost)


def _plain(request: Request, cut: Cut) -> Spectrum:
    states = kept_states(cut, request.loss)
    _require_weights_fit(cut, len(states.pairs.numbers[0]))
    return _from_grams(request, *plain_grams(cut, states), states.threshold)


def _banded(request: Request, bond: BandedBond) -> Spectrum:
    sides = bond.sides()
    count = len(sides[0].at_cut)
    if request.tolerance and count > ALWAYS_DIAGONALISED:
        is_too_large = count**2 * sides[0].gram.dtype.itemsize > _LARGEST_DENSE_MATRIX
        budget = math.inf if is_too_large else _COST_OF_DIAGONALISING * count**3
        if found := spectrum_by_determinants(
            coupled_grams(bond.cut, sides), request.tolerance, budget
        ):
            spectrum, trace, error = found
            request.check_norm(min(max(1, trace - error), trace + error))
            return spectrum
    _require_weights_fit(bond.cut, count)
    left, right = grams_of_parts(bond.cut, sides, bond.threshold)
    return _from_grams(request._replace(tolerance=None), left, right, bond.threshold)


def _require_weights_fit(cut: Cut, n_states: int) -> None:
    table, values = cut.halves[0].inner
    n_blocks = 1 if (table[:, KET] == table[:, BRA]).all() else _MOST_BLOCKS
    require_spectrum_fits(n_states // n_blocks, values.itemsize)


def _from_grams(request: Request, left: csr_array, right: csr_array, threshold: float) -> Spectrum:
    request.check_norm(gram.overlap(left, right))
    return spectrum_of(left, right, threshold, request.tolerance)
