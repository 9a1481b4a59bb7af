"""The numbers of threads that a solve gives to the linear algebra."""

import cvxopt  # noqa: F401 (its BLAS always reports one thread)
import pytest
from threadpoolctl import ThreadpoolController

from picosquad.solvers import threads


@pytest.mark.filterwarnings("error")
def test_each_library_gets_its_own_threads_back():
    threads._thread_pools.cache_clear()
    threads.blas_threads()
    blas = ThreadpoolController().select(user_api="blas")

    def counts():
        return [pool["num_threads"] for pool in blas.info()]

    with blas.limit(limits=2):
        before = counts()
        assert 2 in before
        with threads.single_threaded(), threads.single_threaded():
            assert set(counts()) == {1} and threads.blas_threads() == 1
            with threads.all_threads():
                assert counts() == before and threads.blas_threads() == 2
            assert set(counts()) == {1}
        assert counts() == before
