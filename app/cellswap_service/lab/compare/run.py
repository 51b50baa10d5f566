"""From files to a finished comparison, with a progress bar."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from cellswap import InvalidInputError, Network
from cellswap.formats.common.wording import counted
from cellswap.formats.files import open_slots
from cellswap.formats.logs.findings import grouping_advice
from cellswap.formats.logs.log import Log
from cellswap.formats.reading import Reading
from cellswap.model.csi import LINK_KINDS
from cellswap_service.lab.compare.assumptions import cautious_network, without_settings
from cellswap_service.lab.compare.caveats import caveats
from cellswap_service.lab.compare.findings import Findings
from cellswap_service.lab.compare.intervals import Gain, gain_between
from cellswap_service.lab.compare.policy import with_own_policy, with_policy
from cellswap_service.lab.compare.recording import Recording
from cellswap_service.lab.compare.rules import A3, Controller, Offsets, Rule, StrongestCell
from cellswap_service.lab.compare.schemes import ForbiddenRecordError
from cellswap_service.lab.compare.survey import Survey, survey
from cellswap_service.lab.compare.timing import (
    INTERRUPTION_S,
    Timing,
    cadence_of,
    check_timing,
    group_by_period,
    slot_length_s,
)
from cellswap_service.lab.compare.traffic import with_demand
from cellswap_service.lab.compare.tuning import tuned

_FEWEST_SLOTS_TO_TUNE = 4


@dataclass(frozen=True, slots=True)
class Request:
    """What the user set. None leaves the choice to `compare`."""

    policy: dict[str, Any]
    delay_slots: int | None = None
    interruption_s: float | None = None
    demand_bps: float | None = None
    tunes: bool = False


def compare_files(files: list[Path], network: Network | None, reading: Reading, request: Request) -> Findings:
    check_timing(request.delay_slots, request.interruption_s)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Reading", total=None)

        def watched(path: Path) -> Callable[[], IO[bytes]]:
            return lambda: progress.open(path, "rb", task_id=task)

        slots = open_slots(files, network, reading, watched)
        if isinstance(slots, Log):
            group_by_period(slots)
        found = survey(slots, network)
        progress.remove_task(task)
        recording = Recording(slots, found.users, found.has_serving, progress)
        try:
            findings = _compare(recording, found, request)
        except ForbiddenRecordError as fault:
            findings = _compare(replace(recording, has_serving=False), found, request)
            findings.recorded_fault = str(fault)
        except InvalidInputError as error:
            raise (InvalidInputError(without_settings(str(error))) if found.is_assumed else error) from None
    if not all(record.rates.count for record in findings.replay.records.values()):
        reasons = [*found.limits, *caveats(findings)]
        raise InvalidInputError(" ".join(["no user was served, so there is nothing to compare.", *reasons]))
    return findings


def _compare(recording: Recording, found: Survey, request: Request) -> Findings:
    network, count = (
        with_own_policy(with_demand(found.network, request.demand_bps), request.policy),
        len(recording.slots),
    )
    if request.tunes and count < _FEWEST_SLOTS_TO_TUNE:
        raise InvalidInputError(
            f"--tune fits on one half of a log and reports on the other, so it needs {_FEWEST_SLOTS_TO_TUNE} "
            f"slots or more; this one has {count}"
        )
    fitted = range(count // 2 if request.tunes else count)
    scored = range(count // 2 if request.tunes else 0, count)
    if (request.delay_slots or 0) >= len(fitted):
        raise InvalidInputError(
            f"--delay-slots is {request.delay_slots}, so no decision would act within the "
            f"{counted(len(fitted), 'slot')} of {'half of ' * request.tunes}the log; pass less"
        )

    cadence = cadence_of(recording.part(fitted, "Finding the reporting period"))
    hold_slots = network.policy.hold_slots
    if request.policy.get("hold_slots") is None and "hold_slots" not in found.network.policy.model_fields_set:
        hold_slots = cadence.hold_slots
        network = with_policy(
            network, {"hold_slots": max(hold_slots, network.policy.hold_slots) * found.holds_reports}
        )
    timing = Timing(
        slot_length_s(recording.slots),
        int(count > 1) if request.delay_slots is None else request.delay_slots,
        INTERRUPTION_S if request.interruption_s is None else request.interruption_s,
        hold_slots,
        cadence,
    )
    if isinstance(recording.slots, Log) and timing.hold_slots >= cadence.period_slots - 1 > 0:
        found = _with_users_held(found, recording.slots)

    rules: dict[str, Rule] = {"strongest": StrongestCell(network), "a3": A3(found.users)}
    offsets_db = None
    if request.tunes:
        pinned = [name for name, value in request.policy.items() if value is not None]
        network, offsets_db = tuned(
            recording, fitted, network, timing, pinned + ["smoothing"] * (found.kind not in LINK_KINDS)
        )
        rules["offsets"] = Offsets(found.users, np.array(offsets_db), network.policy.hysteresis_db)
    rules["cellswap"] = Controller(network)
    replay = recording.replayed(scored, "Deciding (a first run compiles the solver)", network, rules, timing)
    findings = Findings(replay, found, scored, offsets_db)
    if found.is_assumed and found.kind != "link_rate_bps" and findings.is_shown(findings.headline):
        findings.cautious = _cautiously(recording, findings)
    return findings


def _cautiously(recording: Recording, findings: Findings) -> Gain:
    """On ns-3's logs, the assumed network alone promised twice the gain of the closed loop."""
    network, reference = cautious_network(findings.replay.network), findings.reference
    rules: dict[str, Rule] = {"strongest": StrongestCell(network), "a3": A3(recording.users)}
    rules = {name: rule for name, rule in rules.items() if name == reference} | {
        "cellswap": Controller(network)
    }
    doing = "Checking the gain under cautious assumptions"
    replay = recording.replayed(findings.span, doing, network, rules, findings.replay.timing)
    return gain_between(replay.log_means("cellswap"), replay.log_means(reference), replay.blocks)


def _with_users_held(found: Survey, log: Log) -> Survey:
    """Slots with few reports in them understate no load once the other users are held."""
    census = log.census
    if not census.is_staggered:
        return found
    advice = grouping_advice(census, found.users, log.slot_s)
    note = (
        f"A slot holds reports from {census.users_in_a_slot:.1f} of the {found.users:,} users on average, "
        "since they report at different times. The others are held, and a decision reaches a user at its "
        "next report."
    )
    if log.has_clock and log.slot_s != census.period_s:
        note += f" --slot-s {census.period_s:g} would group them."
    limits = [limit for limit in found.limits if limit != advice]
    return replace(found, limits=limits, preamble=[*found.preamble, note])
