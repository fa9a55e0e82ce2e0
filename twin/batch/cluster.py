"""Runs a batch on a Dask cluster, which gives a dead worker's jobs to the others."""

import logging
import pickle
import time
from collections.abc import Callable, Generator, Sequence
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from twin.batch.jobs import Lost, attempt_pickled
from twin.errors import ErrorKind, InputError

try:
    import dask.config
    from distributed import Client, Future, KilledWorker, Security
    from distributed.comm.addressing import get_address_host_port
except ImportError:
    raise InputError(
        "Dask is not installed",
        remedy="install it with: pip install 'hydrotwin[cluster]'",
        place="--scheduler",
        kind=ErrorKind.MISSING,
    ) from None

# These times are judgements. Each trades a quick message about a broken cluster against giving up
# on a slow one. The longest leaves time for a dead worker to be replaced.
SECONDS_TO_ANSWER = 10.0
SECONDS_FOR_A_FIRST_WORKER = 10.0
SECONDS_WITHOUT_WORKERS = 60.0
SECONDS_BETWEEN_CHECKS = 1.0


def run_on_cluster(
    work: Callable[[Any], Any], jobs: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Submit every job to the scheduler at `address`, and yield each index with its result."""
    # Failures are reported here in plain words, so Dask's tracebacks and warnings are silenced.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    settings = {"distributed.admin.large-graph-warning-threshold": "1TB"}
    with dask.config.set(settings), _connect(address) as client:
        _check_machines(client, address)
        # The work is sent as a task. Scattered data would be lost with the worker that held it.
        shared = client.submit(bytes, pickle.dumps(work), pure=False)
        done: SimpleQueue[Future[bytes]] = SimpleQueue()
        pending, ours = {}, version("hydrotwin")
        for index, job in enumerate(jobs):
            future = client.submit(
                _attempt,
                hydrotwin_version=ours,
                work=shared,
                job=pickle.dumps(job),
                pure=False,
                priority=-index,
            )
            future.add_done_callback(done.put)
            pending[future] = index
        yield from _collect(client, pending, done)


def _connect(address: str) -> Client:
    try:
        # The address and TLS are checked first, because a client that fails on them hangs at exit.
        get_address_host_port(address)
        context = Security().get_connection_args("client")["ssl_context"]
        if address.startswith("tls://") and context is None:
            raise InputError(
                "TLS needs a certificate",
                remedy="name it in Dask's settings",
                place="--scheduler",
                kind=ErrorKind.MISSING,
            )
        return Client(address, timeout=SECONDS_TO_ANSWER, set_as_default=False)
    except OSError:
        raise InputError(
            f"{address} does not answer",
            remedy="start it with `dask scheduler`, or correct the address",
            place="--scheduler",
            kind=ErrorKind.UNAVAILABLE,
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address} cannot be used ({error})",
            remedy="give an address like tcp://host:8786",
            place="--scheduler",
        ) from None


def _check_machines(client: Client, address: str) -> None:
    """Raise InputError unless the cluster has a worker, and runs our version everywhere."""
    # Only the standard library is called, since hydrotwin may be what is missing.
    found = client.run(version, "hydrotwin", on_error="return")
    try:
        found[address] = client.run_on_scheduler(version, "hydrotwin")
    except ImportError as error:
        found[address] = error
    ours = version("hydrotwin")
    others = [
        f"{machine} has {theirs if isinstance(theirs, str) else 'none'}"
        for machine, theirs in found.items()
        if theirs != ours and not isinstance(theirs, OSError)  # Such a worker has just died.
    ]
    if others:
        raise InputError(
            f"this is hydrotwin {ours}, but {', '.join(others)}",
            remedy="install the same version on the scheduler and every worker",
            place="--scheduler",
            kind=ErrorKind.CONFLICT,
        )
    try:
        client.wait_for_workers(1, timeout=SECONDS_FOR_A_FIRST_WORKER)
    except TimeoutError:
        raise InputError(
            f"{address} has no workers",
            remedy=f"start one with `dask worker {address}`",
            place="--scheduler",
            kind=ErrorKind.UNAVAILABLE,
        ) from None


def _attempt(*, hydrotwin_version: str, work: bytes, job: bytes) -> bytes:
    """Run one job on a worker. Its version is checked again, since it may have joined late."""
    if (here := version("hydrotwin")) != hydrotwin_version:
        return pickle.dumps(Lost(f"its worker has hydrotwin {here}, not {hydrotwin_version}"))
    return attempt_pickled(work, job)


def _collect(
    client: Client, pending: dict["Future[bytes]", int], done: SimpleQueue["Future[bytes]"]
) -> Generator[tuple[int, Any], None, None]:
    """Yield results as they come. If the cluster stays without workers, the rest are lost."""
    last_seen = time.monotonic()
    while pending and time.monotonic() - last_seen < SECONDS_WITHOUT_WORKERS:
        try:
            future = done.get(timeout=SECONDS_BETWEEN_CHECKS)
            result = pickle.loads(future.result(timeout=SECONDS_TO_ANSWER))
        except Empty:
            if _has_workers(client):
                last_seen = time.monotonic()
            continue
        except TimeoutError:  # Its worker died with the result, so it is being done again.
            future.add_done_callback(done.put)
            continue
        except KilledWorker:
            result = Lost("each worker that tried it died, perhaps for lack of memory")
        except Exception as error:
            lost = client.status != "running"
            result = Lost("the scheduler was lost" if lost else f"{type(error).__name__}: {error}")
        yield pending.pop(future), result
        future.release()
        last_seen = time.monotonic()
    for index in pending.values():
        yield index, Lost("the cluster has no workers left")


def _has_workers(client: Client) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False
