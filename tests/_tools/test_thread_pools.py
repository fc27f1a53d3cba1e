"""The thread pools of the linear algebra libraries are left as they were found."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import rule54_mpo as r54


def test_a_sweep_on_threads_leaves_the_thread_counts_alone():
    r54.evolve("Z", 1, method="contract")  # loads every library that has a pool
    with threadpool_limits(2, "blas"):
        with ThreadPoolExecutor(4) as executor:
            r54.sweep(["Z", "S-"], [2, 3, 4, 4], executor=executor, method="contract")
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {2}
