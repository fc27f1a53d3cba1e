"""Operator strings with sums and coefficients."""

import dense_reference as ref
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo.cli import main
from rule54_mpo.operators.reading import parse_operator
from rule54_mpo.operators.sums import sum_graph

SITES = ref.chain(5)
N, UP = np.diag([0, 1]), ref.LOWERING.T
MATRICES = {"X": ref.X, "Y": ref.Y, "Z": ref.Z, "N": N, "S+": UP, "S-": ref.LOWERING}


def on(name, site):
    return ref.embed(MATRICES[name], site, SITES)


ONE, HOP = np.eye(32), on("S+", 0) @ on("S-", 1)
STRINGS = {
    "S+@0 S-@1 + h.c.": HOP + HOP.T,
    "1j*S+0 S-1 + H.c.": 1j * (HOP - HOP.T),
    "S_0^+ S_1^- - h.c. + Z_2": HOP - HOP.T + on("Z", 2),
    "Z0 + 2 (|01><10|@0 + hc)": on("Z", 0) + 2 * (HOP + HOP.T),
    "0.5 X0 X1 - 1j*Z@2": 0.5 * on("X", 0) @ on("X", 1) - 1j * on("Z", 2),
    "S+0 S-1 + h.c. - 2j S+2 - h.c.": HOP + HOP.T - 2j * (on("S+", 2) + on("S-", 2)),
    "1 - N": ONE - on("N", 0),
    "1−N": ONE - on("N", 0),
    "sigma^z_0": on("Z", 0),
    r"$\sigma^x_{-1} \sigma_{2}^{y}$": on("X", -1) @ on("Y", 2),
    "X₁Y₂": on("X", 1) @ on("Y", 2),
    "-Z": -on("Z", 0),
    "S++S-": on("X", 0),
    "(X + Z)/sqrt(2)": (on("X", 0) + on("Z", 0)) / 2**0.5,
    "exp(1j*pi/3) X@-2 + 1/3 Y_-1": np.exp(1j * np.pi / 3) * on("X", -2) + on("Y", -1) / 3,
    "(1 - N0)(1+2j)(X1 - 1e-1 I)": (ONE - on("N", 0)) @ (on("X", 1) - 0.1 * ONE) * (1 + 2j),
    "X0 + -2*X0": -on("X", 0),
    "Z - 1": on("Z", 0) - ONE,
    "X - X": 0 * ONE,
    "1e-0003 X": 0.001 * on("X", 0),
    "1E+0002j Y": 100j * on("Y", 0),
    "X0 (2)": 2 * on("X", 0),
    "S+(1+2j)": (1 + 2j) * on("S+", 0),
    "S+[1] S-[-2]": on("S+", 1) @ on("S-", -2),
    r"\sigma_y^{(2)} S^+^(-1)": on("Y", 2) @ on("S+", -1),
    # PennyLane
    "Z(2)": on("Z", 2),
    "0.5 * (X(0) + Y(1))": 0.5 * (on("X", 0) + on("Y", 1)),
    "(\n    X(1) @ Y(0)\n  + -2j * I(2)\n)": on("X", 1) @ on("Y", 0) - 2j * ONE,
    "(X(0) + 1j * Y(0)) @ Y(2) @ I() + I([0, 1])": 2 * on("S+", 0) @ on("Y", 2) + ONE,
    "PauliY(wires=[2]) @ Identity(wires=[0])": on("Y", 2),
    # OpenFermion
    "0.5 [X0 Y1] +\n-2.0j [Z2]": 0.5 * on("X", 0) @ on("Y", 1) - 2j * on("Z", 2),
    "(1+2j) [] +\n(-0-1e-05j) [Y2]": (1 + 2j) * ONE - 1e-5j * on("Y", 2),
    # Cirq, TeNPy and SymPy
    "0.500j*X(q(1))*Y(q(-2))-2.000*I": 0.5j * on("X", 1) @ on("Y", -2) - 2 * ONE,
    " -0.30000 * Sp_0 Sm_1 +\n1.00000 * Sigmay_2": -0.3 * HOP + on("Y", 2),
    "sqrt(2)*X(1)*Y(0)/2": on("X", 1) @ on("Y", 0) / 2**0.5,
}


@pytest.mark.parametrize("text", STRINGS)
def test_strings_mean_what_they_say(text):
    result = r54.evolve(text, 0, length=5, method="contract")
    assert_allclose(result.to_dense(), STRINGS[text], atol=1e-14)


@pytest.mark.parametrize(
    ("text", "matrix", "message"),
    [
        ("I*Y(1)", on("Y", 1), "SymPy, write 1j"),
        ("Y1 (1 + 2*I)", 3 * on("Y", 1), "SymPy, write 1j"),
        ("exp(I*pi) Y", np.exp(np.pi) * on("Y", 0), "SymPy, write 1j"),
        ("Y⊗I + I⊗Y", 2 * on("Y", 0), "holds a place.*'I@0 Z@1'"),
        ("-IY", -on("Y", 0), "holds a place"),
        ("1⊗Y", on("Y", 0), "number beside '⊗'"),
        ("Y@1,2", 2 * on("Y", 1), "number beside ','"),
        ("Y(1, 2)", 2 * on("Y", 0), "number beside ','"),
        ("Y@1 2", 2 * on("Y", 1), "2 after Y@1 is read as a coefficient"),
        ("Y (2)", 2 * on("Y", 0), r"\(2\) after Y is read as a coefficient"),
        ("Y(0.5)", 0.5 * on("Y", 0), "read as a coefficient"),
        ("SX(1)", 0.5 * on("X", 1), "square root of X"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_string_that_may_mean_something_else_warns(text, matrix, message):
    with pytest.warns(UserWarning, match=message) as caught:
        result = r54.evolve(text, 0, length=5, method="contract")
    assert len(caught) == 1
    assert_allclose(result.to_dense(), matrix, atol=1e-13)


def test_a_coupling_may_pass_through_zero():
    one, hamiltonian = np.eye(2), r54.models.Hamiltonian
    for text, expected in {
        "0.0 Z0 Z1 + 0.7 Y0": 0.7 * np.kron(ref.Y, one),
        "0.7 Y4 - 0 Z3 Z4": 0.7 * np.kron(one, ref.Y),
        "Z0 Z1 + Y1 - Z0 Z1": np.kron(one, ref.Y),
        "0 X0 + 0 Z0 Z1": np.zeros((4, 4)),
        "X0 Y1 + 0 Z0 Z2": np.kron(ref.X, ref.Y),
    }.items():
        assert_allclose(hamiltonian(text).term, expected)
    assert_allclose(r54.models.Circuit("cos(0) - 1j sin(0) X0 Y1").gate, np.eye(4))
    assert_allclose(r54.models.Controlled("Y1 + 0 Z0 X1 Z2").gate, ref.embed(ref.Y, 1, range(3)))
    with pytest.raises(ValueError, match="spans 1 of the 2"):
        hamiltonian("0 Z0 + 0.7 Y0")


TERMS = st.tuples(
    st.sampled_from([1, -1, 2, 0.5j, -1.25]),
    st.dictionaries(st.sampled_from(SITES), st.sampled_from(list(MATRICES)), max_size=3),
)


@pytest.mark.slow
@given(st.lists(TERMS, min_size=1, max_size=6), st.integers(-2, 2))
def test_any_sum_in_every_method(terms, t):
    text = " + ".join(f"{c} " + " ".join(f"{n}@{x}" for x, n in word.items()) for c, word in terms)
    start = sum(
        c * np.linalg.multi_dot([ONE, ONE, *(on(n, x) for x, n in word.items())])
        for c, word in terms
    )
    expected = ref.rule54_evolved(start, SITES, t)
    for method in ("contract", "quimb", "exact"):
        assert_allclose(
            r54.evolve(text, t, length=5, method=method).to_dense(), expected, atol=1e-11
        )
    rank = len(ref.schmidt_weights(expected, 3)) if expected.any() else 0
    assert r54.exact_bond_dimensions(text, t, length=5)[-1] == rank


@pytest.mark.slow
def test_sums_in_the_explicit_method_in_models_and_in_dictionaries():
    built = r54.evolve("1 - 2 N@1 + 1j S+@1", 2, method="explicit")
    assert_allclose(
        built.to_dense(),
        r54.evolve({1: [[1, 1j], [0, -1]]}, 2, method="contract").to_dense(),
        atol=1e-12,
    )
    model = r54.models.Hamiltonian("0.5 (S+0 S-1 + h.c.) + 0.4 Sz0 Sz1", field="0.1 X + Z")
    assert_allclose(model.term, r54.models.XXZ(0.4).term)
    matrix = ref.random_matrix(4, 0)
    expected = ref.embed(matrix, -2, SITES) @ (on("X", 0) + on("Z", 2))
    result = r54.evolve({-2: matrix, 0: "X0 + Z2"}, 0, length=5, method="contract")
    assert_allclose(result.to_dense(), expected, atol=1e-13)


def test_a_conserved_sum_keeps_its_charge_and_does_not_move():
    result = r54.evolve(
        " + ".join(f"Z@{x}" for x in SITES),
        0.5,
        model=r54.models.XXZ(1),
        length=5,
        method="contract",
    )
    assert result._stored.basis.modulus == 0
    assert_allclose(result.to_dense(), sum(on("Z", x) for x in SITES), atol=1e-10)


@pytest.mark.parametrize("term", ["0.{x} X@{x} X@{y}", "Z@0 Z@{y}", "0.{x} Z@{x} Z@2000"])
def test_the_work_for_a_sum_is_proportional_to_its_terms(term):
    def n_edges(count):
        text = " + ".join(term.format(x=x, y=x + 1) for x in range(1, count + 1))
        operator = parse_operator(text.replace("@2000", f"@{2 * count}"))
        assert max(map(len, operator.mpo.arrays)) <= 3
        return sum(map(len, sum_graph(operator.terms, operator.sites)))

    assert n_edges(1000) < 11 * n_edges(100)


@pytest.mark.slow
def test_terms_far_apart_stay_an_mpo():
    for method in ("contract", "exact"):
        assert r54.evolve("Z@0 + Z@300", 2, method=method).entropy(150) == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Z-1", "ambiguous: -1 may be a site or a number; write Z@-1"),
        ("2 X 1", "ambiguous: 1 may be a site"),
        ("X@1 + Z", "ambiguous: only some factors"),
        ("i*X0", "ambiguous: 'i' may be"),
        ("2i X", "ambiguous: 'i' may be"),
        ("0,5 X", "ambiguous: two numbers"),
        ("1/2 pi X", "ambiguous: .*divisor ends"),
        ("Z0 + S+0 S-1 + h.c.", "ambiguous: 'h.c.' may or may not"),
        ("2 X Y", "both act on site 0"),
        ("X²", "powers"),
        ("X^2", "powers"),
        ("X0.5", "integer site"),
        ("X0 +", "missing"),
        ("(X0 + Z1", r"'\)' is missing"),
        ("X0 + Z1)", "out of place"),
        ("h.c.", "nothing before it"),
        ("X/0", "divides by zero"),
        ("X0/Z1", "not a number"),
        ("1e999 X", "beyond"),
        ("1e1000 X", "beyond"),
        ("1e-999999999999 X", "beyond"),
        ("(X0 + Z1)@2", "'@' stands beside a number"),
        ("Z@(2)", "'@' stands beside a number"),
        ("[X0, Y1]", "write out a commutator"),
        ("1.0 [2]", "only names with their sites"),
        ("1.0 [1^ 0]", "Jordan-Wigner"),
        ("SigmaX()*SigmaY()", "names no site"),
        ("X(0) + Y", "only some factors"),
        ("XIZ", "qubit 0 on the right"),
        ("X0 + Q1", r"unknown operator .*at 'Q1'"),
        ("__import__('os')", "unknown operator"),
        ("(" * 5000 + "X", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_unclear_strings_say_why(text, message):
    with pytest.raises(ValueError, match=message):
        r54.evolve(text, 0)


def test_the_command_takes_a_leading_minus_sign(capsys):
    assert main(["-Z", "-2"]) == 0
    assert capsys.readouterr().out.startswith("-Z at cut 0")
