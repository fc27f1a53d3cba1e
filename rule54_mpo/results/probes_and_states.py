"""Probes and states, checked against the run in which they are measured."""

from typing import Any

import numpy as np

from .._tools.lattice import chain_sites
from .._tools.warn import warn
from ..measurements.probing import Probing
from ..measurements.state_patterns import is_pattern
from ..measurements.states import ChainState, State, as_state
from ..measurements.trace_error import initial_log_trace
from ..methods.settings import Settings
from ..operators.foreign import library_of
from ..operators.reading import OperatorLike, parse_operator

_IMAGINARY_NOISE = 1e-12  # what a pass along the chain leaves in a real value, relative to it


def require_qubits(what: str, settings: Settings) -> None:
    if not settings.site_basis.has_physical_sites:
        raise ValueError(
            f"{what} lives on qubits, not on basis={settings.basis!r}; use basis='qubit'"
        )


def checked_state(state: Any, settings: Settings) -> State:
    require_qubits("a state", settings)
    if settings.picture == "schrodinger" and isinstance(state, str) and not is_pattern(state):
        raise ValueError(
            f"{state!r} is no state; for the mean of an observable in a density matrix, take "
            f"rho.local_expectation({state!r}), or track with probe={state!r}"
        )
    checked = as_state(state, settings.operator.local_dim, settings.length)
    if isinstance(checked, ChainState) and library_of(state) == "qiskit":
        _warn_of_two_numberings(settings)
    return checked


def _warn_of_two_numberings(settings: Settings) -> None:
    """Qiskit measures a short operator on a state's first qubits. Here it lies in the middle.

    An operator that reaches a negative site was placed by the chain's own coordinates.
    """
    chain = chain_sites(settings.length)
    if chain[0] < 0 <= settings.operator.sites[0]:
        warn(
            f"the Qiskit state covers the sites {chain[0]}..{chain[-1]}, so its qubit 0 is site "
            f"{chain[0]}, but an operator's qubit 0 is site 0, which is the state's qubit "
            f"{-chain[0]}; to count both from the chain's first site, evolve "
            f"{{{chain[0]}: operator}}, or if the operator lies where it should, pass "
            "state.reverse_qargs().data"
        )


def checked_probe(probe: OperatorLike, settings: Settings, state: State | None = None) -> Probing:
    """The operator B of a correlator or an OTOC."""
    require_qubits("a probe", settings)
    operator = parse_operator(probe, settings.operator.local_dim)
    if settings.length is not None and len(operator.sites) > settings.length:
        raise ValueError(
            f"the probe {operator.name} spans {len(operator.sites)} sites, and the chain has "
            f"{settings.length}; pass a narrower one"
        )
    return Probing(operator, settings.length, state)


def require_density_matrix(settings: Settings) -> None:
    """Refuse to divide by a trace that is zero, or too small to be told from rounding error."""
    operator = settings.operator
    if settings.schedule.acts_on_kets_only or initial_log_trace(operator) is None:
        raise ValueError(
            f"{operator.name} with picture={settings.picture!r} is not a multiple of a density "
            "matrix, so it has no local expectation; use correlation(probe) for tr(O B_x)/d^L, or "
            "expectation(state) for the mean of O in a state"
        )


def real_if_possible(values: np.ndarray, must_be_real: bool) -> np.ndarray:
    """Drop an imaginary part that only rounding or truncation can have made."""
    finite = values[~np.isnan(values)]
    is_rounding = np.abs(finite.imag).max(initial=0) <= _IMAGINARY_NOISE * np.abs(finite).max(
        initial=0
    )
    return values.real.copy() if must_be_real or is_rounding else values


def correlation_is_real(probing: Probing, settings: Settings) -> bool:
    # In a state, the product of two Hermitian operators can have a complex mean.
    return (
        settings.stays_hermitian
        and probing.state is None
        and probing.without_gaps().probe.is_hermitian
    )


def tidy_correlation(values: np.ndarray, probing: Probing, settings: Settings) -> np.ndarray:
    return real_if_possible(values, correlation_is_real(probing, settings))
