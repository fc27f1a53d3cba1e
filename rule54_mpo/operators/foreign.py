"""Matrices of other libraries, read in their own order of sites and legs. None is imported."""

import math
from typing import Any

import numpy as np

from .._tools.memory import require_memory
from .._tools.warn import warn


def library_of(value: Any) -> str:
    return str(next(cls.__module__ for cls in type(value).__mro__ if cls.__module__)).partition(
        "."
    )[0]


def is_quimb(value: Any, class_name: str) -> bool:
    return any(cls.__name__ == class_name for cls in type(value).__mro__)


def is_quimb_mpo(value: Any) -> bool:
    return is_quimb(value, "MatrixProductOperator")


def site_sizes(mpo: Any) -> list[int]:
    return [mpo.ind_size(mpo.upper_ind(site)) for site in mpo.gen_sites_present()]


def unwrapped(name: str, value: Any) -> tuple[Any, list[int] | None]:
    """Something that NumPy reads with the leftmost site first, and the sites' sizes if known."""
    reader = {"qiskit": _from_qiskit, "qutip": _from_qutip, "tenpy": _from_tenpy}
    if library_of(value) in reader:
        return reader[library_of(value)](name, value)
    if is_quimb_mpo(value):
        dims = site_sizes(value)
        require_matrix_fits(name, math.prod(dims))
        return value.to_dense(), dims
    if (
        library_of(value) == "quimb"
        and not isinstance(value, np.ndarray)
        and hasattr(value, "tags")
    ):
        raise _refusal(name, value, "pass a MatrixProductOperator or a matrix")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; give them values with its filled()")
    if shape := getattr(value, "shape", None):
        require_matrix_fits(name, math.isqrt(math.prod(shape)))
    for densify in ("to_dense", "toarray"):
        if hasattr(value, densify):
            value = getattr(value, densify)()
    return value, None


def require_matrix_fits(name: str, size: int) -> None:
    """Reading holds the entries as given, a complex copy, and a real one."""
    require_memory(40 * size**2, f"{name}, as a dense matrix,", "pass a quimb MPO or a string")


def _from_qutip(name: str, value: Any) -> tuple[Any, list[int]]:
    if not getattr(value, "isoper", hasattr(value, "full")):
        raise _refusal(name, value, "pass a Qobj of type 'oper'")
    dims = list(value.dims[0])
    require_matrix_fits(name, math.prod(dims))
    return value.full(), dims


def _from_qiskit(name: str, value: Any) -> tuple[Any, list[int] | None]:
    """Qiskit's matrices put qubit 0 last. Here its qubit n becomes site n."""
    if not hasattr(value, "__array__") or hasattr(value, "kraus") or _is_channel(value):
        raise _refusal(name, value, "pass a qiskit.quantum_info.Operator, whose qubit 0 is site 0")
    require_matrix_fits(name, 2 ** (getattr(value, "num_qubits", None) or 0))
    matrix = np.asarray(value)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        return matrix, None
    qubits = [2] * (len(matrix).bit_length() - 1)
    dims = list(value.input_dims()) if hasattr(value, "input_dims") else qubits
    order = np.arange(len(matrix)).reshape(dims[::-1]).T.ravel()
    return matrix[np.ix_(order, order)], dims


def _is_channel(value: Any) -> bool:
    return any(cls.__name__ == "QuantumChannel" for cls in type(value).__mro__)


def _from_tenpy(name: str, value: Any) -> tuple[Any, list[int]]:
    """The legs p, p* or p0, p1, ..., p0*, p1*, ... may stand in any order."""
    if not hasattr(value, "to_ndarray"):
        raise _refusal(name, value, "pass one of its Arrays, such as H_bond[1], or a quimb MPO")
    array = value.split_legs()
    kets = ["p"] if array.rank == 2 else [f"p{site}" for site in range(array.rank // 2)]
    kets = ["p0"] if "p0*" in array.get_leg_labels() and array.rank == 2 else kets
    labels = kets + [f"{ket}*" for ket in kets]
    if set(array.get_leg_labels()) != set(labels):
        raise _refusal(name, value, f"label its legs {labels}, not {array.get_leg_labels()}")
    tensor = array.transpose(labels).to_ndarray()
    dims = list(tensor.shape[: len(kets)])
    if array.chinfo.qnumber and not np.allclose(tensor, np.flip(tensor), atol=0):
        warn(
            f"{name} comes from TeNPy, which sorts a site's states by charge, so that state 0 may "
            "have the lowest Sz, while here it has the highest; if so, pass np.flip of its matrix"
        )
    return tensor.reshape(math.prod(dims), -1), dims


def _refusal(name: str, value: Any, remedy: str) -> TypeError:
    return TypeError(f"{name} is a {library_of(value)} {type(value).__name__}; {remedy}")
