"""tr(ρ O)."""

from ..mpo.stored import StoredOperator
from .recording import MEASUREMENTS, Measurement
from .states import State, state_from_tree
from .traces import tensors_on, trace


def expectation(stored: StoredOperator, state: State) -> complex:
    sites, focus = state.span(stored.window), state.focus(stored.window)
    # What matters at infinite temperature says nothing of what matters in this state.
    return trace(stored, tensors_on(stored, sites, focus.shape[1], focus), state.stacks(sites))


MEASUREMENTS["expectation"] = Measurement(
    lambda stored, state: {"expectation": expectation(stored, state)},
    lambda state: state.to_tree(),
    state_from_tree,
    lambda state, saved: state.agrees_with(saved),
)
