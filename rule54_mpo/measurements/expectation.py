"""tr(ρ O)."""

from ..mpo.stored import StoredOperator, answerable
from .recording import MEASUREMENTS, Measurement
from .states import STATE, State
from .traces import tensors_on, trace


@answerable("expectation")
def expectation(stored: StoredOperator, state: State) -> complex:
    sites, state_bound = state.span(stored.window), state.state_bound(stored.window)
    # What matters at infinite temperature says nothing of what matters in this state.
    return trace(
        stored, tensors_on(stored, sites, state_bound.shape[1], state_bound), state.stacks(sites)
    )


MEASUREMENTS["expectation"] = Measurement(
    expectation, "state", STATE, lambda state, saved: state.agrees_with(saved)
)
