"""Reading the matrices of other libraries, each of which has its own order of sites and legs.

The libraries are recognised by the names of their classes, so none of them has to be imported.
"""

import math
from typing import Any

import numpy as np

from .._tools.memory import require_memory
from .._tools.trees import same_values
from .._tools.warn import warn

# Reading a matrix holds the entries as given, a complex copy and a real copy: 16 + 16 + 8 bytes.
_BYTES_PER_READ_ENTRY = 40
# An object of these libraries is read only if it converts to an array. Otherwise the error says
# what to pass instead, which is usually the printed sum.
_REMEDIES = {
    "pennylane": "pass str() of a sum of Pauli strings, or qml.matrix(op, wire_order=range(n))",
    "openfermion": "pass str() of a QubitOperator, which for fermions jordan_wigner gives",
    "cirq": "pass str() of a PauliString, format(op, '.17g') of a PauliSum, or cirq.unitary(gate)",
    "sympy": "pass a sympy.Matrix of numbers, or a string such as '0.5 X@0 Y@1'",
}


def library_of(value: Any) -> str | None:
    """The library whose conventions an object follows, also if a user has subclassed its type."""
    known = (*_READERS, *_REMEDIES)
    return next((name for name in map(_package_of, type(value).__mro__) if name in known), None)


def is_instance(value: Any, library: str, class_name: str) -> bool:
    """`isinstance`, without importing the library."""
    return any((_package_of(c), c.__name__) == (library, class_name) for c in type(value).__mro__)


def is_quimb(value: Any, class_name: str) -> bool:
    return is_instance(value, "quimb", class_name)


def is_quimb_mpo(value: Any) -> bool:
    return is_quimb(value, "MatrixProductOperator")


def site_sizes(mpo: Any) -> list[int]:
    return [mpo.ind_size(mpo.upper_ind(site)) for site in mpo.gen_sites_present()]


def without_gaps(mpo: Any) -> Any:
    """Put the identity on any sites that the MPO skips between its first and last tensor."""
    present = list(mpo.gen_sites_present())
    return mpo.fill_empty_sites("minimal") if len(present) <= present[-1] - present[0] else mpo


def unwrapped(name: str, value: Any) -> tuple[Any, list[int] | None]:
    """Convert another library's matrix or vector to something that NumPy can read.

    The leftmost site becomes the most significant one. The second value returned is the local
    dimension of each site, or None if the object does not record them.
    """
    library = library_of(value)
    if library in _READERS:
        return _READERS[library](name, value)
    if library in _REMEDIES and not hasattr(value, "__array__"):
        raise _refusal(name, value, _REMEDIES[library])
    if is_quimb_mpo(value):
        mpo = without_gaps(value)
        dims = site_sizes(mpo)
        require_entries_fit(name, math.prod(dims) ** 2)
        return mpo.to_dense(), dims
    if _package_of(type(value)) == "quimb" and hasattr(value, "tags"):
        raise _refusal(name, value, "pass a MatrixProductOperator or a matrix")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; give them values with its filled()")
    if shape := getattr(value, "shape", None):
        require_entries_fit(name, math.prod(shape))
    for densify in ("to_dense", "toarray"):
        if hasattr(value, densify):
            value = getattr(value, densify)()
    return value, None


def require_entries_fit(name: str, n_entries: int) -> None:
    """Raise a MemoryError if there is no room to read a dense matrix or vector of this size."""
    require_memory(
        _BYTES_PER_READ_ENTRY * n_entries,
        f"{name}, as a dense matrix or vector,",
        "pass a quimb MPO or MPS, or a string",
    )


def _from_qutip(name: str, value: Any) -> tuple[Any, list[int]]:
    if is_instance(value, "qutip", "QobjEvo"):
        if not value.isconstant:
            raise _refusal(name, value, "nothing here varies in time, so call it at one time t")
        value = value(0)
    if getattr(value, "type", None) not in ("oper", "ket", "scalar"):
        raise _refusal(name, value, "pass a Qobj of type 'oper', or for a state a 'ket'")
    require_entries_fit(name, math.prod(value.shape))
    return value.full(), list(value.dims[0])


def _from_quspin(name: str, value: Any) -> tuple[Any, list[int] | None]:
    """QuSpin puts its site 0 first, and the highest Sz first, as we do."""
    if not hasattr(value, "toarray"):
        raise _refusal(name, value, "pass a hamiltonian, or a matrix")
    if getattr(value, "dynamic", None):
        raise _refusal(name, value, "nothing here varies in time, so pass its toarray(time=t)")
    if is_instance(value, "quspin", "quantum_operator"):
        warn(f"{name} is read with all its parameters at 1; to choose them, pass its toarray(pars)")
    basis, size = value.basis, value.shape[0]
    dims = [basis.sps] * basis.N if getattr(basis, "sps", None) else None
    if dims and size < math.prod(dims):
        raise ValueError(
            f"{name} acts on only {size} of the {math.prod(dims)} states of its {len(dims)} sites; "
            "build it in a QuSpin basis that fixes no particle number and no symmetry"
        )
    require_entries_fit(name, size**2)
    return value.toarray(), dims


def _from_qiskit(name: str, value: Any) -> tuple[Any, list[int] | None]:
    """Qiskit's matrices and vectors put qubit 0 last. Here it becomes the leftmost site."""
    if not hasattr(value, "__array__") or is_instance(value, "qiskit", "QuantumChannel"):
        raise _refusal(
            name, value, "pass a SparsePauliOp or an Operator of qiskit, whose qubit 0 is site 0"
        )
    entries_per_qubit = 2 if is_instance(value, "qiskit", "Statevector") else 4
    require_entries_fit(name, entries_per_qubit ** (getattr(value, "num_qubits", None) or 0))
    try:
        array = np.asarray(value).astype(complex, copy=False)
    except TypeError:
        raise unbound_parameters_error(name, value) from None
    if hasattr(value, "output_dims"):  # an operator
        axes = [value.output_dims(), value.input_dims()]
    elif hasattr(value, "dims"):  # a state
        axes = [value.dims()] * array.ndim
    else:  # a gate
        axes = [(2,) * (len(array).bit_length() - 1)] * 2
    if array.shape != tuple(map(math.prod, axes)):
        return array, None  # this is not a single matrix, and the caller reports its shape
    orders = [np.arange(math.prod(dims)).reshape(dims[::-1]).T.ravel() for dims in axes]
    return array[np.ix_(*orders)], list(axes[0])


def unbound_parameters_error(name: str, value: Any) -> TypeError:
    return _refusal(name, value, "give its parameters values, as with assign_parameters")


def _from_tenpy(name: str, value: Any) -> tuple[Any, list[int]]:
    """Read an Array whose legs are labelled p, p* or p0, p1, ..., p0*, p1*, ..., in any order."""
    if not hasattr(value, "to_ndarray"):
        raise _refusal(
            name, value, "pass one of its Arrays, such as H_bond[1], or a quimb MPO or MPS"
        )
    array = value.split_legs()
    is_numbered = array.rank > 2 or "p0" in array.get_leg_labels()
    kets = [f"p{site}" for site in range(max(1, array.rank // 2))] if is_numbered else ["p"]
    labels = kets + [f"{ket}*" for ket in kets if array.rank > 1]
    if set(array.get_leg_labels()) != set(labels):
        raise _refusal(name, value, f"label its legs {labels}, not {array.get_leg_labels()}")
    array = array.transpose(labels)
    tensor = array.to_ndarray()
    dims = list(tensor.shape[: len(kets)])
    if _order_of_states_matters(tensor, array.chinfo.mod):
        warn(
            f"{name} comes from TeNPy, whose order of states is kept; here state 0 has the highest "
            "Sz, and in most of TeNPy's sites it does not. For a spin site, take "
            "order = np.argsort(-site.Sz.to_ndarray().diagonal()) and pass "
            f"array.split_legs().transpose({labels}).to_ndarray()"
            f"[np.ix_(*[order] * {len(labels)})].reshape({math.prod(dims)}, -1)"
        )
    return tensor.reshape(math.prod(dims), -1), dims


def _order_of_states_matters(tensor: np.ndarray, moduli: np.ndarray) -> bool:
    """Whether the tensor changes if its states are put into our order from one of TeNPy's.

    An Array does not record which kind of site it belongs to, so each possible order is tried.
    TeNPy lists the states of a spin by rising Sz, and then sorts them by any conserved charge.
    With a conserved parity, whose modulus is 2, the states of spin 1 thus have Sz = -1, 1, 0.
    """
    for modulus in {1, *moduli}:
        levels = [np.argsort(np.arange(size) % modulus, stable=True) for size in tensor.shape]
        reordered = tensor[np.ix_(*(np.argsort(-level) for level in levels))]
        if not same_values(tensor * 1.0, reordered * 1.0):
            return True
    return False


_READERS = {
    "qiskit": _from_qiskit,
    "quspin": _from_quspin,
    "qutip": _from_qutip,
    "tenpy": _from_tenpy,
}


def _package_of(cls: type) -> str:
    return str(cls.__module__).partition(".")[0]


def _refusal(name: str, value: Any, remedy: str) -> TypeError:
    library = library_of(value) or _package_of(type(value))
    return TypeError(f"{name} has the type {library} {type(value).__name__}; {remedy}")
