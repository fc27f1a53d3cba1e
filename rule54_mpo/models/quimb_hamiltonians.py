"""quimb's `LocalHam1D` and `SpinHam1D` as terms and fields."""

import math
from typing import Any

import numpy as np

from ..operators.foreign import is_quimb, unwrapped
from ..operators.matrices import read_matrix


def varies_with_unknown_length(hamiltonian: Any) -> bool:
    """A `SpinHam1D` can name sites, but does not say how many there are."""
    return is_quimb(hamiltonian, "SpinHam1D") and bool(
        hamiltonian.var_one_site_terms or hamiltonian.var_two_site_terms
    )


def terms_of(hamiltonian: Any) -> tuple[Any, Any]:
    """The term or terms, and the field. For a `SpinHam1D` they are those that name no site."""
    if hamiltonian.cyclic:
        raise ValueError("term is cyclic, but every chain here is open; build it with cyclic=False")
    if is_quimb(hamiltonian, "SpinHam1D"):
        d = round(2 * hamiltonian.S + 1)
        zero = np.zeros((d, d))
        term = sum(
            (c * np.kron(_spin(a, d), _spin(b, d)) for c, a, b in hamiltonian.two_site_terms),
            np.kron(zero, zero),
        )
        return term, sum((c * _spin(a, d) for c, a in hamiltonian.one_site_terms), zero)
    bonds = [(x, x + 1) for x in range(hamiltonian.L - 1)]
    if far := set(hamiltonian.terms) - set(bonds):
        raise ValueError(f"term acts on the sites {min(far)}; pass terms on neighbours (x, x + 1)")
    terms = {bond: _bond_matrix(term) for bond, term in hamiltonian.terms.items()}
    if not terms:
        raise ValueError("term is a LocalHam1D without terms; give it one on two sites")
    zero = np.zeros_like(next(iter(terms.values())))
    return [terms.get(bond, zero) for bond in bonds], None


def _bond_matrix(term: Any) -> np.ndarray:
    """A `LocalHam1D` keeps each term as it was given: dense or sparse, with two legs or four."""
    array = np.asarray(unwrapped("term", term)[0])
    return array.reshape(math.isqrt(array.size), -1)


def local_terms_of(hamiltonian: Any, length: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Those of a `SpinHam1D` on a chain. A term on named sites replaces the general one."""
    term, field = terms_of(hamiltonian)
    d, terms, fields = len(field), [term] * (length - 1), [field] * length
    named = [
        *hamiltonian.var_one_site_terms,
        *(x for bond in hamiltonian.var_two_site_terms for x in bond),
    ]
    if not 0 <= min(named) <= max(named) < length:
        raise ValueError(
            f"the SpinHam1D names the sites {min(named)} to {max(named)}, but length={length} has "
            f"the sites 0 to {length - 1} in quimb's count; use a longer chain"
        )
    for site, parts in hamiltonian.var_one_site_terms.items():
        fields[site] = sum((c * _spin(a, d) for c, a in parts), 0 * field)
    for (left, right), parts in hamiltonian.var_two_site_terms.items():
        if right != left + 1:
            raise ValueError(
                f"term acts on the sites {left, right}; pass terms on neighbours (x, x + 1)"
            )
        terms[left] = sum((c * np.kron(_spin(a, d), _spin(b, d)) for c, a, b in parts), 0 * term)
    return terms, fields


def _spin(operator: Any, d: int) -> np.ndarray:
    import quimb

    if isinstance(operator, str):
        operator = quimb.spin_operator(operator, S=(d - 1) / 2)
    return read_matrix("an operator of the SpinHam1D", operator).matrix
