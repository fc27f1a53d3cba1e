"""The states in which an operator can be measured: products, and quimb's MPS and MPOs."""

import cmath
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from .._tools.lattice import chain_sites
from .._tools.memory import require_memory
from .._tools.precision import REPRODUCIBILITY
from .._tools.trees import Codec, Tree, listed, numbered, same_values
from .._tools.warn import warn
from ..mpo.arrays import Arrays, distance, normalised, split_matrix
from ..mpo.convert import as_column, open_arrays
from ..mpo.product import adjoint
from ..mpo.scans import OnDemand
from ..operators.foreign import is_quimb, library_of, unwrapped
from ..operators.local import LocalOperator
from ..operators.matrices import read_matrix
from ..operators.results import as_placed_operator
from .state_lists import (
    OR_REPEAT,
    as_mps,
    is_ket,
    is_list_of_states,
    require_chain,
    whole_chain_entries,
)
from .state_patterns import read_pattern
from .traces import Stack, end_of, identity_tensor, move_right

_STATE_TOLERANCE = 1e-7  # for states that were typed with eight digits


class ProductState:
    """A density matrix on each site. It remembers those that it was asked for.

    It is `given` as a pattern, as one matrix for all sites, or as a function of the site. A file
    cannot hold a function, so that becomes None.
    """

    discarded_weight = 0.0

    def __init__(
        self, given: str | np.ndarray | Callable[[int], Any] | None, local_dim: int
    ) -> None:
        self._given, self._local_dim = given, local_dim
        self._known: dict[int, np.ndarray] = {}
        self._checked: dict[Any, np.ndarray] = {}
        self._was_rescaled = False

    def __getstate__(self) -> dict:
        """The user's function may not travel between processes, and a finished run has no need."""
        return vars(self) | {"_given": None if callable(self._given) else self._given}

    def is_known_on(self, length: int | None) -> bool:
        """Whether it has a value on every site of the chain."""
        return self._given is not None or len(self._known) == length

    def at(self, site: int) -> np.ndarray:
        if site not in self._known:
            if self._given is None:  # a saved state knows only the sites that its run asked for
                return np.full((self._local_dim, self._local_dim), np.nan)
            given = self._given
            if isinstance(given, str):
                given = read_pattern("the state", given, self._local_dim)
            self._known[site] = self._normalised(site, given(site) if callable(given) else given)
        return self._known[site]

    def _normalised(self, site: int, value: Any) -> np.ndarray:
        # A long chain repeats a few arrays, and checking each of them once is enough.
        key = type(value) is np.ndarray and (value.shape, value.dtype, value.tobytes())
        if key and key in self._checked:
            return self._checked[key]
        matrix = _density_matrix(f"the state on site {site}", value, self._local_dim)
        if abs((trace := np.trace(matrix).real) - 1) > _STATE_TOLERANCE and not self._was_rescaled:
            warn(f"the state on site {site} has the trace {trace:.9g}, and is normalised")
            self._was_rescaled = True
        matrix = matrix / trace
        if key:
            self._checked[key] = matrix
        return matrix

    def span(self, sites: range) -> range:
        """The sites over which a trace must run, if only `sites` hold more than the identity."""
        return sites

    def stacks(self, sites: range) -> list[Stack]:
        return [[self.at(site)[np.newaxis, np.newaxis]] for site in sites]

    def state_bound(self, window: range) -> np.ndarray:
        """See `StoredOperator.site_tensors`."""
        return np.abs([self.at(site).T for site in window])

    def log_purity(self, window: range) -> float:
        """log10 of tr(ρ²) on these sites."""
        matrices = np.array([self.at(site) for site in window])
        return float(2 * np.log10(np.linalg.norm(matrices, axis=(1, 2))).sum())

    def agrees_with(self, saved: "State | None") -> bool:
        return isinstance(saved, ProductState) and all(
            np.allclose(self.at(site), matrix, rtol=0, atol=REPRODUCIBILITY)
            for site, matrix in saved._known.items()
        )

    def to_tree(self) -> Tree:
        shape = (-1, self._local_dim, self._local_dim)
        return {
            "sites": np.array(list(self._known), np.int64),
            "matrices": np.reshape(list(self._known.values()), shape),
            "repeated": None if callable(self._given) else self._given,
        }


class RelabelledState(ProductState):
    """A view of a product state, whose `old_site(x)` appears on site x."""

    def __init__(self, state: ProductState, old_site: Callable[[int], int]) -> None:
        self._state, self._old_site = state, old_site

    def at(self, site: int) -> np.ndarray:
        return self._state.at(self._old_site(site))


class ChainState:
    """A density matrix of the finite chain: one MPO, or an MPS times its adjoint."""

    def __init__(self, arrays: list[np.ndarray], discarded_weight: float = 0.0) -> None:
        self._arrays, self._chain = arrays, chain_sites(len(arrays))
        self.discarded_weight = discarded_weight  # of the run that it came from

    def span(self, sites: range) -> range:
        return self._chain

    @property
    def bond_dimension(self) -> int:
        """The largest bond dimension of the density matrix, which is the square of a ket's."""
        return max(len(array) ** (1 + (array.shape[3] == 1)) for array in self._arrays)

    def stacks(self, sites: range) -> Sequence[Stack]:
        return _stacks(self._arrays)

    def state_bound(self, window: range) -> np.ndarray:
        return np.ones((len(window), *[self._arrays[0].shape[2]] * 2))

    def log_purity(self, window: range) -> float:
        """An upper bound. Tracing out a site raises tr(ρ²) at most by the factor d."""
        if self._arrays[0].shape[3] == 1:
            return 0.0
        n_factors = 2 * len(self._chain) - len(window)
        of_sites = n_factors * math.log10(self._arrays[0].shape[2])
        return min(0.0, 2 * normalised(self._arrays).exponent + of_sites)

    def agrees_with(self, saved: "State | None") -> bool:
        return isinstance(saved, ChainState) and same_values(
            numbered(self._arrays), numbered(saved._arrays)
        )

    def to_tree(self) -> Tree:
        return {"arrays": numbered(self._arrays), "discarded_weight": self.discarded_weight}


State: TypeAlias = ProductState | ChainState


def is_function_of_site(value: Any) -> bool:
    """The operators of QuTiP, Qiskit and QuSpin can be called too."""
    return callable(value) and library_of(value) not in ("qutip", "qiskit", "quspin")


def as_state(state: Any, local_dim: int, length: int | None) -> State:
    """Check a state in any of the forms that `EvolvedOperator.expectation` lists."""
    if is_quimb(state, "MatrixProductState") or is_quimb(state, "MatrixProductOperator"):
        return _network_state(state, local_dim, length)
    if placed := as_placed_operator(state):
        return _result_as_state(placed[0], local_dim, length)
    if is_function_of_site(state):
        return ProductState(state, local_dim)
    if is_list_of_states(state, local_dim, length):
        require_chain(f"the state lists {len(state)} sites", len(state), length, OR_REPEAT)
        by_site = dict(zip(chain_sites(length), state, strict=True))
        product = ProductState(by_site.__getitem__, local_dim)
        product.stacks(chain_sites(length))
        return product
    if (entries := whole_chain_entries(state, local_dim, length)) is not None:
        if is_ket(state):
            return _network_state(as_mps(entries, local_dim), local_dim, length)
        matrix = read_matrix("the state", entries).matrix
        if not _is_positive(matrix):
            raise ValueError(
                f"the state, a {len(matrix)}x{len(matrix)} matrix, is zero, not Hermitian or not "
                "positive; pass a density matrix"
            )
        return _chain_state(*split_matrix(matrix, local_dim))
    if not isinstance(state, str):
        state = _density_matrix("the state on site 0", state, local_dim)
    product = ProductState(state, local_dim)
    product.at(0)
    return product


def _state_from_tree(tree: Tree) -> State:
    if "arrays" in tree:
        return ChainState(listed(tree["arrays"]), tree.get("discarded_weight", 0.0))
    state = ProductState(tree.get("repeated"), tree["matrices"].shape[1])
    state._known = dict(zip(tree["sites"].tolist(), tree["matrices"], strict=True))
    state._was_rescaled = True  # the run that saved it has said so
    return state


STATE = Codec(lambda state: state and state.to_tree(), _state_from_tree)


def _density_matrix(name: str, value: Any, d: int) -> np.ndarray:
    remedy = (
        f"pass a vector of {d} numbers or a {d}x{d} density matrix, a function that gives one for "
        "each site, or on a finite chain a list of them, a ket or density matrix of the whole "
        "chain, or a quimb MPS or MPO"
    )
    value, _ = unwrapped(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has ragged rows; {remedy}") from None
    if array.dtype.kind not in "biufc" or array.shape not in ((d,), (d, 1), (d, d)):
        is_numeric = array.dtype.kind in "biufc" and array.ndim
        raise ValueError(
            f"{name} is {f'of shape {array.shape}' if is_numeric else repr(value)}; {remedy}"
        )
    array = array * 1.0
    matrix = read_matrix(
        name, array if array.shape == (d, d) else np.outer(array, array.conj())
    ).matrix
    if not _is_positive(matrix):
        raise ValueError(f"{name} is {array.tolist()}, which is zero or not positive; {remedy}")
    return matrix


def _is_positive(matrix: np.ndarray) -> bool:
    """Whether it is a positive multiple of a density matrix."""
    levels = np.linalg.eigvalsh(matrix)
    tolerance = _STATE_TOLERANCE * levels[-1]
    return np.abs(matrix - matrix.conj().T).max() <= tolerance and levels[0] > -tolerance < 0


def warn_unless_hermitian(arrays: Arrays, remedy: str, discarded_weight: float = 0) -> None:
    """For the MPO of a density matrix. Whether it is also positive is too hard to find out."""
    unit = normalised(arrays).arrays
    if (defect := distance(unit, adjoint(unit))) > _STATE_TOLERANCE + 4 * discarded_weight**0.5:
        warn(
            f"the state is not Hermitian, and so is no density matrix: it differs from its adjoint "
            f"by {defect:.2g} of its norm; {remedy}"
        )


def _network_state(network: Any, local_dim: int, length: int | None) -> ChainState:
    require_chain(f"the state has {network.L} sites", network.L, length)
    is_pure = is_quimb(network, "MatrixProductState")
    n_entries = sum(tensor.size for tensor in network.tensors)
    require_memory(16 * n_entries, "a copy of the state", "compress the state")
    arrays = open_arrays(as_column(network) if is_pure else network, "state", is_column=is_pure)
    if arrays[0].shape[2] != local_dim:
        raise ValueError(
            f"the state has local dimension {arrays[0].shape[2]}; pass one of dimension {local_dim}"
        )
    state = _chain_state(arrays, network.exponent)
    if not is_pure:
        warn_unless_hermitian(
            arrays, "a mean may lose its imaginary part, so for tr(ρ O B) use correlation(B, ρ)"
        )
    return state


def _result_as_state(rho: LocalOperator, local_dim: int, length: int | None) -> ChainState:
    """Such as a thermal state, or a density matrix that has evolved."""
    if length is None or rho.sites != chain_sites(length):
        chain = "the chain is infinite" if length is None else f"the chain has length={length}"
        raise ValueError(
            f"the state {rho.name} lies on the sites {rho.sites[0]}..{rho.sites[-1]}, but {chain}; "
            "pass a thermal state or a result of picture='schrodinger', with the same length"
        )
    if rho.local_dim != local_dim:
        raise ValueError(
            f"the state has local dimension {rho.local_dim}; pass one of dimension {local_dim}"
        )
    (factor,) = rho.mpo_factors
    remedy = "pass a thermal state, or an evolved density matrix"
    warn_unless_hermitian(factor.arrays, remedy, factor.discarded_weight)
    # What truncation has done to the trace is undone, as in `local_expectation`.
    (first, *others), change = factor.arrays, factor.log_trace_change
    arrays = [first * cmath.rect(1, -change.imag) if change.imag else first, *others]
    exponent = factor.exponent - change.real / math.log(10)
    return _chain_state(arrays, exponent, factor.discarded_weight)


def _chain_state(arrays: list[np.ndarray], exponent: float, loss: float = 0.0) -> ChainState:
    """The state 10**exponent times these arrays, normalised. Those of a ket have one column."""
    identity, stacks = identity_tensor(arrays[0].shape[2]), _stacks(arrays)
    left, root = end_of(stacks[0]), 1 / len(stacks[0])  # a ket occurs twice in ρ
    sizes = [(1.0, 0)]  # the largest entry of each partial trace, and its power of two
    for stack in stacks:
        left = move_right(left, identity, stack)
        sizes.append((np.abs(left.array).max(), left.power))
    if not (trace := left.array.item()).real > abs(trace.imag) / _STATE_TOLERANCE:
        raise ValueError("the state's trace is zero or not positive; pass a density matrix")
    log_trace = exponent / root + math.log10(trace.real) + left.power * math.log10(2)
    # Each array is divided by the growth that it causes. Checkpoints hold, and compare, the result.
    for site, ((before, old_power), (after, power)) in enumerate(pairwise(sizes)):
        arrays[site] = arrays[site] / math.ldexp(after / before, power - old_power) ** root
    if abs(log_trace) > _STATE_TOLERANCE:
        warn(f"the state has the trace {Decimal(10) ** Decimal(log_trace):.9g}, and is normalised")
    return ChainState(arrays, loss)


def _stacks(arrays: list[np.ndarray]) -> Sequence[Stack]:
    is_pure = arrays[0].shape[3] == 1
    return OnDemand(len(arrays), lambda n: [arrays[n], *adjoint([arrays[n]] if is_pure else [])])
