"""Which method runs: the named one, or the fastest that gives the same answers as contraction."""

from .._tools.checks import as_choice
from ..methods import METHODS
from ..methods.exact.pieces import count_pieces, pieces
from ..methods.settings import Settings

# Measured: the time from which the exact contraction is faster, for a diagonal operator or not.
_EXACT_FROM = {True: 9, False: 6}
_FASTER_UP_TO_PIECES = 16  # each costs an evolution of its own
_FAINTEST_PIECE = 1e-4  # below this, contraction would not resolve the rank that a piece adds
_STEPS_TO_COMPARE = 3


def choose_method(name: object, settings: Settings, t: float, saved: str | None) -> str:
    """`saved` is the method of a checkpoint, which a run without a named method follows."""
    plain = next(name for name in ("contract", "quimb") if not METHODS[name].obstacle(settings))
    if name is not None:
        chosen = as_choice("method", name, METHODS)
        if obstacle := METHODS[chosen].obstacle(settings):
            raise ValueError(f"method={chosen!r} does not cover {obstacle}; use method={plain!r}")
        return chosen
    if saved == "exact" and not METHODS["exact"].obstacle(settings):
        return "exact"
    return "exact" if saved != plain and _prefers_exact(settings, t) else plain


def _prefers_exact(settings: Settings, t: float) -> bool:
    operator = settings.operator
    # Once solitons return from the ends, the sparse MPO fills in.
    is_free = settings.length is None or settings.length >= 4 * abs(t)
    if not (
        settings.dynamics.is_rule54 and is_free and abs(t) >= _EXACT_FROM[operator.is_diagonal]
    ):
        return False
    if METHODS["exact"].obstacle(settings) or operator.traceless_share < 1e-20:
        return False
    try:
        METHODS["contract"].start(settings, t, None)
    except MemoryError:
        return True
    if (
        count_pieces(operator, 0) > _FASTER_UP_TO_PIECES
        or operator.traceless_share < _FAINTEST_PIECE**2
    ):
        return False
    sizes = [abs(piece.coefficient) for piece in pieces(operator, 0, None)]
    if not sizes or min(sizes) < _FAINTEST_PIECE * max(sizes):
        return False
    return True
