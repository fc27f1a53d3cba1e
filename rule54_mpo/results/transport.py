"""The result of `transport`."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from .._tools.display import html_summary, text_table
from .._tools.lattice import hull
from .._tools.trees import PLAIN, Codec, list_of, record
from ..measurements.correlation import correlation, correlation_at
from ..measurements.overlaps import shifted_overlaps
from ..measurements.probing import PROBING, Probing
from ..measurements.recording import MEASUREMENTS, Measurement, Profile
from ..mpo.stored import StoredOperator
from ..operators.local import LocalOperator
from ..storage.file_format import Run, write_run
from ..storage.files import PathLike
from ..storage.layouts import stored_from_tree, stored_to_tree
from ..storage.tables import write_csv
from .probes_and_states import tidy_correlation
from .reliability import Caveats, tolerable_loss, warn_if_errors_outlive, warn_if_unresolved
from .tables import Columns, for_people
from .wording import describe

# A sum below this share of the product of the two norms is lost in rounding, and divides nothing.
_CANCELLED = 1e-10
_TOLERABLE_SUM_RULE_ERROR = 3e-3  # the relative error of D was observed to be up to 8 times larger


class Doubling(NamedTuple):
    """The other half of a run: the probe, evolved so that it can meet the operator."""

    probing: Probing
    is_doubled: bool  # or else the probe stays as it is
    t: float = 0
    partners: tuple[StoredOperator, ...] = ()  # the evolved B_0, B_1, ..., one for each sublattice
    # If the partner is the operator's transpose times a factor, this is that factor.
    of_transpose: complex | None = None
    initial_sum: complex = 0  # of the connected correlator, at t = 0


def correlator(stored: StoredOperator, doubling: Doubling) -> Profile:
    """At every shift where the probe meets the operator."""
    if not doubling.is_doubled:
        probing = doubling.probing
        if probing.length:  # a result would show only the shifts that are sites of the chain too
            return correlation_at(stored, probing, probing.shifts(stored.window))
        return correlation(stored, probing, is_tracked=True)
    if (factor := doubling.of_transpose) is not None:
        first, values, outside = shifted_overlaps(stored, stored, is_transposed=True)
        return Profile(first, factor * values, factor * outside)
    period = len(doubling.partners)
    parts = [shifted_overlaps(stored, partner, period) for partner in doubling.partners]
    parts = [part._replace(first=part.first + x) for x, part in enumerate(parts)]
    shifts = reduce(hull, (range(part.first, part.first + len(part.values)) for part in parts))
    by_part = np.array([part.on(shifts) for part in parts])
    return Profile(shifts[0], by_part[np.mod(shifts, period), range(len(shifts))], parts[0].outside)


def connected_sum(profile: Profile, operator: LocalOperator, probing: Probing) -> complex:
    """NaN if its terms cancel, as they do when no conserved charge is involved."""
    total = (profile.values - profile.outside).sum()
    log_norms = operator.mpo.exponent + probing.without_gaps().probe.mpo.exponent
    return total if total and np.log10(abs(total) / _CANCELLED) > log_norms else np.nan


_DOUBLING = record(
    lambda partners=(), **others: Doubling(partners=tuple(partners), **others),
    probing=PROBING,
    is_doubled=PLAIN,
    t=PLAIN,
    partners=list_of(Codec(stored_to_tree, stored_from_tree)),
    of_transpose=PLAIN,
    initial_sum=PLAIN,
)
MEASUREMENTS["transport"] = Measurement(
    correlator,
    "probe",
    _DOUBLING,
    lambda doubling, saved: saved is not None and doubling.probing.agrees_with(saved.probing),
)


def is_transport(run: Run) -> bool:
    return "transport" in (run.recording or ())


class Transport:
    """The correlator C(x, t) = tr(O(t) B_x)/d^L and its spreading, as `transport` returns them.

    Every array has one entry, or one row, for each of `times`. The sum rule and the variance are
    those of the connected correlator, and mean something only if the sum of all B_x is conserved.

    Attributes
    ----------
    settings
        The checked parameters, as on an `EvolvedOperator`.
    """

    def __init__(self, run: Run) -> None:
        assert run.recording
        self.settings, self._run, self._caveats = run.settings, run, Caveats()
        self._doubling: Doubling = run.recording["transport"]

    @property
    def times(self) -> np.ndarray:
        """The times that were measured.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 3).times.tolist()
        [0, 1, 2, 3]
        """
        return np.array([snapshot["t"] for snapshot in self._run.snapshots])

    @property
    def sites(self) -> range:
        """The columns of `correlations`: every x at which B_x meets O(t) at some time.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 2).sites
        range(-4, 5)
        """
        spans = [range(p.first, p.first + len(p.values)) for p in self._profiles()]
        return reduce(hull, spans) if spans else range(0)

    @property
    def correlations(self) -> np.ndarray:
        """C(x, t) at each time and each of `sites`. It is real if both operators are Hermitian.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 1).correlations[1, 1:-1].round(12).tolist()
        [0.25, -0.5, 0.25]
        """
        sites, profiles = self.sites, self._checked_profiles()
        values = np.array([profile.on(sites) for profile in profiles], complex)
        return tidy_correlation(values, self._doubling.probing, self.settings)

    @property
    def sum_rule_errors(self) -> np.ndarray:
        """|Σ_x C(x, t) / Σ_x C(x, 0) - 1|, which truncation and Trotter steps make nonzero.

        >>> import rule54_mpo as r54
        >>> run = r54.transport("Sz", 1, model=r54.models.XXZ(1))
        >>> bool(run.sum_rule_errors.max() < 1e-6)
        True
        """
        sums = np.array([(p.values - p.outside).sum() for p in self._checked_profiles()], complex)
        with np.errstate(invalid="ignore"):
            return np.abs(sums / self._doubling.initial_sum - 1)

    @property
    def variances(self) -> np.ndarray:
        """The variance of x, with the weights C(x, t) / Σ_x C(x, t). NaN if that sum vanishes.

        >>> import rule54_mpo as r54
        >>> r54.transport("Sz", [1, 2], model=r54.models.XXZ(0)).variances.round(3).tolist()  # t²/2
        [0.5, 2.0]
        """
        self._warn_unless_conserved()
        found, doubling = [], self._doubling
        for profile in self._checked_profiles():
            total = connected_sum(profile, self.settings.operator, doubling.probing)
            # A sum that starts at 0 consists of the errors of truncation, if it is conserved.
            total = np.nan if np.isnan(doubling.initial_sum) else total
            with np.errstate(invalid="ignore"):
                weights = (profile.values - profile.outside) / total
            sites = np.arange(len(weights))
            found.append((weights @ (sites - weights @ sites) ** 2).real)
        return np.array(found)

    @property
    def diffusion_constants(self) -> np.ndarray:
        """D(t), half the rate of change of the variance, from the neighbouring times.

        >>> import rule54_mpo as r54
        >>> r54.transport("Sz", [1, 2, 3], model=r54.models.XXZ(0)).diffusion_constants.round(3)
        array([0.5, 1. , 1.5])
        """
        times, variances = np.abs(self.times), self.variances
        if len(times) < 2:
            return np.full(len(times), np.nan)
        return np.gradient(variances, times, edge_order=2 if len(times) > 2 else 1) / 2

    @property
    def discarded_weights(self) -> np.ndarray:
        """The largest share that truncation had removed from any of the evolved operators.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 2, max_bond=2).discarded_weights.round(9).tolist()
        [0.0, 0.4375, 0.4375]
        """
        return np.array([snapshot["discarded_weight"] for snapshot in self._run.snapshots])

    def to_dict(self) -> Columns:
        """The table, as a list for each column.

        >>> import rule54_mpo as r54
        >>> list(r54.transport("Z", 2).to_dict())
        ['t', 'variance', 'diffusion_constant', 'sum_rule_error', 'discarded_weight']
        """
        with self._caveats.silenced("sum rule"):  # which has its own column
            return {
                "t": self.times.tolist(),
                "variance": self.variances.tolist(),
                "diffusion_constant": self.diffusion_constants.tolist(),
                "sum_rule_error": self.sum_rule_errors.tolist(),
                "discarded_weight": self.discarded_weights.tolist(),
            }

    def to_csv(self, path: PathLike) -> None:
        """Write `to_dict()` at full precision.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 2).to_csv("z.csv")
        """
        write_csv(path, self.to_dict())

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `load`, which can also serve as the checkpoint of a longer run.

        >>> import rule54_mpo as r54
        >>> r54.transport("Z", 2).save("z.h5")
        >>> r54.load("z.h5").times.tolist()
        [0, 1, 2]
        """
        write_run(path, self._run)

    def __repr__(self) -> str:
        return f"{transport_title(self)}\n{text_table(*for_people(self.to_dict(), False))}"

    def _repr_html_(self) -> str:
        return html_summary(transport_title(self), *for_people(self.to_dict(), False))

    def _profiles(self) -> list[Profile]:
        return [snapshot["transport"] for snapshot in self._run.snapshots]

    def _checked_profiles(self) -> list[Profile]:
        if (is_spoilt := self.discarded_weights > tolerable_loss(self.settings)).any():
            self._caveats.say(
                "truncation",
                f"truncation has removed {self.discarded_weights[-1]:.2g} of tr(O†O), so the "
                f"numbers from t={self.times[is_spoilt.argmax()]:g} on may be off; look at "
                "sum_rule_errors, and compare with a run that truncates less",
            )
        operators, profiles = (self._run.stored, *self._doubling.partners), self._profiles()
        for stored in operators:
            warn_if_errors_outlive(stored, self.settings, self._caveats)
        if profiles:
            measured = "correlation", profiles[-1].values, self._doubling.probing.probe, None
            warn_if_unresolved(*measured, self._run.stored, self.settings, self._caveats)
        return profiles

    def _warn_unless_conserved(self) -> None:
        is_unsaid = self.discarded_weights <= tolerable_loss(self.settings)
        errors = self.sum_rule_errors
        if (is_broken := is_unsaid & (errors > _TOLERABLE_SUM_RULE_ERROR)).any():
            self._caveats.say(
                "sum rule",
                f"the sum of the correlator over x has changed by {errors[is_broken].max():.2g} of "
                f"its value, so the variance and D(t) from t={self.times[is_broken.argmax()]:g} on "
                "may not describe transport; take the density of a conserved charge, or if it is "
                "one, truncate less, and then try a smaller dt",
            )


def probing_of(run: Transport) -> Probing:
    return run._doubling.probing


def transport_title(run: Transport) -> str:
    route = "time doubling" if run._doubling.is_doubled else "one evolution"
    names = dict.fromkeys([run.settings.operator.name, probing_of(run).probe.name])
    return f"{' with '.join(names)}, by {route} ({describe(run.settings)})"


def unwarned(run: Transport) -> Transport:
    """A copy that does not warn of truncation, for a picture that shows it."""
    copy = Transport(run._run)
    copy._caveats = Caveats(silent=["truncation"])
    return copy
