"""From the arguments of `evolve` to checked settings."""

import difflib
import reprlib
from dataclasses import replace

from .._tools.checks import as_choice, as_limit, as_real
from .._tools.lattice import require_inside
from .._tools.warn import warn
from ..methods import METHODS
from ..methods.settings import Settings
from ..models import Rule54
from ..models.base import Model
from ..operators.foreign import is_quimb_mpo
from ..operators.reading import OperatorLike, parse_operator
from ..results.evolved import EvolvedOperator
from ..storage.file_format import Run

_TROTTER_CUTOFF = 1e-13  # an amplitude of 3e-7, like the error of a default Trotter step
_HOLDS_BACK = 1e-6  # a larger cutoff, at the default dt, visibly slows the spreading
_MODELS_BY_NAME = {
    **dict.fromkeys(("rule54", "54"), "models.Rule54()"),
    "xxz": "models.XXZ(delta)",
    "heisenberg": "models.XXZ(1)",
    **dict.fromkeys(("spin1", "takhtajanbabujian"), "models.TakhtajanBabujian()"),
    **dict.fromkeys(("ising", "tiltedising"), "models.TiltedIsing()"),
}


def make_settings(
    op: OperatorLike,
    model: Model | None,
    basis: str,
    method: str | None,
    length: int | None,
    max_bond: int | None,
    cutoff: float | None,
    dt: float | None,
    order: int | None,
    saved: Run | None,
) -> Settings:
    """Check the arguments of `evolve`, and fill in defaults that let a `saved` run resume."""
    require_model(model)
    basis = as_choice("basis", basis, ("qubit", "soliton"))
    dynamics = (model or Rule54()).in_basis(basis)
    length = _length(length, dynamics, op)
    operator = parse_operator(op, dynamics.local_dim, length)
    require_inside(operator.sites, length)
    max_bond = as_limit("max_bond", max_bond, minimum=1)
    earlier = op.settings.model if isinstance(op, EvolvedOperator) else None
    if model is None and not isinstance(earlier, Rule54 | None):
        warn(
            f"{operator.name} evolved under {earlier}, but goes on under Rule 54 since no model is "
            "given; pass model=result.settings.model, or models.Rule54()"
        )
    is_dt_open = dt is None
    dt, order = dynamics.time_step(dt, order)
    draft = Settings(operator, model, basis, "", length, max_bond, 0.0, dt, order)
    if saved and saved.format_version == 1 and dt and saved.settings.dt:
        # Those files had defaults that did not follow a weak Hamiltonian.
        draft = (
            replace(draft, dt=saved.settings.dt)
            if is_dt_open and saved.settings.dt == 0.1
            else draft
        )
        cutoff = (
            saved.settings.cutoff
            if cutoff is None and saved.settings.cutoff <= _TROTTER_CUTOFF
            else cutoff
        )
    draft = replace(draft, method=_method(method, draft))
    return replace(draft, cutoff=_cutoff(cutoff, draft))


def require_model(model: object) -> None:
    """Refuse anything but a model or None, with the advice that fits what was passed."""
    if isinstance(model, Model | None):
        return
    if isinstance(model, str | int):
        close = difflib.get_close_matches(str(model).lower(), _MODELS_BY_NAME, n=1, cutoff=0.5)
        advice = "pass " + " or ".join(
            dict.fromkeys(_MODELS_BY_NAME[name] for name in close or _MODELS_BY_NAME)
        )
    elif callable(model) and hasattr(model, "__name__"):
        advice = f"call it, as in models.{model.__name__}(...)"
    elif is_quimb_mpo(model):
        advice = "wrap a unitary MPO in models.Floquet(mpo)"
    else:
        advice = "wrap a matrix in models.Hamiltonian(term) or models.Circuit(gate)"
    raise TypeError(f"model={reprlib.repr(model)} is not a model; {advice}")


def _length(length: object, model: Model, op: OperatorLike) -> int | None:
    if length is None:  # a result goes on from where it is
        return model.length or (op.settings.length if isinstance(op, EvolvedOperator) else None)
    n_sites = as_limit("length", length, minimum=model.shortest_chain)
    if model.length not in (None, n_sites):
        raise ValueError(
            f"length={length} disagrees with {model}, which has {model.length} sites; "
            "leave out length"
        )
    return n_sites


def _method(name: object, settings: Settings) -> str:
    """The named method if it covers these settings, or else by default the first that does."""
    covering = [method.name for method in METHODS.values() if not method.obstacle(settings)]
    if name is None:
        return covering[0]
    chosen = as_choice("method", name, METHODS)
    if obstacle := METHODS[chosen].obstacle(settings):
        raise ValueError(f"method={chosen!r} does not cover {obstacle}; use method={covering[0]!r}")
    return chosen


def _cutoff(cutoff: object, settings: Settings) -> float:
    share = None if cutoff is None else as_real("cutoff", cutoff, minimum=0)
    if share is not None and share >= 1:
        raise ValueError(f"cutoff={cutoff} would drop everything; pass a share such as 1e-10")
    if settings.dt is None:
        return METHODS[settings.method].cutoff if share is None else share
    # A step adds weights of order dt², which too large a cutoff removes as they appear.
    newborn = settings.operator.traceless_share * settings.dynamics.fineness(settings.dt) ** 2
    if share is None:
        return float(f"{_TROTTER_CUTOFF * newborn:.3g}")
    if share > _HOLDS_BACK * newborn and settings.operator.traceless_share > 1e-28:
        warn(
            f"cutoff={cutoff} removes much of what a step of dt={settings.dt:g} adds, which holds "
            f"the operator back; use a cutoff below {_HOLDS_BACK * newborn:.1g}, or max_bond",
        )
    return share
