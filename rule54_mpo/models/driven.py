"""Hamiltonians that depend on time."""

import math
import reprlib
from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any, Self

import numpy as np

from .._tools.checks import as_positive, is_list
from .._tools.lattice import chain_sites
from .._tools.trees import Tree, listed, numbered
from .._tools.warn import warn
from .base import MODEL, Model, Step
from .copies import note_as_built
from .drives import Drive
from .hamiltonian import Hamiltonian, bracketed
from .layers import Gates, Layer
from .local_terms import Place
from .summands import is_quimb_hamiltonian
from .trotter import clocked_sequence


class Driven(Model):
    """H(t) = static + Σ f(t) hamiltonian, with the true time ordering in every picture.

    An operator becomes U(t)† O U(t), so the last instant meets O first. In the Heisenberg picture a
    run can therefore go on from one time to another only if they differ by whole periods. Any other
    time of a `track` is an evolution of its own, so give it a short list of times.

    The default `dt` is found from samples of the functions, with a warning if none resolves them.
    A function may jump at multiples of `dt`. A pulse shorter than dt/10 can go unseen. A file holds
    those samples, and not the functions.

    Parameters
    ----------
    static
        A Hamiltonian, or None.
    drives
        A list of pairs: a Hamiltonian, and a function of the time that gives a real number.
    period
        That of all the functions, if they have one. It is checked, and `dt` divides it by default.

    Attributes
    ----------
    static, drives, period, name, local_dim, length

    Examples
    --------
    >>> import math, rule54_mpo as r54
    >>> model = Driven(None, [(Hamiltonian(field="Sx"), math.cos)])
    >>> mean = r54.evolve("Z", 1, model=model).expectation("0")
    >>> round(mean, 6), round(math.cos(math.sin(1)), 6)
    (0.666367, 0.666367)
    """

    kind = "Driven"
    is_continuous = True
    checked_attributes = ("static", "drives", "period")
    derived_attributes = ("local_dim", "length")
    drive: Drive

    def __init__(self, static: Any, drives: Any, period: float | None = None) -> None:
        self.static = None if static is None else _as_hamiltonian("static", static)
        self.drives = _read_drives(drives)
        self.period = None if period is None else as_positive("period", period)
        self.drive = Drive([function for _, function in self.drives], self.period)
        total = self._parts[0]
        self.local_dim, self.length = total.local_dim, total.length
        self.shortest_chain = total.shortest_chain
        names = [f"{_name_of(f)}(t) * {bracketed(h.name)}" for h, f in self.drives]
        self.name = " + ".join([self.static.name, *names] if self.static else names)

    @cached_property
    def _parts(self) -> list[Hamiltonian]:
        """The static part and the others, all with the same local dimension, widths and length."""
        driven = [hamiltonian for hamiltonian, _ in self.drives]
        parts = [self.static or 0 * driven[0], *driven]
        zero = 0 * sum(parts[1:], parts[0])
        return [part + zero for part in parts]

    @cached_property
    def _generators(self) -> dict[Place, np.ndarray]:
        """The shares of those parts in each gate that has been needed."""
        return {}

    def _with(self, drive: Drive, hamiltonians: Sequence[Any] | None = None) -> "Driven":
        static, *driven = hamiltonians or [self.static, *(h for h, _ in self.drives)]
        pairs = [(h, function) for h, (_, function) in zip(driven, self.drives, strict=True)]
        model = Driven(static, pairs, self.period)
        model.drive, model.name = drive, self.name
        note_as_built(model)
        return model

    def rebuilt(self, changed: set[str]) -> Model:
        return Driven(self.static, self.drives, self.period)

    def on_chain(self, length: int | None) -> Model:
        super().on_chain(length)
        hamiltonians = [self.static, *(hamiltonian for hamiltonian, _ in self.drives)]
        return self._with(self.drive, [h and h.on_chain(length) for h in hamiltonians])

    def until(self, t: float) -> Model:
        frequencies = [part.local_terms.fastest_frequency for part in self._parts]
        # Replacing a function by a `partial` does not show as a change, so they are read again.
        drive = Drive([function for _, function in self.drives], self.period)
        return self._with(drive.fitted(t, frequencies))

    def undriven(self) -> Hamiltonian:
        return self._typical

    @cached_property
    def _typical(self) -> Hamiltonian:
        """H with each function near its extreme value.

        The factors are irrational, since at the extreme itself a ramp often cancels a static term.
        """
        static, *driven = self._parts
        shares = 1 - np.arange(1, len(driven) + 1) * math.sqrt(2) % 1 / 3
        factors = shares * self.drive.extremes()
        return sum((f * h for f, h in zip(factors, driven, strict=True)), static)

    def time_step(self, dt: object, order: object) -> tuple[float, int]:
        drive = self.drive
        step, checked = self.undriven().time_step(drive.default_dt if dt is None else dt, order)
        if dt is None and drive.unresolved_at is not None:
            warn(
                f"cannot tell which dt resolves {self}, whose drive jumps, has a kink or changes "
                f"very fast near t={drive.unresolved_at:.4g}; the run uses dt={step:g}, so compare "
                "it with a smaller dt, or pass one of which the times of all jumps are multiples"
            )
        elif dt is not None and (t := drive.unresolved_time(step)) is not None:
            is_known = drive.unresolved_at is None
            warn(
                f"dt={step:g} does not resolve the drive of {self} near t={t:.4g}; use "
                + (f"dt={drive.default_dt:g}, or " if is_known else "a smaller dt, or ")
                + "one of which the times of all jumps are multiples"
            )
        return step, checked

    def relative_step(self, dt: float) -> float:
        return self.undriven().relative_step(dt)

    def parameters(self) -> Tree:
        return {
            "static": self.static and MODEL.to_tree(self.static),
            "drives": numbered([MODEL.to_tree(hamiltonian) for hamiltonian, _ in self.drives]),
            "period": self.period,
            "samples": self.drive.to_tree(),
        }

    @classmethod
    def from_parameters(cls, parameters: Tree) -> Self:
        static, period = parameters.get("static"), parameters.get("period")
        drives = [
            (MODEL.from_tree(tree), unknown_function) for tree in listed(parameters["drives"])
        ]
        model = cls(static and MODEL.from_tree(static), drives, period)
        model.drive = Drive(model.drive.functions, period, **parameters["samples"])
        return model

    def layers(self, step: Step) -> list[Layer]:
        """Those of a `Hamiltonian`, in which the clock is one more part of the Trotter formula."""
        terms = [part.local_terms for part in self._parts]
        chain, width = None if step.length is None else chain_sites(step.length), terms[0].width
        symmetries = [unitary for part in terms for unitary in part.symmetries]

        @cache
        def gate(place: Place, factors: tuple) -> np.ndarray:
            if (generators := self._generators.get(place)) is None:
                generators = self._generators[place] = np.array([t.generator(place) for t in terms])
            product = np.eye(generators.shape[-1])
            for _, share, age in factors:
                values = [1, *self.drive.at(step.stop - age * step.duration)]
                energies, states = np.linalg.eigh(np.tensordot(values, generators, 1))
                phases = np.exp(-1j * share * step.duration * energies)
                product = product @ (states * phases) @ states.conj().T
            return product

        def gate_at(x: int, factors: tuple) -> np.ndarray:
            return gate(terms[0].place(chain.index(x) if chain else 0, step.length), factors)

        return [
            Gates(
                partial(gate_at, factors=tuple(same)),
                width,
                part,
                symmetries,
                is_near_identity=True,
            )
            for part, same in groupby(clocked_sequence(width, step.order), lambda factor: factor[0])
        ]


def unknown_function(t: float) -> float:
    """It takes the place of a function in a model that was read from a file."""
    raise ValueError(
        "this driven model comes from a file, which does not hold its functions; make the "
        "models.Driven again, and to resume, repeat the original call with its checkpoint"
    )


def _read_drives(drives: Any) -> list[tuple[Hamiltonian, Any]]:
    def is_pair(item: Any) -> bool:
        return isinstance(item, list | tuple) and len(item) == 2 and callable(item[1])

    pairs = [drives] if is_pair(drives) else list(drives) if is_list(drives) else []
    if not pairs or not all(map(is_pair, pairs)):
        raise TypeError(
            f"drives={reprlib.repr(drives)} is not a list of pairs; pass a Hamiltonian and a "
            "function of the time for each, as in [(models.Hamiltonian(field='X'), math.cos)]"
        )
    return [(_as_hamiltonian(f"drives[{n}][0]", h), f) for n, (h, f) in enumerate(pairs)]


def _as_hamiltonian(name: str, given: Any) -> Hamiltonian:
    if isinstance(given, Hamiltonian):
        return given
    if is_quimb_hamiltonian(given):
        return Hamiltonian(given)
    advice = "wrap a term in models.Hamiltonian(term), and a field in models.Hamiltonian(field=...)"
    if isinstance(given, Model):
        advice = "list all drives in one Driven, and put noise around it, as in Noisy(Driven(...))"
    raise TypeError(f"{name}={reprlib.repr(given)} is not a Hamiltonian; {advice}")


def _name_of(function: Any) -> str:
    name = getattr(function, "__name__", "f")
    return name if name.isidentifier() else "f"
