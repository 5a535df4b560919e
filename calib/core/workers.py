"""Run independent blocks of work on threads or on a Dask cluster, and give their results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from calib.core.errors import InputError

CONNECT_SECONDS = 10


class Machines(NamedTuple):
    """Where to run: on so many threads (by default one for each core), or on a Dask scheduler's workers."""

    threads: int | None = None
    scheduler: str | None = None

    @property
    def has_spare_core(self) -> bool:
        return (self.threads or cores()) > 1


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Any] | None = None
    ahead: int = 1

    def map[T, R](self, work: Callable[[T], R], blocks: Iterable[T]) -> Generator[R]:
        """Only `ahead` blocks are in flight, so memory is bounded and the caller may stop early."""
        if self.submit is None:
            yield from map(work, blocks)
            return
        pending: deque[Any] = deque()
        try:
            for block in blocks:
                pending.append(self.submit(work, block))
                if len(pending) >= self.ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers(threads: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads must be from 1 to 1024, not {threads}.")
    count = threads or cores()
    if scheduler:
        with _client(scheduler) as client:
            ahead = 4 * max(sum(client.nthreads().values()), 2)
            yield Workers(lambda work, block: client.submit(work, block, pure=False), ahead)
    elif count == 1:
        yield Workers()
    else:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(count) as pool:
            yield Workers(pool.submit, 3 * count)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install calib with its extra: pip install '.[dask]'.") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one, or name no scheduler."
        ) from None
