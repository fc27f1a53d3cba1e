"""From the arguments of `evolve` to checked settings."""

import warnings
from dataclasses import replace

from .._tools.checks import as_choice, as_integer, as_real
from .._tools.lattice import require_inside
from ..methods import METHODS
from ..methods.settings import Settings
from ..models import Rule54
from ..models.base import Model
from ..operators.reading import OperatorLike, parse_operator

_TROTTER_CUTOFF = 1e-13  # an amplitude of 3e-7, like the error of a default Trotter step
_HOLDS_BACK = 1e-6  # a larger cutoff, at the default dt, visibly slows the spreading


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
) -> Settings:
    """Check the arguments of `evolve` and fill in the defaults."""
    if not isinstance(model, Model | None):
        raise TypeError(
            f"model={model!r} is not a model; pass None for Rule 54, one such as models.XXZ(0.4), "
            "or wrap a matrix in models.Hamiltonian(term) or models.Circuit(gate)"
        )
    basis = as_choice("basis", basis, ("qubit", "soliton"))
    dynamics = (model or Rule54()).in_basis(basis)
    operator = parse_operator(op, dynamics.local_dim)
    length = _length(length, dynamics)
    require_inside(operator.sites, length)
    if max_bond is not None:
        max_bond = as_integer("max_bond", max_bond, minimum=1)
    dt, order = dynamics.time_step(dt, order)
    draft = Settings(operator, model, basis, "", length, max_bond, 0.0, dt, order)
    draft = replace(draft, method=_method(method, draft))
    return replace(draft, cutoff=_cutoff(cutoff, draft))


def _length(length: object, model: Model) -> int | None:
    if length is None:
        return model.length
    n_sites = as_integer("length", length, minimum=model.shortest_chain)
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
    if share > _HOLDS_BACK * newborn > 1e-30:
        warnings.warn(
            f"cutoff={cutoff} removes much of what a step of dt={settings.dt:g} adds, which holds "
            f"the operator back; use a cutoff below {_HOLDS_BACK * newborn:.1g}, or max_bond",
            stacklevel=4,
        )
    return share
