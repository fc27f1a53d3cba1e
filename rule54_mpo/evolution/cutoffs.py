"""The default cutoff, which follows the part of the operator that evolves, and its warnings."""

import math

from .._tools.checks import as_real
from .._tools.precision import ROUNDING_WEIGHT
from .._tools.warn import warn
from ..methods import METHODS
from ..methods.base import DEFAULT_PRECISION, harmless_cutoff
from ..methods.settings import Settings

_HOLDS_BACK = 1e-6  # a larger share of what a step adds visibly slows the spreading


def as_cutoff(cutoff: object) -> float | None:
    share = None if cutoff is None else as_real("cutoff", cutoff, minimum=0)
    if share is not None and share >= 1:
        raise ValueError(f"cutoff={cutoff} would drop everything; pass a share such as 1e-10")
    return share


def chosen_cutoff(given: float | None, settings: Settings, saved: Settings | None) -> float:
    """The `given` cutoff or the default. `saved` are the settings of a checkpoint."""
    method = METHODS[settings.method]
    if not method.truncates:
        # A method that the package has chosen gives what contraction would, and so loses nothing.
        default = method.cutoff if settings.is_method_named else METHODS["contract"].cutoff
        return default if given is None else given
    # A step adds weights of order dt², which too large a cutoff removes as they appear.
    added = settings.evolving_share * settings.dynamics.relative_step(settings.dt or 1) ** 2
    largest = DEFAULT_PRECISION if settings.dt else method.cutoff
    default = float(f"{DEFAULT_PRECISION * added:.3g}") if settings.dt else harmless_cutoff(added)
    # Earlier releases had larger defaults, and their checkpoints go on with those. So do those of
    # a drive, whose default follows the last time.
    smallest = 0 if settings.dynamics.drive else default
    keeps_saved = saved is not None and smallest <= saved.cutoff <= largest
    cutoff = given if given is not None else saved.cutoff if saved and keeps_saved else default
    if settings.evolving_share <= ROUNDING_WEIGHT:  # nothing evolves
        return cutoff
    moved = settings.evolving_share * settings.dynamics.relative_step(math.inf) ** 2
    if _HOLDS_BACK * moved < ROUNDING_WEIGHT:
        warn(
            f"a usual step moves only {moved:.0e} of tr(O†O) in {settings.operator.name}, so "
            "rounding errors can decide how that part evolves; the evolution is linear, so make "
            "the signal larger, or evolve it without its background"
        )
    elif settings.dt and cutoff > _HOLDS_BACK * added:
        warn(
            f"cutoff={cutoff} removes much of what a step of dt={settings.dt:g} adds, which holds "
            f"the operator back; use a cutoff below {_HOLDS_BACK * added:.1g}, or max_bond",
        )
    return cutoff
