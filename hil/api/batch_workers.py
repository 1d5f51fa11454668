"""Where a batch's jobs run: in this process, on this machine's cores, or on a Dask cluster.

Jobs are drawn a few at a time, so memory does not grow with the batch.
"""

import multiprocessing
import re
import warnings
from asyncio import CancelledError
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice

from hil.api.batch_job import Job, Outcome, recalibrate
from hil.errors import InputError

Outcomes = Iterator[tuple[str, Outcome]]
"""By run, as they finish."""

_CONNECT_S = 10
_WAIT_FOR_A_WORKER_S = 120
_AHEAD = 2


def serially(jobs: Iterator[Job]) -> Outcomes:
    return ((job.run, recalibrate(job)) for job in jobs)


def on_cores(jobs: Iterator[Job], processes: int) -> Outcomes:
    """Each process is a pool of its own: one that dies in a shared pool takes the rest along, or hangs it."""
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor, bool]] = {}

    def start(job: Job, is_retry: bool) -> None:
        pool = (
            idle.pop()
            if idle and not is_retry
            else ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        )
        try:
            running[pool.submit(recalibrate, job)] = job, pool, is_retry
        except BrokenExecutor:  # it died while idle
            pool.shutdown()
            start(job, is_retry)

    try:
        while True:
            for job in islice(jobs, processes - len(running)):
                start(job, is_retry=False)
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool, was_retry = running.pop(future)
                if future.exception() is None:
                    idle.append(pool)
                    yield job.run, future.result()
                    continue
                pool.shutdown()
                if was_retry:
                    yield job.run, Outcome.failure("Its process died twice. It may need more memory.")
                else:
                    start(job, is_retry=True)
    finally:
        for pool in (*idle, *(pool for _, pool, _ in running.values())):
            pool.shutdown(cancel_futures=True)


def on_cluster(jobs: Iterator[Job], scheduler: str) -> Outcomes:
    """The scheduler gives a dead worker's jobs to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('A cluster needs Dask. Install it with: pip install ".[cluster]"') from None
    if not re.fullmatch(r"(\w+://)?\S+:\d+", scheduler):
        raise InputError(
            f"--scheduler takes an address with its port, as in tcp://HOST:8786, not {scheduler!r}."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}.") from error
    with client, warnings.catch_warnings():
        # Data sent apart from its task would be lost with the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER_S)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {scheduler} has no workers. Start some.") from None
        ahead = _AHEAD * max(sum(client.nthreads().values()), 4)
        finished = as_completed(loop=client.loop)
        runs: dict[str, str] = {}
        while True:
            while len(runs) < ahead and (job := next(jobs, None)):
                try:
                    future = client.submit(recalibrate, job, pure=False)
                except Exception as error:
                    yield job.run, _lost(error)
                    continue
                runs[future.key] = job.run
                finished.add(future)
            if not runs:
                break
            future = next(finished)
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = _lost(error)
            yield runs.pop(future.key), outcome
            future.release()


def _lost(error: BaseException) -> Outcome:
    return Outcome.failure(f"The cluster could not run it: {type(error).__name__}: {error}")
