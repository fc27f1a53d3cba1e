"""Driven Hamiltonians on a short chain, with baths and damping, by solving their equations."""

import math
from typing import NamedTuple

import dense_dynamics
import numpy as np
from scipy.integrate import solve_ivp

from rule54_mpo import models

from . import hamiltonians
from .dynamics import Map, Model, embedded
from .operators import pick, random_matrix
from .reference import chain

PERIOD, DAMPING_PERIOD = 0.4, 0.15


class Wave(NamedTuple):
    """Unlike a lambda, it can be pickled."""

    frequency: float
    phase: float
    slope: float

    def __call__(self, t):
        return math.cos(self.frequency * t + self.phase) + self.slope * t


def solved(change, matrix, start, stop):
    def flat(t, y):
        return change(t, y.reshape(matrix.shape)).ravel()

    if start == stop:
        return matrix
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-14 * abs(matrix).max() + 1e-300}
    found = solve_ivp(flat, (start, stop), matrix.ravel().astype(complex), **options)
    return found.y[:, -1].reshape(matrix.shape)


def driven(rng, length, has_baths=False, is_damped=False):
    sites, period = chain(length), pick(rng, [None, PERIOD])
    families = [hamiltonians.xxz, hamiltonians.tilted_ising, hamiltonians.disordered_hamiltonian]
    static, part = (pick(rng, families)(rng, length) for _ in range(2))
    part = pick(rng, [part, hamiltonians.sum_of(rng, 9, [min(length, 3)])])
    wave = Wave(2 * math.pi / PERIOD, rng.uniform(0, 6), 0) if period else Wave(3, 1, rng.normal())
    energies = [hamiltonians.total(each.terms(sites), 2, sites) for each in (static, part)]
    given, jumps = models.Driven(static.given, [(part.given, wave)], period), []
    if has_baths:
        place, jump = pick(rng, sites[:-1]), 0.1 * random_matrix(rng, 4)
        given = models.Noisy(given, [jump], sites=[place])
        jumps = [embedded(jump, 2, sites.index(place), length)]
    size, gamma = pick(rng, [1, 2]), pick(rng, [0.1, 1.0])
    given = models.DAOE(given, size, gamma, DAMPING_PERIOD) if is_damped else given

    def drift(t):
        return -1j * (energies[0] + wave(t) * energies[1]) - sum(j.conj().T @ j for j in jumps) / 2

    def of_state(t, rho):
        return drift(t) @ rho + rho @ drift(t).conj().T + sum(j @ rho @ j.conj().T for j in jumps)

    def of_operator(t, op):
        return -drift(t).conj().T @ op - op @ drift(t) - sum(j.conj().T @ op @ j for j in jumps)

    def layers(_, t):
        if not (has_baths or is_damped):
            return [[(sites[0], solved(lambda s, u: drift(s) @ u, np.eye(2**length), 0, t))]]

        def backwards(stack):
            now = t
            while is_damped and now > DAMPING_PERIOD - 1e-9:
                stack = solved(of_operator, stack, now, now := now - DAMPING_PERIOD)
                stack = np.array([dense_dynamics.damped(one, size, gamma) for one in stack])
            return solved(of_operator, stack, now, 0)

        return [[(sites[0], Map(2**length, backwards, lambda rho: solved(of_state, rho, 0, t)))]]

    return Model(
        f"{given} with {wave} and period={period}",
        given,
        layers,
        is_noisy=has_baths or is_damped,
        keeps_identity=not has_baths,
        is_driven=True,
        bandwidth=static.bandwidth + 2 * part.bandwidth + wave.frequency,
        width=part.width,
    )


def driven_between_baths(rng, length):
    return driven(rng, length, has_baths=True)


def driven_and_damped(rng, length):
    return driven(rng, length, pick(rng, [False, True]), is_damped=True)
