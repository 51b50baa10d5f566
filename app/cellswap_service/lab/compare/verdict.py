"""What a replay shows, in a few sentences."""

from cellswap.formats.common.wording import counted
from cellswap_service.lab.compare.findings import Findings
from cellswap_service.lab.compare.intervals import FEWEST_REPORTS, Gain

NAMES = {"recorded": "the recorded network", "strongest": "the strongest cell", "a3": "the A3 rule"}
_NEARLY_ALL = 0.9


def verdict(findings: Findings) -> list[str]:
    """Why the log cannot answer the question comes first, if it cannot."""
    limits = list(findings.survey.limits)
    if not findings.replay.has_choice:
        limits.append("No user ever has two cells to choose from, so the schemes cannot differ.")
    return [
        *limits,
        *_traffic(findings),
        " ".join(filter(None, [_headline(findings), _plain_rules(findings)])),
    ]


def gain_text(gain: Gain) -> str:
    if gain.gain is None:
        return "not defined"
    return f"{gain.gain:+z.1%}" + ("" if gain.low is None else f" (95% interval {_bounds(gain)})")


def _bounds(gain: Gain) -> str:
    return f"{gain.low:+z.1%} to {gain.high:+z.1%}"


def _headline(findings: Findings) -> str:
    replay, name = findings.replay, NAMES[findings.reference]
    gain, part = findings.headline, "the second half" if findings.span.start else "the log"
    if gain.gain is None:
        return f"No gain is shown: {name} gives some user nothing at all, so its geometric mean is 0."
    if gain.gain == -1:
        return f"No gain is shown: cellswap gives some user nothing at all, which {name} does not."
    estimate = f"the users' geometric mean rate by {gain.gain:+z.1%} against {name}"
    if findings.is_shown(gain):
        return _claim(findings)
    if not replay.timing.delay_slots:
        cause = "there is only one slot, so " * (replay.slots == 1)
        return (
            f"No gain is shown: {cause}each decision is scored on the measurements that it was made from. "
            f"With that hindsight, cellswap changes {estimate}."
        )
    if gain == (0, 0, 0):
        return f"No gain is shown: cellswap gives the same rates as {name}."
    if gain.high is None:
        return (
            f"No gain is shown: {part} is too short for an interval, with {counted(replay.slots, 'slot')} "
            f"where {FEWEST_REPORTS * replay.timing.slots_a_measurement} are needed. In it, cellswap changes "
            f"{estimate}."
        )
    if gain.high < 0:
        return (
            f"No gain is shown: cellswap would have lowered the users' geometric mean rate by "
            f"{-gain.gain:.1%} against {name} (95% interval {_bounds(gain)})."
        )
    return f"No gain is shown: cellswap changes {estimate}, and the 95% interval, {_bounds(gain)}, spans 0."


def _claim(findings: Findings) -> str:
    """If cautious assumptions give clearly less, that comes first."""
    gain, cautious, name = findings.headline, findings.cautious, NAMES[findings.reference]
    ours, theirs = (findings.replay.records[each].handovers for each in ("cellswap", findings.reference))
    handovers = f"with {counted(ours, 'handover')} against {theirs:,}"
    usual = f"With the assumptions of the table, the gain is {gain_text(gain)}, {handovers}."
    if cautious is not None and not findings.is_shown(cautious):
        return (
            "The answer depends on your radio, so describe it with --network. Under cautious assumptions, "
            f"cellswap changes the users' geometric mean rate against {name} by {gain_text(cautious)}. "
            + usual
        )
    is_lower = cautious is not None and (cautious.gain or 0) < _NEARLY_ALL * (gain.gain or 0)
    first = cautious if cautious and is_lower else gain
    return (
        f"cellswap would have raised the users' geometric mean rate by {first.gain:.1%} over {name} (95% "
        f"interval {_bounds(first)}), "
        + (f"under cautious assumptions. {usual}" if is_lower else f"{handovers}.")
    )


def _traffic(findings: Findings) -> list[str]:
    ours, theirs = (findings.figures[name] for name in ("cellswap", findings.reference))
    name, changes, sentences = NAMES[findings.reference], findings.traffic_changes, []
    if "power_w" in changes:
        change = changes["power_w"]
        is_saving = findings.replay.timing.delay_slots and change.high is not None and change.high < 0
        sentences.append(
            "No saving of energy is shown: "
            * (not is_saving)
            + f"cellswap would have changed the energy by {gain_text(change)} against {name} with every "
            "station awake."
        )
    if "delivered_bps" in changes:
        sentences.append(
            f"cellswap would have delivered {ours['delivered_share']:.1%} of the traffic and satisfied "
            f"{ours['satisfied_share']:.1%} of the users, against {theirs['delivered_share']:.1%} and "
            f"{theirs['satisfied_share']:.1%} under {name}. That changes the traffic by "
            f"{gain_text(changes['delivered_bps'])}"
            + ("." if findings.is_shown(changes["delivered_bps"]) else ", which is not shown to be a gain.")
        )
    return [" ".join(sentences)] * bool(sentences)


def _plain_rules(findings: Findings) -> str:
    """How much of the gain needs no controller."""
    if findings.reference != "recorded":
        return (
            "There are no recorded cells to compare with, so that is against the better of two plain rules."
        )
    ours = findings.gains["recorded"].gain
    strongest, a3 = (findings.gain(name, "recorded").gain for name in ("strongest", "a3"))
    if ours is None or strongest is None or a3 is None or ours <= 0:
        return ""

    def part(gain: float) -> str:
        percent = min(max(round(100 * gain / ours), 0), 101)
        share = {0: "none of", 100: "all of", 101: "more than"}.get(percent, f"{percent}% of")
        return f"{share} that ({gain:+z.1%})"

    return f"A plain strongest-cell rule gets {part(strongest)}, and the A3 rule {part(a3)}."
