"""Call a Dask worker at once, past the scheduler's queue of tasks.

The barrier method makes twenty calls an iteration. A task would wait in the scheduler's batches,
and ``Client.run`` opens a new connection each time.
"""

import asyncio
import inspect
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from distributed.actor import ProxyRPC
from distributed.protocol import to_serialize
from distributed.protocol.pickle import dumps, loads

from pypsa_robust.support.quiet import FALLBACK_LOGGER

#: A worker that does not answer in this time is taken to be behind a firewall.
_KNOCK_SECONDS = 2


class Lines:
    """A connection to each worker: a direct one, or else one through the scheduler."""

    def __init__(self, client: Any) -> None:
        self._client, self._open = client, dict[str, Any]()

    def call(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Run a function or coroutine in a worker's event loop. If it is lost, that gives None."""
        call = self._call(worker, dumps((function, arguments)))
        return asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)

    async def _call(self, worker: str, request: bytes) -> Any:
        with suppress(OSError):
            line = self._open.pop(worker, None) or await self._line_to(worker)
            if line is not None and (reply := await line.pypsa_robust(call=to_serialize(request))):
                self._open[worker] = line
                return loads(reply)
        return None

    async def _line_to(self, worker: str) -> Any:
        client = self._client
        if not (names := await client.run(_listen, workers=[worker], on_error="ignore")):
            return None
        if client.direct_to_workers is not False:
            with suppress(OSError, TimeoutError):
                found = await asyncio.wait_for(client.rpc(worker).identity(), _KNOCK_SECONDS)
                # Seen from here, a private address may be another machine's.
                if found["id"] == names[worker]:
                    return client.rpc(worker)
        FALLBACK_LOGGER.info("Calls to %s go through the scheduler.", worker)
        return ProxyRPC(client.scheduler, worker)


def _listen(dask_worker: Any) -> str:
    dask_worker.handlers["pypsa_robust"] = _answer
    return dask_worker.id


async def _answer(call: bytes) -> Any:
    function, arguments = loads(call)
    found = function(*arguments)
    return to_serialize(dumps(await found if inspect.isawaitable(found) else found))
