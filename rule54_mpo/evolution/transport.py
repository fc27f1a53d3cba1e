"""`transport`: the correlator at time t from two operators that have each evolved for half of it.

tr(O(t) B_x) = tr(O(t - s) B_x(-s)), and with noise B_x evolves under the adjoint instead. One
evolved B serves every x that the dynamics cannot tell apart.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._tools.checks import is_list
from .._tools.interrupts import interruptible, raise_if_interrupted, with_partial
from .._tools.progress import progress, showing_progress
from .._tools.threads import own_threads
from ..measurements.probing import Probing
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings
from ..methods.stand_in import measured_either_way
from ..models.base import Model
from ..models.wrapping import Adjoint
from ..mpo.arrays import phase_between
from ..mpo.stored import StoredOperator
from ..operators.reading import OperatorLike
from ..results.evolved import warn_if_moved_after_evolving, warn_of_spoilt_inputs
from ..results.probes_and_states import checked_probe
from ..results.transport import Doubling, Transport, connected_sum, correlator
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import Run
from ..storage.files import PathLike
from .arguments import make_settings
from .choosing import warn_if_hopeless
from .running import stopped_early
from .stepping import after_step, steps_ahead
from .times import as_time, is_multiple, is_same_time, require_steps_fit, steps_between

_LARGEST_EXPONENT = 100  # of ten, in a norm whose square is still a float


class _Partner(NamedTuple):
    settings: Settings
    sign: int  # of its time, against that of the operator


def transport(
    op: OperatorLike,
    t: float | Iterable[float],
    *,
    model: Model | None = None,
    probe: OperatorLike | None = None,
    method: str | None = None,
    length: int | None = None,
    max_bond: int | None = None,
    cutoff: float | None = None,
    dt: float | None = None,
    order: int | None = None,
    progbar: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Transport:
    """Find tr(O(t) B_x)/d^L at every site and time, with its sum rule and diffusion constant.

    Each operator evolves only for half of t, so this reaches twice as far as `track` does with the
    same truncation. That needs an infinite chain on which the dynamics repeats in space and time,
    no drive, and noise that leaves the maximally mixed state alone. In any other case O evolves all
    the way, and the title of the table says so. Rule 54 needs no doubling, and reaches t = 1000
    in seconds.

    Parameters
    ----------
    op
        The operator O, usually the density of a conserved charge.
    t
        The last time, or a list of times of growing |t|. A short list saves much work.
    probe
        The operator B, which by default is O.

    The other parameters are those of `evolve`.

    Examples
    --------
    >>> from rule54_mpo import models
    >>> run = transport("Sz", 2, model=models.XXZ(1), dt=0.25)
    >>> run.diffusion_constants[-2].round(2).item()
    0.63
    """
    file = Checkpoint(checkpoint)
    saved = file.read()
    settings, times = make_settings(
        op, t, model, "qubit", method, length, max_bond, cutoff, dt, order, "heisenberg", saved
    )
    require_steps_fit(settings, times[-1])
    warn_if_moved_after_evolving(op if probe is None else probe)
    warn_of_spoilt_inputs(probe)
    probing = checked_probe(settings.operator if probe is None else probe, settings)
    doubling, partners = _plan(settings, probing, cutoff)
    if not is_list(t):
        times = [
            as_time(0, settings.dynamics),
            *steps_between(0, times[0], _spacing(settings, doubling)),
        ]
    shares = [_share_of_probe(time, settings) if doubling.is_doubled else 0 for time in times]
    if saved:
        file.require_same(saved, settings, {"transport": doubling})
        taken = [snapshot["t"] for snapshot in saved.snapshots]
        if len(taken) > len(times) or not all(map(is_same_time, taken, times)):
            raise file.refusal(f"its times, up to t={taken[-1]:g}, are not the first of this run's")
    warn_if_hopeless(settings, times[-1] - shares[-1])
    with showing_progress(progbar), own_threads():
        run = saved._replace(settings=settings) if saved else _start(settings, doubling, partners)
        try:
            try:
                with interruptible():
                    ahead = list(zip(times, shares, strict=True))[len(run.snapshots) :]
                    for time, share in progress(ahead, f"transport of {settings.operator.name}"):
                        run = _measured(run, partners, time, share)
                        file.update(run)
            finally:
                file.update(run, force=True)
        except (MemoryError, KeyboardInterrupt) as error:
            reached = run.snapshots[-1]["t"] if run.snapshots else 0
            raise with_partial(
                stopped_early(error, settings, reached, file), Transport(run)
            ) from None
    return Transport(run)


def _plan(settings: Settings, probing: Probing, cutoff: float | None) -> tuple[Doubling, list]:
    """Whether the time is doubled, and the runs of the probe that this takes."""
    schedule, model = settings.schedule, settings.dynamics
    is_truncated = settings.max_bond or settings.cutoff > CIRCUIT_CUTOFF
    is_exact = schedule.is_rule54 and not (METHODS[settings.method].truncates and is_truncated)
    if is_exact or not (schedule.site_period and schedule.keeps_identity):
        return Doubling(probing, False), []
    if schedule.site_period == 1 and (factor := _of_transpose(settings, probing)) is not None:
        return Doubling(probing, True, of_transpose=factor), []
    dynamics, sign = (Adjoint(model), 1) if model.why_not_backwards else (model, -1)
    options = "qubit", settings.method, None, settings.max_bond, cutoff, settings.dt, settings.order
    probes = [probing.probe.moved(x.__add__) for x in range(schedule.site_period)]
    if METHODS[settings.method].obstacle(replace(settings, operator=probing.probe)):
        options = "qubit", "contract", *options[2:]
    runs = [make_settings(probe, 0, dynamics, *options, "heisenberg", None)[0] for probe in probes]
    return Doubling(probing, True), [_Partner(run, sign) for run in runs]


def _of_transpose(settings: Settings, probing: Probing) -> complex | None:
    """If the partner is a multiple of the transpose of O(t), that factor."""
    operator, probe = settings.operator, probing.probe
    is_in_range = max(abs(operator.mpo.exponent), abs(probe.mpo.exponent)) < _LARGEST_EXPONENT
    if probe.sites != operator.sites or not is_in_range:
        return None
    phase = phase_between(probe.mpo.arrays, [array.mT for array in operator.mpo.arrays])
    if phase is None or not settings.schedule.is_reversed_by_transposing(settings.dt or 1):
        return None
    return complex(phase * 10 ** (probe.mpo.exponent - operator.mpo.exponent))


def _spacing(settings: Settings, doubling: Doubling) -> float | None:
    """Of the times that are measured if only the last is given."""
    if (drive := settings.dynamics.drive) and drive.period:
        return drive.period
    if not (settings.dt and doubling.is_doubled):
        return settings.dt or (settings.dynamics.time_period if doubling.is_doubled else None)
    return settings.dynamics.time_period or 2 * settings.dt


def _share_of_probe(t: float, settings: Settings) -> float:
    """Half of t, rounded down to whole periods of the dynamics."""
    model = settings.dynamics
    if not (period := model.time_period or (None if model.is_continuous else 1)):
        return t / 2
    if not is_multiple(t, period):
        raise ValueError(
            f"t={t:g} is not a multiple of the period {period:g} of {model}, so it cannot be "
            f"divided in two; use t={math.ceil(t / period) * period:g}"
        )
    return int(round(t / period) / 2) * period


def _start(settings: Settings, doubling: Doubling, partners: list[_Partner]) -> Run:
    stored, *others = (
        METHODS[run.method].start(run, [0], None) for run in (settings, *(p[0] for p in partners))
    )
    doubling = doubling._replace(partners=tuple(others))
    initial_sum = complex(
        connected_sum(correlator(stored, doubling), settings.operator, doubling.probing)
    )
    return Run(settings, 0, stored, {"transport": doubling._replace(initial_sum=initial_sum)})


def _measured(run: Run, partners: list[_Partner], t: float, share: float) -> Run:
    """The run with one more time, of which the probe has evolved for this share."""
    assert run.recording
    doubling, settings = run.recording["transport"], run.settings
    stored = _advanced(run.stored, settings, run.t, t - share)
    others = tuple(
        _advanced(old, partner.settings, partner.sign * doubling.t, partner.sign * share)
        for old, partner in zip(doubling.partners, partners, strict=True)
    )
    doubling = doubling._replace(t=share, partners=others)
    profile = measured_either_way(
        lambda own: correlator(own, doubling), stored, settings, t - share
    )
    loss = np.max([operator.discarded_weight for operator in (stored, *others)])
    snapshots = (*run.snapshots, {"t": t, "discarded_weight": float(loss), "transport": profile})
    return Run(settings, t - share, stored, {"transport": doubling}, snapshots)


def _advanced(stored: StoredOperator, settings: Settings, t: float, last: float) -> StoredOperator:
    run = Run(settings, t, stored)
    for step in steps_ahead(run, [last]):
        run = after_step(run, step)
        raise_if_interrupted()
    return run.stored
