"""Density matrices on a thousand sites and more, where 2^L is no float, against closed forms."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_allclose

import rule54_mpo as r54

from .noise import lindbladian
from .operators import pick, random_matrix
from .reference import chain

M = r54.models
SWAP = np.eye(4)[[0, 2, 1, 3]]


def swaps_with_noise(rng, sites):
    """Each site's state moves two sites in a step, and the noise acts on it wherever it is."""
    roots, jump = [random_matrix(rng, 2) for _ in sites], 0.3 * random_matrix(rng, 2)
    start = [root @ root.conj().T / np.linalg.norm(root) ** 2 for root in roots]
    order = np.arange(len(sites))
    for parity in (1, 0, 1, 0):
        firsts = np.flatnonzero(np.mod(sites[:-1], 2) == parity)
        order[firsts], order[firsts + 1] = order[firsts + 1], order[firsts]
    decay = scipy.linalg.expm(2 * lindbladian(np.zeros((2, 2)), [jump], 2, [0]).toarray())
    probe = random_matrix(rng, 2)
    means = np.reshape(start, (-1, 4))[order] @ decay.T @ probe.T.ravel()
    return {"model": M.Noisy(M.Circuit(SWAP), jump)}, start, 1, probe, means, 1e-10


def bits_under_rule54(rng, sites):
    bits = np.pad(rng.integers(2, size=len(sites)), 1)
    start = list(np.eye(2)[bits[1:-1]])
    for parity in (1, 0, 1, 0):
        x = 1 + np.flatnonzero(np.mod(sites, 2) == parity)
        bits[x] ^= bits[x - 1] | bits[x + 1]
    return {}, start, 1, "N", bits[1:-1], 1e-10


def faint_wall_of_free_fermions(rng, sites):
    """In the XX chain, a particle moves by n sites with the probability J_n(t)²."""
    size, background = 10.0 ** -rng.integers(3, 9), pick(rng, [0, 0.5])
    before = background + size * np.sign(0.5 - np.array(sites))
    start = [np.diag([1 + z, 1 - z]) / 2 for z in before]
    chances = scipy.special.jv(np.arange(-8, 9), 0.2) ** 2
    after = np.convolve(np.pad(before, 8, "edge"), chances, "valid")
    # The Trotter error is 1e-3 of the change at the wall, which is 4% of the signal.
    return {"model": M.XXZ(0), "order": 2}, start, 0.1, "Z", after, 1e-4 * size


def in_one_go(start, step, probe, keywords, folder):
    return r54.evolve(start, 2 * step, **keywords).local_expectation(probe)


def continued_from_a_file(start, step, probe, keywords, folder):
    r54.evolve(start, step, **keywords).save(folder / "half.h5")
    return r54.evolve(r54.load(folder / "half.h5"), step, **keywords).local_expectation(probe)


def tracked(start, step, probe, keywords, folder):
    with pytest.warns(UserWarning, match="a float cannot hold"):  # the correlation and the OTOC
        return r54.track(start, [2 * step], probe=probe, **keywords).local_expectations[-1]


@pytest.mark.parametrize("route", [in_one_go, continued_from_a_file, tracked])
@pytest.mark.parametrize("draw", [swaps_with_noise, bits_under_rule54, faint_wall_of_free_fermions])
@pytest.mark.slow
def test_local_expectations_on_a_long_chain(draw, route, tmp_path, pytestconfig):
    rng = np.random.default_rng([pytestconfig.option.first_seed, *route.__name__.encode()])
    length = int(rng.integers(1100, 1500))
    keywords, start, step, probe, expected, tolerance = draw(rng, chain(length))
    keywords |= {"length": length, "picture": "schrodinger", "method": "contract"}
    assert_allclose(route(start, step, probe, keywords, tmp_path), expected, atol=tolerance, rtol=0)
