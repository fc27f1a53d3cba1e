"""The result of `track`."""

import math
from collections.abc import Sequence

import numpy as np

from ..checks import as_positive, as_real
from ..display import html_summary, text_table
from ..hdf5 import PathLike
from ..lattice import chain_sites
from .coordinates import coordinates
from .evolved import EvolvedOperator, entropies_of, tidy_correlation
from .file_format import Run, write_run
from .growth import GrowthFit, fit_growth
from .settings import RELIABLE_WEIGHT, tolerable_loss
from .snapshots import Recording, Snapshot

COLUMNS = ("t", "bond_dimension", "entropy", "discarded_weight")
# A rank counts as resolved while nothing above rounding error has gone or is about to.
_RESOLVED_WEIGHT = 1e-20


class Track:
    """Measurements of O(t) = U^-t O U^t at a series of times, as `track` and `load` return them.

    Every array has one entry, or one row, for each of `times`.

    Attributes
    ----------
    final
        The `EvolvedOperator` at the last time reached.
    settings
        The checked parameters, as on `final`.
    """

    def __init__(
        self, final: EvolvedOperator, recording: Recording, snapshots: Sequence[Snapshot]
    ) -> None:
        self.final = final
        self.settings = final.settings
        self._recording = recording
        self._snapshots = tuple(snapshots)

    @property
    def cut(self) -> float:
        """The cut of `bond_dimensions`, `entropies` and `schmidt_weights`."""
        position = self._recording.cut
        return coordinates(range(position, position + 1), self.settings)[0]

    @property
    def times(self) -> np.ndarray:
        """The times that were measured."""
        return np.array([snapshot.t for snapshot in self._snapshots])

    @property
    def bond_dimensions(self) -> np.ndarray:
        """The bond dimension at `cut`. For method="explicit" it is an upper bound on the rank."""
        return np.array([snapshot.bond_dimension for snapshot in self._snapshots])

    @property
    def entropies(self) -> np.ndarray:
        """The von Neumann operator entanglement at `cut`."""
        return self.renyi_entropies(1)

    @property
    def discarded_weights(self) -> np.ndarray:
        """The share of tr(O†O) that truncation had removed by each time."""
        return np.array([snapshot.discarded_weight for snapshot in self._snapshots])

    @property
    def sites(self) -> Sequence[float]:
        """The columns of `correlations` and `otocs`: every site that was stored at some time."""
        return coordinates(self._positions(), self.settings)

    @property
    def cuts(self) -> Sequence[float]:
        """The columns of `bond_profiles` and `entropy_profiles`."""
        return self.sites[:-1]

    @property
    def bond_profiles(self) -> np.ndarray:
        """The bond dimension at each time and each of `cuts`."""
        self._require_profiles()
        return self._rows("bond_profile", [1] * len(self._snapshots))

    @property
    def entropy_profiles(self) -> np.ndarray:
        """The von Neumann operator entanglement at each time and each of `cuts`."""
        self._require_profiles()
        return self._rows("entropy_profile", [0] * len(self._snapshots))

    @property
    def correlations(self) -> np.ndarray:
        """`correlation(probe)` at each time and each of `sites`."""
        probe, outside = self._probe(), [step.outer_correlation for step in self._snapshots]
        return tidy_correlation(self._rows("correlation", outside), probe, self.settings)

    @property
    def otocs(self) -> np.ndarray:
        """`otoc(probe)` at each time and each of `sites`."""
        self._probe()
        return self._rows("otoc", [0] * len(self._snapshots))

    def renyi_entropies(self, renyi: float) -> np.ndarray:
        """The entropy at `cut` for a Rényi index from 0 to `math.inf`."""
        return entropies_of([snapshot.weights for snapshot in self._snapshots], renyi, self.final)

    def schmidt_weights(self, t: float) -> np.ndarray:
        """The Schmidt weights at `cut`, at one of `times`."""
        return self._snapshots[step_index(self, t)].weights.copy()

    def reliable_until(self, discarded_weight: float = RELIABLE_WEIGHT) -> float:
        """The last time up to which truncation had removed at most this share, or 0 if none.

        The share is lowered for a finer `dt` than the default, and for an operator that is partly
        the identity, so that it stands for about the same error in any run.

        This is a quick guide. `check_convergence` measures the error of the entropy itself.
        """
        share = as_positive("discarded_weight", discarded_weight)
        limit = tolerable_loss(self.settings, share, longest_gap(self))
        count = _leading_count(self.discarded_weights <= limit)
        return self._snapshots[count - 1].t if count else 0

    def growth(self) -> GrowthFit:
        """Test the O(t²) claim on `bond_dimensions`.

        A capped bond dimension says nothing about the claim, so the fit stops where `max_bond`,
        `cutoff` or rounding starts to hide Schmidt values, or the ends of the chain can matter.
        """
        count = min(
            resolved_steps(self), steps_before_the_ends(self.times, self.cut, self.settings.length)
        )
        return fit_growth(self.bond_dimensions[:count], np.abs(self.times[:count]))

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `load`, atomically replacing any file of that name."""
        final = self.final
        write_run(
            path, Run(self.settings, final.t, final._stored, self._recording, self._snapshots)
        )

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(*_table(self))}"

    def _repr_html_(self) -> str:
        return html_summary(self._title(), *_table(self))

    def _title(self) -> str:
        return f"{self.settings.operator.name} at cut {self.cut:g} ({self.settings.describe()})"

    def _positions(self) -> range:
        stops = [snapshot.first_site + snapshot.n_sites for snapshot in self._snapshots]
        starts = [snapshot.first_site for snapshot in self._snapshots]
        return range(min(starts, default=0), max(stops, default=0))

    def _rows(self, field: str, outside: Sequence[complex]) -> np.ndarray:
        positions = self._positions()
        rows = []
        for snapshot, value in zip(self._snapshots, outside, strict=True):
            before = snapshot.first_site - positions.start
            after = positions.stop - snapshot.first_site - snapshot.n_sites
            padding = np.full(max(before, after), value)
            rows.append(
                np.concatenate([padding[:before], getattr(snapshot, field), padding[:after]])
            )
        return np.array(rows)

    def _require_profiles(self) -> None:
        if not self._recording.profiles:
            raise ValueError("this run kept no profiles; track it again with profiles=True")

    def _probe(self) -> np.ndarray:
        if self._recording.probe is None:
            raise ValueError("this run had no probe; track it in the qubit basis with probe='Sz'")
        return self._recording.probe


def records(run: Track) -> list[tuple[float, int, float, float]]:
    """One row of COLUMNS for each time."""
    columns = (run.times, run.bond_dimensions, run.entropies, run.discarded_weights)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _table(run: Track) -> tuple[list[str], list[list[str]]]:
    bond = "bond (upper bound)" if run.settings.method == "explicit" else "bond dimension"
    rows = [[f"{t:g}", str(chi), f"{s:.10f}", f"{lost:.1e}"] for t, chi, s, lost in records(run)]
    return ["t", bond, "entropy", "discarded"], rows


def longest_gap(run: Track) -> float:
    """The longest stretch between measurements, which no step exceeds."""
    return float(np.abs(np.diff(run.times, prepend=0)).max(initial=0)) or math.inf


def step_index(run: Track, t: float) -> int:
    """Where a time stands in `run.times`."""
    matches = np.flatnonzero(np.isclose(run.times, as_real("t", t), rtol=1e-9, atol=0))
    if not len(matches):
        raise ValueError(f"t={t} was not tracked; pass one of {run.times}")
    return int(matches[0])


def resolved_steps(run: Track) -> int:
    """How many of the first bond dimensions owe nothing to truncation."""
    resolved = [
        run.settings.method == "explicit"
        or snapshot.discarded_weight < _RESOLVED_WEIGHT < snapshot.weights[-1]
        for snapshot in run._snapshots
    ]
    return _leading_count(np.array(resolved, dtype=bool))


def steps_before_the_ends(times: np.ndarray, cut: float, length: int | None) -> int:
    """How many of the first times have a past light cone of the cut that fits in the chain."""
    if length is None:
        return len(times)
    chain = chain_sites(length)
    return _leading_count(2 * np.abs(times) <= min(cut - chain[0], chain[-1] - cut))


def _leading_count(flags: np.ndarray) -> int:
    return int(np.logical_and.accumulate(flags).sum())
