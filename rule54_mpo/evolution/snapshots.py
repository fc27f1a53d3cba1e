"""What `track` keeps of each step."""

from typing import NamedTuple

import numpy as np

from ..mpo.spectra import entropy
from ..mpo.stored import StoredOperator


class Recording(NamedTuple):
    """What to keep. The cut counts stored sites, which in the soliton basis are half-sites."""

    cut: int
    profiles: bool
    probe: np.ndarray | None


class Snapshot(NamedTuple):
    """One step. What was not asked for is an empty array."""

    t: float
    discarded_weight: float
    bond_dimension: int
    first_site: int
    n_sites: int
    weights: np.ndarray
    bond_profile: np.ndarray  # at the cuts between the stored sites
    entropy_profile: np.ndarray
    correlation: np.ndarray  # at the stored sites
    otoc: np.ndarray
    outer_correlation: complex  # at every other site


def take_snapshot(
    stored: StoredOperator, t: float, recording: Recording, progbar: bool | None
) -> Snapshot:
    """Measure the operator."""
    cut, profiles, probe = recording
    cuts = stored.sites[:-1] if profiles else range(0)
    entropies = [entropy(weights) for weights in stored.spectra(cuts, progbar)]
    nothing = np.zeros(0)
    return Snapshot(
        t,
        stored.discarded_weight,
        stored.bond_dimensions([cut])[0],
        stored.sites[0],
        len(stored.sites),
        stored.spectra([cut], progbar)[0],
        np.array(stored.bond_dimensions(cuts), dtype=np.int64),
        np.array(entropies),
        nothing if probe is None else stored.correlation(probe),
        nothing if probe is None else stored.otoc(probe, progbar),
        0j if probe is None else _outer_correlation(stored, probe),
    )


def _outer_correlation(stored: StoredOperator, probe: np.ndarray) -> complex:
    """Where the operator is the identity, the trace factorises."""
    return complex(stored.correlation(np.eye(len(probe)))[0] * np.trace(probe) / len(probe))
