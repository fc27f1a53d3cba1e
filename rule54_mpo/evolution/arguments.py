"""From the arguments of `evolve` to checked settings."""

from dataclasses import replace
from typing import Any

from .._tools.checks import as_choice, as_limit, as_real, is_list
from .._tools.lattice import require_inside
from .._tools.precision import ROUNDING_WEIGHT
from .._tools.warn import warn
from ..bases import BASES
from ..methods import METHODS
from ..methods.base import CIRCUIT_CUTOFF
from ..methods.settings import Settings
from ..models import Rule54
from ..models.base import Model
from ..models.checking import require_model
from ..models.schedule import Schedule
from ..operators.reading import OperatorLike, parse_operator
from ..results.evolved import EvolvedOperator
from ..storage.file_format import Run
from .choosing import choose_method
from .times import as_time, as_times

_TROTTER_CUTOFF = 1e-13  # an amplitude of 3e-7, like the error of a default Trotter step
_HOLDS_BACK = 1e-6  # a larger cutoff, at the default dt, visibly slows the spreading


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
    saved: Run | None,
) -> tuple[Settings, list[float]]:
    """Check the arguments of `evolve`, and fill in defaults that let a `saved` run resume."""
    require_model(model)
    basis, dynamics = as_choice("basis", basis, BASES), model or Rule54()
    if length is None:  # a result goes on from where it is
        length = dynamics.length or (
            op.settings.length if isinstance(op, EvolvedOperator) else None
        )
    elif (
        length := as_limit("length", length, dynamics.shortest_chain)
    ) is None and dynamics.length:
        raise ValueError(f"length=inf disagrees with {dynamics}, which has {dynamics.length} sites")
    model = model and model.on_chain(length)
    dynamics = model or Rule54()
    BASES[basis].require_covers(Schedule(dynamics, length))
    operator = parse_operator(op, dynamics.local_dim, length)
    require_inside(operator.sites, length)
    max_bond = as_limit("max_bond", max_bond, minimum=1)
    earlier = op.settings.schedule if isinstance(op, EvolvedOperator) else None
    if model is None and earlier is not None and not earlier.is_rule54:
        warn(
            f"{operator.name} evolved under {earlier}, but goes on under Rule 54 since no model is "
            "given; pass model=result.settings.model, or models.Rule54()"
        )
    share = _share(cutoff)
    is_dt_open = dt is None
    dt, order = dynamics.time_step(dt, order)
    draft = Settings(operator, model, basis, "", length, max_bond, 0.0, dt, order)
    if saved and saved.format_version == 1 and dt and saved.settings.dt:
        # Those files had defaults that did not follow a weak Hamiltonian.
        if is_dt_open and saved.settings.dt == 0.1:
            draft = replace(draft, dt=0.1)
        if share is None and saved.settings.cutoff <= _TROTTER_CUTOFF:
            share = saved.settings.cutoff
    times = as_times(t, draft) if is_list(t) else [as_time(t, draft)]
    trial = replace(draft, cutoff=CIRCUIT_CUTOFF if share is None else share)
    draft = replace(
        draft,
        method=choose_method(method, trial, times[-1], saved.settings.method if saved else None),
    )
    if method is None and share is None and draft.dt is None:
        share = CIRCUIT_CUTOFF  # whichever method runs, it truncates nothing
    return replace(draft, cutoff=_cutoff(share, draft)), times


def _share(cutoff: object) -> float | None:
    share = None if cutoff is None else as_real("cutoff", cutoff, minimum=0)
    if share is not None and share >= 1:
        raise ValueError(f"cutoff={cutoff} would drop everything; pass a share such as 1e-10")
    return share


def _cutoff(share: float | None, settings: Settings) -> float:
    if settings.dt is None:
        return METHODS[settings.method].cutoff if share is None else share
    # A step adds weights of order dt², which too large a cutoff removes as they appear.
    added = settings.operator.traceless_share * settings.dynamics.relative_step(settings.dt) ** 2
    if share is None:
        return float(f"{_TROTTER_CUTOFF * added:.3g}")
    if share > _HOLDS_BACK * added and settings.operator.traceless_share > ROUNDING_WEIGHT:
        warn(
            f"cutoff={share} removes much of what a step of dt={settings.dt:g} adds, which holds "
            f"the operator back; use a cutoff below {_HOLDS_BACK * added:.1g}, or max_bond",
        )
    return share
