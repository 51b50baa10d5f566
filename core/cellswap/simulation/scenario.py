"""A network whose users walk, and the channels that they see."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from cellswap.model.network import Network
from cellswap.model.pathloss import path_loss_db
from cellswap.simulation import fading
from cellswap.simulation.angles import draw_spreads
from cellswap.simulation.largescale import Surroundings
from cellswap.simulation.mobility import walk

_MICROWAVE_BELOW_HZ = 6e9
# Bounds the memory that drawing takes beside its result. Changing it changes what a seed draws.
_LINKS_AT_ONCE = 256


class Scenario:
    """One run of a layout. `network` keeps the positions at which its users began.

    The walk has a random stream of its own: it is the same whether or not matrices are drawn on the way.
    """

    def __init__(
        self,
        network: Network,
        rng: np.random.Generator,
        *,
        carriers_hz: Sequence[float],
        station_array: fading.PlanarArray,
        user_array: fading.PlanarArray,
    ) -> None:
        """Every position is 3D, and `carriers_hz` has one entry a station."""
        self.network = network
        self.user_positions_m: NDArray[np.float64] = np.array([user.position_m for user in network.users])
        """K x 3, in the present slot."""
        self.station_positions_m: NDArray[np.float64] = np.array(
            [station.position_m for station in network.base_stations]
        )
        self._carriers_hz = np.array(carriers_hz)
        self._station_array, self._user_array = station_array, user_array
        self._walk_rng, self._fading_rng = rng.spawn(2)
        self._surroundings = Surroundings(self._walk_rng, self.distance_m)

    @property
    def distance_m(self) -> NDArray[np.float64]:
        """K x J, in three dimensions."""
        offset_m = self.user_positions_m[:, None] - self.station_positions_m
        return np.asarray(np.linalg.norm(offset_m, axis=2))

    @property
    def los(self) -> NDArray[np.bool_]:
        """K x J: whether each link has line of sight."""
        return self._surroundings.los

    @property
    def shadowing_db(self) -> NDArray[np.float64]:
        """K x J, added to the path loss."""
        return self._surroundings.shadowing_db

    @property
    def path_gain(self) -> NDArray[np.float64]:
        """K x J linear mean power gain per antenna pair, shadowing included."""
        distance_m = self.distance_m
        loss_db = self.shadowing_db.copy()
        for carrier_hz in np.unique(self._carriers_hz):
            tuned = self._carriers_hz == carrier_hz
            loss_db[:, tuned] += path_loss_db(distance_m[:, tuned], self.los[:, tuned], carrier_hz)
        return np.power(10.0, -loss_db / 10)

    def channel(self, *, widest_spreads: bool = False) -> NDArray[np.complex64]:
        """K x J x N x M for the present positions, with fresh fading at every call.

        Microwave links fill the first row alone, since users have one antenna there. `widest_spreads` puts
        every cluster spread at its cap, to show how much a result owes to the angle tables.
        """
        amplitude = np.sqrt(self.path_gain).astype(np.float32)
        channel = np.zeros(
            (*amplitude.shape, prod(self._user_array), prod(self._station_array)), np.complex64
        )
        for carrier_hz in np.unique(self._carriers_hz):
            links = np.argwhere(np.broadcast_to(self._carriers_hz == carrier_hz, amplitude.shape))
            for first in range(0, len(links), _LINKS_AT_ONCE):
                users, stations = links[first : first + _LINKS_AT_ONCE].T
                faded = self._draw_fading(users, stations, carrier_hz, widest_spreads)
                channel[users, stations, : faded.shape[1]] = faded * amplitude[users, stations, None, None]
        return channel

    def step(self) -> None:
        """Move on to the next slot."""
        before_m = self.user_positions_m
        self.user_positions_m = walk(self._walk_rng, before_m)
        self._surroundings.advance(np.linalg.norm(self.user_positions_m - before_m, axis=1), self.distance_m)

    def _draw_fading(
        self, users: NDArray[np.intp], stations: NDArray[np.intp], carrier_hz: float, widest_spreads: bool
    ) -> NDArray[np.complex64]:
        if carrier_hz < _MICROWAVE_BELOW_HZ:
            return fading.rayleigh(self._fading_rng, len(users), prod(self._station_array))
        offset_m = self.user_positions_m[users] - self.station_positions_m[stations]
        spreads = draw_spreads(self._fading_rng, offset_m, self.los[users, stations], carrier_hz)
        return fading.clustered(
            self._fading_rng,
            offset_m,
            spreads.widest() if widest_spreads else spreads,
            station_array=self._station_array,
            user_array=self._user_array,
        )
