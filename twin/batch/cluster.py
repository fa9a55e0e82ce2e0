"""A batch on a Dask cluster, which gives a dead worker's jobs to the others."""

import logging
import pickle
import time
from collections.abc import Callable, Generator, Sequence
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from twin.batch.jobs import Lost, attempt_pickled
from twin.errors import InputError
from twin.text import printable

try:
    import dask.config
    from distributed import Client, Future, KilledWorker, Security
    from distributed.comm.addressing import get_address_host_port
except ImportError:
    raise InputError(
        "--scheduler needs Dask; install it with: pip install 'hydrotwin[cluster]'"
    ) from None

SECONDS_TO_ANSWER = 10.0
SECONDS_FOR_A_FIRST_WORKER = 10.0
SECONDS_WITHOUT_WORKERS = 60.0  # Time enough for a dead one to be replaced.
SECONDS_BETWEEN_LOOKS = 1.0


def run_on_cluster(
    work: Callable[[Any], Any], jobs: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    # Dask logs tracebacks, and warns of large jobs, where we have a plain word to say.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    settings = {"distributed.admin.large-graph-warning-threshold": "1TB"}
    with dask.config.set(settings), _connect(address) as client:
        _check_machines(client, address)
        # A task, and not scattered data, which would be lost with the worker that held it.
        shared = client.submit(bytes, pickle.dumps(work), pure=False)
        done: SimpleQueue[Future[bytes]] = SimpleQueue()
        pending, ours = {}, version("hydrotwin")
        for index, job in enumerate(jobs):
            task = _attempt, ours, shared, pickle.dumps(job)
            future = client.submit(*task, pure=False, priority=-index)
            future.add_done_callback(done.put)
            pending[future] = index
        yield from _collect(client, pending, done)


def _connect(address: str) -> Client:
    try:
        # These come first, for a client that fails on one hangs when the interpreter ends.
        get_address_host_port(address)
        context = Security().get_connection_args("client")["ssl_context"]
        if address.startswith("tls://") and context is None:
            raise InputError("--scheduler: TLS needs a certificate; name it in Dask's settings")
        return Client(address, timeout=SECONDS_TO_ANSWER, set_as_default=False)
    except OSError:
        wrong = "does not answer; start it with `dask scheduler`, or correct the address"
    except (ValueError, TypeError) as error:
        wrong = f"cannot be used ({error}); give an address like tcp://host:8786"
    raise InputError(printable(f"--scheduler: {address} {wrong}"))


def _check_machines(client: Client, address: str) -> None:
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
        if theirs != ours and not isinstance(theirs, OSError)  # That one has just died.
    ]
    if others:
        raise InputError(
            printable(
                f"--scheduler: this is hydrotwin {ours}, but {', '.join(others)}; "
                "install the same version on the scheduler and every worker"
            )
        )
    try:
        client.wait_for_workers(1, timeout=SECONDS_FOR_A_FIRST_WORKER)
    except TimeoutError:
        remedy = f"start one with `dask worker {address}`"
        raise InputError(printable(f"--scheduler: {address} has no workers; {remedy}")) from None


def _attempt(wanted: str, work: bytes, job: bytes) -> bytes:
    if (here := version("hydrotwin")) != wanted:  # A worker may join after the check.
        return pickle.dumps(Lost(f"its worker has hydrotwin {here}, not {wanted}"))
    return attempt_pickled(work, job)


def _collect(
    client: Client, pending: dict["Future[bytes]", int], done: SimpleQueue["Future[bytes]"]
) -> Generator[tuple[int, Any], None, None]:
    last_seen = time.monotonic()
    while pending and time.monotonic() - last_seen < SECONDS_WITHOUT_WORKERS:
        try:
            future = done.get(timeout=SECONDS_BETWEEN_LOOKS)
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
