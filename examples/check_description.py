"""Scores CRRM's own attachment with `fixed`, and compares the rates. Needs the extra `crrm`."""

import numpy as np

import cellswap
from cellswap_service.lab.emulators.crrm import CrrmEmulator

emulator = CrrmEmulator(seed=0, small_cells=3)
network, simulator = emulator.network, emulator.simulator
gains, stations = simulator.g.data, simulator.a.data.tolist()
measured_mbps = simulator.get_UE_throughputs()[:, 0]

scored = cellswap.solve(network, gains, kind="path_gain", algorithm="fixed", start=stations)
predicted_mbps = np.array(scored.rates_bps_hz) * network.bandwidth_hz / 1e6
print(np.percentile(predicted_mbps / measured_mbps, [0, 25, 50, 75, 100]).round(2))
