"""Bond dimensions, Schmidt weights and entropies: at one cut, and along the chain."""

import numpy as np

from ..mpo.spectra import SPECTRUM
from ..mpo.stored import StoredOperator
from .recording import MEASUREMENTS, Measurement, Profile, Snapshot


def _at_cut(stored: StoredOperator, cut: int) -> Snapshot:
    return {
        "bond_dimension": stored.bond_dimensions([cut])[0],
        "bond_is_bound": stored.bond_is_bound,
        **SPECTRUM.to_tree(stored.spectra([cut])[0]),
    }


def _at_all_cuts(stored: StoredOperator, _: bool) -> Snapshot:
    cuts = stored.window[:-1]
    entropies = [spectrum.entropy().value for spectrum in stored.spectra(cuts)]
    return {
        "bond_profile": Profile(cuts.start, np.array(stored.bond_dimensions(cuts), np.int64), 1),
        "entropy_profile": Profile(cuts.start, np.array(entropies)),
    }


MEASUREMENTS["spectrum"] = Measurement(_at_cut, "cut")
MEASUREMENTS["profiles"] = Measurement(_at_all_cuts, "profiles")
