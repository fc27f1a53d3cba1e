"""From the trees of older format versions to the current one."""

from collections.abc import Iterator

import numpy as np

from .._tools.precision import GRAM_RESOLUTION
from .._tools.trees import Tree, listed, numbered, pack, unpack
from ..mpo.canonical import charge_blocks
from ..mpo.operator_basis import OperatorBasis
from ..operators.local import LocalOperator
from ..operators.rationals import is_rational

_OUTSIDE_IN_VERSION_1 = {"bond_profile": 1, "entropy_profile": 0.0, "otoc": 0.0}


def upgraded(tree: Tree) -> Tree:
    steps = (_from_version_1, _from_version_2, _from_version_3, _from_version_4)
    for step in steps[tree["format_version"] - 1 :]:
        tree = step(tree)
    return tree


def _from_version_4(tree: Tree) -> Tree:
    """There are now other pictures, packed tensors, and the charges of each step's weights."""
    if (chain := tree["operator"].get("chain")) and chain["modulus"] != 1:
        chain["tensors"] = numbered(list(_packed_tensors(chain)))
    tree["parameters"]["picture"] = "heisenberg"
    if steps := tree.get("steps"):
        steps["charges"] = pack([np.zeros(0, np.int64)] * len(steps["t"]))
    return tree


def _packed_tensors(chain: Tree) -> Iterator[np.ndarray]:
    basis, bonds = OperatorBasis(chain["basis"], chain["modulus"]), unpack(chain["charges"])
    for dense, left, right in zip(listed(chain["tensors"]), bonds, bonds[1:], strict=False):
        largest = np.unique(right, return_counts=True)[1].max()
        packed = np.zeros((*dense.shape[:2], largest), dense.dtype)
        for rows, columns in charge_blocks(left, basis, right):
            packed[rows, : columns.stop - columns.start] = dense[rows, columns]
        yield packed


def _from_version_3(tree: Tree) -> Tree:
    """A machine is now built again from its operator, and each step says if its bond is a bound."""
    saved = tree["parameters"]["operator"]
    operator, method = LocalOperator.from_tree(saved), tree["parameters"]["method"]
    if counters := tree["operator"].get("counters"):
        counters |= {"operator": saved, "t": tree["t"]}
    if steps := tree.get("steps"):
        is_bound = method == "exact" and not is_rational(operator)
        # The explicit method gave the size of its tensors wherever it had counters.
        steps["bond_is_bound"] = is_bound | (np.abs(steps["t"]) > 1) & (method == "explicit")
    return _without_spoilt_spectra(tree, operator)


def _without_spoilt_spectra(tree: Tree, operator: LocalOperator) -> Tree:
    """Spectra that may be wrong are left out, so that they are computed again when they are read.

    Up to version 3, diagonalising Gram matrices lost the imaginary part of one if the other was
    real, and lost the small weights that decide the entropy of an operator near the identity.
    """
    kinds = tree["operator"].keys() & {"counters", "residues"}
    if not kinds or not (_is_complex(operator) or operator.is_near_identity):
        return tree
    for kind in kinds:
        spectra = tree["operator"][kind]["spectra"]
        tree["operator"][kind]["spectra"] = {
            cut: spectrum for cut, spectrum in spectra.items() if len(spectrum["determinants"])
        }
    if steps := tree.get("steps"):
        rows = zip(unpack(steps["weights"]), steps["floor"], strict=True)
        steps["weights"] = pack([weights[:0] if floor else weights for weights, floor in rows])
        steps.pop("entropy_profile", None)
    return tree


def _is_complex(operator: LocalOperator) -> bool:
    return any(
        coefficient.imag or any(factor.as_matrix().matrix.imag.any() for factor in factors)
        for coefficient, factors in operator.terms
    )


def _from_version_2(tree: Tree) -> Tree:
    """Determinants now end with their noise."""

    def with_noise(determinants: np.ndarray) -> np.ndarray:
        return np.append(determinants, 0) if len(determinants) else determinants

    operator, steps = tree["operator"], tree.get("steps", {})
    for kind in operator.keys() & {"counters", "residues"}:
        for spectrum in operator[kind]["spectra"].values():
            spectrum["determinants"] = with_noise(spectrum["determinants"])
    if "determinants" in steps:
        steps["determinants"] = pack([with_noise(row) for row in unpack(steps["determinants"])])
    return tree


def _from_version_1(tree: Tree) -> Tree:
    parameters = tree["parameters"]
    operator = parameters["operator"]
    model = _model(parameters["model"])
    parameters |= {
        "operator": _product(operator["name"], operator["local_dim"], operator["factors"]),
        "model": model,
        "has_model": model["kind"] != "Rule54",
    }
    if counters := tree["operator"].get("counters"):
        counters["spectra"] = {
            cut: {
                "weights": weights,
                "determinants": np.zeros(0),
                "floor": GRAM_RESOLUTION,
                "is_full": True,
            }
            for cut, weights in counters["spectra"].items()
        }
    if "recording" in tree:
        tree["recording"], tree["steps"] = _track(
            tree["recording"], tree["steps"], parameters.get("length")
        )
        n_steps = len(tree["steps"]["t"])
        tree["steps"] |= {
            "determinants": pack([np.zeros(0)] * n_steps),
            "floor": np.full(n_steps, GRAM_RESOLUTION if counters else 0.0),
            "is_full": np.full(n_steps, True),
        }
    return tree


def _product(name: str, local_dim: int, factors: Tree) -> Tree:
    terms = {"0": {"coefficient": 1, "factors": factors}}
    return {"name": name, "local_dim": local_dim, "terms": terms}


def _model(saved: Tree) -> Tree:
    """Version 1 names no kind, but each of its three has other entries."""
    name = saved.pop("name")
    kinds = {("field", "term"): "Hamiltonian", ("gate",): "Circuit"}
    is_rule54 = name == "Rule 54" and not saved
    kind = "Rule54" if is_rule54 else kinds.get(tuple(sorted(saved)), name)
    return {"kind": kind, "name": name, "parameters": saved}


def _track(saved: Tree, steps: Tree, length: int | None) -> tuple[Tree, Tree]:
    recording, wanted = {"spectrum": saved.pop("cut")}, []
    if saved.pop("profiles"):
        recording["profiles"] = True
        wanted += ["bond_profile", "entropy_profile"]
    if (probe := saved.pop("probe", None)) is not None:
        recording["correlation"] = recording["otoc"] = _product(
            "probe", len(probe), {"0": probe}
        ) | {"length": length}
        wanted += ["correlation", "otoc"]
    first = steps["first_site"]
    outside = {name: np.full(len(first), value) for name, value in _OUTSIDE_IN_VERSION_1.items()}
    outside["correlation"] = steps.pop("outer_correlation")
    for name in outside:
        column = steps.pop(name)
        if name in wanted:
            steps[name] = {**column, "first": first, "outside": outside[name]}
    return recording | saved, steps
