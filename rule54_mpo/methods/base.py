"""What every method provides."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..mpo.canonical import CanonicalForm, StoredForm
from ..mpo.stored import StoredOperator
from .settings import Settings

CIRCUIT_CUTOFF = 1e-24  # just above the rounding error that a long run gathers


class Method(NamedTuple):
    name: str
    label: str  # for the titles of tables
    stored: type[StoredOperator]
    # What it does not cover of these settings, or None.
    obstacle: Callable[[Settings], str | None]
    # (settings, final time, cut to be measured or None) -> the operator at t = 0.
    start: Callable[[Settings, float, int | None], StoredOperator]
    # (operator, settings, its time, next time) -> a new operator. The old one stays whole.
    advance: Callable[[Any, Settings, float, float], StoredOperator]
    takes_steps: bool = True  # otherwise it goes straight to any time
    cutoff: float = CIRCUIT_CUTOFF  # the default, for discrete time
    has_free_profiles: bool = True  # whether all cuts cost about as much as one
    truncates: bool = True  # whether the bond dimension can fall below the rank


def stored_form(form: CanonicalForm, settings: Settings) -> StoredForm:
    """A canonical form, placed on the chain of these settings."""
    model, length = settings.dynamics, settings.length
    return StoredForm(form, model.positions(form.sites, length), 0 if length else model.edge_depth)
