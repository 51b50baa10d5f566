"""The project's own channel generator, with walking users."""

from collections.abc import Iterator

import cellswap
from cellswap import Result
from cellswap.model.network import as_served
from cellswap.simulation import Scenario
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput


class BuiltinEmulator:
    def __init__(self, scenario: Scenario, *, full_csi: bool = True) -> None:
        self.network = scenario.network
        self._scenario = scenario
        self._full_csi = full_csi

    def slots(self) -> Iterator[EmulatedSlot]:
        scenario = self._scenario
        while True:
            if self._full_csi:
                yield EmulatedSlot(scenario.channel(), "channel", scenario.user_positions_m)
            else:
                yield EmulatedSlot(scenario.path_gain, "path_gain", scenario.user_positions_m)
            scenario.step()

    def apply(self, result: Result) -> Throughput:
        if result.rates_are_estimates:
            result = self._on_true_channels(result)
        return Throughput.of(result, self.network)

    def _on_true_channels(self, result: Result) -> Result:
        """Large-scale estimates run high, and would make less CSI look better than more."""
        network = as_served(self.network, result.streams)
        return cellswap.solve(network, self._scenario.channel(), algorithm="fixed", start=result.activation)
