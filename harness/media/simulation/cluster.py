"""Running trials on a Dask cluster. Tasks carry their whole input and output, so no disk is shared."""

import logging
import os
import platform
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from typing import Any

from .... import __version__
from ....errors import FaultError, InputError
from ...install import require_gnu_radio
from .workers import Result

_CONNECT_S, _CONNECT_SETTING = 10, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"


@cache
def versions_that_matter() -> dict[str, str]:
    """A worker that differs in any of these might count differently."""
    python = ".".join(platform.python_version_tuple()[:2])
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"railber": __version__, "Python": python, "GNU Radio": require_gnu_radio(), **libraries}


def _checked(expected: dict[str, str], function: Callable[..., Result], *arguments: Any) -> Result:
    """Every task checks, as a worker may join at any time."""
    for name, found in versions_that_matter().items():
        if found != expected.get(name):
            raise FaultError(
                f"a cluster worker has {name} {found}, and this machine has {expected.get(name)}; make them match"
            )
    return function(*arguments)


def _check_installed(client: Any) -> None:
    """Ask in words that need no railber, so that the one that lacks it can be named."""
    advice = f"install railber {__version__} there"
    try:
        client.run_on_scheduler(import_module, __name__)
    except ImportError as error:
        raise FaultError(f"the Dask scheduler cannot load railber, as it must ({error}); {advice}") from None
    for worker, outcome in client.run(import_module, __name__, on_error="return").items():
        if isinstance(outcome, ImportError):
            raise FaultError(f"the cluster worker at {worker} cannot load railber ({outcome}); {advice}")


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        from distributed.protocol.pickle import dumps

        # A worker that joins later may lack railber. Unpickled within the task, that is an error and not its death.
        task = dumps(partial(_checked, versions_that_matter(), function, *arguments))
        return self._executor.submit(eval, "__import__('pickle').loads(task)()", {"task": task})

    def capacity(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        return max(1, sum(self._client.nthreads().values()))


@contextmanager
def cluster(address: str, on_note: Callable[[str], None]) -> Iterator[_Cluster]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import parse_address, parse_host_port
    except ImportError:
        raise FaultError("--scheduler needs Dask; install railber with the extra [cluster]") from None
    try:
        parse_host_port(parse_address(address)[1])
    except ValueError:
        raise InputError(f"--scheduler: {address!r} is not an address such as tcp://127.0.0.1:8786") from None
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=os.environ.get(_CONNECT_SETTING, _CONNECT_S), set_as_default=False)
    except (OSError, ValueError) as error:
        raise FaultError(f"no Dask scheduler answers at {address} ({error})") from None
    lost = FaultError(f"lost the scheduler at {address}; the same command carries on from here")
    try:
        if not client.nthreads():
            on_note(f"The scheduler at {address} has no workers yet; waiting for one.")
            client.wait_for_workers(1)
        _check_installed(client)
        yield _Cluster(client)
    except OSError as error:
        # Dask raises a bare OSError, with no number, when it gives up on a connection. A disk's has one.
        if error.errno and not isinstance(error, ConnectionError):
            raise
        raise lost from None
    except KilledWorker:
        raise FaultError("cluster workers died several times on one task; see their logs") from None
    except CancelledError:
        raise lost from None
    except (ImportError, AttributeError) as error:
        raise FaultError(
            f"a cluster worker cannot load railber ({error}); install railber {__version__} there"
        ) from None
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_S)
