"""How long a truncated or Trotterised run can be trusted, from reruns that are more exact."""

from dataclasses import dataclass, replace

import numpy as np

from .._tools.checks import as_positive
from .._tools.progress import showing_progress
from ..evolution.running import run_to
from ..methods.settings import Settings
from ..results.tracked import Track, longest_gap, quietly, recording_of
from ..storage.checkpoints import Checkpoint


@dataclass(frozen=True)
class Convergence:
    """What `check_convergence` found. The errors are changes of the entropy at each of `times`."""

    times: np.ndarray
    truncation_errors: np.ndarray
    step_errors: np.ndarray
    tolerance: float

    @property
    def trusted_until(self) -> float:
        """The last time up to which both errors together stay within `tolerance`, or 0 if none.

        >>> Convergence(np.arange(3), np.array([0, 0.1, 0.3]), np.zeros(3), 0.2).trusted_until
        1
        """
        within = self.truncation_errors + self.step_errors <= self.tolerance
        trusted = self.times[np.logical_and.accumulate(within)]
        return trusted[-1].item() if len(trusted) else 0

    def __repr__(self) -> str:
        text = f"The entropy is converged to {self.tolerance:g} up to t={self.trusted_until:g}"
        if self.trusted_until == self.times[-1]:
            return f"{text}, the end of the run."
        failed = np.argmax(self.truncation_errors + self.step_errors > self.tolerance)
        if self.step_errors[failed] > self.truncation_errors[failed]:
            return f"{text}. To go further, use a smaller dt."
        return f"{text}. To go further, use a larger max_bond or a smaller cutoff."


def check_convergence(
    run: Track, tolerance: float = 1e-2, *, progbar: bool | None = None
) -> Convergence:
    """Rerun a tracked run twice and compare the entropies at its cut.

    One rerun doubles `max_bond` and divides `cutoff` by 100. The other, for a Hamiltonian, halves
    `dt`. Together they cost about ten times the run. The changes estimate the errors; they are
    not bounds.

    Examples
    --------
    >>> from rule54_mpo import track
    >>> check_convergence(track("Z", 6, max_bond=10), tolerance=1e-9).trusted_until
    3
    """
    if not isinstance(run, Track):
        raise TypeError(f"run is a {type(run).__name__}; pass the result of track()")
    limit = as_positive("tolerance", tolerance)
    settings = run.settings
    recording = {"spectrum": recording_of(run)["spectrum"]}

    def change(finer: Settings) -> np.ndarray:
        with showing_progress(progbar):
            rerun = run_to(finer, run.times.tolist(), recording, Checkpoint(None))
        assert isinstance(rerun, Track)
        return np.abs(quietly(rerun).entropies - quietly(run).entropies)

    larger = settings.max_bond and 2 * settings.max_bond
    truncation = change(replace(settings, max_bond=larger, cutoff=settings.cutoff / 100))
    step = np.zeros_like(truncation)
    if settings.dt:
        step = change(replace(settings, dt=min(settings.dt, longest_gap(run)) / 2))
    return Convergence(run.times, truncation, step, limit)
