"""Where a batch's jobs run: in this process, on this machine's cores, or on a Dask cluster.

Jobs are drawn a few at a time, so memory does not grow with the batch.
"""

import multiprocessing
import re
import time
import warnings
from asyncio import CancelledError
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice
from typing import Any

from hil.api.batch_job import Job, Outcome, recalibrate
from hil.errors import HilWarning, InputError

Outcomes = Iterator[tuple[str, Outcome]]
"""By run, as they finish."""

_CONNECT_S = 10
_WAIT_FOR_A_WORKER_S = 120
_WAIT_FOR_A_NEW_WORKER_S = 30.0
_LONGEST_JOB_S = 3600.0
_POLL_S = 0.5
_AHEAD = 2


def serially(jobs: Iterator[Job]) -> Outcomes:
    return ((job.run, recalibrate(job)) for job in jobs)


def on_cores(jobs: Iterator[Job], processes: int) -> Outcomes:
    """Each process is a pool of its own: one that dies in a shared pool takes the rest along, or hangs it."""
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor, bool, float]] = {}

    def start(job: Job, is_retry: bool) -> None:
        pool = (
            idle.pop()
            if idle and not is_retry
            else ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        )
        try:
            running[pool.submit(recalibrate, job)] = job, pool, is_retry, time.monotonic() + _LONGEST_JOB_S
        except BrokenExecutor:  # it died while idle
            pool.shutdown()
            start(job, is_retry)

    try:
        while True:
            for job in islice(jobs, processes - len(running)):
                start(job, is_retry=False)
            if not running:
                return
            done = wait(running, _POLL_S, FIRST_COMPLETED).done
            for future in [
                each for each in running if each not in done and time.monotonic() > running[each][3]
            ]:
                job, pool, _, _ = running.pop(future)
                _end(pool)
                yield job.run, Outcome.failure(f"Its process gave no result within {_LONGEST_JOB_S:g} s.")
            for future in done:
                job, pool, was_retry, _ = running.pop(future)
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
        for pool in (*idle, *(pool for _, pool, _, _ in running.values())):
            _end(pool)


def _end(pool: ProcessPoolExecutor) -> None:
    """Shutting down alone would wait for a process that hangs. Python 3.14 has `kill_workers` for this."""
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown(cancel_futures=True)


def on_cluster(jobs: Iterator[Job], scheduler: str) -> Outcomes:
    """The scheduler gives a dead worker's jobs to another."""
    try:
        from distributed import Client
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
        runs: dict[Any, str] = {}
        while True:
            while len(runs) < ahead and (job := next(jobs, None)):
                try:
                    runs[client.submit(recalibrate, job, pure=False)] = job.run
                except Exception as error:
                    yield job.run, _lost(error)
            if not runs:
                break
            try:
                future = _next_finished(client, list(runs))
            except TimeoutError as error:
                given_up = Outcome.failure(f"The Dask cluster at {scheduler} {error}. Run the batch again.")
                yield from ((run, given_up) for run in runs.values())
                yield from ((job.run, given_up) for job in jobs)
                break
            try:
                outcome = future.result(_WAIT_FOR_A_WORKER_S)
            except (Exception, CancelledError) as error:
                outcome = _lost(error)
            yield runs.pop(future), outcome
            future.release()


def _next_finished(client: Any, futures: list[Any]) -> Any:
    """Raises TimeoutError with what became of the cluster."""
    began_s = asked_s = staffed_s = time.monotonic()
    warned = False
    while (finished := next((future for future in futures if future.done()), None)) is None:
        time.sleep(_POLL_S / 25)
        if (now_s := time.monotonic()) < asked_s + _POLL_S:
            continue
        asked_s = now_s
        if _has_workers(client):
            staffed_s = now_s
        elif not warned:
            warned = True
            message = f"The Dask cluster has no worker. Waiting {_WAIT_FOR_A_NEW_WORKER_S:g} s for one."
            warnings.warn(message, HilWarning, stacklevel=2)
        if now_s > staffed_s + _WAIT_FOR_A_NEW_WORKER_S:
            raise TimeoutError(f"has had no worker for {_WAIT_FOR_A_NEW_WORKER_S:g} s")
        if now_s > began_s + _LONGEST_JOB_S:
            raise TimeoutError(f"has finished nothing for {_LONGEST_JOB_S:g} s")
    return finished


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_S))
    except Exception:  # a scheduler that does not answer has none to offer
        return False


def _lost(error: BaseException) -> Outcome:
    return Outcome.failure(f"The cluster could not run it: {type(error).__name__}: {error}")
