"""Keeps the workers running, and shares them between networks in turn."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, overload

from cellswap.formats.limits import Limits
from cellswap_service.errors import StartupError, TryAgainError
from cellswap_service.runtime import metrics
from cellswap_service.runtime.logs import log
from cellswap_service.runtime.settings import Settings
from cellswap_service.workers.jobs import Decide, Decided, ReadNetwork, ValidNetwork, WarmUp
from cellswap_service.workers.worker import Worker, started_worker

_MOST_FAILED_STARTS = 3
_GRACE_S = 5
_ABANDONED_AFTER_S = 2
"""About what a restart costs. A job whose caller has gone gets this long to end by itself."""
_SLOWEST_DECODING_BYTES_A_SECOND = 5 * 2**20


@dataclass(eq=False, slots=True)
class _Call:
    job: Decide | ReadNetwork
    body: Sequence[bytes]
    arrived_at: float
    answer: asyncio.Future[Any]
    timer: asyncio.TimerHandle | None = None
    """Refuses the call while it waits, and kills its worker while it runs."""

    def stop_timer(self) -> None:
        if self.timer:
            self.timer.cancel()

    def finish(self, answer: object) -> None:
        self.stop_timer()
        if not self.answer.done():
            self.answer.set_result(answer)


class Pool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Call] = {}
        self._waiting: dict[str, deque[_Call]] = {}
        self._compiling = asyncio.Lock()
        self._has_compiled = False
        self.started = asyncio.Event()
        """Set once every worker has been ready."""

    @property
    def ready_workers(self) -> int:
        return len(self._idle) + len(self._busy)

    @property
    def waiting(self) -> int:
        return sum(map(len, self._waiting.values()))

    def check(self) -> None:
        if not self.started.is_set():
            raise TryAgainError(
                "workers", "the solver is starting (a first start compiles it, which takes a while)"
            )
        if not self.ready_workers:
            raise TryAgainError("workers", "the solver's processes are being restarted")

    @overload
    async def run(
        self, network_id: str, job: Decide, body: Sequence[bytes], arrived_at: float
    ) -> Decided: ...
    @overload
    async def run(
        self, network_id: str, job: ReadNetwork, body: Sequence[bytes], arrived_at: float
    ) -> ValidNetwork: ...
    async def run(
        self, network_id: str, job: Decide | ReadNetwork, body: Sequence[bytes], arrived_at: float
    ) -> Any:
        """Have a worker do the job. If the caller is cancelled while the job waits, it is dropped."""
        self.check()
        loop = asyncio.get_running_loop()
        call = _Call(job, body, arrived_at, loop.create_future())
        if self._idle:
            self._assign(self._idle.pop(), call)
        else:
            self._waiting.setdefault(network_id, deque()).append(call)
            patience_s = arrived_at + self._settings.queue_timeout_s - time.monotonic()
            refusal = TryAgainError("queue_timeout", "overloaded: no worker became free in time")
            call.timer = loop.call_later(patience_s, call.finish, refusal)
        try:
            answer = await call.answer
        except asyncio.CancelledError:
            loop.call_later(_ABANDONED_AFTER_S, self._stop_abandoned, call)
            raise
        finally:
            self._withdraw(network_id, call)
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def keep_one_running(self) -> None:
        """Run one worker, and another whenever it ends. Raises if workers have never managed to start."""
        failed_starts = 0
        while True:
            was_ready, worker = False, None
            with suppress(EOFError, OSError):
                async with started_worker() as worker:
                    await self._warm_up(worker)
                    was_ready = True
                    await self._serve(worker)
            failed_starts = 0 if was_ready else failed_starts + 1
            if failed_starts >= _MOST_FAILED_STARTS and not self.started.is_set():
                raise StartupError("the solver's processes keep ending as they start; see the messages above")
            log(logging.ERROR, "worker ended; restarting it", status=worker and worker.process.returncode)
            metrics.WORKER_RESTARTS.inc()
            await asyncio.sleep(min(failed_starts, 10))

    async def _warm_up(self, worker: Worker) -> None:
        limits = Limits.model_validate(self._settings.model_dump(include=set(Limits.model_fields)))
        job = WarmUp(limits, self._settings.max_solve_s)
        # One worker compiles and fills the cache. The others import meanwhile, and then load from it.
        async with self._compiling:
            if not self._has_compiled:
                worker.send(job)
                await worker.receive()
                self._has_compiled = True
                return
        worker.send(job)
        await worker.receive()

    async def _serve(self, worker: Worker) -> None:
        try:
            self._offer(worker)
            if self.ready_workers == self._settings.workers:
                self.started.set()
            while True:
                answer = await worker.receive()
                if worker not in self._busy:  # It was retired just as it answered.
                    return
                self._busy.pop(worker).finish(answer)
                self._offer(worker)
        finally:
            self._retire(worker)

    def _offer(self, worker: Worker) -> None:
        """Give a free worker to the network that has waited longest, which then goes to the back."""
        while self._waiting:
            network_id = next(iter(self._waiting))
            calls = self._waiting.pop(network_id)
            call = calls.popleft()
            if calls:
                self._waiting[network_id] = calls
            if not call.answer.done():
                self._assign(worker, call)
                return
        self._idle.append(worker)

    def _assign(self, worker: Worker, call: _Call) -> None:
        worker.send(call.job, call.body)
        self._busy[worker] = call
        call.stop_timer()
        # The solver stops itself at its deadline, and an upload's last slot may begin just inside the cap.
        decoding_s = sum(map(len, call.body)) / _SLOWEST_DECODING_BYTES_A_SECOND
        limit_s = 2 * self._settings.max_solve_s + _GRACE_S + decoding_s
        call.timer = asyncio.get_running_loop().call_later(limit_s, self._overran, worker, call)
        if isinstance(call.job, Decide):
            metrics.QUEUE_SECONDS.observe(time.monotonic() - call.arrived_at)

    def _overran(self, worker: Worker, call: _Call) -> None:
        call.finish(TryAgainError("workers", "the solve ran far past CELLSWAP_MAX_SOLVE_S and was stopped"))
        self._retire(worker)
        worker.kill()

    def _stop_abandoned(self, call: _Call) -> None:
        """Only a kill interrupts a kernel. The last worker is spared, or every caller would be refused."""
        worker = next((worker for worker, running in self._busy.items() if running is call), None)
        if worker and self.ready_workers > 1:
            self._retire(worker)
            worker.kill()

    def _withdraw(self, network_id: str, call: _Call) -> None:
        calls = self._waiting.get(network_id)
        if calls and call in calls:
            call.stop_timer()
            calls.remove(call)
            if not calls:
                del self._waiting[network_id]

    def _retire(self, worker: Worker) -> None:
        if worker in self._idle:
            self._idle.remove(worker)
        stranded = [self._busy.pop(worker)] if worker in self._busy else []
        if not self.ready_workers:
            stranded += [call for calls in self._waiting.values() for call in calls]
        for call in stranded:
            call.finish(TryAgainError("workers", "a solver process ended, and is being restarted"))
