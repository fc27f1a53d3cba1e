"""The snapshots of a tracked run, and what can be measured at its times afterwards.

The exact and the explicit method keep only one cut of each time, since every further cut costs as
much again. They give the same operator whenever they are run, so the rest can be found on demand.
That is kept beside the snapshots, which never change.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._tools.interrupts import interruptible
from .._tools.progress import announce, chosen_progbar, progress, showing_progress
from .._tools.threads import own_threads
from ..measurements.recording import MEASUREMENTS, Profile, Snapshot
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.stand_in import measured_either_way
from ..mpo.spectra import SPECTRUM, Spectrum
from ..mpo.stored import StoredOperator
from ..storage.file_format import Run


class History:
    """A *row* is the number of one of the measured times."""

    def __init__(self, run: Run) -> None:
        assert run.recording is not None
        self.run, self.recording = run, run.recording
        self._progbar = chosen_progbar()
        self._later: dict[int, Snapshot] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self.run.snapshots)

    @property
    def cut(self) -> int:
        if "spectrum" not in self.recording:
            raise ValueError(
                "this run has cut=None, and so no entropies or bond dimensions; track it again "
                "with a cut, or measure its .final"
            )
        return self.recording["spectrum"]

    def values(self, name: str) -> list[Any]:
        return [self._row(row)[name] for row in range(len(self))]

    def column(self, name: str) -> np.ndarray:
        return np.array(self.values(name))

    def positions(self) -> range:
        """Those that were stored at some time."""
        starts = self.column("first_site")
        stops = starts + self.column("n_sites")
        return range(min(starts, default=0), max(stops, default=0))

    def spectra(self) -> list[Spectrum]:
        cut = self.cut
        # An older release may have spoilt a spectrum, which was then left out on loading.
        saved = [SPECTRUM.from_tree(self._row(row)) for row in range(len(self))]
        lacking = [row for row, s in enumerate(saved) if not (len(s.weights) or s.determinants)]
        self._measure(lacking, "the spectra", lambda o: SPECTRUM.to_tree(o.spectra([cut])[0]))
        return [SPECTRUM.from_tree(self._row(row)) for row in range(len(self))]

    def full_spectra(self, rows: Sequence[int]) -> list[Spectrum]:
        def take(stored: StoredOperator) -> Snapshot:
            (spectrum,) = stored.full_spectra([self.cut])
            return {"full_weights": spectrum.weights, "full_floor": spectrum.floor}

        lacking = [row for row in rows if "full_weights" not in self._row(row)]
        self._measure(lacking, "all Schmidt weights", take)
        found = map(self._row, rows)
        return [Spectrum(row["full_weights"], floor=row["full_floor"]) for row in found]

    def profiles(self, name: str) -> list[Profile]:
        settings = self.run.settings
        lacking = [row for row in range(len(self)) if name not in self._row(row)]
        # The long times that a cutoff is for would make the other cuts a very long wait.
        is_exact = not METHODS[settings.method].truncates and settings.cutoff <= CIRCUIT_CUTOFF
        if lacking and not (is_exact or "profiles" in self.recording):
            raise ValueError("this run kept no profiles; track it again with profiles=True")
        self._measure(lacking, "the other cuts", lambda o: MEASUREMENTS["profiles"].take(o, True))
        return self.values(name)

    def whole_run(self) -> Run:
        """With what was measured later, so that a file spares its reader that work."""
        return self.run._replace(snapshots=[self._row(row) for row in range(len(self))])

    def _row(self, row: int) -> Snapshot:
        snapshot = self.run.snapshots[row]
        return snapshot | self._later[row] if row in self._later else snapshot

    def _measure(
        self, rows: Sequence[int], what: str, take: Callable[[StoredOperator], Snapshot]
    ) -> None:
        if not rows:
            return
        times = [self.run.snapshots[row]["t"] for row in rows]
        with showing_progress(self._progbar), interruptible(), own_threads():
            if times[0] != self.run.t:
                announce(f"The track did not keep {what}, so it is evolved again to t={times[-1]}.")
            for row, t, stored in zip(rows, times, self._operators_at(times), strict=True):
                self._later[row] |= measured_either_way(take, stored, self.run.settings, t)

    def _operators_at(self, times: Sequence[float]) -> Iterator[StoredOperator]:
        settings, method = self.run.settings, METHODS[self.run.settings.method]
        stored, now = None, method.first_time(times)
        for t in progress(times, "evolving again"):
            if t == self.run.t:
                stored = self.run.stored
            else:
                stored = stored or method.start(settings, times, None)
                stored = stored if t == now else method.advance(stored, settings, now, t)
            now = t
            yield stored
