"""Work on fixed blocks of rows, on several threads. The blocks do not depend on the threads, so nor do the results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from prebim_core.util.progress import progress

T = TypeVar("T")
B = TypeVar("B")
BLOCK_BYTES = 1 << 24


def rows_per_block(row_bytes: int, block_bytes: int = BLOCK_BYTES) -> int:
    return max(1, block_bytes // max(row_bytes, 1))


def split(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def map_blocks(function: Callable[[slice], T], total: int, size: int, label: str, threads: int = 1) -> Iterator[T]:
    """`function` of each slice of `size` in range(total), in order, with progress shown under `label`."""
    blocks = split(total, size)
    with progress(label, total) as advance:
        for block, result in zip(blocks, map_in_order(function, blocks, threads), strict=True):
            advance(block.stop - block.start)
            yield result


def map_in_order(function: Callable[[B], T], items: Iterable[B], threads: int = 1) -> Iterator[T]:
    """As `map`, on threads. At most two results a thread wait to be taken, which bounds the memory."""
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[T]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
