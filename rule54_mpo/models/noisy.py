"""Any model with Lindblad noise or a Kraus channel, on every site or on some."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.linalg

from .._tools.display import shortened
from .._tools.lattice import chain_sites
from .._tools.precision import MACHINE_EPSILON, ROUNDING_AMPLITUDE
from .._tools.trees import Tree, listed, numbered
from .._tools.warn import collecting_warnings, warn
from .automaton import Rule54
from .base import MODEL, Model, Step
from .checking import require_model
from .layers import Channel, Layer
from .noise_inputs import (
    name_of_jumps,
    read_jumps,
    read_kraus,
    read_sites,
    stacked,
    warn_of_named_sites,
)
from .trotter import TOLERABLE_ROUNDING, default_step, dividing_step, trotter_sequence
from .wrapping import Wrapping

# A Trotter formula is accurate only if the noise changes little in one step. The fourth order also
# runs the noise backwards for a while, and was observed to blow up beyond the second of these.
_ACCURATE_RATE_TIMES_DT, _STABLE_RATE_TIMES_DT = 1, 3
_RUINOUS_ROUNDING = 1e-3  # an error in one step that would show in a plot
_RATE_TIMES_SUBSTEP = 0.1  # for exp(D) between two periods; its error was observed to be below 1e-7
_LONGEST_LIST_OF_SITES = 24  # characters, in a name


class Noisy(Wrapping):
    """`model` with the dissipator D(ρ) = Σ_x Σ_L (L ρ L† - {L†L, ρ}/2).

    For a Hamiltonian, dρ/dt = -i[H, ρ] + D(ρ). With discrete time, exp(D) acts on the state after
    each period. An operator evolves under the adjoint, so its norm decays. The result keeps that
    norm, and the decay never counts as `discarded_weight`. For two baths, wrap the model twice.

    Parameters
    ----------
    model
        Any model, or None for Rule 54.
    jumps
        The jump operators L: a matrix or a name on one site or on two neighbouring sites, or a list
        of them. They include the square root of their rate, as in "sqrt(0.1) Z".
    kraus
        For discrete time, the operators K of a one-site channel ρ -> Σ K ρ K†. It acts after each
        period, and after the jumps.
    sites
        The first site of each place where the noise acts. By default it acts wherever it fits.

    Attributes
    ----------
    model, jumps, kraus, sites, name, local_dim, length

    Examples
    --------
    >>> import rule54_mpo as r54
    >>> dephased = Noisy(r54.models.XXZ(0), ["sqrt(0.5) Sz"])
    >>> round(r54.evolve("X", 2, model=dephased, length=2).expectation([0.6, 0.8]), 4)
    0.3146
    """

    kind = "Noisy"
    why_not_backwards = "noise cannot be undone"
    checked_attributes = ("model", "jumps", "kraus", "sites")
    derived_attributes = ("local_dim", "length")

    def __init__(
        self, model: Model | None, jumps: Any = (), kraus: Any = None, sites: Any = None
    ) -> None:
        require_model(model)
        self.model = model or Rule54()
        inner = copy.deepcopy(self.model)  # which is up to date with any changes
        if inner.is_for_observables:
            raise ValueError(
                f"{inner} is damped, and noise comes first; use DAOE(Noisy(model, ...))"
            )
        if inner.is_continuous and kraus is not None:
            raise ValueError(
                f"kraus needs discrete time, but {inner} has continuous time; pass jumps instead"
            )
        self._follow(inner)
        self.jumps, self.kraus = (
            read_jumps(jumps, self.local_dim),
            read_kraus(kraus, self.local_dim),
        )
        self.sites = read_sites(sites)
        for name, given in (("jumps", jumps), ("kraus", kraus)):
            warn_of_named_sites(name, given, self.sites, self.local_dim)
        if isinstance(inner, Noisy) and inner.sites == self.sites and inner.kraus is None:
            # The dissipators add.
            assert isinstance(self.model, Noisy)
            self.jumps = stacked([*inner.jumps, *self.jumps]) if len(inner.jumps) else self.jumps
            self.model, inner = self.model.model or Rule54(), inner.model
        self.name = f"{inner.name} with {self._description(jumps)}"
        self.site_period = None if self.sites is not None else self.site_period

    def _description(self, given_jumps: Any) -> str:
        words = [f"noise{name_of_jumps(given_jumps, self.jumps)}"] * bool(
            len(self.jumps) or self.kraus is None
        )
        words += ["a Kraus channel"] * (self.kraus is not None)
        places = "" if self.sites is None else f" at {list(self.sites)}"
        return " and ".join(words) + shortened(places, _LONGEST_LIST_OF_SITES)

    def rebuilt(self, changed: set[str]) -> Model:
        if type(self).parameters is not Noisy.parameters:  # a subclass with its own
            return super().rebuilt(changed)
        if "jumps" in changed:
            return Noisy(self.model, self.jumps, self.kraus, self.sites)
        return self._around(self.model)

    def _around(self, model: Model) -> "Noisy":
        with collecting_warnings():  # the first reading of the jumps gave them
            return Noisy(model, self.jumps, self.kraus, self.sites)

    def on_chain(self, length: int | None) -> Model:
        if length and self.sites:
            chain, width = chain_sites(length), max(self._dissipators, default=1)
            if outside := [x for x in self.sites if x not in chain or x + width - 1 not in chain]:
                raise ValueError(
                    f"the noise at site {outside[0]} does not fit on a chain of length={length}, "
                    f"whose sites are {chain[0]}..{chain[-1]}; pass sites from {chain[0]} to "
                    f"{chain[-1] - width + 1}"
                )
        return super().on_chain(length)

    def parameters(self) -> Tree:
        model = MODEL.to_tree(self.model)
        if self.kraus is None and self.sites is None and 2 not in self._dissipators:
            return {"model": model, "jumps": self.jumps}
        # Without an entry `jumps`, a release that knows only those cannot mistake the model.
        sites = None if self.sites is None else np.array(self.sites, np.int64)
        jumps = numbered(list(self.jumps))
        return {"model": model, "jump_list": jumps, "kraus": self.kraus, "sites": sites}

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        jumps = parameters["jumps"] if "jumps" in parameters else listed(parameters["jump_list"])
        others = parameters.get("kraus"), parameters.get("sites")
        with collecting_warnings():
            return cls(MODEL.from_tree(parameters["model"]), jumps, *others)

    def time_step(self, dt: object, order: object) -> tuple[float | None, int | None]:
        step, checked_order = self.model.time_step(dt, order)
        rate = self._rate
        if step and dt is None and rate:
            limit = min(step, default_step(rate))
            # The steps must still end wherever a drive jumps.
            step = dividing_step(step, limit) if self.drive else limit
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
        strength = max((float(np.linalg.norm(jump, 2)) for jump in self.jumps), default=0) ** 2
        if (error := MACHINE_EPSILON * strength * time) <= TOLERABLE_ROUNDING:
            return
        if all(_is_complete(dissipator, time) for dissipator in self._dissipators.values()):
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
            return [*self._after_a_period, *self.model.layers(step)]
        # The last part of the Trotter formula is a whole step of the model. That step need only be
        # symmetric in time, which the second order is.
        inner = step._replace(start=step.stop, order=1 if step.order == 1 else 2)
        layers: list[Layer] = []
        for part, share in trotter_sequence(len(self._parts) + 1, step.order):
            time = share * step.duration
            if part == len(self._parts):
                # The layers begin with the last instant, so the clock runs down.
                inner = inner._replace(start=inner.start - time, stop=inner.start)
                layers += self.model.layers(inner)
            else:
                layers.append(_channel(self._parts[part], time, is_short=True))
        return layers

    @cached_property
    def _after_a_period(self) -> list[Channel]:
        """The Kraus channel and exp(D). Parts of D that do not commute need a Trotter formula."""
        parts, layers = self._parts, []
        if self.kraus is not None:
            matrix = np.sum([np.kron(k.conj().T, k.T) for k in self.kraus], axis=0)
            layers.append(Channel(matrix, matrix - np.eye(len(matrix)), sites=self.sites))
        if len(parts) == 1 or _all_commute(self._dissipators, self.local_dim):
            return layers + [_channel(part, 1) for part in parts]
        count = math.ceil(self._rate / _RATE_TIMES_SUBSTEP)
        factors = trotter_sequence(len(parts), 4)
        return layers + [_channel(parts[n], share / count, True) for n, share in factors] * count

    @cached_property
    def _parts(self) -> list[Channel]:
        """D as a sum of parts, in each of which no two places overlap."""
        return [
            Channel(dissipator, dissipator, width, offset, self.sites)
            for width, dissipator in self._dissipators.items()
            for offset in range(width)
            if self.sites is None or any(x % width == offset for x in self.sites)
        ]

    @cached_property
    def _dissipators(self) -> dict[int, np.ndarray]:
        """For each width, O -> Σ L† O L - {L†L, O}/2, as a matrix that acts on O.ravel()."""
        totals: dict[int, np.ndarray] = {}
        for jump in sorted(self.jumps, key=len):
            identity, rate = np.eye(len(jump)), jump.conj().T @ jump
            anticommutator = np.kron(rate, identity) + np.kron(identity, rate.T)
            width = 1 + (len(jump) > self.local_dim)
            totals[width] = (
                totals.get(width, 0) + np.kron(jump.conj().T, jump.T) - anticommutator / 2
            )
        return totals or {1: np.zeros((self.local_dim**2,) * 2)}

    @cached_property
    def _rate(self) -> float:
        """About the fastest decay on one site, which lies in as many places as a jump has sites."""
        rates = (
            w * np.abs(np.linalg.eigvals(total)).max() for w, total in self._dissipators.items()
        )
        return float(sum(rates))


def _channel(part: Channel, time: float, is_short: bool = False) -> Channel:
    matrix = scipy.linalg.expm(time * part.generator)
    return replace(part, matrix=matrix, is_near_identity=is_short)


def _is_complete(dissipator: np.ndarray, time: float) -> bool:
    """Dephasing and decay have a triangular dissipator, whose exponential is exact.

    If they are strong, only diagonal entries survive, and each does so in full or not at all.
    """
    is_diagonal = np.eye(math.isqrt(len(dissipator)), dtype=bool).ravel()
    survival = np.exp(time * np.diagonal(dissipator).real.clip(max=0))
    is_triangular = not (np.triu(dissipator, 1).any() and np.tril(dissipator, -1).any())
    is_exact = is_triangular and np.array_equal(survival, is_diagonal & (survival > 0))
    return is_exact and bool(np.isfinite(scipy.linalg.expm(time * dissipator)).all())


def _all_commute(dissipators: dict[int, np.ndarray], d: int) -> bool:
    """Whether they do in all places, as a random operator on three sites shows."""
    start = np.random.default_rng(54).normal(size=(d**3, d**3))
    places = [(width, first) for width in dissipators for first in range(4 - width)]

    def applied(operator: np.ndarray, width: int, first: int) -> np.ndarray:
        shape, size = (d**first, d**width, d ** (3 - first - width)), d**width
        matrix = dissipators[width] / (np.abs(dissipators[width]).max() or 1)
        legs = matrix.reshape([size] * 4), operator.reshape(shape * 2)
        return np.einsum("ijkl,akbcld->aibcjd", *legs).reshape(operator.shape)

    return all(
        np.abs(applied(applied(start, *a), *b) - applied(applied(start, *b), *a)).max()
        <= 100 * ROUNDING_AMPLITUDE
        for a in places
        for b in places
    )
