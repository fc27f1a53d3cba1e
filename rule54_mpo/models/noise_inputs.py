"""The jumps, the Kraus operators and the sites that users give to `Noisy`."""

import reprlib
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from .._tools.checks import as_integer, is_list
from .._tools.precision import MATRIX_TOLERANCE, SMALLEST_FLOAT
from .._tools.warn import collecting_warnings, warn
from ..operators.matrices import read_matrix
from ..operators.reading import parse_operator
from .inputs import (
    PRINTED_TOLERANCE,
    is_stack,
    is_symbolic,
    matrix_on_sites,
    named_site,
    non_hermiticity,
    one_or_each,
)


def read_jumps(jumps: Any, local_dim: int) -> np.ndarray | list[np.ndarray]:
    """A stack, or a list if some act on one site and others on two."""
    if is_list(jumps) and isinstance(jumps, Sized) and len(jumps) == 0:
        return np.zeros((0, local_dim, local_dim))
    named = [(f"jumps[{n}]", jump) for n, jump in enumerate(jumps)] if is_stack(jumps) else None
    matrices = stacked([_read_jump(*pair, local_dim) for pair in named or [("jumps", jumps)]])
    if isinstance(matrices, np.ndarray) and _look_like_kraus_operators(matrices):
        warn(
            "the jumps have Σ L†L = 1, as Kraus operators do, but they are read as the jump "
            "operators of a Lindblad equation, which give another channel. With discrete time, "
            "pass them as kraus=. For the Kraus operators [sqrt(1 - p) I, sqrt(p) Z] in each unit "
            "of time, you can also pass the one jump sqrt(γ) Z with γ = -log(1 - 2p)/2; for "
            "decay with the probability p, sqrt(γ) S- with γ = -log(1 - p)"
        )
    return matrices


def stacked(matrices: list[np.ndarray]) -> np.ndarray | list[np.ndarray]:
    return np.array(matrices) if len({len(matrix) for matrix in matrices}) == 1 else matrices


def read_kraus(kraus: Any, local_dim: int) -> np.ndarray | None:
    def read(name: str, given: Any) -> np.ndarray:
        if len(matrix := matrix_on_sites(name, given, 1, local_dim)) != local_dim:
            raise ValueError(
                f"{name} has shape {matrix.shape}, but the model has local dimension {local_dim}; "
                f"pass a {local_dim}x{local_dim} matrix, as a Kraus channel acts on one site"
            )
        return matrix

    if kraus is None:
        return None
    matrices = one_or_each("kraus", kraus, read).reshape(-1, local_dim, local_dim)
    if not (defect := _trace_defect(matrices)) <= MATRIX_TOLERANCE:
        raise ValueError(
            f"kraus does not keep the trace: Σ K†K differs from 1 by {defect:.2g}; pass all the "
            "operators at full precision, each with the square root of its probability"
        )
    return matrices


def read_sites(sites: Any) -> tuple[int, ...] | None:
    if sites is None:
        return None
    given = [as_integer("sites", site) for site in (sites if is_list(sites) else [sites])]
    if len(set(given)) < len(given):
        raise ValueError(
            f"sites={reprlib.repr(given)} has repeats; name each site once, and put the rate into "
            "the jumps"
        )
    return tuple(sorted(given))


def warn_of_named_sites(
    name: str, given: Any, sites: tuple[int, ...] | None, local_dim: int
) -> None:
    """Only `sites` says where the noise acts, whichever site an operator names."""
    for each in given if is_stack(given) else [given]:
        if (site := named_site(each, local_dim)) is not None and sites != (site,):
            where = "on every site" if sites is None else f"at all of sites={reprlib.repr(sites)}"
            warn(
                f"{each!r} in {name} acts {where}, not just on the one that it names; for that, "
                f"pass sites=[{site}], and for different baths, wrap the model once for each"
            )


def name_of_jumps(given: Any, jumps: Sequence[np.ndarray] | np.ndarray) -> str:
    """Words that tell one noise from another in a title or a legend."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) == len(jumps) > 0 and all(isinstance(name, str) for name in names):
        return " " + ", ".join(name.strip() for name in names)
    return f" of strength {sum(np.linalg.norm(jump) ** 2 / len(jump) for jump in jumps):.3g}"


def _read_jump(name: str, jump: Any, local_dim: int) -> np.ndarray:
    with collecting_warnings():  # the second reading gives them
        if is_symbolic(jump):
            size = local_dim ** min(3, len(parse_operator(jump, local_dim).sites))
        else:
            size = len(read_matrix(name, jump).matrix)
    if size not in (local_dim, local_dim**2):
        what = (
            f"={jump!r} spans over two sites" if is_symbolic(jump) else f" has shape {size, size}"
        )
        raise ValueError(
            f"{name}{what}, but the model has local dimension {local_dim}; pass a "
            f"{local_dim}x{local_dim} matrix for one site, or a {local_dim**2}x{local_dim**2} "
            "matrix for two neighbouring sites"
        )
    matrix = matrix_on_sites(name, jump, 1 + (size > local_dim), local_dim)
    if (largest := np.abs(matrix).max()) > SMALLEST_FLOAT**-0.5:
        raise ValueError(f"{name} has an entry of {largest:.1g}, whose square is beyond 1e300")
    if _is_i_times_a_usual_jump(matrix):
        warn(
            f"{name} is i times a real or Hermitian matrix, as the root of a negative rate "
            "would give. A phase has no effect, so it acts with a positive rate; if that is "
            "meant, leave out the i"
        )
    return matrix


def _is_i_times_a_usual_jump(jump: np.ndarray) -> bool:
    is_imaginary = np.abs(jump.real).max() <= MATRIX_TOLERANCE * np.abs(jump).max()
    is_antihermitian = non_hermiticity(1j * jump) <= MATRIX_TOLERANCE
    return (is_imaginary or is_antihermitian) and non_hermiticity(jump) > MATRIX_TOLERANCE


def _look_like_kraus_operators(jumps: np.ndarray) -> bool:
    """Traceless jumps such as [S+, S-] do not count, since they are usually meant as jumps."""
    largest_trace = np.abs(np.trace(jumps, axis1=1, axis2=2)).max()
    return bool(_trace_defect(jumps) <= PRINTED_TOLERANCE < largest_trace)


def _trace_defect(matrices: np.ndarray) -> float:
    total = (matrices.conj().mT @ matrices).sum(axis=0)
    return float(np.abs(total - np.eye(len(total))).max())
