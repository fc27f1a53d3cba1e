"""The summands of a Hamiltonian: a term and a field each, read from what a user gives."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._tools.warn import collecting_warnings
from ..operators.foreign import is_quimb
from .copies import Unchanging
from .inputs import as_hermitian, is_symbolic, matrix_on_sites, one_or_each
from .local_terms import LocalTerms
from .quimb_hamiltonians import local_terms_of, terms_of, varies_with_unknown_length
from .term_inputs import has_short_products, read_term


@dataclass(frozen=True, eq=False)
class Summand(Unchanging):
    terms: LocalTerms
    # The term and the field, if both are only names. Those can be read in any local dimension.
    names: tuple[Any, Any] | None = None
    # A `SpinHam1D` that is read when the length is known, and the field that was given beside it.
    unplaced: tuple[Any, np.ndarray] | None = None
    # The first term with products that miss some places of a finite chain, for the warning.
    with_short_products: str | None = None
    # The `terms` include this factor, but the `names` and what is `unplaced` do not.
    factor: float = 1.0

    def times(self, factor: float) -> "Summand":
        return replace(self, terms=self.terms * factor, factor=self.factor * factor)

    def on_chain(self, length: int) -> "Summand":
        if self.unplaced is None:
            return self
        builder, added_field = self.unplaced
        terms, fields = local_terms_of(builder, length)
        return read_summand(terms, np.array(fields) + added_field).times(self.factor)

    def in_dimension(self, local_dim: int) -> "Summand":
        if self.names is None or self.terms.local_dim == local_dim:
            return self
        with collecting_warnings():  # the first reading gave them
            return read_summand(*self.names, local_dim).times(self.factor)


def is_quimb_hamiltonian(value: Any) -> bool:
    return is_quimb(value, "LocalHam1D") or is_quimb(value, "SpinHam1D")


def read_summand(term: Any, field: Any, local_dim: int = 2) -> Summand:
    """Names do not say their local dimension. They take a matrix's beside them, or else this."""
    if is_quimb_hamiltonian(term):
        return _read_quimb_summand(term, field)
    if field is not None and not _is_only_names(field) and not is_symbolic(field):
        with collecting_warnings(), suppress(ValueError):  # the field is read again below
            local_dim = _read_fields(field, local_dim).shape[-1]
    matrices, width, with_short_products = _read_terms(term, local_dim)
    d = round(matrices.shape[-1] ** (1 / width))
    fields = _read_fields(np.zeros((d, d)) if field is None else field, d)
    if fields.shape[-1] != d:
        is_four_sites = width == 2 and fields.shape[-1] ** 2 == d
        raise ValueError(
            f"field has shape {fields.shape}, but the term has local dimension {d}; "
            f"pass a {d}x{d} field" + is_four_sites * ", or {0: term} for a term on four sites"
        )
    if fields.ndim == 3:
        _require_a_field_for_each_site(len(fields), matrices, width)
    is_named = all(part is None or _is_only_names(part) for part in (term, field))
    names = copy.deepcopy((term, field)) if is_named else None
    return Summand(LocalTerms({width: matrices, 1: fields}), names, None, with_short_products)


def changed_summand(
    summands: Sequence[Summand], terms: LocalTerms, term: Any, field: Any, has_new_term: bool
) -> Summand:
    """What replaces these summands, whose sum is `terms`, once its term or field is changed."""
    if any(summand.unplaced for summand in summands):
        raise ValueError("its SpinHam1D names sites; change that, and make a new model from it")
    is_shared_out = any(1 < k < terms.width and t.any() for k, t in terms.by_width.items())
    if has_new_term and is_shared_out and not terms.length:
        raise ValueError(
            "it has terms of several widths, which no single term gives at the ends of a chain; "
            "make a new model, by multiplying or adding Hamiltonians"
        )
    four_sites = (terms.local_dim**4,) * 2
    if terms.width == 4 and isinstance(term, np.ndarray) and term.shape[-2:] == four_sites:
        term = {0: term} if term.ndim == 2 else [{0: each} for each in term]  # not two large sites
    summand = read_summand(term, field, terms.local_dim)
    if has_new_term:
        return summand
    short = next(filter(None, (summand.with_short_products for summand in summands)), None)
    by_width = terms.by_width | {1: summand.terms.by_width[1]}
    return Summand(LocalTerms(by_width), with_short_products=short)


def in_one_dimension(summands: Sequence[Summand]) -> list[Summand]:
    """Those that are only names take the local dimension of the first that is not."""
    d = next((summand.terms.local_dim for summand in summands if summand.names is None), 2)
    return [summand.in_dimension(d) for summand in summands]


def _read_quimb_summand(hamiltonian: Any, field: Any) -> Summand:
    term, built_in = terms_of(hamiltonian)
    summand = read_summand(term, field)
    if built_in is None:
        return summand
    terms = summand.terms + LocalTerms({1: _read_fields(built_in, summand.terms.local_dim)})
    if not varies_with_unknown_length(hamiltonian):
        return replace(summand, terms=terms)
    # The user may have changed the builder by the time that it is read.
    return Summand(terms, unplaced=(copy.deepcopy(hamiltonian), summand.terms.by_width[1]))


def _read_terms(term: Any, local_dim: int) -> tuple[np.ndarray, int, str | None]:
    """The matrix or the stack, its width, and the first entry that has short products."""
    if term is None:
        return np.zeros((local_dim**2,) * 2), 2, None
    widths: list[int] = []
    short: list[str] = []

    def read(name: str, value: Any) -> np.ndarray:
        matrix, width = read_term(name, value, local_dim)
        if widths and width != widths[0]:
            raise ValueError(
                f"{name} spans {width} sites and term[0] spans {widths[0]}; give all the same "
                "width, with I for an idle site, or add one Hamiltonian for each width"
            )
        widths.append(width)
        if not short and has_short_products(value, local_dim):
            short.append(f"{name}={value!r}" if isinstance(value, str) else name)
        return matrix

    return one_or_each("term", term, read), widths[0], next(iter(short), None)


def _read_fields(field: Any, local_dim: int) -> np.ndarray:
    return one_or_each(
        "field", field, lambda n, f: as_hermitian(n, matrix_on_sites(n, f, 1, local_dim))
    )


def _require_a_field_for_each_site(n_fields: int, terms: np.ndarray, width: int) -> None:
    if terms.ndim == 3 and n_fields != len(terms) + width - 1:
        place = "bond" if width == 2 else f"place where its {width} sites fit"
        raise ValueError(
            f"field has {n_fields} entries, but the chain has {len(terms) + width - 1} sites, as "
            f"term has {len(terms)}; pass one term for each {place} and one field for each site"
        )
    if n_fields < width:
        raise ValueError(
            f"field has {n_fields} entries, but the chain has {width} or more sites, as the term "
            f"spans {width}; pass one field for each site"
        )


def _is_only_names(value: Any) -> bool:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | np.ndarray) and getattr(value, "ndim", 1) == 1:
        return len(value) > 0 and all(map(_is_only_names, value))
    return isinstance(value, str)
