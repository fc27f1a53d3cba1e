"""Bit simulation for the tests of the tensors. It shares no code with the package."""

import numpy as np

# The ket of each term, and the place of site 0 in it.
WORDS = {
    "010": ("010", 1),
    "011": ("011", 1),
    "110": ("110", 1),
    "111": ("111", 1),
    1: ("010", 1),
    2: ("0110", 1),
    3: ("0111", 1),
    4: ("0110", 2),
    5: ("1110", 2),
    6: ("01110", 2),
    7: ("01111", 2),
    8: ("11110", 2),
    9: ("11111", 2),
}


def all_strings(length):
    return (np.arange(2**length)[:, None] >> np.arange(length)[::-1]) & 1


def index_of(strings):
    return strings @ (1 << np.arange(strings.shape[-1])[::-1])


def layer(bits, parity, first=None):
    length = bits.shape[1]
    first = -((length - 1) // 2) if first is None else first
    out = bits.copy()
    for n in range(length):
        if (first + n) % 2 == parity:
            out[:, n] ^= (bits[:, n - 1] if n else 0) | (bits[:, n + 1] if n + 1 < length else 0)
    return out


def run(bits, t, first=None):
    for parity in (1, 0) * t + (0, 1) * -t:
        bits = layer(bits, parity, first)
    return bits


def solitons_of(bits):
    padded = np.pad(bits, ((0, 0), (1, 1)))
    left, own, right = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    # 010 is a soliton on its site, and 11 is one between two sites.
    both = np.stack([(1 - left) * own * (1 - right), own * right], axis=-1)
    return both.reshape(len(bits), -1)[:, :-1]


def ones_at(sites, length):
    """One configuration, as a stack of one."""
    return np.isin(np.arange(length) - (length - 1) // 2, sites).astype(int)[None]


def word_slice(term, length):
    word, origin = WORDS[term]
    start = (length - 1) // 2 - origin
    return slice(start, start + len(word)), [int(digit) for digit in word]


def true_bras(term, t, kets):
    """Whether each row of U^t O U^-t is non-zero, and the column of its 1 if so."""
    past = run(kets, -t).copy()
    place, word = word_slice(term, kets.shape[1])
    present = (past[:, place] == word).all(axis=1)
    if not isinstance(term, str):
        past[:, (kets.shape[1] - 1) // 2] ^= 1
    return present, run(past, t)


def random_kets(term, t, length, count, seed):
    """Configurations of all densities, of which every other one started from the term's word."""
    rng = np.random.default_rng(seed)
    past = (rng.random((count, length)) < rng.uniform(0.05, 0.95, (count, 1))).astype(int)
    place, word = word_slice(term, length)
    past[::2, place] = word
    return run(past, t)


def permutation_matrix(outputs, n_rows):
    matrix = np.zeros((n_rows, len(outputs)))
    matrix[index_of(outputs), np.arange(len(outputs))] = 1
    return matrix


def dense_map(length):
    return permutation_matrix(solitons_of(all_strings(length)), 2 ** (2 * length - 1))
