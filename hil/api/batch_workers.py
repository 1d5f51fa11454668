"""Where a batch's jobs run: in this process, on this machine's cores, or on a Dask cluster.

Jobs are drawn a few at a time, so memory does not grow with the batch.
"""

import multiprocessing
import re
import warnings
from asyncio import CancelledError
from collections.abc import Generator, Iterator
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
    """A process that dies takes its pool with it. The jobs caught in that get a process each."""
    while suspects := (yield from _until_broken(jobs, processes)):
        for job in suspects:
            if (yield from _until_broken(iter([job]), 1)):
                yield job.run, Outcome.failure("Its process died twice. It may need more memory.")


def _until_broken(jobs: Iterator[Job], processes: int) -> Generator[tuple[str, Outcome], None, list[Job]]:
    running: dict[Future[Outcome], Job] = {}
    suspects: list[Job] = []
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"))
    try:
        while True:
            for job in islice(jobs, 0 if suspects else _AHEAD * processes - len(running)):
                try:
                    running[pool.submit(recalibrate, job)] = job
                except BrokenExecutor:
                    suspects.append(job)
            if not running:
                return suspects
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                if future.exception():
                    suspects.append(job)
                else:
                    yield job.run, future.result()
    finally:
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
