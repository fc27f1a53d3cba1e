"""`thermal_state`: the identity, evolved in imaginary time from both sides."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np

from .._tools.checks import as_integer, as_real
from .._tools.interrupts import interruptible, raise_if_interrupted
from .._tools.progress import progress, showing_progress
from .._tools.threads import own_threads
from .._tools.warn import warn
from ..measurements.trace_error import log_trace_change
from ..methods import METHODS
from ..methods.base import DEFAULT_PRECISION
from ..methods.settings import Settings
from ..models.base import Model, Step
from ..models.checking import require_model
from ..models.copies import KeptModel
from ..models.hamiltonian import Hamiltonian
from ..models.layers import Layer
from ..models.wrapping import Wrapping
from ..mpo.canonical import CanonicalMPS
from ..mpo.dense import dense_arrays
from ..operators.factors import MPOFactor
from ..operators.local import LocalOperator, Term
from ..results.evolved import EvolvedOperator
from ..results.reliability import Caveats
from .arguments import make_settings
from .times import require_steps_fit, steps_between

_TOLERABLE_LOSS = 1e-6  # a mean was observed to be off by up to about the root of the loss


class _ImaginaryTime(Wrapping):
    """A step of length τ maps ρ to exp(-τH) ρ exp(-τH)."""

    model: Hamiltonian

    def __init__(self, model: Hamiltonian) -> None:
        self.model, self.name = model, model.name
        self._follow(model)

    def layers(self, step: Step) -> list[Layer]:
        return self.model.layers(step, is_imaginary=True)


def thermal_state(
    model: Model,
    beta: float,
    length: int | None = None,
    max_bond: int | None = None,
    cutoff: float | None = None,
    *,
    dt: float | None = None,
    order: int | None = None,
    progbar: bool | None = None,
) -> EvolvedOperator:
    """The Gibbs state ρ = exp(-βH)/Z of an open chain, as a result at t = 0.

    Read it with `local_expectation`, pass it as the `state` of a measurement on the same chain, or
    evolve it with picture="schrodinger". Its trace is 1. It is Hermitian and positive but for
    truncation, which `discarded_weight` reports. Means were observed to be good to the root of
    that, unless a phase that is truncated at a high temperature would take over at a lower one.

    Parameters
    ----------
    model
        A Hamiltonian.
    beta
        The inverse temperature, of either sign.
    length
        The number of sites, unless the Hamiltonian fixes it.
    dt, order
        The Trotter step and order with which exp(-βH/2) acts on each side.

    The other parameters are those of `evolve`.

    Examples
    --------
    >>> from rule54_mpo import models
    >>> rho = thermal_state(models.Hamiltonian("Z0 Z1"), beta=0.5, length=4)
    >>> rho.local_expectation("Z0 Z1")[:3].round(6).tolist()  # -tanh(β)
    [-0.462117, -0.462117, -0.462117]
    """
    require_model(model)
    if model and model.drive:
        raise ValueError(
            f"{model} depends on time, so it has no thermal state; pass its static part, or the "
            "Hamiltonian of one instant"
        )
    if not isinstance(model, Hamiltonian):
        advice = "the .model inside it" if isinstance(model, Wrapping) else "models.Hamiltonian"
        raise ValueError(
            f"{model or 'Rule 54'} is not a Hamiltonian, so it has no thermal state; pass "
            f"{advice}, which for a circuit may be built from one of its conserved charges"
        )
    inverse = as_real("beta", beta)
    if length is None and model.length is None:
        raise ValueError(f"a thermal state of {model} needs a finite chain; pass length")
    length = None if length is None else as_integer("length", length)
    settings, _ = make_settings(
        "I", 0, model, "qubit", "contract", length, max_bond, cutoff, dt, order, "schrodinger", None
    )
    require_steps_fit(settings, inverse / 2)
    if cutoff is None:  # the identity does not evolve in real time, so it has no default of its own
        moved = settings.dynamics.relative_step(min(settings.dt or 1, abs(inverse) or 1))
        settings = replace(settings, cutoff=DEFAULT_PRECISION * moved**2)
    with showing_progress(progbar), own_threads(), interruptible():
        rho, log_z = _normalised(_cooled(settings, inverse), settings)
        _warn_of_truncation(rho, log_z, cast(Hamiltonian, settings.dynamics), inverse)
        arrays, name = dense_arrays(rho, rho.window), f"ρ(β={inverse:g})"
        factor = MPOFactor(rho.window[0], arrays, rho.exponent, rho.discarded_weight)
        operator = LocalOperator((Term(1, (factor,)),), model.local_dim, name)
    settings = replace(settings, operator=operator)
    # Both hold for the exact state, and finding them would take longer than the cooling did.
    vars(operator)["is_hermitian"], vars(settings)["evolving_share"] = True, 1.0
    return EvolvedOperator(settings, 0.0, rho, Caveats(silent=["truncation"]))


def _cooled(settings: Settings, beta: float) -> CanonicalMPS:
    """exp(-βH), for the traceless part of H."""
    hamiltonian = cast(Hamiltonian, settings.dynamics) * math.copysign(1, beta)
    settings = replace(settings, kept_model=KeptModel(_ImaginaryTime(hamiltonian)))
    method, stops = METHODS[settings.method], steps_between(0, abs(beta) / 2, settings.dt)
    rho = method.start(settings, [0], None)
    for start, stop in progress(list(pairwise([0, *stops])), "cooling"):
        rho = method.advance(rho, settings, start, stop)
        raise_if_interrupted()
    return cast(CanonicalMPS, rho)


def _normalised(rho: CanonicalMPS, settings: Settings) -> tuple[CanonicalMPS, float]:
    """ρ / Z, and ln Z."""
    # With the trace 1, tr ρ / d^L is d^-L.
    change = log_trace_change(rho, -len(rho.window) * math.log(settings.operator.local_dim))
    if not (math.isfinite(change.real) and math.cos(change.imag) > 0):
        raise ValueError(
            f"truncation to max_bond={settings.max_bond} and cutoff={settings.cutoff:g} has left "
            "the thermal state no positive trace; truncate less"
        )
    phase = rho.phase * complex(math.cos(change.imag), -math.sin(change.imag))
    exponent = rho.exponent - change.real / math.log(10)
    return replace(rho, exponent=exponent, phase=phase), change.real


def _warn_of_truncation(rho: CanonicalMPS, log_z: float, model: Hamiltonian, beta: float) -> None:
    """Cooling can magnify what was dropped earlier, which `discarded_weight` cannot show."""
    shortfall = _log_of_peierls_bound(model, beta, len(rho.window)) - log_z
    if shortfall > _TOLERABLE_LOSS**0.5:
        warn(
            f"truncation has removed at least {-100 * math.expm1(-shortfall):.3g}% of the "
            "partition function, so means in this state may be off by as much, and it may be in "
            "the wrong phase; truncate less, down to cutoff=0, or use a shorter chain"
        )
    elif rho.discarded_weight > _TOLERABLE_LOSS:
        warn(
            f"truncation has removed {rho.discarded_weight:.1g} of tr(ρ²), so means in this "
            f"state may be off by {rho.discarded_weight**0.5:.0e}; truncate less"
        )


def _log_of_peierls_bound(model: Hamiltonian, beta: float, length: int) -> float:
    """Peierls' bound Z ≥ Σ_s exp(-β<s|H|s>) for the traceless part of H, by a transfer matrix."""
    terms, d = model.local_terms, model.local_dim
    logs = np.zeros(d ** (terms.width - 1))  # by the configuration of the sites that gates share
    for number in range(length - terms.width + 1):
        energies = terms.generator(terms.place(number, length)).diagonal().real
        logs = logs.repeat(d) - beta * (energies - energies.mean())
        logs = np.logaddexp.reduce(logs.reshape(d, -1))
    return float(np.logaddexp.reduce(logs))
