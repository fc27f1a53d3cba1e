"""The machine of an operator at one time, as a stored operator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._tools.progress import progress
from ..._tools.threads import parallel_stream
from ..._tools.warn import warn
from ...machines.operator_machines import OperatorMachine, machine_of
from ...machines.strings import mean_of
from ...models.schedule import RULE54
from ...mpo import gram
from ...mpo.gram_passes import Pruning
from ...mpo.scans import OnDemand
from ...mpo.sparse import SparseTensor
from ...mpo.spectra import Spectrum
from ...mpo.stored import SiteTensor, StoredOperator
from ...operators.local import LocalOperator
from ...operators.rationals import is_rational
from ..forecasts import (
    require_explicit_entropy_fits,
    require_explicit_sizes_fit,
    require_explicit_tensors_fit,
)
from ..sparse_operator import SparseOperator
from .counting import runs_on_paths
from .cuts import Cut
from .diagonal import Diagonal, diagonal_spectrum
from .halved_machines import halved
from .probes import from_generating_function
from .pruning import BondStates, all_states, heavy_states, site_tensor
from .quenches import correlation_in_state, mean_in_state
from .ranks import rank_at
from .routes import Request, spectra_at
from .sizes import moving_shares
from .spectra import kept_states, plain_grams, whole_weight

DEFAULT_LOSS = 1e-10  # the entropy is then good to about 1e-9
MEASURABLE_LOSS = 1e-14  # the loss is a difference of two sums of order 1
FAINTEST_PART = Fraction(1, 10**100)  # a smaller part of an operator has weights that underflow
_UNRESOLVED_LOSS = 1e-13  # what a spectrum may always leave out, as its Gram matrices would blur it
# "An error of the order of the loss" means at most this many times `discarded_weight`.
_ERROR_PER_LOSS = 10
_EDGE_STATES = 1 / 24  # for each control state, over t²; observed: 1/23 at most, and often 1/40
_FIRST_AIM, _LATER_AIM = 1 / 3, 0.7  # shares of the allowed loss; aiming low saves another try
_COST_PER_DIAGONAL_STEP = 1e6  # multiplications; this estimate only decides on threads
# A rank takes up to t³ steps, and memory for t² times the machine's states. At these limits that is
# some minutes and a few GiB.
_LAST_RANK, _MOST_STATES_FOR_RANK = 500, 3e7


class _PrunedTensors(NamedTuple):
    bonds: Sequence[BondStates]
    threshold: float
    lost: float  # of tr(O†O), or a bound on that if paths overlap


@dataclass
class StoredMachine(SparseOperator):
    """`operator` at time t. Each measurement chooses the states that it needs.

    Ranks, elements and values in states use all that can contribute. The others leave out light
    states, but never lose more than `discarded_weight`. The site tensors leave out those below a
    threshold. They start from `threshold`, or from a guess, and lower it until they lose no more.
    """

    can_cancel: ClassVar[bool] = False
    operator: LocalOperator
    t: int
    discarded_weight: float = 0.0
    threshold: float | None = None  # 0 if nothing is pruned
    known_spectra: dict[int, Spectrum] = field(default_factory=dict)
    known_full_spectra: dict[int, Spectrum] = field(default_factory=dict)
    known_ranks: dict[int, int] = field(default_factory=dict)

    @cached_property
    def window(self) -> range:
        return RULE54.light_cone(self.operator.sites, self.t, self.operator.is_diagonal)

    @property
    def machine(self) -> OperatorMachine:
        return self._machine_and_phase[0]

    @property
    def phase(self) -> complex:
        return self._machine_and_phase[1]

    @property
    def bond_is_bound(self) -> bool:
        return not (self._finds_ranks and is_rational(self.operator))

    def bond_dimensions(self, cuts: Sequence[int]) -> list[int]:
        if not self._finds_ranks:
            return self.stored_bond_sizes(cuts)
        missing = self.inner_bonds([cut for cut in cuts if cut not in self.known_ranks])
        modular = [Cut(halved(self.machine).residues, (n, len(self.window) - n)) for n in missing]
        ranks = parallel_stream(
            lambda cut: rank_at(cut, halved(self.machine).prime), modular, lambda cut: cut.cost
        )
        for bond, rank in zip(progress(missing, "ranks"), ranks, strict=True):
            self.known_ranks[self.window[bond - 1]] = rank
        return [self.known_ranks.get(cut, 1) for cut in cuts]

    def stored_bond_sizes(self, cuts: Sequence[int]) -> list[int]:
        by_bond = {}
        if inner := self.inner_bonds(cuts):
            bonds = range(inner[0], inner[-1] + 1)
            runs = runs_on_paths(self.machine.floats, len(self.window), bonds)
            by_bond = {n: int((run[3] - run[2]).sum()) for n, run in zip(bonds, runs, strict=True)}
        return [by_bond.get(cut + 1 - self.window[0], 1) for cut in cuts]

    def find_spectra(
        self, bonds: list[int], tolerance: float | None
    ) -> Iterator[tuple[int, Spectrum]]:
        sources = {bond: self._mirror_image(bond) for bond in bonds}
        distinct = sorted(set(sources.values()))
        spectra = self._distinct_spectra(distinct, tolerance)
        for source, spectrum in zip(progress(distinct, "cuts"), spectra, strict=True):
            yield from ((bond, spectrum) for bond in bonds if sources[bond] == source)

    def grams_at(self, bonds: list[int]) -> Iterator[tuple[int, csr_array, csr_array]]:
        for bond in bonds:
            cut = self._cut(bond)
            left, right = plain_grams(cut, kept_states(cut, 0.0))
            self._check_norm(gram.overlap(left, right))
            yield bond, left, right

    def sparse_tensors(self, state_bound: np.ndarray | None = None) -> Sequence[SparseTensor]:
        machine, n_sites = self.machine.floats, len(self.window)
        if state_bound is None:
            bonds = self._pruned.bonds
        else:
            # An element or a state may need few states, however little the site tensors may lose.
            loss = max(self.discarded_weight, DEFAULT_LOSS)
            require_explicit_tensors_fit(self.t, machine.n_states, loss)
            bonds = all_states(machine, n_sites, state_bound)
        return OnDemand(n_sites, lambda site: site_tensor(machine, bonds, site))

    def unpruned_tensors(self) -> Sequence[SiteTensor]:
        return self.site_tensors(np.ones((len(self.window), 2, 2)))

    def gram_pruning(self) -> Pruning:
        def part_weights(bond: int) -> tuple:
            is_outer = bond in (0, len(self.window))
            return (np.ones(1), np.ones(1)) if is_outer else self._pruned.bonds[bond][1:]

        # Where the tensors lose less than was expected, so must the Gram matrices.
        threshold = min(self._pruned.threshold, self._threshold_for(self.discarded_weight))
        return Pruning(threshold, part_weights)

    def with_measured_loss(self) -> "StoredMachine":
        """The same operator, whose `discarded_weight` is what its site tensors really lose.

        If a term is ε times fainter than the others, losing a share δ of it costs the weight ε²δ,
        but changes a correlator by εδ. So the error is lost / ε, which the reported weight covers.
        """
        pruned = self._pruned
        sizes = [abs(value) for string, value in self.machine.coefficients.items() if string]
        error = pruned.lost * (max(sizes) / min(sizes))
        lost = min(self.discarded_weight, max(pruned.lost, error / _ERROR_PER_LOSS))
        measured = replace(self, discarded_weight=lost, threshold=pruned.threshold)
        measured._pruned = pruned
        return measured

    def compact(self) -> StoredOperator:
        """With a cutoff, the tensors are handed out as they are, which is much faster."""
        return super().compact() if self.threshold == 0 else self

    def answer(self, measurement: str, *arguments: Any) -> Any:
        if measurement == "expectation":
            return mean_in_state(self, self.machine, self.t, *arguments)
        if measurement == "size_distribution":
            return self._size_distribution()
        if measurement not in ("correlation", "otoc"):
            return None
        if arguments[0].state:
            return correlation_in_state(self, self.machine, self.t, *arguments)
        (probing, shifts), is_otoc = arguments, measurement == "otoc"
        found = from_generating_function(self, self.machine, self.t, probing.probe, is_otoc)
        return found and found._replace(first=shifts.start, values=found.on(shifts))

    def _threshold_for(self, loss: float) -> float:
        """The threshold at which the site tensors are expected to lose nearly this much.

        Just outside the ellipse lie O(t) counter values for each control state, on each of O(t)
        bonds, and each weighs about the threshold. So the loss is a multiple of threshold · t².
        """
        n_edge_states = _EDGE_STATES * self.machine.floats.n_states * self.t**2
        return loss / (self.machine.most_overlaps * n_edge_states)

    def _first_threshold(self) -> float:
        """A faint part of the operator, such as εN in 1 + εN, needs a lower one than the rest.

        Its weights are of order ε², and it is to lose no larger share of them than the rest does.
        A part with ε below the cutoff may go altogether.
        """
        share = max(self.operator.traceless_share, float(FAINTEST_PART**2))
        machine, cutoff = self.machine, self.discarded_weight / share
        sizes = {string: abs(c) * machine.scale for string, c in machine.coefficients.items()}
        moving = max(size for string, size in sizes.items() if string)
        faintest = min(size for size in sizes.values() if size > cutoff * moving)
        return self._threshold_for(_FIRST_AIM * cutoff * min(1, faintest**2))

    def _check_norm(self, total: float) -> None:
        """The weights must add up to 1, less what was pruned. That tests the whole calculation."""
        if abs(total - 1) > _ERROR_PER_LOSS * self.discarded_weight + DEFAULT_LOSS:
            warn(
                f"the Schmidt weights add up to {total:.12f} instead of 1, so the entropy is less "
                "accurate than discarded_weight suggests; use a smaller cutoff",
            )

    @cached_property
    def _machine_and_phase(self) -> tuple[OperatorMachine, complex]:
        return machine_of(self.operator, self.t)

    @property
    def _finds_ranks(self) -> bool:
        return (
            abs(self.t) <= _LAST_RANK
            and self.machine.floats.n_states * self.t**2 <= _MOST_STATES_FOR_RANK
        )

    @property
    def _diagonal(self) -> Diagonal | None:
        """A diagonal operator on one site has a faster route of its own."""
        if len(self.operator.sites) > 1 or not self.operator.is_diagonal:
            return None
        site, coefficients = self.operator.sites[0], self.machine.coefficients
        on_zero, rise = (
            complex(coefficients.get(s, 0)) * self.machine.scale for s in ((), ((site, "N"),))
        )
        on_one = -(on_zero + rise) * rise.conjugate() / abs(rise)
        return Diagonal(abs(self.t), (self.t > 0) != (site % 2 == 0), on_one, abs(rise))

    def _cut(self, bond: int) -> Cut:
        return Cut(halved(self.machine).floats, (bond, len(self.window) - bond))

    def _mirror_image(self, bond: int) -> int:
        """The bond, or one on its right that has the same spectrum by symmetry."""
        if (centre := self.machine.mirror_centre) is None:
            return bond
        image = 2 * (centre - self.window[0]) + 1 - bond
        return image if bond < image < len(self.window) else bond

    def _distinct_spectra(self, bonds: list[int], tolerance: float | None) -> Iterator[Spectrum]:
        loss = max(self.discarded_weight, _UNRESOLVED_LOSS)
        if diagonal := self._diagonal:
            middle = len(self.window) // 2
            return parallel_stream(
                lambda bond: diagonal_spectrum(diagonal, bond - 1 - middle, loss, tolerance),
                bonds,
                lambda _: _COST_PER_DIAGONAL_STEP * abs(self.t),
            )
        require_explicit_entropy_fits(self.t, self.operator.is_diagonal, loss)
        request = Request(self._loss_of_paths(loss), tolerance, self._check_norm)
        return spectra_at(
            [self._cut(bond) for bond in bonds], halved(self.machine), self.t, request
        )

    def _loss_of_paths(self, loss: float) -> float:
        """What the pruned paths may weigh, if the entropy is to have an error of this order."""
        # Beside a string that it overlaps, one that is ε times fainter weighs ε² but moves the
        # entropy by ε. So dropping a weight w gives an error w / ε, and w is lowered to match.
        faintness = min(1, _ERROR_PER_LOSS * max(self.machine.faintest_overlap, loss))
        return faintness * loss / self.machine.most_overlaps

    def _size_distribution(self) -> np.ndarray:
        machine, cut = self.machine, self._cut(len(self.window) // 2)
        share = max(self.operator.traceless_share, float(FAINTEST_PART**2))
        loss = max(self.discarded_weight, _UNRESOLVED_LOSS * share)
        require_explicit_sizes_fit(self.t, loss / share)
        shares = np.maximum(moving_shares(cut, self._loss_of_paths(loss)), 0)
        shares[0] = abs(complex(mean_of(machine.coefficients)) * machine.scale) ** 2
        self._check_norm(shares.sum())
        return shares / shares.sum()

    @cached_property
    def _pruned(self) -> _PrunedTensors:
        threshold = self._first_threshold() if self.threshold is None else self.threshold
        machine, n_sites = self.machine.floats, len(self.window)
        cutoff = max(threshold, self.discarded_weight)
        require_explicit_tensors_fit(self.t, machine.n_states, cutoff)
        whole = whole_weight(self._cut(n_sites // 2)) if threshold else 0.0
        while threshold:
            bonds, kept = heavy_states(machine, halved(self.machine).floats, n_sites, threshold)
            # The square of a sum of m paths is at most m times the sum of their squares.
            is_measurable = whole - kept > MEASURABLE_LOSS * whole
            lost = self.machine.most_overlaps * (whole - kept) if is_measurable else 0.0
            if lost <= self.discarded_weight:
                return _PrunedTensors(bonds, threshold, lost)
            del bonds
            threshold *= _LATER_AIM * self.discarded_weight / lost
        return _PrunedTensors(all_states(machine, n_sites), 0.0, 0.0)
