"""The result of `evolve`."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import as_integer
from ..display import html_summary
from ..hdf5 import PathLike
from ..mpo.dense import dense_matrix, require_dense_fits, scaled_mpo
from ..mpo.spectra import as_renyi_index, entropy
from ..mpo.stored import StoredOperator
from ..operators import OperatorLike, is_hermitian, single_site_matrix
from .coordinates import coordinates, cut_position
from .file_format import Run, write_run
from .settings import Settings

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


class EvolvedOperator:
    """An operator O(t) = U^-t O U^t, as `evolve` and `load` return it.

    `cut=x` lies between site x and the next one. Logarithms are natural.

    Attributes
    ----------
    t
        The time.
    settings
        The checked parameters: `operator`, `model`, `basis`, `method`, `length`, `max_bond`,
        `cutoff`, `dt` and `order`.
    """

    def __init__(self, settings: Settings, t: float, stored: StoredOperator) -> None:
        self.settings = settings
        self.t = t
        self._stored = stored

    @property
    def sites(self) -> Sequence[float]:
        """Coordinates of the stored sites. The identity (for solitons, MM†) lies outside them."""
        return coordinates(self._stored.sites, self.settings)

    @property
    def discarded_weight(self) -> float:
        """The share of tr(O†O) that truncation has removed. The rest is not rescaled."""
        return self._stored.discarded_weight

    @property
    def mpo(self) -> "MatrixProductOperator":
        """A new quimb MPO on `sites`, with its true scale. Its site 0 is `sites[0]`.

        Beyond about 930 qubits the norm overflows a float, and `mpo.exponent` holds the scale.
        """
        return scaled_mpo(*self._stored.arrays())

    def to_dense(self) -> np.ndarray:
        """The matrix on `sites`, with the leftmost site first, as in `np.kron`."""
        require_dense_fits(len(self._stored.sites), self.settings.operator.local_dim)
        return dense_matrix(*self._stored.arrays())

    def element(self, ket: str | Sequence[int], bra: str | Sequence[int]) -> complex:
        """<ket|O(t)|bra>, with one digit for each of `sites`, as a string or a list."""
        value = self._stored.element(self._digits("ket", ket), self._digits("bra", bra))
        return value if value.imag else value.real

    def bond_dimension(self, cut: float = 0) -> int:
        """The size of the bond at `cut`.

        From contraction, it is the number of Schmidt values that truncation kept. From the
        explicit tensors, it is the construction's, and so an upper bound on the rank.
        """
        position = cut_position(cut, self.settings)
        return 0 if self._stored.is_zero else self._stored.bond_dimensions([position])[0]

    def schmidt_weights(self, cut: float = 0) -> np.ndarray:
        """The squared Schmidt values at `cut`, descending, with sum 1."""
        require_entropy(self._stored.is_zero, self.settings)
        return self._stored.spectra([cut_position(cut, self.settings)], None)[0].copy()

    def entropy(self, cut: float = 0, renyi: float = 1) -> float:
        """The operator entanglement at `cut`, for a Rényi index from 0 to `math.inf`."""
        index = as_renyi_index(renyi)
        return float(entropies_of([self.schmidt_weights(cut)], index, self)[0])

    def entropy_profile(self, renyi: float = 1) -> np.ndarray:
        """The entropy at every cut between stored sites, which are the cuts `sites[:-1]`."""
        index = as_renyi_index(renyi)
        require_entropy(self._stored.is_zero, self.settings)
        return entropies_of(self._stored.spectra(self._stored.sites[:-1], None), index, self)

    def correlation(self, probe: OperatorLike) -> np.ndarray:
        """tr(O(t) B_x) / d^L for each x of `sites`, where B is the single-site `probe`.

        The result is real if O and B are Hermitian, or its imaginary part is rounding error.
        """
        matrix = probe_matrix(probe, self.settings)
        return tidy_correlation(self._stored.correlation(matrix), matrix, self.settings)

    def otoc(self, probe: OperatorLike) -> np.ndarray:
        """tr([O(t), B_x]† [O(t), B_x]) / (2 d^L) for each x of `sites`."""
        return self._stored.otoc(probe_matrix(probe, self.settings), None)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `load`, atomically replacing any file of that name."""
        write_run(path, Run(self.settings, self.t, self._stored))

    def __repr__(self) -> str:
        facts = ", ".join(f"{name} {value}" for name, value in self._facts().items())
        return f"<{self._title()}: {facts}>"

    def _repr_html_(self) -> str:
        return html_summary(self._title(), [], list(self._facts().items()))

    def _title(self) -> str:
        return f"{self.settings.operator.name} at t={self.t:g} ({self.settings.describe()})"

    def _facts(self) -> dict[str, str]:
        facts = {"sites": f"{self.sites[0]}..{self.sites[-1]}"}
        if self.settings.method == "explicit":  # whose entropy can take minutes
            facts["rank at cut 0"] = f"at most {self.bond_dimension()}"
        else:
            facts["bond dimension at cut 0"] = str(self.bond_dimension())
            facts["entropy"] = "undefined" if self._stored.is_zero else f"{self.entropy():.6f}"
        return {**facts, "discarded weight": f"{self.discarded_weight:.1e}"}

    def _digits(self, name: str, string: Any) -> list[int]:
        if isinstance(string, str):
            string = [int(c) if c.isdecimal() else c for c in string if c not in " ,|<>⟨⟩"]
        elif np.ndim(string) != 1:
            raise TypeError(f"{name}={string!r} is not a string or list of digits; pass one")
        digits = [
            as_integer(f"a digit of {name}", int(d) if isinstance(d, bool | np.bool_) else d, 0)
            for d in string
        ]
        sites, d = self.sites, self.settings.operator.local_dim
        if len(digits) != len(sites):
            raise ValueError(
                f"{name} has {len(digits)} digits; pass {len(sites)}, "
                f"one for each of the sites {sites[0]}..{sites[-1]}"
            )
        if max(digits) >= d:
            raise ValueError(f"{name} holds the digit {max(digits)}; use digits from 0 to {d - 1}")
        return digits


def require_entropy(is_zero: bool, settings: Settings) -> None:
    """Refuse the zero operator, which cannot be normalised."""
    if is_zero:
        raise ValueError(
            f"the operator {settings.operator.name} is zero, so it has no Schmidt weights and no "
            "entropy; pass a non-zero operator"
        )


def entropies_of(
    spectra: Sequence[np.ndarray], renyi: object, result: EvolvedOperator
) -> np.ndarray:
    """Entropies of spectra, with a warning where the explicit method's accuracy does not reach."""
    index = as_renyi_index(renyi)
    smallest = min((weights[-1] for weights in spectra), default=1)
    is_incomplete = result.discarded_weight > 1e-15 or smallest < 1e-13
    if index < 1 and result.settings.method == "explicit" and is_incomplete:
        warnings.warn(
            f"renyi={index:g} depends on the smallest Schmidt weights, which method='explicit' "
            "loses, so this entropy may be too low; use method='contract' or exact_bond_dimensions",
            stacklevel=3,
        )
    return np.array([entropy(weights, index) for weights in spectra])


def probe_matrix(probe: OperatorLike, settings: Settings) -> np.ndarray:
    """Check the operator B of a correlator or an OTOC."""
    if settings.basis == "soliton":
        raise ValueError("a probe acts on qubits, not on basis='soliton'; use basis='qubit'")
    return single_site_matrix(probe, settings.operator.local_dim)


def tidy_correlation(values: np.ndarray, probe: np.ndarray, settings: Settings) -> np.ndarray:
    """Drop an imaginary part that only rounding or truncation can have made."""
    must_be_real = settings.operator.is_hermitian and is_hermitian(probe)
    is_rounding = np.abs(values.imag).max() <= 1e-12 * np.abs(values).max()
    return values.real.copy() if must_be_real or is_rounding else values
