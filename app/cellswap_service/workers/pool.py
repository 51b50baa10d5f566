"""Keeps the workers running, and shares them between networks in turn."""

import asyncio
import logging
import signal
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, overload

from cellswap.formats.limits import Limits
from cellswap_service.errors import StartupError, TryAgainError
from cellswap_service.runtime import metrics
from cellswap_service.runtime.logs import log
from cellswap_service.runtime.machine import usable_cores
from cellswap_service.runtime.settings import Settings
from cellswap_service.workers.jobs import Decide, Decided, ReadNetwork, ValidNetwork, WarmedUp, WarmUp
from cellswap_service.workers.worker import LONGEST_COMPILE_S, Worker, solver_process, started_worker

_MOST_FAILED_STARTS = 3
_GRACE_S = 5
_ABANDONED_AFTER_S = 2
"""About what a restart costs. A job whose caller has gone gets this long to end by itself."""
_SHORTEST_RECHECK_S = 0.1
_SLOWEST_DECODING_BYTES_A_SECOND = 5 * 2**20


@dataclass(eq=False, slots=True)
class _Call:
    network_id: str
    job: Decide | ReadNetwork
    body: Sequence[bytes]
    arrived_at: float
    answer: asyncio.Future[Any]
    timer: asyncio.TimerHandle | None = None
    """Refuses the call if it waits too long for a worker."""

    def stop_timer(self) -> None:
        if self.timer:
            self.timer.cancel()

    def finish(self, answer: object) -> None:
        self.stop_timer()
        if not self.answer.done():
            self.answer.set_result(answer)


def _meaning_of(status: int | None) -> str:
    if status == -signal.SIGKILL:
        return "they were killed, perhaps for lack of memory; see any messages above"
    if status and status < 0:
        return f"signal {-status} ({signal.strsignal(-status)})"
    return f"status {status}; see the messages above"


class Pool:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._cores = usable_cores()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, _Call] = {}
        self._waiting: dict[str, deque[_Call]] = {}
        self._compiling = asyncio.Lock()
        self._warmed_up: WarmedUp | None = None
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
        call = _Call(network_id, job, body, arrived_at, loop.create_future())
        if self._idle:
            self._assign(self._take_idle(network_id), call)
        else:
            self._waiting.setdefault(network_id, deque()).append(call)
            patience_s = arrived_at + self._settings.queue_timeout_s - time.monotonic()
            refusal = TryAgainError("queue_timeout", "overloaded: no worker became free in time")
            call.timer = loop.call_later(patience_s, call.finish, refusal)
        try:
            answer = await call.answer
        except asyncio.CancelledError:
            for worker, running in self._busy.items():
                if running is call:
                    self._stop_abandoned(worker, call, worker.worked_s + _ABANDONED_AFTER_S)
            raise
        finally:
            self._withdraw(call)
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def keep_one_running(self) -> None:
        """Run one worker, and another whenever it ends. Raises if workers have never managed to start."""
        failed_starts = 0
        while True:
            was_ready, worker, cause = False, None, None
            try:
                async with started_worker() as worker:
                    await self._warm_up(worker)
                    was_ready = True
                    await self._serve(worker)
            except (StartupError, OSError) as error:
                cause = str(error)
            except TryAgainError:
                pass  # It ended without a word, so its status is all that is known.
            failed_starts = 0 if was_ready else failed_starts + 1
            status = worker.process.returncode if worker else None
            if failed_starts >= _MOST_FAILED_STARTS and not self.started.is_set():
                cause = cause or _meaning_of(status)
                raise StartupError(f"the solver's processes keep ending as they start: {cause}")
            log(logging.ERROR, "worker ended; restarting it", status=status, detail=cause)
            metrics.WORKER_RESTARTS.inc()
            await asyncio.sleep(min(failed_starts, 10))

    async def fill_cache(self) -> None:
        """Once the service is ready, compile the rarer kernels, so that a worker only has to load them."""
        await self.started.wait()
        if self._warmed_up and self._warmed_up.cache_needs_filling:
            async with solver_process("precompile") as process:
                status = await process.wait()
            log(logging.WARNING if status else logging.INFO, "background compiling ended", status=status)

    async def _warm_up(self, worker: Worker) -> None:
        # One worker compiles and fills the cache. The others import meanwhile, and then load from it.
        async with self._compiling:
            if not self._warmed_up:
                self._warmed_up = await self._first_job(worker)
                return
        await self._first_job(worker)

    async def _first_job(self, worker: Worker) -> WarmedUp:
        limits = Limits.model_validate(self._settings.model_dump(include=set(Limits.model_fields)))
        answers: asyncio.Queue[WarmedUp | Exception] = asyncio.Queue()
        worker.begin(
            WarmUp(limits, self._settings.max_solve_s, self._settings.worker_bytes),
            (),
            LONGEST_COMPILE_S,
            answers.put_nowait,
        )
        answer = await answers.get()
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def _serve(self, worker: Worker) -> None:
        try:
            self._offer(worker)
            if self.ready_workers == self._settings.workers:
                self.started.set()
            await worker.ended.wait()
        finally:
            self._retire(worker)

    def _take_idle(self, network_id: str) -> Worker:
        """The worker that rested last, unless another knows the network."""
        for worker in reversed(self._idle):
            if network_id in worker.networks:
                self._idle.remove(worker)
                return worker
        return self._idle.pop()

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
        if isinstance(call.job, Decide):
            idle_cores = max(self._cores - len(self._busy), 1)
            call.job = call.job._replace(threads=min(self._settings.solve_threads, idle_cores))
        self._busy[worker] = call
        call.stop_timer()
        # The solver stops itself at its deadline, and an upload's last slot may begin just inside the cap.
        decoding_s = sum(map(len, call.body)) / _SLOWEST_DECODING_BYTES_A_SECOND
        limit_s = 2 * self._settings.max_solve_s + _GRACE_S + decoding_s
        worker.begin(call.job, call.body, limit_s, partial(self._answered, worker, call))
        if isinstance(call.job, Decide):
            if call.network_id not in worker.networks:
                worker.networks.appendleft(call.network_id)
            metrics.queueing_took(time.monotonic() - call.arrived_at)

    def _answered(self, worker: Worker, call: _Call, answer: object) -> None:
        call.finish(answer)
        if self._busy.pop(worker, None) and not worker.ended.is_set():
            self._offer(worker)

    def _stop_abandoned(self, worker: Worker, call: _Call, after_worked_s: float) -> None:
        """Only a kill interrupts a kernel. The last worker is spared, or every caller would be refused."""
        if self._busy.get(worker) is not call:
            return
        if (left_s := after_worked_s - worker.worked_s) > 0:
            asyncio.get_running_loop().call_later(
                max(left_s, _SHORTEST_RECHECK_S), self._stop_abandoned, worker, call, after_worked_s
            )
        elif self.ready_workers > 1:
            worker.stop()

    def _withdraw(self, call: _Call) -> None:
        calls = self._waiting.get(call.network_id)
        if calls and call in calls:
            call.stop_timer()
            calls.remove(call)
            if not calls:
                del self._waiting[call.network_id]

    def _retire(self, worker: Worker) -> None:
        if worker in self._idle:
            self._idle.remove(worker)
        stranded = [self._busy.pop(worker)] if worker in self._busy else []
        if not self.ready_workers:
            stranded += [call for calls in self._waiting.values() for call in calls]
        for call in stranded:
            call.finish(TryAgainError("workers", "a solver process ended, and is being restarted"))
