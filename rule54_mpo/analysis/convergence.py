"""How long a truncated or Trotterised run can be trusted, from reruns that are more exact."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from .._tools.checks import as_positive
from .._tools.progress import showing_progress
from ..evolution.running import run_to
from ..methods import METHODS
from ..methods.settings import Settings
from ..results.reliability import entropy_error_of, entropy_scale
from ..results.tracked import Track, cut_of, longest_gap, quietly
from ..storage.checkpoints import Checkpoint


@dataclass(frozen=True)
class Convergence:
    """What `check_convergence` found. The errors are changes of the entropy at each of `times`."""

    times: np.ndarray
    truncation_errors: np.ndarray
    step_errors: np.ndarray
    tolerance: float
    _is_inherited: bool = field(default=False, kw_only=True)  # the error of an earlier run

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
        if self._is_inherited:
            return f"{text}. Repeat the run that this one goes on from, with less truncation."
        if self.step_errors[failed] > self.truncation_errors[failed]:
            return f"{text}. To go further, use a smaller dt."
        return f"{text}. To go further, use a larger max_bond or a smaller cutoff."


def check_convergence(
    run: Track, tolerance: float = 1e-2, *, progbar: bool | None = None
) -> Convergence:
    """Rerun a tracked run twice and compare the entropies at its cut.

    One rerun doubles `max_bond` and divides `cutoff` by 100. The other, for a Hamiltonian, halves
    `dt`. Together they cost about ten times the run. The changes estimate the errors; they are
    not bounds. Where the first rerun has lost too much to show the error, its discarded weight
    gives the estimate. That covers the truncation of an earlier result that this run goes on from,
    but not that result's Trotter error.

    If only a part of the operator evolves, its entropy is that much smaller, and so `tolerance` is
    multiplied by that part's share of tr(O†O).

    Examples
    --------
    >>> from rule54_mpo import track
    >>> check_convergence(track("Z", 6, max_bond=10), tolerance=1e-9).trusted_until
    3
    """
    if not isinstance(run, Track):
        raise TypeError(f"run is a {type(run).__name__}; pass the result of track()")
    settings, gap = run.settings, longest_gap(run)
    if (drive := settings.dynamics.drive) and (t := drive.first_difference(drive)):
        raise ValueError(
            f"the drive of {settings.dynamics} has changed since the run, at t={t:.6g}; a lambda "
            "reads its variables when it is called, so bind them, as in lambda t, w=w: cos(w * t)"
        )
    limit = as_positive("tolerance", tolerance) * float(f"{entropy_scale(settings):.3g}")
    recording = {"spectrum": settings.site_basis.cut_position(cut_of(run), None)}

    def rerun(finer: Settings) -> Track:
        with showing_progress(progbar):
            return quietly(cast(Track, run_to(finer, times.tolist(), recording, Checkpoint(None))))

    times, entropies = run.times, quietly(run).entropies
    larger = settings.max_bond and 2 * settings.max_bond
    wider = rerun(replace(settings, max_bond=larger, cutoff=settings.cutoff / 100))
    truncation = np.abs(wider.entropies - entropies)
    if METHODS[settings.method].truncates:
        unseen = entropy_error_of(settings, wider.discarded_weights, gap)
        truncation = np.maximum(truncation, unseen)
    step = np.zeros_like(truncation)
    if settings.dt:
        # A step also ends at each of the times, and after each period of a damping.
        longest = min(settings.dt, gap, settings.dynamics.time_period or gap)
        step = np.abs(rerun(replace(settings, dt=longest / 2)).entropies - entropies)
    inherited = entropy_error_of(settings, np.array(settings.operator.discarded_weight), gap)
    return Convergence(times, truncation, step, limit, _is_inherited=bool(inherited > limit))
