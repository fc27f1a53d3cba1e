"""Reference values for Rule 54 on the infinite chain at cut 0, each with its source."""

# (operator, t): (rank, entropy), from quimb alone, with no code of this package.
# `python benchmarks/reference_values.py` computes them again.
FROM_QUIMB = {
    ("Z", 1): (3, 1.0397207708),  # also by hand: the weights are 1/2, 1/4, 1/4
    ("Z", 2): (6, 1.3563444457),
    ("Z", 3): (10, 1.6256933173),
    ("Z", 5): (21, 2.0905683146),
    ("Z", 10): (66, 2.7148850939),
    ("Z", 16): (153, 3.1455364577),
    ("N", -10): (59, 1.9005525657),
    ("N", -20): (219, 2.2604731896),
    ("S-", 1): (3, 0.6408304198),
    ("S-", 2): (10, 1.8499851266),
    ("S-", 3): (22, 2.6781507658),
    ("S-", 5): (82, 3.7879283266),
    ("S-", 10): (417, 4.9807587317),
    ("X", 1): (1, 0.0),
    ("X", 2): (10, 1.7226355590),
    ("X", 3): (25, 2.5749660148),
    ("X", 5): (104, 3.8074462532),
}

# Beyond quimb's reach, and so from version 0.1.0 of this package. The tests recompute the ranks
# modulo three different primes. The entropies are those of the paper's tensors.
FROM_RELEASE = {
    ("S-", 16): (1171, None),
    ("S-", 20): (1887, None),
    ("S-", 30): (4423, None),
    ("X", 10): (546, None),
    ("X", 16): (1560, None),
    ("N", -40): (None, 2.6110045958),
    ("Z", 100): (None, 4.860701666),
}

_ALL = FROM_QUIMB | FROM_RELEASE
RANK = {case: rank for case, (rank, _) in _ALL.items() if rank is not None}
ENTROPY = {case: entropy for case, (_, entropy) in _ALL.items() if entropy is not None}
