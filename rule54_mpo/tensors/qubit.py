"""The circuit in the qubit basis: `s[x] ^= s[x-1] | s[x+1]`, with U = U_even U_odd.

In one layer, every bond joins a target to a control and carries the control's value.
"""

from itertools import product
from typing import TYPE_CHECKING

from .._tools.lattice import chain_sites
from .._tools.memory import require_memory
from ..mpo.sparse import Component, SparseMPO

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

# Components (left, right, upper, lower), each of weight 1.
TARGET: tuple[Component, ...] = tuple(
    (left, right, bit ^ (left | right), bit) for left, right, bit in product((0, 1), repeat=3)
)
CONTROL: tuple[Component, ...] = ((0, 0, 0, 0), (1, 1, 1, 1))
# Site x of the layer that updates the sites of this parity has the table LAYER[(x - parity) % 2].
LAYER = (TARGET, CONTROL)


def sparse_layer(sites: range, parity: int) -> SparseMPO:
    """The gates on the sites x with x % 2 == parity, with frozen zeros beyond both ends.

    >>> sparse_layer(range(-1, 2), parity=1).element([1, 1, 1], [0, 1, 0])
    1.0
    """
    require_chain_fits(sites)
    # A target at an end reads a frozen zero. A control there may have either value.
    left_end, right_end = ([0] if x % 2 == parity else [0, 1] for x in (sites[0], sites[-1]))
    return SparseMPO.from_components([LAYER[(x - parity) % 2] for x in sites], left_end, right_end)


def qubit_step(length: int) -> "MatrixProductOperator":
    """One time step U = U_even U_odd of `length` qubits, with bond dimension 4.

    The odd layer meets a ket first, and O(t) = U^-t O U^t. The chain starts at site
    -((length - 1) // 2) and has frozen zeros beyond both ends.

    Examples
    --------
    >>> U = qubit_step(5).to_dense()
    >>> f"{U[:, 0b00100].argmax():05b}"
    '11011'
    """
    sites = chain_sites(length)
    return (sparse_layer(sites, 0) @ sparse_layer(sites, 1)).to_quimb()


def require_chain_fits(sites: range) -> None:
    """Refuse a chain whose tensors would not fit even with the smallest bonds."""
    length = sites.stop - sites.start  # len() would overflow on an absurd one
    n_bytes = 12_000 * length  # each site takes about 12 kB, however small its bonds are
    require_memory(n_bytes, f"an MPO for length={length}", "use a smaller length")
