"""U† O U for any two quimb MPOs, on the backend of their arrays."""

from typing import TYPE_CHECKING, Any

from .convert import copy_index_names, from_quimb, to_quimb
from .product import adjoint, multiply

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


def conjugate(
    operator_mpo: "MatrixProductOperator", unitary_mpo: "MatrixProductOperator"
) -> "MatrixProductOperator":
    """Return U† O U as a new MPO, exactly: one step forwards in Heisenberg time.

    The bonds multiply, and the inputs are left untouched. The arrays keep their backend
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
    arrays = multiply(adjoint(unitaries), operators, unitaries)
    result = to_quimb(arrays, operator_mpo.exponent + 2 * unitary_mpo.exponent)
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
