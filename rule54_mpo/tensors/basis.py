"""Carrying a quimb MPS or MPO between the qubit basis and the soliton basis.

Both are handled as lists of `lrud` arrays; a state has lower legs of size 1.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._tools.compiled import quimb_tensor
from ..mpo.convert import as_column, copy_index_names, from_quimb, to_quimb
from ..mpo.product import adjoint, multiply
from .mapping import MINIMAL_MAP, sparse_soliton_map

Network = TypeVar("Network")
Arrays = list[NDArray[Any]]


def to_soliton_basis(network: Network) -> Network:
    """M|ψ> for an MPS, or M O M† for an MPO: from L qubits to 2L - 1 soliton sites.

    The result is exact, with NumPy arrays, and the input is left untouched. Nothing is compressed:
    bonds grow by a factor of up to 3 for a state and 9 for an operator.

    Examples
    --------
    >>> import quimb.tensor as qtn
    >>> state = to_soliton_basis(qtn.MPS_computational_state("110"))
    >>> f"{state.to_dense().argmax():05b}"
    '01000'
    """
    return _like(network, on_solitons(_arrays(network)))


def to_qubit_basis(network: Network) -> Network:
    """M†|ψ> for an MPS, or M† O M for an MPO: from 2L - 1 soliton sites to L qubits.

    Whatever lies on inadmissible strings is projected out, and the rest is not normalised again.
    The result is exact, with NumPy arrays, and the input is left untouched. Nothing is compressed:
    bonds grow by a factor of up to 3 for a state and 9 for an operator.

    Examples
    --------
    >>> from rule54_mpo.tensors import diagonal_term
    >>> projector = to_qubit_basis(diagonal_term("010", 1, 5)).to_dense()
    >>> f"{projector[0b11011, 0b11011]:.0f} of {projector.trace():.0f}"
    '1 of 4'
    """
    arrays = _arrays(network)
    if len(arrays) % 2 == 0:
        raise ValueError(
            f"network has {len(arrays)} sites, an even number; "
            "pass one on the 2L - 1 soliton sites of L qubits"
        )
    return _like(network, on_qubits(arrays))


def on_solitons(arrays: Arrays) -> Arrays:
    """`to_soliton_basis` for arrays."""
    padded = arrays[:1]
    for array in arrays[1:]:
        bond = array.shape[0]
        padded += [np.eye(bond).reshape(bond, bond, 1, 1), array]
    return _transformed(sparse_soliton_map(range(len(arrays)), MINIMAL_MAP).to_arrays(), padded)


def on_qubits(arrays: Arrays) -> Arrays:
    """`to_qubit_basis` for arrays."""
    m = sparse_soliton_map(range((len(arrays) + 1) // 2), MINIMAL_MAP).to_arrays()
    padded = _transformed(adjoint(m), arrays)
    # The half-integer sites have no legs left, and join the qubit on their right.
    merged = [
        np.tensordot(link[:, :, 0, 0], array, 1)
        for link, array in zip(padded[1::2], padded[2::2], strict=True)
    ]
    return padded[:1] + merged


def _transformed(m: Arrays, arrays: Arrays) -> Arrays:
    """m A m†, or m A for a state."""
    is_state = arrays[0].shape[3] == 1
    return multiply(m, arrays) if is_state else multiply(m, arrays, adjoint(m))


def _is_operator(network: Any) -> bool:
    qtn = quimb_tensor()
    if not isinstance(network, qtn.MatrixProductOperator | qtn.MatrixProductState):
        raise TypeError(
            f"network is a {type(network).__name__}; "
            "pass a quimb MatrixProductState or MatrixProductOperator"
        )
    return isinstance(network, qtn.MatrixProductOperator)


def _arrays(network: Any) -> Arrays:
    is_operator = _is_operator(network)
    operator = network if is_operator else as_column(network)
    arrays = [np.asarray(array) for array in from_quimb(operator, "network")]
    if arrays[0].shape[0] != 1:
        raise ValueError("network is cyclic; pass an open chain, since M has frozen ends")
    for site, array in enumerate(arrays):
        if array.shape[2:] != (2, 2 if is_operator else 1):
            raise ValueError(
                f"site {site} of network has legs of sizes {array.shape[2 : 3 + is_operator]}; "
                "pass a network with two states on each site"
            )
    return arrays


def _like(network: Any, arrays: Arrays) -> Any:
    """Wrap the arrays in a network with the class, the scale and the index names of `network`."""
    qtn = quimb_tensor()
    if _is_operator(network):
        result = to_quimb(arrays)
        copy_index_names(network, result)
    else:
        columns = [array[..., 0] for array in arrays]
        columns[-1] = columns[-1][:, 0]
        columns[0] = columns[0][0]
        result = qtn.MatrixProductState(columns, shape="lrp", site_ind_id=network.site_ind_id)
    result.site_tag_id = network.site_tag_id
    result.exponent = network.exponent
    return result
