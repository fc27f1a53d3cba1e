"""Independent answers: dense matrices from bit simulation and exact diagonalisation."""

import numpy as np
import scipy.linalg
from numpy.testing import assert_allclose

X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
LOWERING = np.array([[0, 0], [1, 0]])


def random_matrix(size, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))


def chain(length):
    return range(-((length - 1) // 2), length - (length - 1) // 2)


def run_bits(bits, sites, t, rule=54):
    """U^t on rows of bits, with frozen zeros beyond both ends. Each layer is its own inverse."""
    padded = np.pad(bits, [(0, 0), (1, 1)])
    for parity in ([1, 0] if t > 0 else [0, 1]) * abs(t):
        columns = np.array([n + 1 for n, x in enumerate(sites) if x % 2 == parity], dtype=int)
        left, middle, right = (padded[:, columns + side] for side in (-1, 0, 1))
        padded[:, columns] = rule >> (4 * left + 2 * middle + right) & 1
    return padded[:, 1:-1]


def embed(matrix, first_site, sites, d=2):
    """1 ⊗ matrix ⊗ 1."""
    before = d ** (first_site - sites[0])
    shape = before, len(matrix), d ** len(sites) // before // len(matrix)
    full = np.zeros(shape * 2, np.result_type(np.asarray(matrix), float))
    np.einsum("aibajb->abij", full)[:] = matrix  # a view of the diagonal in a and b
    return full.reshape(d ** len(sites), -1)


def times(matrix, first_site, sites, other, d=2):
    """`embed(matrix, ...) @ other`, without forming the first factor."""
    rows = other.reshape(d ** (first_site - sites[0]), len(matrix), -1)
    return (matrix @ rows).reshape(other.shape)


def rule54_evolved(full_matrix, sites, t, rule=54):
    """U^-t O U^t."""
    powers = 2 ** np.arange(len(sites))[::-1]
    images = run_bits(np.arange(2 ** len(sites))[:, None] // powers % 2, sites, t, rule) @ powers
    return full_matrix[np.ix_(images, images)]


def hamiltonian_evolved(full_matrix, sites, t, term, field=None):
    d = round(len(term) ** 0.5)
    total = sum(embed(term, x, sites, d) for x in sites[:-1])
    if field is not None:
        total = total + sum(embed(field, x, sites, d) for x in sites)
    step = scipy.linalg.expm(-1j * t * total)
    return step.conj().T @ full_matrix @ step


def schmidt_weights(matrix, n_left, d=2):
    left = d**n_left
    right = len(matrix) // left
    folded = matrix.reshape(left, right, left, right).transpose(0, 2, 1, 3).reshape(left**2, -1)
    weights = np.linalg.svd(folded, compute_uv=False) ** 2
    return weights[weights > 1e-24 * weights.sum()] / weights.sum()


def entropy(weights):
    return float(-weights @ np.log(weights))


def correlation(matrix, probe, sites):
    d = len(probe)
    return np.array([np.trace(times(probe, x, sites, matrix, d)) for x in sites]) / len(matrix)


def otoc(matrix, probe, sites):
    d, transposed = len(probe), matrix.T.copy()
    commutators = (
        times(probe.T, x, sites, transposed, d).T - times(probe, x, sites, matrix, d) for x in sites
    )
    return np.array([np.linalg.norm(c) ** 2 for c in commutators]) / len(matrix) / 2


def random_unitary(size, seed):
    return np.linalg.qr(random_matrix(size, seed))[0]


def conjugated(full_matrix, period, t):
    """U^-t O U^t."""
    power = np.linalg.matrix_power(period, t)
    return power.conj().T @ full_matrix @ power


def assert_describes(result, matrix, atol=1e-10):
    """Every measurement of a result agrees with this dense matrix on its sites."""
    sites, d = result.sites, result.settings.operator.local_dim
    assert_allclose(result.to_dense(), matrix, atol=atol)
    cuts = sites if result.settings.length is None else sites[:-1]  # a chain's right end is no cut
    for n_left, cut in enumerate(cuts, 1):
        expected = entropy(schmidt_weights(matrix, n_left, d))
        assert_allclose(result.entropy(cut), expected, atol=10 * atol)
    probe = random_matrix(d, 1)
    assert_allclose(result.correlation(probe), correlation(matrix, probe, sites), atol=atol)
    assert_allclose(result.otoc(probe), otoc(matrix, probe, sites), atol=10 * atol)
    row, column = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    ket, bra = (np.unravel_index(index, [d] * len(sites)) for index in (row, column))
    assert_allclose(result.element(ket, bra), matrix[row, column], atol=atol)
