"""From files to a finished comparison, with a progress bar."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rich.console import Console
from rich.progress import Progress

from cellswap import InvalidInputError, Network
from cellswap.formats.files import open_slots
from cellswap.formats.logs.log import Log
from cellswap.formats.reading import Reading
from cellswap.formats.tables.layouts import ANY_TABLE
from cellswap.model.network import overridden
from cellswap_service.lab.compare.comparison import Comparison
from cellswap_service.lab.compare.survey import Survey, survey


@dataclass(slots=True)
class Findings:
    comparison: Comparison
    survey: Survey
    caveats: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "slots": self.comparison.slots,
            "users": self.survey.users,
            "base_stations": self.survey.stations,
            "schemes": {name: record.figures() for name, record in self.comparison.schemes.items()},
        }


def compare_files(
    files: list[Path], network: Network | None, reading: Reading, overrides: dict[str, Any]
) -> Findings:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Reading", total=None)

        def watched(path: Path) -> Callable[[], IO[bytes]]:
            return lambda: progress.open(path, "rb", task_id=task)

        slots = open_slots(files, network, reading, watched)
        found = survey(slots, network)
        comparison = Comparison(_with_policy(found.network, overrides), has_serving=found.has_serving)
        progress.reset(task, total=len(slots), description="Deciding (a first run compiles the solver)")
        for slot in slots:
            try:
                comparison.add(slot)
            except InvalidInputError as error:
                raise InvalidInputError(f"slot {comparison.slots}: {error}") from None
            progress.advance(task)

    caveats = comparison.caveats()
    if not all(len(record.rates) for record in comparison.schemes.values()):
        raise InvalidInputError(" ".join(["no user was served, so there is nothing to compare.", *caveats]))
    if isinstance(slots, Log) and slots.plan.layout is ANY_TABLE and slots.plan.pairs.serving is None:
        caveats.append(
            "No column was taken for the serving cell, so there is no recorded scheme. If one holds it, "
            "pass --columns serving=NAME."
        )
    return Findings(comparison, found, caveats)


def _with_policy(network: Network, overrides: dict[str, Any]) -> Network:
    policy = overridden(network.policy, overrides)
    if policy.algorithm == "fixed":
        raise InvalidInputError("the algorithm fixed only scores a given vector; pass --algorithm wcs_plus")
    return network.model_copy(update={"policy": policy})
