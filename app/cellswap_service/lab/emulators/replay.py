"""Slots recorded in a file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cellswap import Network, Result, SlotCsi
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput


@dataclass(slots=True)
class ReplayEmulator:
    network: Network
    recording: Iterable[SlotCsi]

    def slots(self) -> Iterator[EmulatedSlot]:
        return (
            EmulatedSlot(slot.csi, slot.kind, slot.user_positions_m, slot.warnings) for slot in self.recording
        )

    def apply(self, result: Result) -> Throughput:
        return Throughput.of(result, self.network)
