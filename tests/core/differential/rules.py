"""The problem of docs/model.md, solved by enumeration, with a memory of its own."""

import itertools
import math
from dataclasses import dataclass


@dataclass
class UserState:
    station: int | None = None
    origin: int | None = None
    """Where it was as the last slot began."""
    changed_in: float = -math.inf
    """The slot in which it changed to its origin."""
    waited: int = 0
    recent: float = 0.0


class Memory:
    def __init__(self):
        self.slot, self._users = 0, {}

    def begin(self, users, serving):
        """Whoever was absent is a newcomer. Only now is it known who changed station in the last slot."""
        self._users = {user: self._users.get(user, UserState()) for user in users}
        for user, state in self._users.items():
            state.station = serving.get(user, state.station)
            if state.station != state.origin:
                state.changed_in = -math.inf if None in (state.origin, state.station) else self.slot - 1
        return list(self._users.values())

    def end(self, vector, rates):
        for state, station, rate in zip(self._users.values(), vector, rates, strict=True):
            state.origin, state.station = state.station, station
            state.waited = state.waited + 1 if station is None else 0
            state.recent += 0.05 * (rate - state.recent)
        self.slot += 1


class Problem:
    def __init__(self, model, policy, states, slot):
        self.model, self.previous = model, [state.station for state in states]
        self._goal = {name: policy.get(name) for name in ("utility", "alpha", "handover_cost")}
        users, self._utilities = range(len(states)), {}
        links = [self._open_links(k, policy["min_sinr_db"]) for k in users]
        self.has_link = [bool(own) for own in links]
        self.feasible = [
            vector
            for vector in model.feasible_vectors()
            if all(j is None or j in links[k] for k, j in enumerate(vector))
        ]
        self._priority = [state.waited for state in states]
        if policy["scheduler"] == "proportional_fair":
            merits = [self._best_alone(k) / states[k].recent if states[k].recent else math.inf for k in users]
            self._priority = [sum(other < merit * (1 - 1e-9) for other in set(merits)) for merit in merits]
        self.best_service = max(map(self.service, self.feasible))
        self.is_anyone_dwelling = any(slot < state.changed_in + policy["min_dwell_slots"] for state in states)
        self._dwelling = [
            k
            for k, state in enumerate(states)
            if slot < state.changed_in + policy["min_dwell_slots"]
            and any(v[k] == state.station for v in self.feasible)
        ]

    def _open_links(self, k, floor_db):
        usable = [j for j in range(len(self.model.stations)) if self.model.usable(k, j)]
        if floor_db is None or not usable:
            return usable
        sinr = {j: self.model.sinr(k, j) for j in usable}
        return [j for j in usable if sinr[j] >= min(10 ** (floor_db / 10), max(sinr.values()))]

    def _best_alone(self, k):
        alone = (v for v in self.feasible if v[k] is not None and v.count(None) == len(v) - 1)
        return max((self.model.rates(vector)[k] for vector in alone), default=0.0)

    def service(self, vector):
        served = [k for k, j in enumerate(vector) if j is not None]
        return len(served), sum(self._priority[k] for k in served)

    def utility(self, vector):
        if tuple(vector) not in self._utilities:
            self._utilities[tuple(vector)] = self.model.utility(vector, previous=self.previous, **self._goal)
        return self._utilities[tuple(vector)]

    def choices(self):
        """The vectors to choose from, for each smallest set of dwelling users who must be let go."""
        right = [vector for vector in self.feasible if self.service(vector) == self.best_service]
        for count in range(len(self._dwelling) + 1):
            sets = [
                [
                    v
                    for v in right
                    if all(k in let_go or v[k] in (None, self.previous[k]) for k in self._dwelling)
                ]
                for let_go in itertools.combinations(self._dwelling, count)
            ]
            if any(sets):
                return list(filter(None, sets))
        raise AssertionError("letting everyone go leaves every vector")

    def baselines(self):
        return [max(vectors, key=self.model.log_received_power) for vectors in self.choices()]
