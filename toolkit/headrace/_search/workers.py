"""Run one function on many items: here, on threads, on spawned processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

import attrs

from headrace._base.errors import InputError, ModelError

Backend = Literal["threads", "processes"]
MOST_WORKERS = 1024
_PATIENCE_SECONDS = 30


@attrs.frozen
class Workers:
    """`map` gives the function's results in the order of the items, whoever did the work."""

    map: Callable[[Sequence[Any]], Iterator[Any]]
    count: Callable[[], int]


@contextmanager
def start_workers(
    function: Callable[[Any], Any], count: int, backend: Backend, scheduler: Any
) -> Iterator[Workers]:
    """Workers that each receive `function` once, however many items follow."""
    if backend not in ("threads", "processes"):
        raise InputError(f"backend is {backend!r}; it must be 'threads' or 'processes'")
    with ExitStack() as stack:
        if scheduler is not None:
            yield _on_cluster(function, scheduler, stack)
        elif count == 1:
            yield Workers(lambda items: map(function, items), lambda: 1)
        elif backend == "threads":
            threads = ThreadPoolExecutor(count)
            stack.callback(threads.shutdown, cancel_futures=True)
            yield Workers(lambda items: threads.map(function, items), lambda: count)
        else:
            # Spawned, since a forked copy of a process that has threads may deadlock.
            spawn = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(count, spawn, _install, (_packed(function),))
            stack.callback(pool.shutdown, cancel_futures=True)
            try:
                yield Workers(lambda items: pool.map(_call_installed, items), lambda: count)
            except BrokenProcessPool:
                raise ModelError(
                    "a worker process died; if the model did not crash it, start the run under "
                    "`if __name__ == '__main__':`"
                ) from None


def _packed(function: Callable[[Any], Any]) -> bytes:
    """For the journey to a worker only; nothing that is stored is pickled."""
    import cloudpickle

    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"the model cannot be sent to another process ({error}); use backend='threads'"
        ) from None


_installed: dict[str, Callable[[Any], Any]] = {}


def _install(packed: bytes) -> None:
    import cloudpickle

    # Ctrl-C reaches the whole process group, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _installed["function"] = cloudpickle.loads(packed)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call_installed(item: Any) -> Any:
    return _installed["function"](item)


def _on_cluster(function: Callable[[Any], Any], scheduler: Any, stack: ExitStack) -> Workers:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install Headrace's 'cluster' extra") from None
    client = scheduler
    try:
        if isinstance(scheduler, str):
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
            stack.enter_context(client)
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"no Dask scheduler with workers at {scheduler} ({error}); start one there"
        ) from None
    # A task, unlike scattered data, is run again if the worker that holds its result dies.
    model = client.submit(cloudpickle.loads, _packed(function), key=f"model-{uuid.uuid4().hex}")

    def run(items: Sequence[Any]) -> Iterator[Any]:
        futures = [client.submit(_call, model, item, pure=False) for item in items]
        try:
            yield from (future.result() for future in futures)
        except distributed.KilledWorker:
            raise ModelError("the model keeps killing Dask workers; see their logs") from None
        except (OSError, distributed.CancelledError) as error:
            raise InputError(
                f"the Dask cluster was lost ({error}); restart it and resume"
            ) from None

    return Workers(run, lambda: max(1, sum(client.nthreads().values())))


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    return function(item)
