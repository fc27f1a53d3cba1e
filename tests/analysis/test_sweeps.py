"""Sweeps on real executors."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

import rule54_mpo as r54

XXZ = r54.models.XXZ(0.4)

# The sweep must warn. Of the single runs that it is compared with, only some do.
some_points_truncate = pytest.mark.filterwarnings(
    "ignore:truncation has removed .* past reliable_until"
)


@cache
def evolved_alone(t, is_xxz, max_bond):
    options = {"model": XXZ, "dt": 0.5} if is_xxz else {}
    return r54.evolve("Z", t, max_bond=max_bond, method="contract", **options)


def check_sweep(executor):
    with pytest.warns(UserWarning, match="past reliable_until"):
        points = r54.sweep(
            ["Z", "nonsense"],
            [1, 2],
            models=[None, deepcopy(XXZ)],  # with nothing cached
            max_bonds=[4, 8],
            dt=0.5,
            executor=executor,
            keep_results=True,
            method="contract",
        )
    assert [(p.op, p.t, p.max_bond) for p in points[:3]] == [("Z", 1, 4), ("Z", 1, 8), ("Z", 1, 4)]
    assert len(points) == 16
    for point in points[:8]:
        alone = evolved_alone(point.t, point.model is not None, point.max_bond)
        assert point.error is None
        assert point.entropy == pytest.approx(alone.entropy()) == point.result.entropy()
        assert point.bond_dimension == alone.bond_dimension()
    assert all(p.entropy is None and "unknown operator 'nonsense'" in p.error for p in points[8:])


@pytest.mark.slow
@some_points_truncate
def test_in_turn_and_on_threads():
    check_sweep(None)
    with ThreadPoolExecutor(2) as executor:
        check_sweep(executor)


@pytest.mark.slow
@some_points_truncate
def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        check_sweep(client.get_executor())
        with pytest.raises(TypeError, match="get_executor"):
            r54.sweep("Z", 1, executor=client)


class Fatal:
    """An operator that ends the worker that reads it."""

    def to_dense(self):
        os._exit(1)


def test_a_dead_worker_does_not_lose_finished_points():
    with (
        ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor,
        pytest.warns(UserWarning, match="a worker died.*new executor"),
    ):
        good, fatal = r54.sweep(["Z", Fatal()], 2, executor=executor, method="contract")
    assert good.bond_dimension == 6
    assert "BrokenProcessPool" in fatal.error


@pytest.mark.parametrize(
    ("ops", "ranks"),
    [
        (np.diag([1, -1]), [6]),
        ([[1, 0], [0, -1]], [6]),
        ({0: "Z"}, [6]),
        ([np.diag([1, -1]), [[0, 0], [1, 0]]], [6, 10]),
        (["Z", {0: "S-"}], [6, 10]),
    ],
)
def test_one_operator_or_many(ops, ranks):
    assert [point.bond_dimension for point in r54.sweep(ops, 2, method="contract")] == ranks


def test_one_kind_of_warning_does_not_hide_another():
    with pytest.warns(UserWarning, match="I⊗Z|truncation") as caught:
        r54.sweep(["I⊗Z", "S-"], [5, 6], max_bonds=4)
    (of_truncation,) = (str(w.message) for w in caught if "past reliable_until" in str(w.message))
    assert len(caught) == 2
    assert "3 more like it" in of_truncation
