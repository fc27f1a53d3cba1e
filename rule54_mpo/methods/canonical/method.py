"""Starting and stepping a canonical form. Each family of models has a module of its own."""

from contextlib import nullcontext
from types import ModuleType

from ..._tools.memory import require_memory
from ..._tools.threads import single_threaded
from ...models.soliton import SolitonRule54
from ...models.three_site import ThreeSiteModel
from ...models.two_site import TwoSiteModel
from ...mpo.canonical import StoredForm
from ..base import Method, stored_form
from ..settings import Settings
from . import soliton_steps, three_site_steps, two_site_steps
from .passes import WORK_COPIES, compress, finish_step
from .truncation import Limits

_STEPS = {
    ThreeSiteModel: three_site_steps,
    TwoSiteModel: two_site_steps,
    SolitonRule54: soliton_steps,
}
_THREADED_BOND = 500  # observed: below this, a second BLAS thread only slows a step
_PREDICTABLE_CUTOFF = 1e-10  # above this, the cutoff decides the bond dimension


def _steps(settings: Settings) -> ModuleType | None:
    """The module whose `start` and `step` do the work."""
    return next((_STEPS[cls] for cls in type(settings.dynamics).__mro__ if cls in _STEPS), None)


def _obstacle(settings: Settings) -> str | None:
    return None if _steps(settings) else f"{settings.dynamics}, whose gates it does not know"


def _start(settings: Settings, final_time: float, cut: int | None) -> StoredForm:
    steps = _steps(settings)
    assert steps is not None
    _require_fits(settings, int(final_time))
    form = steps.start(settings, final_time)
    form.discarded_weight += settings.operator.discarded_weight
    compress(form, Limits(settings.max_bond, settings.cutoff))
    return stored_form(form, settings)


def _advance(stored: StoredForm, settings: Settings, t: float, next_t: float) -> StoredForm:
    steps, form = _steps(settings), stored.form.copy()
    assert steps is not None
    is_small = max(map(len, form.values)) < _THREADED_BOND
    with single_threaded() if is_small else nullcontext():
        steps.step(form, settings, next_t - t, Limits(settings.max_bond, settings.cutoff))
        finish_step(form, stored.discarded_weight)
    return stored_form(form, settings)


def _require_fits(settings: Settings, t: int) -> None:
    """Refuse a run by a low estimate of its bond dimension. Each update checks for itself too."""
    operator, model = settings.operator, settings.dynamics
    is_predictable = settings.cutoff <= _PREDICTABLE_CUTOFF and operator.traceless_share > 1e-6
    # Two fronts leave the operator, at two sites a step, until they meet the ends.
    growing = min(abs(t), (settings.length or 4 * abs(t)) // 4)
    bond = (
        model.expected_bond(growing, operator.is_diagonal, settings.cutoff) if is_predictable else 1
    )
    bond = min(bond, settings.max_bond or bond)
    if bond <= 1:
        return
    letters = model.local_dim ** (1 if operator.is_diagonal else 2)
    # Two forms are alive during a step. Their bonds shrink towards the ends, which leaves a
    # third of the entries of one full form.
    entries = bond**2 * (WORK_COPIES * letters**2 + letters * 4 * growing // 3)
    is_complex = any(array.real.any() and array.imag.any() for array in operator.mpo.arrays)
    require_memory(
        (16 if is_complex else 8) * entries,
        f"contracting {operator.name} to t={t}, with a bond dimension of about {bond},",
        "truncate with max_bond",
    )


METHOD = Method("contract", "contracted", StoredForm, _obstacle, _start, _advance)
