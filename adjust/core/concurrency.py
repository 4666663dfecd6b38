"""Parallel execution of independent tasks, on `concurrent.futures`."""

import os
import sys
from collections.abc import Callable, Sequence
lazy import multiprocessing
lazy from concurrent.futures import ProcessPoolExecutor, as_completed
lazy from concurrent.futures.process import BrokenProcessPool

from adjust.core.signals import block_sigint_in_workers, initialize_worker, run_in_worker

_MAX_WINDOWS_WORKER_COUNT = 61  # ProcessPoolExecutor raises above it: Windows waits on at most 63 handles


def get_worker_count() -> int:
    """Return the number of worker processes that may run at once."""
    count = os.process_cpu_count() or 1
    return min(count, _MAX_WINDOWS_WORKER_COUNT) if sys.platform == "win32" else count


def run_in_processes[Done](
    tasks: Sequence[Callable[[], Done]], on_progress: Callable[[int], None]
) -> list[Done | None]:
    """Run picklable `tasks` in a pool of processes, and return their results in order; None where a process died.

    `on_progress` receives the number of finished tasks. An exception in a task is raised here.
    """

    results: dict[int, Done] = {}

    def run_batch(batch: Sequence[int]) -> None:
        worker_count = min(len(batch), get_worker_count())
        with ProcessPoolExecutor(
            worker_count, multiprocessing.get_context("spawn"), initializer=initialize_worker
        ) as pool:
            with block_sigint_in_workers():
                futures = {pool.submit(run_in_worker, tasks[index]): index for index in batch}
            try:
                for future in as_completed(futures):
                    if not isinstance(future.exception(), BrokenProcessPool):
                        results[futures[future]] = future.result()
                        on_progress(len(results))
            finally:
                pool.shutdown(cancel_futures=True)

    indices = range(len(tasks))
    if tasks:
        run_batch(indices)
    # A task that kills its process breaks the pool, so the remaining tasks run one at a time.
    for index in [index for index in indices if index not in results]:
        run_batch([index])
    return [results.get(index) for index in indices]
