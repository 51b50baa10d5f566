"""The model and Algorithm 1, written slowly and literally. Every kernel is tested against this."""

import itertools
import math

import numpy as np


def noise_watts(network, station):
    bandwidth = station.bandwidth_hz or network.bandwidth_hz
    return 10 ** (
        (network.noise_density_dbm_hz + 10 * math.log10(bandwidth) + network.noise_figure_db - 30) / 10
    )


def power_watts(station):
    return 10 ** ((station.tx_power_dbm - 30) / 10)


class Model:
    """One slot. `csi` is K x J x N x M channels or K x J linear gains."""

    def __init__(self, network, csi, streams=None):
        self.network, self.stations, self.users = network, network.base_stations, network.users
        self.csi = np.asarray(csi, complex if np.ndim(csi) == 4 else float)
        self.wanted = streams or [user.streams for user in self.users]
        self.in_turn = network.multiplexing == "time"
        self._beams = {}

    def streams(self, k, j):
        return min(self.wanted[k], self.users[k].antennas_in(self.stations[j].band))

    def usable(self, k, j):
        allowed = self.users[k].allowed_base_stations
        permitted = allowed is None or self.stations[j].id in allowed
        return permitted and self.streams(k, j) > 0 and bool(np.any(self.csi[k, j]))

    def load(self, vector):
        return [
            sum(self.streams(k, j) for k, at in enumerate(vector) if at == j)
            for j in range(len(self.stations))
        ]

    def feasible(self, vector):
        linked = all(j is None or self.usable(k, j) for k, j in enumerate(vector))
        return linked and all(
            n <= s.max_streams for n, s in zip(self.load(vector), self.stations, strict=True)
        )

    def beams(self, k, j):
        """The combiner and the precoder."""
        if (k, j) not in self._beams:
            left, values, right = np.linalg.svd(self.csi[k, j], full_matrices=False)
            layers = min(self.streams(k, j), int(np.sum(values > 1e-4 * values[0])))
            self._beams[k, j] = left[:, :layers], right[:layers].conj().T
        return self._beams[k, j]

    def rates(self, vector, full_interference=False):
        rate = self._channel_rate if self.csi.ndim == 4 else self._large_scale_rate
        rates = []
        for k, j in enumerate(vector):
            if j is None:
                rates.append(0.0)
                continue
            scale = (self.stations[j].bandwidth_hz or self.network.bandwidth_hz) / self.network.bandwidth_hz
            time = 1 / vector.count(j) if self.in_turn else 1
            rates.append(scale * time * rate(vector, k, j, full_interference))
        return rates

    def _others_in_band(self, j):
        return [
            i for i, station in enumerate(self.stations) if i != j and station.band == self.stations[j].band
        ]

    def _channel_rate(self, vector, k, j, full_interference):
        combiner = self.beams(k, j)[0]

        def received(i, precoder, power):
            amplitude = combiner.conj().T @ self.csi[k, i] @ precoder
            return power * amplitude @ amplitude.conj().T

        def beam(user, i, sharers):
            precoder = self.beams(user, i)[1]
            return received(i, precoder, power_watts(self.stations[i]) / sharers / precoder.shape[1])

        signal = beam(k, j, 1 if self.in_turn else vector.count(j))
        disturbance = noise_watts(self.network, self.stations[j]) * combiner.conj().T @ combiner
        if full_interference:
            for i in self._others_in_band(j):
                each = power_watts(self.stations[i]) / self.stations[i].antennas
                disturbance = disturbance + received(i, np.eye(self.csi.shape[3]), each)
        else:
            heard = self._others_in_band(j) + ([] if self.in_turn else [j])
            for user, i in enumerate(vector):
                if user != k and i in heard:
                    disturbance = disturbance + beam(user, i, vector.count(i))
        return math.log2(np.linalg.det(np.eye(len(signal)) + np.linalg.solve(disturbance, signal)).real)

    def _large_scale_rate(self, vector, k, j, full_interference):
        station, gain, n = self.stations[j], self.csi[k], self.streams(k, j)
        power, antennas = power_watts(station), self.users[k].antennas_in(station.band)
        sharers = 1 if self.in_turn else vector.count(j)
        signal = power / (sharers * n) * gain[j] * station.antennas * antennas / n
        intra = 0 if full_interference else power * (sharers - 1) / sharers * gain[j] * antennas / n
        on = [i for i in self._others_in_band(j) if full_interference or i in vector]
        inter = sum(power_watts(self.stations[i]) * gain[i] for i in on)
        return n * math.log2(1 + signal / (noise_watts(self.network, station) + intra + inter))

    def utility(self, vector, utility="sum_rate", alpha=None, handover_cost=0.0, previous=None):
        previous = previous or [None] * len(vector)
        rates = [
            rate * (1 - handover_cost * (before not in (None, j)))
            for rate, j, before in zip(self.rates(vector), vector, previous, strict=True)
            if j is not None
        ]
        if utility == "sum_rate":
            return sum(rates)
        if utility == "min_rate":
            return min(rates, default=0.0)
        if utility == "proportional_fair" or alpha == 1:
            return sum(math.log(rate) for rate in rates)
        return sum(rate ** (1 - alpha) / (1 - alpha) for rate in rates)

    def fullest_vectors(self):
        """Every feasible vector that serves as many users as can be served."""
        choices = [
            [j for j in range(len(self.stations)) if self.usable(k, j)] + [None]
            for k in range(len(self.users))
        ]
        feasible = [list(vector) for vector in itertools.product(*choices) if self.feasible(vector)]
        fewest_waiting = min(vector.count(None) for vector in feasible)
        return [vector for vector in feasible if vector.count(None) == fewest_waiting]

    def wcs(self, start, **goal):
        """Algorithm 1: the best vector and the number of iterations."""

        def exchanged(vector, a, b):
            vector = list(vector)
            vector[a], vector[b] = vector[b], vector[a]
            return vector

        def worst_of(vector):
            rates = self.rates(vector)
            return min((k for k, j in enumerate(vector) if j is not None), key=rates.__getitem__)

        def beats(value, other):
            return value > other + 1e-10 * abs(other)

        users = len(start)
        best, current, best_utility = list(start), list(start), self.utility(start, **goal)
        worst, switches, idle, iterations = worst_of(best), 0, 0, 0
        while idle < users:
            iterations += 1
            top, top_utility = current, self.utility(current, **goal)
            for other in range(users):
                vector = exchanged(current, worst, other)
                if vector != current and self.feasible(vector):
                    utility = self.utility(vector, **goal)
                    if beats(utility, top_utility):
                        top, top_utility = vector, utility
            if beats(top_utility, best_utility):
                best, current, best_utility, worst, idle = top, top, top_utility, worst_of(top), 0
            else:
                switched = exchanged(best, worst, switches % users)
                current = switched if self.feasible(switched) else best
                switches, idle = switches + 1, idle + 1
        return best, iterations
