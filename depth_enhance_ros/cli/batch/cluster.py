"""Runs one task for each bag on Dask, which schedules them, and repeats those of a worker that dies."""

import logging
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

from ...common.interrupts import interrupts_held
from ...common.optional import require

Task = Callable[[Callable[[float], None]], Any]  # takes a function to tell the share that it has done
LOOPBACK = "127.0.0.1"
REPORT_PERIOD = 0.5  # seconds
LOCAL_CONFIG = {
    # Dask's watch over itself takes the GIL many times a second, and nobody is here to look.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # With Dask's low threshold, every frame would give its buffers back to the kernel and fault them in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@dataclass(frozen=True)
class Lost:
    """In the place of a task's result."""

    cause: str
    may_be_running: bool = False


def _distributed() -> Any:
    return require("distributed", "--jobs or --scheduler", "pip install 'dask[distributed]'")


@contextmanager
def connect(jobs: int, scheduler: str | None) -> Iterator[Any]:
    """A client of that scheduler, or else of `jobs` new processes that only this machine can reach."""
    distributed = _distributed()
    with ExitStack() as closer:
        log = logging.getLogger("distributed.client")  # it has a traceback for a lost scheduler, which we report
        closer.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        if not scheduler:
            closer.enter_context(sys.modules["dask"].config.set(LOCAL_CONFIG))
            resource_tracker.ensure_running()  # starting it within the block would let Ctrl-C through again
            with interrupts_held():  # Ctrl-C is sent to the workers too, and each would print a traceback
                cluster = closer.enter_context(_local_cluster(jobs))
        try:
            client = closer.enter_context(distributed.Client(scheduler or cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach the Dask scheduler at {scheduler or LOOPBACK}: {error}") from error
        if scheduler and not client.nthreads():
            print(f"waiting for a worker to join {scheduler}", file=sys.stderr)
        yield client


def _local_cluster(jobs: int) -> Any:
    return _distributed().LocalCluster(
        n_workers=jobs,
        threads_per_worker=1,
        memory_limit=0,
        host=LOOPBACK,
        # Dask serves HTTP even without a dashboard, and by default on every network.
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


def run_tasks(
    client: Any, tasks: Mapping[str, Task], on_progress: Callable[[str, float], None]
) -> Iterator[tuple[str, Any]]:
    """Each task's name with its result, or with `Lost`, as they end."""
    distributed, channel = _distributed(), f"depth-enhance-{uuid.uuid4().hex}"
    left, address = list(tasks), client.scheduler.address

    def scheduler_is_gone(error: Exception) -> bool:
        """One that was started again at once has the client back, but not its tasks."""
        return client.status != "running" or getattr(error, "reason", "") == "scheduler-connection-lost"

    def results(names: list[str]) -> Iterator[tuple[str, Any]]:
        futures = {
            client.submit(_run, tasks[name], name, channel, key=f"bag-{uuid.uuid4().hex}", priority=-k): name
            for k, name in enumerate(names)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                # Dask gives up on every task that was with a worker each time it died, also one that only waited there.
                if names[1:]:
                    continue
                result = Lost("every worker that took it died, perhaps for lack of memory")
            except Exception as error:
                if scheduler_is_gone(error):
                    raise
                result = Lost(f"Dask could not run it: {error!r}")
            left.remove(futures[future])
            yield futures[future], result

    try:
        client.subscribe_topic(channel, lambda event: on_progress(*event[1]))
        yield from results(list(tasks))
        for name in list(left):
            yield from results([name])
    except Exception as error:
        if not scheduler_is_gone(error):
            raise
        cause = f"the Dask scheduler at {address} died, or can no longer be reached; run this again to finish the rest"
        yield from ((name, Lost(cause, may_be_running=True)) for name in left)


def _run(task: Task, name: str, channel: str) -> Any:
    worker, due = _distributed().get_worker(), 0.0

    def report(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + REPORT_PERIOD
            worker.log_event(channel, [name, share])

    return task(report)
