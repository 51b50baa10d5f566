"""`--tune`: a margin, a smoothing and cell offsets, from the first half of a recording alone."""

from collections.abc import Collection
from itertools import product
from pathlib import Path

from cellswap import InvalidInputError, Network
from cellswap_service.lab.compare.offsets import fit_offsets
from cellswap_service.lab.compare.policy import with_policy
from cellswap_service.lab.compare.recording import Recording
from cellswap_service.lab.compare.rules import Controller
from cellswap_service.lab.compare.timing import Timing
from cellswap_service.lab.compare.world import World

TRIED: dict[str, tuple[float, ...]] = {"handover_margin_db": (1.0, 2.0, 4.0), "smoothing": (0.0, 0.5, 0.75)}


def tuned(
    recording: Recording, span: range, network: Network, timing: Timing, pinned: Collection[str]
) -> tuple[Network, list[float]]:
    """The network with the best policy, and each station's offset. `pinned` fields stay as they are."""
    free = {name: values for name, values in TRIED.items() if name not in pinned}
    trials = [with_policy(network, dict(zip(free, each, strict=True))) for each in product(*free.values())]
    # Of equals the first is taken, so a half that tells nothing apart changes nothing.
    trials = [
        network,
        *(trial for trial in trials if trial.policy.model_dump() != network.policy.model_dump()),
    ]
    rules = {str(at): Controller(trial) for at, trial in enumerate(trials)}
    replay = recording.replayed(span, "Trying margins and smoothings", network, rules, timing)
    best = max(rules, key=lambda name: round(replay.log_means(name)[0], 9)) if replay.has_choice else "0"

    world = World(network, recording.users, timing, has_serving=recording.has_serving)
    scenes = map(world.scene_of, recording.part(span, "Fitting offsets"))
    return rules[best].network, fit_offsets(scenes, len(network.base_stations)).tolist()


def write_network(path: Path, network: Network, offsets_db: list[float]) -> None:
    pairs = zip(network.base_stations, offsets_db, strict=True)
    stations = tuple(station.model_copy(update={"bias_db": offset + 0.0}) for station, offset in pairs)
    text = network.model_copy(update={"base_stations": stations}).model_dump_json(exclude_none=True, indent=2)
    try:
        path.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None
