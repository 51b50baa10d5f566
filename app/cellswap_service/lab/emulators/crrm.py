"""CRRM, the Cellular Radio Reference Model: its gains go out, and it computes the throughput."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cellswap import BaseStation, LinkCurve, Network, Policy, Result, User
from cellswap.extras import require_extra
from cellswap_service.lab.emulators.loop import EmulatedSlot, Throughput

_USERS = 70
_SITE_DISTANCE_M = 500.0
_AREA_RADIUS_M = 700.0
_HOTSPOT_SPREAD_M = 60.0
_USER_HEIGHT_M, _MACRO_HEIGHT_M, _SMALL_HEIGHT_M = 1.5, 25.0, 10.0
_MACRO_W, _SMALL_W = 100.0, 1.0
_LOWEST_SINR_DB = -100.0  # CRRM pays its lowest MCS at any SINR above 0
_RISER_DB = 1e-6  # a curve's SINRs must rise, so a step cannot be vertical

_Ground = NDArray[np.complex128]
"""Points on the ground, as x + iy."""


class CrrmEmulator:
    """Seven urban macro cells, a crowd, and any small cells round it. The rest is CRRM's defaults."""

    def __init__(self, seed: int, *, crowd: int = _USERS // 2, small_cells: int = 0) -> None:
        self._crrm = require_extra("CRRM", "crrm")
        rng = np.random.default_rng(seed)
        users_m = _in_disc(rng, _USERS, _AREA_RADIUS_M)
        hotspot_m = _in_disc(rng, 1, _SITE_DISTANCE_M)
        users_m[:crowd] = hotspot_m + rng.normal(0, _HOTSPOT_SPREAD_M, (crowd, 2)) @ [1, 1j]
        macros_m = _raised(np.append(0, _ring(6, _SITE_DISTANCE_M)), _MACRO_HEIGHT_M)
        smalls_m = _raised(hotspot_m + _ring(small_cells, _HOTSPOT_SPREAD_M), _SMALL_HEIGHT_M)
        parameters = self._crrm.Parameters(
            # CRRM would expand one seed n to n, n + 1 and n + 2, which neighbouring runs would share.
            rng_seeds=tuple(np.random.SeedSequence(seed).spawn(3)),
            cell_locations=np.vstack([macros_m, smalls_m]),
            power_matrix=np.array([[_MACRO_W]] * len(macros_m) + [[_SMALL_W]] * small_cells),
            ue_initial_locations=_raised(users_m, _USER_HEIGHT_M),
            LOS=False,
            smart_update=False,  # which refreshes only the users that moved, not those handed over
        )
        self.simulator = self._crrm.Simulator(parameters)
        self.simulator.update()
        self.network = self._describe()

    def slots(self) -> Iterator[EmulatedSlot]:
        simulator = self.simulator
        walkers = round(simulator.params.move_fraction * _USERS)
        while True:
            simulator.update()
            yield EmulatedSlot(simulator.g.data, "path_gain", simulator.get_ue_locations())
            self._crrm.move_ues_Gaussian(simulator, (walkers,), _USERS)

    def apply(self, result: Result) -> Throughput:
        self.attach(result.activation)
        return self.throughput()

    def attach(self, activation: Sequence[int | None]) -> None:
        """Overrules CRRM's strongest-cell rule from now on. Every user has a seat, so none is None."""
        node, stations = self.simulator.a, np.array(activation, dtype=int)
        # Setting the node's data would not last: every update recomputes it.
        node.update_data = lambda: setattr(node, "data", stations)
        node.update()

    def throughput(self) -> Throughput:
        return Throughput(self.simulator.get_UE_throughputs().sum(axis=1), "CRRM")

    def _describe(self) -> Network:
        """Links have one antenna at each end. Cells share time equally and never fall silent."""
        simulator, parameters = self.simulator, self.simulator.params
        sites = zip(simulator.cell_locations.data.tolist(), simulator.get_power_matrix()[:, 0], strict=True)
        return Network(
            bandwidth_hz=1e6 * parameters.bw_MHz,
            carrier_hz=1e9 * parameters.fc_GHz,
            noise_density_dbm_hz=_dbm(parameters.σ2),
            multiplexing="time",
            idle_power=1.0,
            link_curve=self._staircase(),
            policy=Policy(utility="proportional_fair"),
            base_stations=tuple(
                BaseStation(id=f"cell{index}", tx_power_dbm=_dbm(watts), position_m=site)
                for index, (site, watts) in enumerate(sites)
            ),
            users=tuple(
                User(id=f"ue{index}", position_m=position)
                for index, position in enumerate(simulator.get_ue_locations().tolist())
            ),
        )

    def _staircase(self) -> LinkCurve:
        """CRRM's own tables from SINR to CQI, MCS and efficiency, with a point at each end of each step."""
        simulator = self.simulator
        thresholds_db = 10 * np.log10(simulator.cqi.SINR90pc_linear[1:-1])  # without its 0 and infinity
        mcs = (simulator.mcs.scale_factor * np.arange(len(thresholds_db) + 1)).astype(int)
        edges_db = np.column_stack([thresholds_db, thresholds_db + _RISER_DB]).ravel()
        return LinkCurve(
            sinr_db=(_LOWEST_SINR_DB, *edges_db.tolist()),
            bps_hz=tuple(np.repeat(simulator.se_from_mcs.MCS_to_SE[mcs], 2)[:-1].tolist()),
        )


def _dbm(watts: float) -> float:
    return float(10 * np.log10(watts) + 30)


def _in_disc(rng: np.random.Generator, count: int, radius_m: float) -> _Ground:
    return np.asarray(radius_m * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count)))


def _ring(count: int, radius_m: float) -> _Ground:
    return np.asarray(radius_m * np.exp(1j * np.linspace(0, 2 * np.pi, count, endpoint=False)))


def _raised(ground_m: _Ground, height_m: float) -> NDArray[np.float64]:
    return np.column_stack([ground_m.real, ground_m.imag, np.full(len(ground_m), height_m)])
