"""What a replay took for granted, and whatever it did not score as it stands, in words."""

from cellswap.formats.common.wording import counted
from cellswap_service.lab.compare.assumptions import without_settings
from cellswap_service.lab.compare.findings import Findings
from cellswap_service.lab.compare.verdict import gain_text

_MOST_WARNINGS = 5
_QUICKEST_CONTROL_S = 0.01


def assumptions(findings: Findings) -> list[str]:
    model = "The rates come from cellswap's model, and were not measured in the network."
    notes = [model, *findings.survey.preamble, _traffic(findings), _timing(findings), _policy(findings)]
    if findings.cautious is not None:
        notes.append(
            f"Under cautious assumptions, the gain is {gain_text(findings.cautious)}. Then rates are those "
            "of 5G NR, a station with no users is silent, and cellswap avoids links too weak for control."
        )
    return notes


def _traffic(findings: Findings) -> str:
    figures, network = findings.figures["cellswap"], findings.replay.network
    text = "Users always have data."
    if "delivered_bps" in figures:
        text = "A user is satisfied in a slot if it gets 99% of its demand, after the time lost to handovers."
        if findings.survey.is_assumed:
            text += (
                f" How much traffic fits depends on the assumed {network.bandwidth_hz / 1e6:g} MHz and "
                "rates, so pass your own with --network."
            )
    if any(station.may_sleep for station in network.base_stations):
        text += " Only cellswap lets stations sleep, and it hears nothing of a station that is asleep."
    return text


def _timing(findings: Findings) -> str:
    timing = findings.replay.timing
    if timing.delay_slots:
        seconds = f" ({timing.delay_slots * timing.slot_s:.3g} s)" if timing.slot_s else ""
        text = f"Decisions act {counted(timing.delay_slots, 'slot')}{seconds} after the reports behind them."
    else:
        text = "Decisions act at once."
    if timing.slot_s:
        text += f" Each handover costs its user {timing.interruption_s:g} s, under every scheme."
    else:
        cause = (
            "There is no clock" if findings.span.stop > 1 else "There is no clock to time a single slot by"
        )
        text += f" {cause}, so the time that handovers cost is left out."
    if timing.hold_slots and findings.survey.holds_reports:
        text += (
            f" A user or a link that is not reported is held for up to {counted(timing.hold_slots, 'slot')}."
        )
    if timing.delay_slots and timing.cadence.repeat_slots > 1:
        text += (
            f" The log repeats a user's values for up to {timing.cadence.repeat_slots} slots, so a decision "
            "waits for new ones before it is scored."
        )
    return text


def _policy(findings: Findings) -> str:
    policy = findings.replay.network.policy
    text = (
        f"cellswap ran {policy.algorithm} for {policy.utility}, with a handover margin of "
        f"{policy.handover_margin_db:g} dB, a handover cost of {policy.handover_cost:g} and "
        + (f"a smoothing of {policy.smoothing:g}." if policy.smoothing else "no smoothing.")
    )
    if policy.min_sinr_db is not None:
        text += f" It used no link below an SINR of {policy.min_sinr_db:g} dB, unless that was a user's best."
    if policy.utility != "proportional_fair":
        text += " The gain is in the geometric mean, which is the aim of --utility proportional_fair."
    return text


def caveats(findings: Findings) -> list[str]:
    replay, survey = findings.replay, findings.survey
    counts, timing, network = replay.world.counts, replay.timing, replay.network
    share = f"of {counted(counts['reports'], 'report')}"
    has_quotas = any(station.max_streams is not None for station in network.base_stations)
    delay_s = timing.delay_slots * (timing.slot_s or 0)
    sentences = {
        f"In {counts['unmeasured']:,} {share} the serving cell has no measurement or is not in the network. "
        "Its rate is unknown, so those are left out under every scheme.": counts["unmeasured"],
        f"In {counts['no_link']:,} {share} there is no usable link, so no scheme can serve the user. Those "
        "are left out of the rates.": counts["no_link"],
        f"In {counts['unnamed']:,} {share} the user has not named a serving cell yet. The recorded scheme "
        "has it on its strongest.": counts["unnamed"],
        "There is no recorded scheme, since the network forbids the recorded cells in "
        f"{findings.recorded_fault}.": findings.recorded_fault,
        "The recorded cells are not held to the network's quotas.": (
            "recorded" in replay.records and has_quotas and network.multiplexing == "time"
        ),
        "No column was taken for the serving cell, so there is no recorded scheme. If one holds it, pass "
        "--columns serving=NAME.": survey.may_have_serving,
        f"A delay of {delay_s * 1000:.2g} ms is shorter than a real controller's, so the gain may be too "
        "high. Pass your own with --delay-slots.": 0 < delay_s < _QUICKEST_CONTROL_S,
    }
    warnings = [f"Warning in {counted(count, 'slot')}: {first}" for first, count in replay.warnings.values()]
    if survey.is_assumed:
        warnings = list(map(without_settings, warnings))
    return [text for text, holds in sentences.items() if holds] + warnings[:_MOST_WARNINGS]
