"""A recording that can be replayed, whole or in part, as often as is needed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from rich.progress import Progress

from cellswap import Network, SlotCsi
from cellswap.formats.logs.log import Log
from cellswap_service.lab.compare.replay import Replay
from cellswap_service.lab.compare.rules import Rule
from cellswap_service.lab.compare.timing import Timing


@dataclass(frozen=True, slots=True)
class Recording:
    slots: Log | list[SlotCsi]
    users: int
    has_serving: bool
    progress: Progress

    def part(self, span: range, doing: str) -> Iterator[SlotCsi]:
        task = self.progress.add_task(doing, total=len(span))
        for slot in islice(self.slots, span.start, span.stop):
            yield slot
            self.progress.advance(task)
        self.progress.remove_task(task)

    def replayed(
        self, span: range, doing: str, network: Network, rules: Mapping[str, Rule], timing: Timing
    ) -> Replay:
        replay = Replay(network, rules, self.users, timing, has_serving=self.has_serving)
        replay.run(self.part(span, doing), span)
        return replay
