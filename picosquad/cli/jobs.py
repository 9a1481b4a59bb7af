"""Running one function on many inputs, here or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from ..errors import ModelError

Input = TypeVar("Input")
Output = TypeVar("Output")

# The time between checks that some worker is left. Dask restarts one well within this.
WORKER_CHECK_SECONDS = 20.0


def each_finished(
    function: Callable[[Input], Output], inputs: Sequence[Input], jobs: int, scheduler: str | None
) -> Iterator[tuple[Input, Output | Exception]]:
    """Yields each input with its result or exception, as soon as it is there.

    A later failure therefore cannot lose it.
    """
    if scheduler is None and jobs == 1:
        for item in inputs:
            try:
                outcome: Output | Exception = function(item)
            except Exception as error:
                outcome = error
            yield item, outcome
        return
    try:
        import distributed
    except ImportError:
        raise ModelError(
            "--jobs and --scheduler need Dask: `pip install 'dask[distributed]'`"
        ) from None
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=min(jobs, len(inputs)),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(address, timeout=10))
        except (OSError, ValueError) as error:
            raise ModelError(f"cannot reach the scheduler at {scheduler}: {error}") from None

        def first_finished(futures: list[Any]) -> Any:
            """Returns a finished future, or None if all local workers have died for good.

            A user's own cluster is waited for, since it may get new workers.
            """
            checks_without_workers = 0
            while scheduler or checks_without_workers < 2:
                try:
                    return distributed.wait(
                        futures, WORKER_CHECK_SECONDS, "FIRST_COMPLETED"
                    ).done.pop()
                except TimeoutError:
                    checks_without_workers = 0 if client.nthreads() else checks_without_workers + 1
            return None

        def outcomes(items: Sequence[Input]) -> Iterator[tuple[Input, Output | Exception]]:
            waiting = list(reversed(items))
            pending: dict[Any, Input] = {}
            while waiting or pending:
                # A result stays on its worker until fetched, so no task may queue behind it.
                idle_threads = max(1, sum(client.nthreads().values())) - len(pending)
                for _ in range(min(idle_threads, len(waiting))):
                    item = waiting.pop()
                    pending[client.submit(function, item, pure=False)] = item
                future = first_finished(list(pending))
                if future is None:
                    gone = RuntimeError("every worker process has died")
                    yield from ((item, gone) for item in [*pending.values(), *reversed(waiting)])
                    return
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                item = pending.pop(future)
                # Or Dask would compute it again, should the worker that holds it die.
                future.release()
                yield item, outcome

        # Dask fails every task that a dead worker held, so each is tried again alone.
        suspects = []
        for item, outcome in outcomes(inputs):
            if isinstance(outcome, distributed.KilledWorker) and len(inputs) > 1:
                suspects.append(item)
            else:
                yield item, outcome
        for item in suspects:
            yield from outcomes([item])
