"""Merging the states of a machine."""

from rule54_mpo.machines.merging import minimise
from rule54_mpo.tensors.transitions import Transition


def test_merging_finds_a_factor_and_a_shift_and_nothing_else():
    def branch(name, dl, value, last_bra):
        chain = [Transition((name, n), (name, n + 1), ket=1) for n in range(60)]
        end = [Transition((name, 60), "end", bra=last_bra, dl=dl, value=value)]
        return [
            Transition(None, "start"),
            Transition("start", (name, 0), *name),
            *chain,
            *end,
            Transition("end", None),
        ]

    def n_states(*other):
        transitions = dict.fromkeys(branch((0, 0), 0, 1, 0) + branch((1, 1), *other))
        return len({m.source for m in minimise(list(transitions))})

    assert n_states(3, -5, 0) == 64  # None, start, end and one branch
    assert n_states(0, 1, 1) == 64 + 61  # they differ only after sixty sites
