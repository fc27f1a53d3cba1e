"""U† O U for any two quimb MPOs, on the backend of their arrays."""

from typing import TYPE_CHECKING, Any

import autoray
import opt_einsum

from ..memory import require_memory
from .convert import copy_index_names, from_quimb, to_quimb

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


def conjugate(
    operator_mpo: "MatrixProductOperator", unitary_mpo: "MatrixProductOperator"
) -> "MatrixProductOperator":
    """Return U† O U as a new MPO, exactly: one step forwards in Heisenberg time.

    ::

            |u
        a--U†--A
            |i
        b---O--B     bonds multiply: (a, b, c) and (A, B, C)
            |j
        c---U--C
            |d

    Nothing is compressed and the inputs are left untouched. The arrays keep their backend
    (NumPy, JAX, ...), and the result has the index and tag names of `operator_mpo`. U need not be
    unitary or square. Between steps, call ``compress(cutoff=1e-12, cutoff_mode="rel")`` on the
    result: quimb's default cutoff hides small Schmidt values.

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> Z = r54.evolve("Z", 0, length=5).mpo
    >>> r54.conjugate(Z, r54.tensors.qubit_step(5)).L
    5
    """
    operators = from_quimb(operator_mpo, "operator_mpo")
    unitaries = from_quimb(unitary_mpo, "unitary_mpo")
    _require_matching(operators, unitaries)
    pairs = list(zip(operators, unitaries, strict=True))
    shapes = [_product_shape(operator, unitary) for operator, unitary in pairs]
    sizes = [left * right * upper * lower for left, right, upper, lower in shapes]
    is_complex = any("complex" in str(array.dtype) for array in operators + unitaries)
    require_memory(
        (16 if is_complex else 8) * (sum(sizes) + 2 * max(sizes)),
        f"U†OU, with bond dimension {max(shape[0] for shape in shapes)},",
        "compress the operator first",
    )
    arrays = [
        autoray.do("reshape", _sandwich(*pair), shape)
        for pair, shape in zip(pairs, shapes, strict=True)
    ]
    result = _assemble(arrays, operator_mpo.exponent + 2 * unitary_mpo.exponent)
    result.site_tag_id = operator_mpo.site_tag_id
    copy_index_names(operator_mpo, result)
    return result


def _require_matching(operators: list[Any], unitaries: list[Any]) -> None:
    if len(operators) != len(unitaries):
        raise ValueError(
            f"operator_mpo has {len(operators)} sites and unitary_mpo has {len(unitaries)}; "
            "build both on the same chain"
        )
    for site, (operator, unitary) in enumerate(zip(operators, unitaries, strict=True)):
        if tuple(operator.shape[2:]) != (unitary.shape[2],) * 2:
            raise ValueError(
                f"on site {site}, operator_mpo is {operator.shape[2]}x{operator.shape[3]} but "
                f"unitary_mpo has {unitary.shape[2]} rows; use one local dimension for both"
            )


def _product_shape(operator: Any, unitary: Any) -> tuple[int, int, int, int]:
    left, right = (operator.shape[leg] * unitary.shape[leg] ** 2 for leg in (0, 1))
    return left, right, unitary.shape[3], unitary.shape[3]


def _sandwich(operator: Any, unitary: Any) -> Any:
    backend = autoray.infer_backend_multi(operator, unitary)
    operator, unitary = _inexact(operator), _inexact(unitary)
    adjoint = autoray.do("conj", unitary)
    return opt_einsum.contract(
        "aAiu,bBij,cCjd->abcABCud", adjoint, operator, unitary, backend=backend
    )


def _inexact(array: Any) -> Any:
    """Integer arrays would wrap round silently, and quimb cannot compress them."""
    return array if any(kind in str(array.dtype) for kind in ("float", "complex")) else array * 1.0


def _assemble(arrays: list[Any], exponent: float) -> "MatrixProductOperator":
    from quimb.tensor import MatrixProductOperator

    if arrays[0].shape[0] == 1:
        return to_quimb(arrays, exponent)
    ring = MatrixProductOperator(arrays, shape="lrud")
    ring.exponent = exponent
    return ring
