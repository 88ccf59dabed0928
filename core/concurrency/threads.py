"""Work on all cores, with results that do not depend on how many there are.

Threads suit work on large arrays, during which NumPy and Qhull release the GIL. Work that is made of many small calls
goes to the helper processes of `process_pool.py`.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stream(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` in order, holding only a few large results at a time."""
    workers = core_count()
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` over many small items, handed to the threads in batches."""
    size = max(1, len(items) // (8 * core_count()))
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    with ThreadPoolExecutor(core_count()) as pool:
        return [result for done in pool.map(lambda batch: list(map(function, batch)), batches) for result in done]


def together(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """The results of two calls that are made at the same time. `first` is made in this thread."""
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        return first(), later.result()
