"""`evolve`, `track` and `load`."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, cast

from .._tools.checks import as_flag, is_list
from .._tools.progress import showing_progress
from ..measurements.recording import Recording, requested
from ..methods import METHODS
from ..models.base import Model
from ..operators.reading import OperatorLike
from ..results.evolved import EvolvedOperator, warn_if_moved_after_evolving, warn_of_spoilt_inputs
from ..results.probes_and_states import checked_probe, checked_state, require_qubits
from ..results.reliability import conserved_log_trace
from ..results.tracked import Track
from ..results.transport import Transport, is_transport
from ..storage.checkpoints import Checkpoint
from ..storage.file_format import read_run
from ..storage.files import PathLike
from .arguments import make_settings
from .running import result_of, run_to
from .times import as_time, require_steps_fit, steps_between


def evolve(
    op: OperatorLike,
    t: float,
    *,
    model: Model | None = None,
    basis: str = "qubit",
    method: str | None = None,
    length: int | None = None,
    max_bond: int | None = None,
    cutoff: float | None = None,
    dt: float | None = None,
    order: int | None = None,
    picture: str = "heisenberg",
    progbar: bool | None = None,
    checkpoint: PathLike | None = None,
) -> EvolvedOperator:
    """Evolve a local operator to O(t) = U^-t O U^t, or exp(iHt) O exp(-iHt).

    Parameters
    ----------
    op
        A name ("Z", "S+", "|010><000|@-1"), a product ("X@0 Y@1"), a sum ("S+0 S-1 + h.c."), a
        d^k x d^k matrix or a quimb MPO that starts at site 0, or {first_site: any of them, ...}.
        An earlier result goes on from where it is, on its own sites and chain.
    t
        The time, of either sign. For a circuit it is an integer, and one unit is both layers.
    model
        None for Rule 54, or one of `models`.
    basis
        "qubit", or "soliton" for M O(t) M†, which has a site at every half-integer too.
    method
        "contract" is the tuned contraction, and "quimb" the plain one. "exact" contracts an
        automaton or a circuit of permutations without rounding. "explicit" builds a local operator
        of Rule 54 from the paper's tensors, and reaches the longest times. The default is the one
        that is expected to be fastest, and it truncates nothing unless `max_bond` or `cutoff` asks.
    length
        None for the infinite chain, or the length of an open chain that starts at site
        -((length - 1) // 2).
    max_bond
        The most Schmidt values to keep at a cut.
    cutoff
        The share of tr(O†O) that one truncation may drop: by default 1e-24 for circuits and 1e-13
        for Hamiltonians, less with a finer `dt`.
        For method="explicit" it bounds the whole loss, by default to 1e-10.
    dt, order
        The Trotter step and order (1, 2 or 4) of a Hamiltonian. The defaults are fourth order and
        0.1 if the two-site term's spectrum has a width from 0.3 to 3, and scale with the units
        of energy otherwise. The last step lands on t.
    picture
        "heisenberg" evolves an observable. "schrodinger" evolves a density matrix, U^t ρ U^-t, and
        also takes a state as `op`: a pattern such as "01", a vector for all sites, a list of
        vectors, a function of the site, a QuTiP ket or a quimb MPS. "propagator" gives U^t O, so
        "I" gives the evolution operator. These two need a `length`.
    progbar
        Whether to show progress. By default long work does, in terminals and notebooks.
    checkpoint
        A file to keep up to date. If it exists, the same call resumes from it.

    Raises
    ------
    MemoryError
        Before work that cannot fit. If that shows only on the way, it is an `OutOfMemory`, whose
        `partial` holds the result so far. So does that of a `KeyboardInterrupt`.

    Examples
    --------
    >>> Ot = evolve("Z", 3)
    >>> Ot.bond_dimension(), round(Ot.entropy(), 6)
    (10, 1.625693)
    """
    if is_list(t):
        raise TypeError(f"t={reprlib.repr(t)} holds several times; pass one, or use track or sweep")
    file = Checkpoint(checkpoint)
    saved = file.read()
    settings, times = make_settings(
        op, t, model, basis, method, length, max_bond, cutoff, dt, order, picture, saved
    )
    require_steps_fit(settings, times[0])
    with showing_progress(progbar):
        return cast(EvolvedOperator, run_to(settings, times, None, file, saved))


def track(
    op: OperatorLike,
    t: float | Iterable[float],
    *,
    cut: float | None = 0,
    profiles: bool | None = None,
    probe: OperatorLike | None = None,
    state: Any = None,
    measure: str | Iterable[str] | Mapping[str, Any] | None = None,
    model: Model | None = None,
    basis: str = "qubit",
    method: str | None = None,
    length: int | None = None,
    max_bond: int | None = None,
    cutoff: float | None = None,
    dt: float | None = None,
    order: int | None = None,
    picture: str = "heisenberg",
    progbar: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Track:
    """Evolve as `evolve` does, and keep the bond dimension and the entropy on the way.

    Parameters
    ----------
    t
        The last time, to measure at 0 and after every step; or a list of times of growing |t|.
    cut
        Where to keep the Schmidt weights: between site `cut` and the next. With None, no entropy
        and no bond dimension is measured, which for a `probe` in Rule 54 is very much faster.
    profiles
        Whether to keep the bond dimension and entropy at all cuts. By default contraction does.
        For the other methods each cut costs as much as the first, so they find them only when
        they are first read. method="explicit" finds them only with `profiles=True` or `cutoff=0`.
    probe
        A local operator B, to keep its correlation and OTOC at all sites. For a density matrix in
        the Schrödinger picture, its mean at all sites is kept too, as `local_expectations`.
    state
        A state, as for `EvolvedOperator.expectation`, to keep the expectation value. The
        correlation is then taken in it too, but the OTOC stays at infinite temperature.
    measure
        Further measurements to keep, for `Track.measured`: "size_distribution", or any that was
        registered. Give a name, a list of names, or {name: its argument}.

    The other parameters are those of `evolve`.

    Examples
    --------
    >>> track("Z", 4).bond_dimensions.tolist()
    [1, 3, 6, 10, 15]
    """
    file = Checkpoint(checkpoint)
    saved = file.read()
    settings, times = make_settings(
        op, t, model, basis, method, length, max_bond, cutoff, dt, order, picture, saved
    )
    # The profiles come first, as they include the cut.
    is_profiled = (
        METHODS[settings.method].has_free_profiles and cut is not None
        if profiles is None
        else as_flag("profiles", profiles)
    )
    recording: Recording = {"profiles": True} if is_profiled else {}
    if cut is not None:
        recording["spectrum"] = settings.site_basis.cut_position(cut, settings.length)
    if (log_trace := conserved_log_trace(settings)) is not None:
        recording["trace_error"] = log_trace
    if state is not None:
        recording["expectation"] = checked_state(state, settings)
    if probe is not None:
        warn_if_moved_after_evolving(probe)
        recording["otoc"] = probing = checked_probe(probe, settings)
        recording["correlation"] = probing._replace(state=recording.get("expectation"))
        # A checkpoint of release 0.2 or earlier lacks it, and goes on without.
        if log_trace is not None and (not saved or "local_expectation" in (saved.recording or ())):
            recording["local_expectation"] = probing
    warn_of_spoilt_inputs(probe, state)
    for name, argument in requested(measure).items():
        require_qubits(f"measure={name!r}", settings)
        recording[name] = argument
    require_steps_fit(settings, times[-1])
    if not is_list(t):
        times = [as_time(0, settings.dynamics), *steps_between(0, times[0], settings.dt)]
    with showing_progress(progbar):
        return cast(Track, run_to(settings, times, recording, file, saved))


def load(path: PathLike) -> EvolvedOperator | Track | Transport:
    """Open a file written by `save`, or a checkpoint, as the kind of result that was saved.

    A damaged, foreign or newer file raises a ValueError that names the cause.

    Examples
    --------
    >>> evolve("Z", 3).save("z.h5")
    >>> load("z.h5").bond_dimension()
    10
    """
    run = read_run(path)
    return Transport(run) if is_transport(run) else result_of(run)
