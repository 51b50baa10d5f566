"""What a worker does with a body."""

import time

import orjson

import cellswap
from cellswap import InvalidInputError, Policy, Reports
from cellswap.compiled.pauses import paused
from cellswap.errors import TooLargeError
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.formats.start import parse_start
from cellswap.solving.report_limits import check_reports_fit
from cellswap.solving.solver import policy_for
from cellswap_service.control.decision import result_fields
from cellswap_service.store.records import LAST_SLOT, Turnover
from cellswap_service.workers.jobs import Decide, Decided, EnergySums, ReadNetwork, ValidNetwork
from cellswap_service.workers.network_cache import NetworkCache
from cellswap_service.workers.workload_limit import check_links_fit

_MOST_REPLY_BYTES = 32 * 2**20
"""One commit stores all of an upload's decisions, and Redis does nothing else meanwhile."""
_MOST_MOVERS = 100_000
"""The same commit looks up the account of each user who comes or goes."""
_POLICY_FIELDS = frozenset(Policy.model_fields)


class Tasks:
    def __init__(self, limits: Limits, max_solve_s: float, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        self._limits = limits
        self._max_solve_s = max_solve_s
        self._networks = NetworkCache(limits, max_solve_s * 1000)

    def read_network(self, job: ReadNetwork, body: bytes) -> ValidNetwork:
        network = parse_network(body, self._limits, job.content_encoding)
        user_ids = "\n".join(user.id for user in network.users) if network.default_user is None else ""
        wants_sum_rate = network.policy.utility == "sum_rate" and "utility" in network.policy.model_fields_set
        return ValidNetwork(
            network.model_dump_json(exclude_none=True).encode(), user_ids.encode(), wants_sum_rate
        )

    def decide(self, job: Decide, body: bytes) -> Decided:
        began = _working_clock()
        reading = dict(job.options)  # What is neither the policy's nor `start` says how to read the body.
        options = {name: reading.pop(name) for name in job.options if name in _POLICY_FIELDS}
        start = parse_start(reading.pop("start")) if "start" in reading else None
        cap_ms = self._max_solve_s * 1000
        if "deadline_ms" in options:
            options["deadline_ms"] = min(options["deadline_ms"], cap_ms)
        cached = self._networks.get(job.network_id, job.network)
        network = cached.network
        upload = cached.decoder.decode(body, reading | {"content_encoding": job.content_encoding})
        if job.first_slot is not None and job.first_slot + len(upload.slots) - 1 > LAST_SLOT:
            raise InvalidInputError(
                f"slot numbers end at {LAST_SLOT}; delete the network to start again at 0"
            )
        if upload.slots and not isinstance((first := upload.slots[0]).csi, Reports):
            body_bytes = len(body) + getattr(first.csi, "nbytes", 0) * len(upload.slots)
            policy, has_history = policy_for(network, options), job.ledger is not None or start is not None
            cached.workload_limit.check(first, policy, has_history, body_bytes, self._memory_bytes)
        decoded = _working_clock()

        ledger = None if job.ledger is None else cached.take_ledger(job.ledger)
        decisions: list[bytes] = []
        turnovers: dict[int, Turnover] = {}
        energy = EnergySums()
        handovers = unserved = reply_bytes = movers = 0
        for index, slot in enumerate(upload.slots):
            if index:
                self._check_upload_fits(
                    index, len(upload.slots), _working_clock() - decoded, reply_bytes, movers
                )
            history = ledger.history if ledger else None
            try:
                if isinstance(slot.csi, Reports):
                    policy = policy_for(network, options)
                    check_reports_fit(network, slot.csi, policy, history, self._limits)
                    check_links_fit(slot.csi, policy, history, self._memory_bytes)
                result = cellswap.solve(
                    network,
                    slot.csi,
                    kind=slot.kind,
                    start=start,
                    history=history,
                    threads=job.threads,
                    demand_bps=slot.demand_bps,
                    **options,
                )
            except InvalidInputError as error:
                raise InvalidInputError(f"slot {index} of the upload: " * upload.many + str(error)) from None
            number = None if job.first_slot is None else job.first_slot + index
            if ledger and (turnover := ledger.record(result)):
                turnovers[(job.first_slot or 0) + index] = turnover
                movers += turnover[0].count(b"\n") + turnover[1].count(b"\0") // 2
            heading = {"network": job.network_id, "revision": job.revision, "slot": number}
            decisions.append(orjson.dumps(heading | cached.ids | result_fields(result, slot)))
            reply_bytes += len(decisions[-1])
            handovers += len(result.handovers)
            unserved += len(result.unserved)
            if result.power_w is not None:
                energy = energy.after(result)
        stored = cached.cache_ledger(ledger) if ledger else b""
        if turnovers:
            self._networks.make_room()
        solve_s = _working_clock() - decoded
        return Decided(
            decisions,
            upload.many,
            stored,
            turnovers,
            handovers,
            unserved,
            decoded - began,
            solve_s,
            tuple(energy),
        )

    def _check_upload_fits(
        self, done: int, slots: int, elapsed_s: float, reply_bytes: int, movers: int
    ) -> None:
        if elapsed_s > self._max_solve_s:
            excess = f"took over {self._max_solve_s:g} s (CELLSWAP_MAX_SOLVE_S)"
        elif reply_bytes > _MOST_REPLY_BYTES:
            excess = f"made over {_MOST_REPLY_BYTES // 2**20} MiB of decisions"
        elif movers > _MOST_MOVERS:
            excess = f"had over {_MOST_MOVERS:,} arrivals and departures"
        else:
            return
        raise TooLargeError(f"the first {done} of {slots} slots {excess}; send fewer slots in one upload")


def _working_clock() -> float:
    """Seconds on a clock that stands still while a kernel is compiled."""
    return time.monotonic() - paused.seconds
