"""A model is its layers: any mixture of them runs by every method that covers it."""

from functools import reduce

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.models.base import Model
from rule54_mpo.models.layers import ControlledGates, Gates, MPOLayer

GENERAL = ref.random_matrix(2, 0)
PROJECTORS = np.diag([1, 0]), np.diag([0, 1])
FLIP = np.array([[0, 1], [1, 0]])


class Given(Model):
    name, local_dim = "Given", 2

    def __init__(self, layers_of, is_periodic=False):
        self.layers_of, self.is_periodic = layers_of, is_periodic

    def layers(self, step):
        return self.layers_of(step)


def periodic(*layers):
    return Given(lambda step: list(layers), is_periodic=True)


def gates(width, offset, seed, sites):
    """Each of these helpers returns a layer and its dense matrix."""

    def gate(x):
        return ref.random_unitary(2**width, seed + 50 + x)

    firsts = [x for x in sites if x % width == offset and x + width - 1 in sites]
    matrix = np.eye(2 ** len(sites))
    for x in firsts:
        matrix = ref.times(gate(x), x, sites, matrix)
    return Gates(gate, width, offset), matrix


def controlled(unitaries, parity, sites):
    def projected(x, value, matrix):
        return (
            ref.times(PROJECTORS[value], x, sites, matrix) if x in sites else (1 - value) * matrix
        )

    matrix = np.eye(2 ** len(sites))
    for x in (x for x in sites if x % 2 == parity):
        matrix = sum(
            ref.times(unitaries[a, b], x, sites, projected(x - 1, a, projected(x + 1, b, matrix)))
            for a, b in np.ndindex(2, 2)
        )
    return ControlledGates(unitaries, parity), matrix


def any_layer(kind, seed, sites):
    if kind == "controlled":
        blocks = [ref.random_unitary(2, seed + n) for n in range(4)]
        return controlled(np.reshape(blocks, (2, 2, 2, 2)), seed % 2, sites)
    if kind == "permuting":
        return controlled(r54.models.Automaton(201).unitaries, seed % 2, sites)
    width = 2 if kind == "mpo" else kind
    layer, matrix = gates(width, seed % width, seed, sites)
    return (MPOLayer(lambda on: layer.mpo(on, 2), spread=1) if kind == "mpo" else layer), matrix


KINDS = st.sampled_from([1, 2, 3, "controlled", "permuting", "mpo"])


@pytest.mark.slow
@given(
    st.lists(KINDS, min_size=1, max_size=3),
    st.integers(0, 99),
    st.integers(3, 6),
    st.sampled_from([-2, 1, 2]),
    st.sampled_from([None, "quimb"]),
)
def test_layers_that_change_in_time_match_dense_matrices(kinds, seed, length, t, method):
    sites, matrix = ref.chain(length), GENERAL if seed % 3 else ref.Z

    def step_from(start):
        return [any_layer(kind, seed + 7 * (start + 2) + n, sites) for n, kind in enumerate(kinds)]

    expected = ref.embed(matrix, 0, sites)
    for start in range(t) if t > 0 else range(-1, t - 1, -1):
        unitary = reduce(np.matmul, [dense for _, dense in step_from(start)])
        expected = ref.conjugated(expected, unitary, int(np.sign(t)))
    model = Given(lambda step: [layer for layer, _ in step_from(step.start)])
    ref.assert_describes(r54.evolve(matrix, t, model=model, length=length, method=method), expected)


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("op", ["Z", "S-"])
def test_the_window_grows_by_what_the_layers_touch(op, method):
    sites = ref.chain(9)
    layers, matrices = zip(*(any_layer(k, 1, sites) for k in ("permuting", "mpo", 1)), strict=True)
    result = r54.evolve(op, 1, model=periodic(*layers), method=method)
    start = ref.embed(ref.Z if op == "Z" else ref.LOWERING, 0, sites)
    expected = ref.conjugated(start, reduce(np.matmul, matrices), 1)
    assert_allclose(ref.embed(result.to_dense(), result.sites[0], sites), expected, atol=1e-12)


@pytest.mark.parametrize("t", [3, -3])
@pytest.mark.parametrize("op", ["Z", "S-"])
def test_any_sequence_of_permutations_runs_exactly(op, t):
    rules = [(54, 1), (201, 0), (57, 0)]
    model = periodic(*(ControlledGates(r54.models.Automaton(r).unitaries, p) for r, p in rules))
    exact, plain = (r54.track(op, t, model=model, method=m) for m in ("exact", "quimb"))
    assert_allclose(exact.entropies, plain.entropies, atol=1e-10)
    assert r54.exact_bond_dimensions(op, t, model=model) == plain.bond_dimensions.tolist()


def test_rule_54_is_known_by_its_layers_if_they_repeat():
    layers = [ControlledGates(r54.models.Rule54().unitaries, parity) for parity in (0, 1)]
    result = r54.evolve("Z", 30, model=periodic(*layers))
    assert (result.settings.method, result.bond_dimension()) == ("explicit", 31 * 32 // 2)
    for model in (Given(lambda step: layers), periodic(*layers[::-1])):
        with pytest.raises(ValueError, match="does not cover Given"):
            r54.evolve("Z", 30, model=model, method="explicit")


def test_a_first_step_that_is_classical_does_not_speak_for_the_second():
    sites = ref.chain(5)
    steps = [any_layer(kind, 0, sites) for kind in ("permuting", "controlled")]
    result = r54.evolve("Z", 2, model=Given(lambda step: [steps[step.start][0]]), length=5)
    expected = ref.conjugated(ref.embed(ref.Z, 0, sites), steps[0][1] @ steps[1][1], 1)
    ref.assert_describes(result, expected)


def product_mpo(matrix):
    return MPOLayer(lambda sites: [np.reshape(matrix, (1, 1, 2, 2))] * len(sites), spread=0)


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (lambda: product_mpo(2.0 * FLIP), "MPO is not unitary: .* is 4 instead of 1"),
        (lambda: product_mpo(np.diag([2**0.5, 0])), "MPO is not unitary: U†U differs"),
        (lambda: Gates(np.diag([1, 0.9]), 1), "gate at site 0 is not unitary"),
        (lambda: Gates(np.full((4, 4), np.nan), 2), "gate at site 0 is not unitary"),
        (lambda: ControlledGates(np.ones((2, 2, 2, 2)), 0), "controls 0 and 0 is not unitary"),
        (lambda: Gates(FLIP, 2), r"shape \(2, 2\); a layer of width 2 needs 4x4"),
        (lambda: MPOLayer(lambda sites: []), "needs a finite chain; pass length"),
    ],
)
def test_a_bad_layer_is_refused_and_never_renormalised(layer, message, method):
    with pytest.raises(ValueError, match=message):
        r54.evolve(GENERAL, 1, model=Given(lambda step: [layer()]), method=method)


@pytest.mark.parametrize("gate", [ref.random_unitary(4, 0), np.kron(FLIP, np.eye(2))])
def test_a_symmetry_that_the_gates_lack_is_refused(gate):
    with pytest.raises(ValueError, match="lacks the symmetries of its layer"):
        r54.evolve("Z", 1, model=periodic(Gates(gate, 2, symmetries=[np.eye(4)])))


def test_a_model_without_layers_or_parameters_says_what_to_define(tmp_path):
    class Empty(Model):
        name, local_dim = "Empty", 2

    with pytest.raises(TypeError, match=r"Empty gives no layers; define its method layers\(step\)"):
        r54.evolve("Z", 1, model=Empty())
    with pytest.raises(TypeError, match=r"Given cannot be saved; define .*parameters"):
        r54.evolve("Z", 1, model=periodic(Gates(FLIP, 1))).save(tmp_path / "z.h5")


@pytest.mark.parametrize("method", ["contract", "quimb"])
@pytest.mark.parametrize("t", [2, -2])
@pytest.mark.parametrize("width", [1, 2])
def test_a_function_may_return_every_gate_in_the_same_array(width, t, method):
    sites, reused = ref.chain(4), np.empty((2**width,) * 2, complex)
    layer, unitary = gates(width, width - 1, 0, sites)

    def gate(x):
        reused[:] = layer.gate(x)
        return reused

    start, model = ref.random_matrix(8, 0), periodic(Gates(gate, width, width - 1))
    result = r54.evolve({-1: start}, t, model=model, length=4, method=method)
    ref.assert_describes(result, ref.conjugated(ref.embed(start, -1, sites), unitary, t))
