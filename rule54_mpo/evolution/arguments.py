"""From the arguments of `evolve` to checked settings."""

import copy
import re
from dataclasses import replace
from typing import Any

from .._tools.checks import as_choice, as_limit, is_list
from .._tools.lattice import require_inside
from .._tools.warn import warn
from ..bases import BASES
from ..methods.base import CIRCUIT_CUTOFF, DEFAULT_PRECISION
from ..methods.settings import Settings
from ..models import Rule54
from ..models.base import Model
from ..models.checking import as_length, require_model
from ..models.copies import KeptModel
from ..models.schedule import PICTURES, Schedule
from ..models.wrapping import innermost
from ..operators.reading import OperatorLike, parse_operator
from ..results.evolved import EvolvedOperator, results_in
from ..storage.file_format import Run
from .choosing import choose_method
from .cutoffs import as_cutoff, chosen_cutoff
from .density_matrices import as_density_matrix
from .times import as_time, as_times, is_multiple


def make_settings(
    op: OperatorLike,
    t: Any,
    model: Model | None,
    basis: str,
    method: str | None,
    length: int | None,
    max_bond: int | None,
    cutoff: float | None,
    dt: float | None,
    order: int | None,
    picture: str,
    saved: Run | None,
) -> tuple[Settings, list[float]]:
    """Check the arguments of `evolve`, and fill in defaults that let a `saved` run resume."""
    require_model(model)
    given_model, model = model, copy.deepcopy(model)
    basis, dynamics = as_choice("basis", basis, BASES), model or Rule54()
    if length is None and not dynamics.length and isinstance(op, EvolvedOperator):
        length = op.settings.length  # a result goes on from where it is
    else:
        length = as_length(length, dynamics)
    model = model and model.on_chain(length)
    times = as_times(t, dynamics) if is_list(t) else [as_time(t, dynamics)]
    model = model and model.until(times[-1])
    dynamics = model or Rule54()
    dt_given, (dt, order) = dt, dynamics.time_step(dt, order)
    # Under a drive the default follows the last time, so a checkpoint's may be finer.
    if saved and dynamics.drive and dt_given is None and 0 < (saved.settings.dt or 0) < (dt or 0):
        dt, order = dynamics.time_step(saved.settings.dt, order)
    schedule = Schedule(dynamics, length, order, _as_picture(picture, length))
    if dynamics.is_for_observables and schedule.picture != "heisenberg":
        raise ValueError(
            f"{dynamics} is defined only for observables, and not for picture={picture!r}; use "
            "picture='heisenberg', or the model inside it"
        )
    if schedule.acts_on_kets_only and schedule.is_noisy:
        raise ValueError(
            f"{dynamics} has no evolution operator for picture='propagator'; "
            "use picture='schrodinger' or 'heisenberg', or leave out the noise"
        )
    BASES[basis].require_covers(schedule)
    earlier_results = results_in(op)
    if schedule.picture == "schrodinger" and length:
        op = as_density_matrix(op, dynamics.local_dim, length)
    elif isinstance(op, str) and re.fullmatch(r"\s*[01]{2,}\s*", op):
        warn(
            f"{op!r} is read as a number times the identity; to evolve the state of that name, "
            "pass picture='schrodinger' and a length"
        )
    operator = parse_operator(op, dynamics.local_dim, length)
    require_inside(operator.sites, length)
    max_bond = as_limit("max_bond", max_bond, minimum=1)
    if any(factor.discarded_weight >= 1 for factor in operator.mpo_factors):
        raise ValueError(
            f"truncation has left nothing of {operator.name}, whose discarded_weight is 1, so it "
            "cannot go on; repeat the earlier run with a larger max_bond or a smaller cutoff"
        )
    for result in earlier_results:
        _warn_of_surprises(result, operator.name, model, schedule.picture, times)
    share = as_cutoff(cutoff)
    kept = None if model is None else KeptModel(model, given_model)
    draft = Settings(operator, kept, basis, "", length, max_bond, 0.0, dt, order, schedule.picture)
    if saved and saved.format_version == 1 and dt and saved.settings.dt:
        # Those files had defaults that did not follow a weak Hamiltonian.
        if dt_given is None and saved.settings.dt == 0.1:
            draft = replace(draft, dt=0.1)
        if share is None and saved.settings.cutoff <= DEFAULT_PRECISION:
            share = saved.settings.cutoff
    trial = replace(draft, cutoff=CIRCUIT_CUTOFF if share is None else share)
    chosen = choose_method(method, trial, times[-1], saved.settings.method if saved else None)
    draft = replace(draft, method=chosen, is_method_named=method is not None)
    return replace(
        draft, cutoff=chosen_cutoff(share, draft, saved.settings if saved else None)
    ), times


def _as_picture(picture: object, length: int | None) -> str:
    spelt = re.sub("ö|oe", "o", picture) if isinstance(picture, str) else picture
    chosen = as_choice("picture", spelt, PICTURES)
    if chosen != "heisenberg" and length is None:
        raise ValueError(f"picture={chosen!r} needs a finite chain; pass length")
    return chosen


def _warn_of_surprises(
    result: EvolvedOperator, name: str, model: Model | None, picture: str, times: list[float]
) -> None:
    """A result that goes on keeps its chain, but not its model, its picture or its step number."""
    earlier = result.settings
    if model is None and not replace(earlier.schedule, picture="heisenberg").is_rule54:
        warn(
            f"{name} evolved under {earlier.dynamics}, but goes on under Rule 54 since no model is "
            "given; pass model=result.settings.model, or models.Rule54()"
        )
    if picture == "heisenberg" != earlier.picture:
        warn(
            f"{name} evolved with picture={earlier.picture!r}, but goes on in the Heisenberg "
            f"picture; pass picture={earlier.picture!r}, or if that is meant, pass result.mpo"
        )
    if model is None or not result.t or innermost(model).name != innermost(earlier.dynamics).name:
        return
    if model.drive:
        # An operator meets the new run's drive as if it came before the earlier one.
        shifts = times if picture == "heisenberg" else [result.t]
        if not all(is_multiple(shift, model.drive.period) for shift in shifts):
            warn(
                f"{name} goes on with the drive of {model} from t=0 again, which is not the "
                "evolution for the sum of the two times; for that, evolve the original operator"
            )
    period = earlier.dynamics.time_period
    if model.time_period and period and not is_multiple(result.t, period):
        warn(
            f"{name} goes on with a new period of {model}, although its last one is not over; "
            f"stop at a multiple of {period:g}, or resume from a checkpoint"
        )
    if not (earlier.dt or innermost(model).is_periodic):
        warn(
            f"{name} goes on with step 1 of {model}, and so meets the same gates again; to reach "
            "later steps, resume from a checkpoint"
        )
