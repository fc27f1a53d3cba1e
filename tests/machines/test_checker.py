"""The checker accepts the true machines, and rejects every spoilt one that is truly wrong."""

from collections import defaultdict
from functools import cache

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rule54_mpo._tools.gaussian import Gaussian
from rule54_mpo.automaton.sites import FUSING, KINDS, SPLITTING
from rule54_mpo.machines.checker import ProofError, check
from rule54_mpo.machines.machine import padded_machine
from rule54_mpo.machines.operator_machines import machine_of
from rule54_mpo.machines.qubit_machines import MARGINS, on_qubits
from rule54_mpo.operators.reading import parse_operator
from rule54_mpo.tensors import counters, steps, w_tables
from rule54_mpo.tensors.catalogue import TERMS
from rule54_mpo.tensors.tables import (
    F,
    T,
    by_kind,
    composed,
    everywhere,
    map_rows,
    reflected,
    transposed,
    union,
)
from rule54_mpo.tensors.transitions import Transition, assemble

UNITS = {"N": (1, 1), "S-": (1, 0)}


def rule_54(left, right):
    return left | right


def check_term(name, counter_table, w, forwards=False):
    """The paper's tables between M† and M, with no merging of states."""
    term = TERMS[name]
    factors = {
        x: (int(bit), 0 if x == 0 and term.w else int(bit))
        for x, bit in enumerate(term.ket, term.first_site)
    }
    # Two more empty sites at each end stand in for the boundary vectors of M.
    table = list(on_qubits(assemble(counter_table, w)))
    table = padded_machine(padded_machine(table, 2, 2), -2, -2)
    return check(table, [(1, factors)], range(-MARGINS[0], MARGINS[1] + 1), rule_54, forwards)


@pytest.mark.parametrize("name", TERMS)
def test_each_repaired_term_is_right_at_all_times(name):
    assert check_term(name, TERMS[name].counters, TERMS[name].w) > 0


def with_any_bond_at_x2(w, ket):
    others = map_rows(w, lambda _, *row: [] if (row[0][0], row[1][0]) == (1, 0) else [row])
    return union(others, everywhere(*(((1, b), (0, 0), T, ket) for b in np.ndindex(3, 3))))


def printed_w2():
    shift = composed(steps.TRANSLATION, steps.HALF_STEP)
    at_x1 = {kind: (0, (1, 2) if kind == FUSING else (0, 0), T) for kind in KINDS}
    parts = w_tables._at_x1(shift, at_x1), w_tables._region(1, shift)
    return with_any_bond_at_x2(union(w_tables._UNCHANGED_OUTSIDE, *parts), F)


PRINTED = {
    "term 2 between the markers": (2, printed_w2()),
    "term 2 at x2": (2, with_any_bond_at_x2(TERMS[2].w, F)),
    "term 3 at x2": (3, with_any_bond_at_x2(TERMS[3].w, T)),
    "term 6 without the dagger": (6, transposed(TERMS[6].w)),
    "term 7 without the dagger": (7, transposed(TERMS[7].w)),
}


@pytest.mark.parametrize("misprint", PRINTED)
def test_the_tables_as_printed_are_rejected(misprint):
    name, w = PRINTED[misprint]
    with pytest.raises(ProofError):
        check_term(name, TERMS[name].counters, w)


@pytest.mark.parametrize("name", TERMS)
def test_the_printed_direction_of_time_is_rejected(name):
    with pytest.raises(ProofError, match="fails on a configuration"):
        check_term(name, TERMS[name].counters, TERMS[name].w, forwards=True)


def test_the_printed_011_and_110_are_wrong_only_before_the_proof_starts():
    near_ghost = [(counters.AFTER, (1, distance), T, T, 3, 1) for distance in (1, 2, 3)]
    printed = union(counters.COUNTERS_011, by_kind({SPLITTING: near_ghost}))
    assert check_term("011", printed, None) > 0
    assert check_term("110", reflected(printed), None) > 0


@cache
def true_machine(name, forwards):
    machine, _ = machine_of(parse_operator(name, 2), 2 if forwards else -2)
    return machine.moving_transitions, machine.cone


def row_of(table, ket):
    """{bra: element}, by following every path."""
    leaving = defaultdict(list)
    for m in table:
        leaving[m.source].append(m)
    paths = defaultdict(int)
    for m in leaving[None]:
        paths[m.target, (), m.dl, m.dr] += m.value
    for bit in ket:
        before, paths = paths, defaultdict(int)
        for (state, bra, dl, dr), value in before.items():
            for m in (m for m in leaving[state] if m.ket == bit and m.target is not None):
                paths[m.target, (*bra, m.bra), dl + m.dl, dr + m.dr] += value * m.value
    row = defaultdict(int)
    for (state, bra, dl, dr), value in paths.items():
        for m in (m for m in leaving[state] if m.target is None):
            row[bra] += value * m.value * (dl + m.dl == dr + m.dr == 0)
    return {bra: value for bra, value in row.items() if value}


def agrees_with_bit_simulation(table, name, cone, forwards):
    for n in range(2, 7):
        sites, t = range(cone.start - 2 * n, cone.stop + 2 * n), n if forwards else -n
        kets = (np.random.default_rng(n).random((150, len(sites))) < 0.45).astype(int)
        later, origin = ref.run_bits(kets, sites, t), np.array(sites) == 0
        bras = ref.run_bits(later ^ (origin & (name == "S-")), sites, -t)
        for ket, bra, bit in zip(kets.tolist(), bras.tolist(), later[:, origin], strict=True):
            if row_of(table, ket) != ({tuple(bra): 1} if bit else {}):
                return False
    return True


@pytest.mark.parametrize("forwards", [True, False])
@pytest.mark.parametrize("name", UNITS)
def test_the_one_site_machines_pass_both_the_check_and_the_simulation(name, forwards):
    table, cone = true_machine(name, forwards)
    assert check(table, [(1, {0: UNITS[name]})], cone, rule_54, forwards) > 0
    assert agrees_with_bit_simulation(table, name, cone, forwards)


SPOILERS = {
    "a value": lambda m, other: [m._replace(value=2 * m.value)],
    "a phase": lambda m, other: [m._replace(value=Gaussian.of(1j) * m.value)],
    "a ket": lambda m, other: [m._replace(ket=1 - m.ket)],
    "a bra": lambda m, other: [m._replace(bra=1 - m.bra)],
    "j_l": lambda m, other: [m._replace(dl=m.dl + 1)],
    "j_r": lambda m, other: [m._replace(dr=m.dr - 1)],
    "both counters": lambda m, other: [m._replace(dl=m.dl + 1, dr=m.dr - 1)],
    "a target": lambda m, other: [m._replace(target=other.target)],
    "a missing row": lambda m, other: [],
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@settings(max_examples=4)
@given(st.sampled_from(list(UNITS)), st.booleans(), st.randoms(use_true_random=False))
def test_a_spoilt_machine_is_rejected_unless_it_is_still_right(spoiler, name, forwards, rng):
    table, cone = true_machine(name, forwards)
    inner = [m for m in table if None not in m[:2]]
    chosen = rng.choice(inner if spoiler in ("a ket", "a bra", "a target") else table)
    spoilt = [m for m in table if m is not chosen] + SPOILERS[spoiler](chosen, rng.choice(inner))
    try:
        check(spoilt, [(1, {0: UNITS[name]})], cone, rule_54, forwards)
    except ProofError:
        return
    assert agrees_with_bit_simulation(spoilt, name, cone, forwards)


@pytest.mark.parametrize(
    "gate", [lambda a, b: a ^ b, lambda a, b: a & b, lambda a, b: a, lambda a, b: 1 - (a | b)]
)
def test_the_wrong_gate_is_rejected(gate):
    table, cone = true_machine("N", True)
    with pytest.raises(ProofError):
        check(table, [(1, {0: (1, 1)})], cone, gate, True)


@pytest.mark.parametrize("operator", [(2, {0: (1, 0)}), (1, {0: (0, 1)}), (1, {0: (1, 1)})])
def test_the_wrong_operator_is_rejected(operator):
    table, cone = true_machine("S-", True)
    with pytest.raises(ProofError, match="fails on a configuration"):
        check(table, [operator], cone, rule_54, True)


@pytest.mark.parametrize("length", [9, 41])
def test_one_wrong_element_is_found_at_its_length_however_long(length):
    """An extra path spells one configuration, with empty sites on both sides."""
    table, cone = true_machine("N", True)
    extra = [Transition(None, ("extra", 0)), Transition(("extra", length), None)]
    extra += [Transition(("extra", n), ("extra", n + 1), 1, 0) for n in range(length)]
    for end, counter in ((0, "dl"), (length, "dr")):
        extra += [
            Transition(("extra", end), counter, **{counter: -1}),
            Transition(counter, ("extra", end)),
        ]
    with pytest.raises(ProofError, match=f"of length {length} "):
        check(table + extra, [(1, {0: (1, 1)})], cone, rule_54, True)


@pytest.mark.parametrize(("side", "counter"), [("left", "dl"), ("right", "dr")])
def test_a_window_that_misses_a_marker_is_rejected(side, counter):
    """On the infinite chain this is the same operator, but its window has eight sites too few."""
    table, cone = true_machine("N", True)
    window = range(cone.start + 8 * (side == "left"), cone.stop - 8 * (side == "right"))
    moved = [m._replace(**{counter: getattr(m, counter) - 4 * (m.source is None)}) for m in table]
    with pytest.raises(ProofError, match=f"empty sites beyond the {side} end"):
        check(moved, [(1, {0: (1, 1)})], window, rule_54, True)


@pytest.mark.parametrize(("left", "right"), [(1, 0), (0, 2)])
def test_a_window_inside_the_light_cone_is_rejected(left, right):
    """This table has the right elements only while the sites that it has lost are empty."""
    table, cone = true_machine("N", True)
    window = range(cone.start + left, cone.stop - right)
    with pytest.raises(ProofError, match="does not fit in the window"):
        check(padded_machine(table, -left, -right), [(1, {0: (1, 1)})], window, rule_54, True)
