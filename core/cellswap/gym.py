"""A Gymnasium environment in which an agent decides the association, slot by slot.

gymnasium.make("cellswap.gym:cellswap/Association-v0")
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

import cellswap
from cellswap.analysis import strongest_cell
from cellswap.errors import CellswapError, InvalidInputError
from cellswap.extras import require_extra
from cellswap.model.history import History
from cellswap.model.layout import layout_of
from cellswap.model.network import Utility, overridden
from cellswap.model.vectors import NOWHERE, as_entries, checked_vectors
from cellswap.simulation import PRESETS, Scenario

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require_extra("gymnasium", "gym")

_Observation = dict[str, NDArray[Any]]
_Info = dict[str, Any]
_LOWEST_SNR_DB, _HIGHEST_SNR_DB = -100.0, 150.0


class AssociationEnv(gymnasium.Env[_Observation, Any]):
    """An episode is one drop of users who walk, with new fading in every slot.

    An action has a station index for each of the K users, or J, the number of stations, for a user who waits.
    It is *valid* if it keeps the quotas, uses no closed link, and serves as many users as can be served. A
    valid action earns 0 or more, and any other earns less than 0 and is not carried out.
    """

    def __init__(
        self,
        scenario: str | Callable[[int], Scenario] = "4x12",
        slots: int = 100,
        utility: Utility | None = None,
        alpha: float | None = None,
        handover_cost: float | None = None,
        solver: str | None = None,
        observe_channel: bool = False,
        render_mode: None = None,
    ) -> None:
        """
        Args:
            scenario: The name of a preset, or a function from a seed to a `Scenario`, all of one size.
            slots: The length of an episode.
            utility: With `alpha` and `handover_cost`, as in a policy. The defaults are the scenario's.
            solver: "wcs_plus", "exact" or "wcs" decides each slot too, and `info` says how well it did.
            observe_channel: Whether observations hold the channel matrices, which the solver sees.
        """
        if isinstance(scenario, str) and scenario not in PRESETS:
            raise InvalidInputError(
                f"scenario: received {scenario!r:.40}, expected one of {', '.join(PRESETS)}"
            )
        if solver not in (None, "wcs_plus", "exact", "wcs"):
            raise InvalidInputError(f"solver: received {solver!r:.40}, expected wcs_plus, exact or wcs")
        if not isinstance(slots, int) or slots < 1:
            raise InvalidInputError(f"slots: received {slots!r:.40}, expected a whole number of 1 or more")
        self._draw = PRESETS[scenario] if isinstance(scenario, str) else scenario
        self._slots, self._slots_left, self._solver, self._observes_channel = (
            slots,
            0,
            solver,
            observe_channel,
        )
        self.scenario = self._draw(0)
        """The present drop, with its `network`."""
        self.channel = self.scenario.channel()
        """K x J x N x M: the slot that the next action decides."""
        self._goal: dict[str, Any] = {"utility": utility, "alpha": alpha, "handover_cost": handover_cost}
        self._policy = overridden(self.scenario.network.policy, self._goal)

        users, stations, *antennas = self.channel.shape
        self._previous = np.full(users, NOWHERE)
        self.action_space = gymnasium.spaces.MultiDiscrete([stations + 1] * users)
        parts: dict[str, gymnasium.Space[Any]] = {
            "snr_db": gymnasium.spaces.Box(_LOWEST_SNR_DB, _HIGHEST_SNR_DB, (users, stations)),
            "previous": gymnasium.spaces.MultiDiscrete([stations + 1] * users),
        }
        if observe_channel:
            parts["channel"] = gymnasium.spaces.Box(-1, 1, (users, stations, *antennas, 2))
        self.observation_space = cast(gymnasium.Space[_Observation], gymnasium.spaces.Dict(parts))

    def reset(self, *, seed: int | None = None, options: _Info | None = None) -> tuple[_Observation, _Info]:
        """Draw a new drop."""
        super().reset(seed=seed)
        self.scenario = self._draw(int(self.np_random.integers(2**63)))
        self.channel, self._slots_left = self.scenario.channel(), self._slots
        self._previous = np.full(len(self.channel), NOWHERE)
        return self._observation(), {}

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, _Info]:
        """None and -1 stand for a user who waits too, so a decision's `activation` is an action."""
        if not self._slots_left:
            raise CellswapError("the episode is over, or has not begun; call reset")
        network, (users, stations) = self.scenario.network, self.channel.shape[:2]
        (vector,) = checked_vectors([action], users, stations + 1)
        vector[vector == stations] = NOWHERE
        options: dict[str, Any] = self._goal | {
            "history": History(as_entries(self._previous), [0] * users, [0.0] * users)
        }
        most = users - strongest_cell(network, self.channel, **options).count(None)
        scored = cellswap.evaluate(network, self.channel, [vector], **options)
        is_valid = bool(scored.feasible[0] and scored.served[0] >= most)
        reward = (
            self._reward(scored.utility[0], most)
            if is_valid
            else -max(most - self._admitted(vector), 1) / users
        )
        info: _Info = {"valid": is_valid}
        if is_valid:
            info |= {"utility": float(scored.utility[0]), "rates_bps_hz": scored.rates_bps_hz[0]}
        if self._solver:
            ours = cellswap.solve(network, self.channel, algorithm=self._solver, **options)
            info["solver_action"] = np.array([stations if at is None else at for at in ours.activation])
            info |= {"solver_utility": ours.utility, "regret": self._reward(ours.utility, most) - reward}

        self._previous = vector if is_valid else self._previous
        self._slots_left -= 1
        self.scenario.step()
        self.channel = self.scenario.channel()
        return self._observation(), reward, False, not self._slots_left, info

    def _reward(self, utility: float, served: int) -> float:
        """The sum rate at which users with equal rates would have that utility. It is never below 0."""
        name, alpha = self._policy.utility, self._policy.alpha or 0.0
        if name == "sum_rate" or not served:
            return float(utility)
        if name == "min_rate":
            return float(served * utility)
        if name == "proportional_fair" or alpha == 1:
            return served * math.exp(utility / served)
        return served * math.pow(utility * (1 - alpha) / served, 1 / (1 - alpha))

    def _admitted(self, vector: NDArray[np.int64]) -> int:
        """How many of the users the stations could take, where the action puts them."""
        layout, admitted = layout_of(self.scenario.network), 0
        for station, quota in enumerate(layout.quota):
            streams = layout.streams[(vector == station) & layout.allowed[:, station], station]
            admitted += int(np.count_nonzero(np.sort(streams).cumsum() <= quota))
        return admitted

    def _observation(self) -> _Observation:
        layout, stations = layout_of(self.scenario.network), self.channel.shape[1]
        energy = np.square(np.abs(self.channel), dtype=np.float64).sum(axis=(2, 3))
        snr_db = 10 * np.log10(np.maximum(energy * layout.power / layout.bandwidth, 1e-300))
        observation = {
            "snr_db": snr_db.clip(_LOWEST_SNR_DB, _HIGHEST_SNR_DB).astype(np.float32),
            "previous": np.where(self._previous == NOWHERE, stations, self._previous),
        }
        if self._observes_channel:
            unit = self.channel / np.sqrt(np.maximum(energy, 1e-300))[..., None, None]
            observation["channel"] = np.stack([unit.real, unit.imag], axis=-1).clip(-1, 1).astype(np.float32)
        return observation


gymnasium.register("cellswap/Association-v0", entry_point="cellswap.gym:AssociationEnv")
