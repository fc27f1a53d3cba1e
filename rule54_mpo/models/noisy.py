"""Any model with Lindblad noise on every site."""

import copy
from collections.abc import Sized
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.linalg

from .._tools.checks import is_list
from .._tools.precision import MACHINE_EPSILON, MATRIX_TOLERANCE, SMALLEST_FLOAT
from .._tools.trees import Tree
from .._tools.warn import collecting_warnings, warn
from .automaton import Rule54
from .base import MODEL, Model, Step
from .checking import require_model
from .inputs import PRINTED_TOLERANCE, matrix_on_sites, non_hermiticity, one_or_each
from .layers import Channel, Layer
from .trotter import TOLERABLE_ROUNDING, default_step, trotter_sequence
from .wrapping import Wrapping

# A Trotter formula is accurate only if the noise changes little in one step. The fourth order also
# runs the noise backwards for a while, and was observed to blow up beyond the second of these.
_ACCURATE_RATE_TIMES_DT, _STABLE_RATE_TIMES_DT = 1, 3
_RUINOUS_ROUNDING = 1e-3  # an error in one step that would show in a plot


class Noisy(Wrapping):
    """`model` with the dissipator D(ρ) = Σ_x Σ_L (L ρ L† - {L†L, ρ}/2).

    For a Hamiltonian, dρ/dt = -i[H, ρ] + D(ρ). With discrete time, exp(D) acts on the state after
    each period. An operator evolves under the adjoint, so its norm decays. The result keeps that
    norm, and the decay never counts as `discarded_weight`.

    Parameters
    ----------
    model
        Any model, or None for Rule 54.
    jumps
        The jump operators L, each of which acts on every site: a one-site matrix or name, or a list
        of them. They include the square root of their rate, as in "sqrt(0.1) Z".

    Attributes
    ----------
    model, jumps, name, local_dim, length

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> dephased = Noisy(r54.models.XXZ(0), ["sqrt(0.5) Sz"])
    >>> round(r54.evolve("X", 2, model=dephased, length=2).expectation([0.6, 0.8]), 4)
    0.3146
    """

    kind = "Noisy"
    why_not_backwards = "noise cannot be undone"
    checked_attributes, derived_attributes = ("model", "jumps"), ("local_dim", "length")

    def __init__(self, model: Model | None, jumps: Any) -> None:
        require_model(model)
        self.model = model or Rule54()
        inner = copy.deepcopy(self.model)  # which is up to date with any changes
        if inner.is_for_observables:
            raise ValueError(
                f"{inner} is damped, and noise comes first; use DAOE(Noisy(model, ...))"
            )
        self._follow(inner)
        self.jumps = _read_jumps(jumps, self.local_dim)
        while isinstance(self.model, Noisy):
            self.model = self.model.model or Rule54()
        if isinstance(inner, Noisy):  # the dissipators add
            self.jumps, inner = np.concatenate([inner.jumps, self.jumps]), inner.model
        self.name = f"{inner.name} with noise{_name_of(jumps, self.jumps)}"

    def rebuilt(self, changed: set[str]) -> Model:
        if type(self).parameters is not Noisy.parameters:  # a subclass with its own
            return super().rebuilt(changed)
        return Noisy(self.model, self.jumps) if "jumps" in changed else self._around(self.model)

    def _around(self, model: Model) -> "Noisy":
        with collecting_warnings():  # the first reading of the jumps gave them
            return Noisy(model, self.jumps)

    def parameters(self) -> Tree:
        return {"model": MODEL.to_tree(self.model), "jumps": self.jumps}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        with collecting_warnings():
            return cls(MODEL.from_tree(parameters["model"]), parameters["jumps"])

    def time_step(self, dt: object, order: object) -> tuple[float | None, int | None]:
        step, checked_order = self.model.time_step(dt, order)
        rate = float(np.abs(np.linalg.eigvals(self._dissipator)).max())
        if step and dt is None and rate:
            step = min(step, default_step(rate))
        if step and rate * step > _ACCURATE_RATE_TIMES_DT:
            complaint = (
                f"dt={step:g} is too long for noise that decays at the rate {rate:.3g}; "
                f"use dt={default_step(rate):g} or less"
            )
            if checked_order == 4 and rate * step > _STABLE_RATE_TIMES_DT:
                raise ValueError(complaint)
            warn(f"{complaint}, or the Trotter error may be large")
        self._check_rounding(step or 1)
        return step, checked_order

    def _check_rounding(self, time: float) -> None:
        """What survives strong noise is a small difference between large rates."""
        strength = float(np.linalg.norm(self.jumps, 2, axis=(1, 2)).max(initial=0)) ** 2
        if (error := MACHINE_EPSILON * strength * time) <= TOLERABLE_ROUNDING:
            return
        # Dephasing and decay have a triangular dissipator, whose exponential is exact. When they
        # are this strong, only diagonal entries survive, and each does so in full or not at all.
        dissipator, is_diagonal = self._dissipator, np.eye(self.local_dim, dtype=bool).ravel()
        survival = np.exp(time * np.diagonal(dissipator).real.clip(max=0))
        is_triangular = not (np.triu(dissipator, 1).any() and np.tril(dissipator, -1).any())
        is_exact = is_triangular and np.array_equal(survival, is_diagonal & (survival > 0))
        if is_exact and np.isfinite(self._channel(time).matrix).all():
            return
        complaint = (
            f"{self} has a jump with the rate {strength:.3g}, so rounding can leave an error of "
            f"{min(1, error):.1g} in each step; leave any multiple of I out of the jumps, and keep "
            f"their rates below {TOLERABLE_ROUNDING / MACHINE_EPSILON / time / 4:.0e}"
        )
        if error > _RUINOUS_ROUNDING:
            raise ValueError(complaint)
        warn(complaint)

    def layers(self, step: Step) -> list[Layer]:
        if not self.is_continuous:
            return [self._channel(1), *self.model.layers(step)]
        # The two parts of the Trotter formula are the noise and a whole step of the Hamiltonian.
        # That step need only be symmetric in time, which the second order is.
        inner = step._replace(order=1 if step.order == 1 else 2)
        layers: list[Layer] = []
        for is_hamiltonian, share in trotter_sequence(2, step.order):
            time = share * step.duration
            if is_hamiltonian:
                layers += self.model.layers(inner._replace(start=0, stop=time))
            else:
                layers.append(self._channel(time))
        return layers

    @cached_property
    def _dissipator(self) -> np.ndarray:
        """O -> Σ L† O L - {L†L, O}/2, as a matrix that acts on O.ravel()."""
        identity = np.eye(self.local_dim)
        total = np.zeros((identity.size, identity.size))
        for jump in self.jumps:
            rate = jump.conj().T @ jump
            anticommutator = np.kron(rate, identity) + np.kron(identity, rate.T)
            total = total + np.kron(jump.conj().T, jump.T) - anticommutator / 2
        return total

    def _channel(self, time: float) -> Channel:
        return Channel(scipy.linalg.expm(time * self._dissipator), self._dissipator)


def _name_of(given: Any, jumps: np.ndarray) -> str:
    """Words that tell one noise from another in a title or a legend."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    if len(names) == len(jumps) > 0 and all(isinstance(name, str) for name in names):
        return " " + ", ".join(name.strip() for name in names)
    return f" of strength {np.linalg.norm(jumps) ** 2 / jumps.shape[-1]:.3g}"


def _read_jumps(jumps: Any, local_dim: int) -> np.ndarray:
    def read(name: str, jump: Any) -> np.ndarray:
        matrix = matrix_on_sites(name, jump, 1, local_dim)
        if len(matrix) != local_dim:
            raise ValueError(
                f"{name} has shape {matrix.shape}, but the model has local dimension {local_dim}; "
                f"pass a {local_dim}x{local_dim} matrix, as each jump acts on one site"
            )
        if (largest := np.abs(matrix).max()) > SMALLEST_FLOAT**-0.5:
            raise ValueError(f"{name} has an entry of {largest:.1g}, whose square is beyond 1e300")
        if _is_i_times_a_usual_jump(matrix):
            warn(
                f"{name} is i times a real or Hermitian matrix, as the root of a negative rate "
                "would give. A phase has no effect, so it acts with a positive rate; if that is "
                "meant, leave out the i"
            )
        return matrix

    if is_list(jumps) and isinstance(jumps, Sized) and len(jumps) == 0:
        return np.zeros((0, local_dim, local_dim))
    matrices = one_or_each("jumps", jumps, read).reshape(-1, local_dim, local_dim)
    if _are_kraus_operators(matrices):
        warn(
            "the jumps have Σ L†L = 1, as Kraus operators do, but they are read as the jump "
            "operators of a Lindblad equation, which give another channel. For the Kraus operators "
            "[sqrt(1 - p) I, sqrt(p) Z] in each unit of time, pass the one jump sqrt(γ) Z with "
            "γ = -log(1 - 2p)/2; for decay with the probability p, sqrt(γ) S- with γ = -log(1 - p)"
        )
    return matrices


def _is_i_times_a_usual_jump(jump: np.ndarray) -> bool:
    is_imaginary = np.abs(jump.real).max() <= MATRIX_TOLERANCE * np.abs(jump).max()
    is_antihermitian = non_hermiticity(1j * jump) <= MATRIX_TOLERANCE
    return (is_imaginary or is_antihermitian) and non_hermiticity(jump) > MATRIX_TOLERANCE


def _are_kraus_operators(jumps: np.ndarray) -> bool:
    """Traceless jumps such as [S+, S-] do not count, since they are usually meant as jumps."""
    defect = np.abs((jumps.conj().mT @ jumps).sum(axis=0) - np.eye(jumps.shape[-1])).max()
    largest_trace = np.abs(np.trace(jumps, axis1=1, axis2=2)).max()
    return bool(defect <= PRINTED_TOLERANCE < largest_trace)
