"""Reading an operator from a string, a matrix, an MPO, a result or another library's object."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np

from .._tools.display import shortened
from .._tools.gaussian import Gaussian
from .._tools.lattice import as_site, chain_sites
from .._tools.memory import require_memory
from .._tools.precision import SMALLEST_FLOAT
from .._tools.warn import warn
from ..mpo.convert import open_arrays
from .expressions import BYTES_PER_PARSED_FACTOR, Sum, overlap_error, parse_string
from .factors import Factor, MatrixFactor, MPOFactor
from .foreign import is_quimb_mpo, site_sizes, without_gaps
from .local import LocalOperator, Term
from .matrices import read_matrix
from .names import symbol_matrix
from .pauli_sums import is_sparse_pauli_sum, is_wide_pauli_sum, pauli_strings
from .results import as_placed_operator

OperatorLike: TypeAlias = Any  # see `parse_operator`
_LONGEST_OPERATOR_LABEL = 100  # characters; a longer label would swamp titles and tables
# A result tags its MPO with this prefix, followed by the coordinate of the MPO's site 0.
ORIGIN_TAG = "FIRST_SITE="


def parse_operator(
    op: OperatorLike, local_dim: int = 2, length: int | None = None, keep_zero_terms: bool = False
) -> LocalOperator:
    """Read a string, a matrix, a quimb MPO, an earlier result, or {first_site: any of them}.

    A matrix or an MPO starts at site 0, unless it fills the chain of this `length`. A term
    with the coefficient 0 is left out, and its sites with it, unless `keep_zero_terms` is set.

    >>> parse_operator("σx@-1 |10><01|@2").sites
    range(-1, 4)
    """
    if (placed := as_placed_operator(op)) is not None:
        op, _ = placed
    if isinstance(op, LocalOperator):
        _require_dimension(op.name, op.local_dim, local_dim)
        return op
    parts: Mapping[Any, Any] = (
        op if isinstance(op, Mapping) else {_default_first_site(op, length): op}
    )
    if not parts:
        raise ValueError("the operator {} has no factors; use 'I' for the identity")
    named = sorted(
        (
            pair
            for site, part in parts.items()
            for pair in _named_sums(part, as_site(site), local_dim, keep_zero_terms)
        ),
        key=lambda pair: min(term.factors[0].first_site for term in pair[1]),
    )
    names = [f"({name})" if len(terms) > 1 < len(named) else name for name, terms in named]
    label = " ".join(names)
    if len(named) == 1 and len(named[0][1]) == 1 and label.count("@") == 1:
        label = label.removesuffix("@0")
    label = shortened(label, _LONGEST_OPERATOR_LABEL)
    operator = LocalOperator(_multiplied_out(named, local_dim), local_dim, label)
    for end in (operator.sites[0], operator.sites[-1]):
        as_site(end)  # refuses a site that lies too far out
    names_its_sites = isinstance(op, str | Mapping) or is_wide_pauli_sum(op)
    if length and operator.sites == range(length) and not names_its_sites:
        return operator.moved(chain_sites(length).__getitem__)
    return operator


def _multiplied_out(named: list[tuple[str, list[Term]]], local_dim: int) -> tuple[Term, ...]:
    """Multiply out a product of named sums, and refuse factors that overlap.

    With several terms, all factors are split into single sites, as `LocalOperator` requires.
    """
    sums = [[(name, term) for term in terms] for name, terms in named]
    if any(len(terms) > 1 for terms in sums):
        sums = [
            [(name, part) for name, term in terms for part in _by_site(term, local_dim)]
            for terms in sums
        ]
    count = math.prod(map(len, sums))
    require_memory(
        BYTES_PER_PARSED_FACTOR * count * len(sums),
        f"multiplying out {count} terms",
        "pass a quimb MPO",
    )
    terms = []
    for choice in product(*sums):
        placed = [
            (name.rpartition("@")[0] or name, f) for name, term in choice for f in term.factors
        ]
        placed.sort(key=lambda pair: pair[1].first_site)
        for (name, factor), (next_name, next_factor) in pairwise(placed):
            if next_factor.first_site in factor.sites:
                raise overlap_error(name, next_name, next_factor.first_site)
        coefficient = math.prod(term.coefficient for _, term in choice)
        terms.append(Term(coefficient, tuple(factor for _, factor in placed)))
    return tuple(terms)


def _by_site(term: Term, local_dim: int) -> list[Term]:
    """Expand a matrix on several sites into products of |a><b|, one for each nonzero entry."""
    factor = term.factors[0]
    if len(factor.sites) == 1:
        return [term._replace(factors=(factor.as_matrix(), *term.factors[1:]))]
    matrix, shape = factor.as_matrix().matrix, [local_dim] * len(factor.sites)
    lost = factor.discarded_weight
    units = np.eye(local_dim**2).reshape(local_dim, local_dim, local_dim, local_dim)
    return [
        Term(
            term.coefficient * matrix[ket, bra].item(),
            tuple(
                MatrixFactor(site, 1, units[a, b], units[a, b], lost * (site == factor.first_site))
                for site, a, b in zip(
                    factor.sites,
                    np.unravel_index(ket, shape),
                    np.unravel_index(bra, shape),
                    strict=True,
                )
            ),
        )
        for ket, bra in np.argwhere(matrix).tolist() or [[0, 0]]
    ]


def _default_first_site(op: Any, length: int | None) -> int:
    """Where an operator starts if no site is given. Warn if another site may have been meant."""
    if length and is_wide_pauli_sum(op):
        chain = chain_sites(length)
        if op.num_qubits - 1 not in chain:
            warn(
                f"the operator's {op.num_qubits} qubits are the sites 0..{op.num_qubits - 1}, but "
                f"the chain has the sites {chain[0]}..{chain[-1]}; if its qubit 0 is the chain's "
                f"first site, pass {{{chain[0]}: operator}}"
            )
    if not is_quimb_mpo(op):
        return 0
    first = chain_sites(length)[0] if length == op.L else 0
    for origin in (
        int(tag.removeprefix(ORIGIN_TAG)) for tag in op.tags if str(tag).startswith(ORIGIN_TAG)
    ):
        if origin != first:
            warn(
                f"this MPO came from a result whose sites start at {origin}, but here its site 0 "
                f"is site {first}; pass the result itself, or {{{origin}: mpo}}"
            )
    return first


def _require_dimension(name: str, found: int, local_dim: int) -> None:
    if found != local_dim:
        raise ValueError(
            f"{name} has local dimension {found}, but the model has {local_dim}; "
            "pass a model of its dimension"
        )


def _named_sums(
    part: Any, site: int, local_dim: int, keep_zero_terms: bool
) -> list[tuple[str, list[Term]]]:
    """Read one entry of {site: part} as a product of sums, each with its label and its terms.

    A plain product gives one sum of a single term for each factor. Anything else gives one sum.
    """
    if isinstance(part, str):
        parsed = parse_string(part)
        if not isinstance(parsed, dict):  # a plain product, whose factors are named one by one
            return [
                (f"{name}@{site + x}", [Term(1, (_symbol_factor(name, site + x, local_dim),))])
                for x, name in parsed
            ]
        name, total = " ".join(part.split()), parsed
    elif is_sparse_pauli_sum(part) and local_dim == 2:
        name, total = f"<Pauli sum on {part.num_qubits} qubits>", pauli_strings(part)
    else:
        name, factor = _named_factor(part, site, local_dim)
        return [(f"{name}@{factor.first_site}", [Term(1, (factor,))])]
    terms = _terms(total, name, site, local_dim)
    kept = [term for term in terms if term.coefficient or keep_zero_terms] or terms[:1]
    return [(f"({name})@{site}" if site else name, kept)]


def _terms(total: Sum, name: str, shift: int, local_dim: int) -> list[Term]:
    """Turn the symbols of a parsed sum into matrices, and move them by `shift` sites."""
    on_site_zero = cache(lambda symbol: _symbol_factor(symbol, 0, local_dim))
    # A number is a multiple of the identity, which may stand on any site.
    identity = ((min((symbols[0][0] for symbols in total if symbols), default=0), "I"),)
    return [
        Term(
            _coefficient(value, name),
            tuple(on_site_zero(s)._replace(first_site=shift + x) for x, s in symbols or identity),
        )
        for symbols, value in total.items()
    ]


def _symbol_factor(symbol: str, first_site: int, local_dim: int) -> MatrixFactor:
    return _factor(symbol_matrix(symbol, local_dim), first_site, local_dim)


def _coefficient(value: Gaussian, text: str) -> complex:
    if value and not SMALLEST_FLOAT < max(map(abs, value.parts)) < 1 / SMALLEST_FLOAT:
        name = shortened(text, _LONGEST_OPERATOR_LABEL)
        raise ValueError(f"{name!r} has a coefficient beyond 1e±300; rescale the operator")
    return complex(value) if value.imag else float(value.real)


def _named_factor(part: Any, first_site: int, local_dim: int) -> tuple[str, Factor]:
    if (placed := as_placed_operator(part)) is not None:
        operator, old_first_site = placed
        _require_dimension(operator.name, operator.local_dim, local_dim)
        ((_, (factor,)),) = operator.terms
        shift = first_site - old_first_site
        return operator.name, factor._replace(first_site=factor.first_site + shift)
    if is_quimb_mpo(part) and _can_stay_an_mpo(part, local_dim):
        return f"<MPO on {part.num_tensors} sites>", _mpo_factor(part, first_site)
    matrix = _factor(part, first_site, local_dim)
    return f"<{len(matrix.matrix)}x{len(matrix.matrix)} matrix>", matrix


def _can_stay_an_mpo(mpo: Any, local_dim: int) -> bool:
    """Whether the MPO is open and has the model's local dimension. If not, it is made dense."""
    return not mpo.cyclic and set(site_sizes(mpo)) == {local_dim}


def _mpo_factor(mpo: Any, site_zero: int) -> MPOFactor:
    """Read an MPO whose site 0 lies at `site_zero`. It may have tensors on only some sites."""
    present = list(mpo.gen_sites_present())
    if mpo.num_tensors > len(present):  # an uncontracted product has several tensors on a site
        mpo = mpo.copy()
        for site in present:
            mpo ^= mpo.site_tag(site)
    sites = range(present[0], present[-1] + 1)
    arrays = open_arrays(without_gaps(mpo), "operator", sites)
    return MPOFactor(site_zero + sites[0], arrays, float(mpo.exponent))


def _factor(value: Any, first_site: int, local_dim: int) -> MatrixFactor:
    matrix, entries, site_dims = read_matrix("operator", value)
    width = max(1, round(math.log(max(len(matrix), 1), local_dim)))
    if local_dim**width != len(matrix):
        raise ValueError(
            f"operator has shape {matrix.shape}, but the local dimension is {local_dim}; pass a "
            f"{local_dim}^k x {local_dim}^k matrix for k sites, or a model of another dimension"
        )
    if 0 < (largest := np.abs(matrix).max()) < SMALLEST_FLOAT:
        raise ValueError(f"operator has no entry above {largest:.1g}; multiply it by a constant")
    if site_dims not in (None, [local_dim] * width, [len(matrix)]):
        warn(
            f"operator acts on sites of sizes {site_dims}, but is read as "
            f"{width} of size {local_dim}"
        )
    return MatrixFactor(first_site, width, matrix, entries)
