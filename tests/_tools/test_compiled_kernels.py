"""Compiled kernels: without a cache, without the compiler, and the notice of compiling."""

import numpy as np
import pytest
from child_process import in_child, linux
from known_values import ENTROPY
from numpy.testing import assert_allclose

import rule54_mpo as r54
from rule54_mpo._tools import compiled, progress


@pytest.mark.slow
@linux
def test_kernels_run_where_no_cache_can_be_written():
    # Root may write anywhere, so every place that numba tries is made to refuse.
    setup = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        # Without their signatures, quimb's kernels are compiled only if they are called.
        "import numba\n"
        "def lazily(*given, njit=numba.njit, **options):\n"
        "    return njit(*filter(callable, given), **options)\n"
        "numba.njit = lazily"
    )
    # The exact method runs compiled kernels, which a contraction of Rule 54 does not.
    calls = ["r54.evolve('Z', 3, method='exact').entropy()", "r54.tensors.qubit_step(3).L"]
    (entropy, length), _ = in_child(calls, setup, NUMBA_OPT="0")  # it compiles faster
    assert (entropy, length) == (pytest.approx(ENTROPY["Z", 3]), 3)


@pytest.mark.slow
@linux
def test_every_method_runs_without_the_compiler():
    methods = ("contract", "quimb", "exact", "explicit")
    calls = [f"r54.evolve('S-', 3, method={method!r}).entropy()" for method in methods]
    calls += ["r54.evolve('Z', 0.2, model=r54.models.XXZ(0.4), method='contract').entropy()"]
    calls += ["r54.evolve([[1, 2], [3, 4j]], 4, method='exact').entropy()"]
    (*entropies, xxz, general), _ = in_child(calls, NUMBA_DISABLE_JIT="1")
    assert_allclose(entropies, ENTROPY["S-", 3])
    contracted = r54.evolve([[1, 2], [3, 4j]], 4, method="contract").entropy()
    assert [general, contracted] == pytest.approx([2.7851535548] * 2, abs=1e-10)
    assert xxz == pytest.approx(
        r54.evolve("Z", 0.2, model=r54.models.XXZ(0.4), method="contract").entropy()
    )


def test_without_the_compiler_an_overflow_is_an_error(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    square = compiled.compiled(lambda values: values[0] * values[0])
    with pytest.raises(FloatingPointError):
        square(np.array([2**20], np.int32))


def test_compiling_is_announced_once_to_someone_who_watches(tmp_path, monkeypatch, capsys):
    def said(argument, progbar=None):
        with progress.showing_progress(progbar):
            compiled.compiled(lambda x: x + 1)(argument)
        return capsys.readouterr().err

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    compiled._announce_compilation.cache_clear()
    assert said(1) == ""  # in a pipe
    assert said(1, progbar=True) == ""  # from the cache
    assert said(1.0, progbar=False) == ""
    assert "compiles its numerical code once" in said(1j, progbar=True)
    assert said(True, progbar=True) == ""
