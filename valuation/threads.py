"""Work on several cores. NumPy lets go of the interpreter while it computes, so threads are enough.

Each item is worked on alone and the results come in order, so nothing depends on the number of threads.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from valuation.errors import ValuationError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_BY_DEFAULT = 4  # more would only wait for the interpreter


def thread_count() -> int:
    """`VALUATION_THREADS`, or else the cores that this process may use."""
    if given := os.environ.get("VALUATION_THREADS"):
        if not given.isdecimal() or not 1 <= int(given) <= 64:
            raise ValuationError(f"VALUATION_THREADS is {given!r}. Set it to a whole number from 1 to 64.")
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def in_threads(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """`map`, working only a few items ahead of the reader so that memory stays flat."""
    threads = min(thread_count(), len(items))
    if threads < 2:
        yield from map(work, items)
        return
    pool, ahead = ThreadPoolExecutor(threads, "valuation"), deque[Future[Outcome]]()
    try:
        for item in items:
            ahead.append(pool.submit(copy_context().run, work, item))  # with NumPy's error settings
            if len(ahead) > threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
