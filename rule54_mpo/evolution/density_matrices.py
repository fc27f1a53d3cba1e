"""A state of the finite chain as the operator that the Schrödinger picture evolves."""

from collections.abc import Mapping
from typing import Any

from .._tools.lattice import chain_sites
from .._tools.memory import require_memory
from ..measurements.state_lists import is_ket, is_list_of_states
from ..measurements.state_patterns import is_pattern
from ..measurements.states import (
    ProductState,
    as_state,
    is_function_of_site,
    warn_unless_hermitian,
)
from ..mpo.product import multiply
from ..operators.factors import Factor, MatrixFactor, MPOFactor
from ..operators.foreign import is_quimb, is_quimb_mpo
from ..operators.local import LocalOperator, Term
from ..operators.reading import parse_operator
from ..operators.results import as_placed_operator


def as_density_matrix(op: Any, local_dim: int, length: int) -> LocalOperator:
    """A state that is no operator becomes its density matrix. An operator is not normalised."""
    is_state = (
        is_pattern(op)
        or is_function_of_site(op)
        or is_quimb(op, "MatrixProductState")
        or is_ket(op)
        or is_list_of_states(op, local_dim, length)
    )
    if not is_state:
        return _read_operator(op, local_dim, length)
    require_memory(1000 * length, f"a state on length={length} sites", "use a shorter chain")
    state, chain = as_state(op, local_dim, length), chain_sites(length)
    factors: list[Factor]
    if isinstance(state, ProductState):
        factors = [MatrixFactor(x, 1, state.at(x), state.at(x)) for x in chain]
    else:
        kets, bras = zip(*state.stacks(chain), strict=True)
        factors = [MPOFactor(chain[0], multiply(kets, bras, remedy="compress the state"), 0.0)]
    name = f"ρ({op.strip()})" if isinstance(op, str) else "ρ"
    return LocalOperator((Term(1, tuple(factors)),), local_dim, name)


def _read_operator(op: Any, local_dim: int, length: int) -> LocalOperator:
    """Any operator can evolve, but a bare matrix or MPO of the whole chain stands for a state."""
    operator, chain = parse_operator(op, local_dim, length), chain_sites(length)
    is_bare = not isinstance(op, str | Mapping | LocalOperator) and as_placed_operator(op) is None
    # On one or two sites, any local matrix fills the chain.
    if is_bare and operator.sites == chain and (length > 2 or is_quimb_mpo(op)):
        warn_unless_hermitian(
            operator.mpo.arrays, f"to evolve it as an operator, pass {{{chain[0]}: operator}}"
        )
    return operator
