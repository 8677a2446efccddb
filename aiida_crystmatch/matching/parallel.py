"""Run kernels in threads, in a fixed order, and stop them when the caller is interrupted."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from . import limits

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Called with the steps done and their total, at least five times a second. It may raise to end the search.
Progress = Callable[[int, int], None]


@contextmanager
def in_threads(
    task: Callable[[Item, np.ndarray], Result], items: Sequence[Item], threads: int, progress: Progress | None
) -> Iterator[Iterator[Result]]:
    """Give the results of `task(item, stop)` in the order of `items`. Kernels return as soon as `stop[0]` is set.

    The calling thread only waits, so that it can take Ctrl-C.
    """
    threads = limits.check_count("threads", threads, most=1024)
    stop = np.zeros(1, dtype=bool)

    def results(pool: ThreadPoolExecutor) -> Iterator[Result]:
        futures: deque[Future[Result]] = deque()
        for done in range(len(items)):
            for item in items[done + len(futures) : done + 8 * threads]:
                futures.append(pool.submit(task, item, stop))
            while progress is not None and not wait([futures[0]], timeout=0.2).done:
                progress(done, len(items))
            yield futures.popleft().result()
            if progress is not None:
                progress(done + 1, len(items))

    pool = ThreadPoolExecutor(threads)
    try:
        yield results(pool)
    finally:
        stop[0] = True
        # A thread that is still compiling cannot be stopped, so do not wait for it.
        pool.shutdown(wait=False, cancel_futures=True)
