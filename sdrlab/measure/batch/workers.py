"""Running pieces here or on a Dask cluster. Only a few results are ever waiting, so memory stays flat."""

import itertools
import multiprocessing
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from sdrlab.data.records import Batch
from sdrlab.errors import InputError, SdrlabError
from sdrlab.measure.batch.pieces import Piece, work


@contextmanager
def _pool(jobs: int, scheduler: str | None) -> Iterator[tuple[Any, int]]:
    """An executor, and how many pieces it can work on at once."""
    if scheduler is None:
        pool = futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
        try:
            yield pool, jobs
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("`scheduler` needs Dask. Install it with: pip install 'dask[distributed]'.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SdrlabError(
            f"no Dask scheduler answers at {scheduler} ({error}). Start one, or leave `scheduler` out."
        ) from None
    with client:
        yield client.get_executor(pure=False), max(jobs, sum(client.nthreads().values()))


def results(pieces: list[Piece], jobs: int, scheduler: str | None) -> Iterator[tuple[Batch | None, list[str]]]:
    """In the order of the pieces."""
    if jobs == 1 and scheduler is None:
        yield from map(work, pieces)
        return
    with _pool(jobs, scheduler) as (pool, width):
        ahead = iter(pieces)
        running = [pool.submit(work, piece) for piece in itertools.islice(ahead, 2 * width)]
        while running:
            try:
                finished = running.pop(0).result()
            except futures.BrokenExecutor:
                raise SdrlabError("a worker died. Run the same command again to go on from here.") from None
            running += [pool.submit(work, piece) for piece in itertools.islice(ahead, 1)]
            yield finished
