"""The matrices and names that users give to models."""

import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.linalg

from .._tools.checks import is_list
from .._tools.precision import MATRIX_TOLERANCE
from .._tools.warn import collecting_warnings, warn
from ..operators.matrices import read_matrix
from ..operators.pauli_sums import is_wide_pauli_sum
from ..operators.reading import parse_operator
from ..operators.tokens import split_tokens

# How far from unitary or Hermitian a matrix may be if it was printed with four digits or more.
PRINTED_TOLERANCE = 1e-3


def as_name(name: object, remedy: str) -> str:
    """`remedy` is for a matrix or the like that landed in the place of the name."""
    if isinstance(name, numbers.Number | None):
        warn(f"name={name!r} only labels the model; if it was meant otherwise, {remedy}")
    elif not isinstance(name, str | os.PathLike):
        raise TypeError(f"name is a {type(name).__name__}, not a string; {remedy}")
    return str(name)


def is_symbolic(value: Any) -> bool:
    """Whether an operator is given by names, and so does not say its local dimension."""
    return isinstance(value, str | Mapping) or is_wide_pauli_sum(value)


def matrix_on_sites(name: str, value: Any, n_sites: int, local_dim: int = 2) -> np.ndarray:
    """Check a matrix on `n_sites` equal sites. Only names need the `local_dim`."""
    if is_symbolic(value):
        operator = parse_operator(value, local_dim)
        if len(operator.sites) < n_sites:
            # A coupling that is swept through zero still says which sites the term acts on.
            with collecting_warnings():  # they have just been given
                operator = parse_operator(value, local_dim, keep_zero_terms=True)
        if len(operator.sites) != n_sites:
            example = " ".join(f"Sz@{site}" for site in range(n_sites))
            raise ValueError(
                f"{name}={operator.name!r} spans {len(operator.sites)} of the {n_sites} "
                f"neighbouring sites that it must act on; write it like {example!r}, "
                "with I for an idle site"
            )
        # Each of a list of fields does have a site of its own.
        if name in ("field", "kick") and named_site(value, local_dim) is not None:
            warn(f"{name}={operator.name!r} acts on every site, not just on the one that it names")
        value = operator.matrix()
    matrix, _, site_dims = read_matrix(name, value)
    d = round(len(matrix) ** (1 / n_sites))
    if d < 2 or d**n_sites != len(matrix):
        shape = {1: "d x d", 2: "d² x d²", 3: "d³ x d³"}[n_sites]
        raise ValueError(
            f"{name} has shape {matrix.shape}; pass a {shape} matrix for sites of equal local "
            f"dimension d, such as {2**n_sites}x{2**n_sites} or {3**n_sites}x{3**n_sites}"
        )
    if site_dims not in (None, [d] * n_sites, [len(matrix)]):
        if d != local_dim:  # so nothing else says that its sites are to be grouped
            raise ValueError(
                f"{name} acts on sites of sizes {site_dims}, but must act on "
                f"{'one site' if n_sites == 1 else f'{n_sites} equal sites'}; only if you mean "
                f"sites of size {d}, pass its matrix as a NumPy array"
            )
        warn(f"{name} acts on sites of sizes {site_dims}, but is read as {n_sites} of size {d}")
    return matrix


def named_site(given: Any, local_dim: int) -> int | None:
    """The first site of an operator, if it is written as if it acted only there."""
    if not is_symbolic(given):
        return None
    with collecting_warnings():  # its reading as a matrix gives them
        sites = parse_operator(given, local_dim).sites
    is_named = not isinstance(given, str) or any(t.site is not None for t in split_tokens(given))
    return sites[0] if sites[0] or (is_named and len(sites) == 1) else None


def two_site_matrix(
    name: str, value: Any, defect: Callable[[np.ndarray], float], local_dim: int = 2
) -> np.ndarray:
    """`matrix_on_sites`, or a tensor in quimb's order of legs, of which `defect` should be 0."""
    if not (isinstance(value, np.ndarray) and value.ndim == 4 and len(set(value.shape)) == 1):
        return matrix_on_sites(name, value, 2, local_dim)
    size = len(value) ** 2
    matrix, other = (
        matrix_on_sites(name, v.reshape(size, size), 2) for v in (value, value.swapaxes(1, 2))
    )
    if defect(other) <= MATRIX_TOLERANCE and not np.allclose(
        matrix, other, atol=MATRIX_TOLERANCE * abs(matrix).max()
    ):
        message = (
            f"{name} has four legs, which are read as (ket 0, ket 1, bra 0, bra 1); if they are in "
            "TeNPy's order (ket 0, bra 0, ket 1, bra 1), pass its transpose(0, 2, 1, 3), and "
            f"reshape it to {size}x{size} in either case"
        )
        if defect(matrix) > PRINTED_TOLERANCE:
            raise ValueError(message)
        warn(message)
    return matrix


def non_hermiticity(matrix: np.ndarray) -> float:
    return float(np.abs(matrix - matrix.conj().T).max() / (np.abs(matrix).max() or 1))


def non_unitarity(matrix: np.ndarray) -> float:
    """The largest entry of |G†G - 1|, for one matrix G or for a stack of them."""
    return float(np.abs(matrix.conj().mT @ matrix - np.eye(matrix.shape[-1])).max())


def as_hermitian(name: str, matrix: np.ndarray) -> np.ndarray:
    defect = non_hermiticity(matrix)
    problem = f"{name} is not Hermitian: it differs from its adjoint by {defect:.2g} of its size"
    if defect > PRINTED_TOLERANCE:
        raise ValueError(f"{problem}; add the adjoint, or use models.Circuit for a unitary gate")
    if defect > MATRIX_TOLERANCE:
        warn(f"{problem}, as if it had been rounded; using its Hermitian part")
    return (matrix + matrix.conj().T) / 2


def as_unitary(name: str, matrix: np.ndarray) -> np.ndarray:
    defect = non_unitarity(matrix)
    problem = f"{name} is not unitary: G†G differs from 1 by {defect:.2g}"
    if defect > PRINTED_TOLERANCE:
        raise ValueError(
            f"{problem}; pass a unitary, or use models.Hamiltonian for a Hermitian term"
        )
    if defect <= MATRIX_TOLERANCE:
        return matrix
    warn(f"{problem}, as if it had been rounded; using the nearest unitary")
    return scipy.linalg.polar(matrix)[0]


def one_or_each(name: str, value: Any, read: Callable[[str, Any], np.ndarray]) -> np.ndarray:
    """One matrix for the whole chain, or a stack with one for each bond or site, from the left."""
    if not is_stack(value):
        return read(name, value)
    if value[0] is None:
        raise TypeError(
            f"{name}[0] is None; pass one matrix for each bond or site, such as TeNPy's H_bond[1:]"
        )
    matrices = [read(f"{name}[{index}]", item) for index, item in enumerate(value)]
    for index, matrix in enumerate(matrices):
        if matrix.shape != matrices[0].shape:
            raise ValueError(
                f"{name}[{index}] has shape {matrix.shape} and {name}[0] has {matrices[0].shape}; "
                "give every site the same local dimension"
            )
    return np.array(matrices)


def is_stack(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ndim in (3, 5) and len(value) > 0
    if not (isinstance(value, list | tuple | np.ndarray) and len(value)):
        return False
    item = value[0]  # of a single matrix, this is a row of numbers
    is_row = is_list(item) and len(getattr(item, "shape", [0])) == 1 and not any(map(np.ndim, item))
    return not (is_row or isinstance(item, numbers.Number))
