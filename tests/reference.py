"""The model and Algorithm 1, written slowly and literally. Every kernel is tested against this."""

import copy
import itertools
import math

import numpy as np

from cellswap.model.csi import Subbands

NR_256QAM = (
    range(-4, 27, 2),
    [0.01, 0.31, 0.60, 0.88, 1.17, 1.65, 2.14, 2.57, 3.15, 3.68, 4.44, 5.01, 5.53, 6.20, 6.91, 7.10],
)


def noise_watts(network, station):
    bandwidth = station.bandwidth_hz or network.bandwidth_hz
    return 10 ** (
        (network.noise_density_dbm_hz + 10 * math.log10(bandwidth) + network.noise_figure_db - 30) / 10
    )


def power_watts(station):
    return 1.0 if station.tx_power_dbm is None else 10 ** ((station.tx_power_dbm - 30) / 10)


def on_curve(curve, rate, layers):
    sinr = math.expm1(rate / layers * math.log(2))
    if curve == "shannon":
        return rate
    if curve == "attenuated_shannon":
        return layers * 0.6 * math.log2(1 + min(sinr, 1000))
    sinr_db, bps_hz = NR_256QAM if curve == "nr_256qam" else (curve.sinr_db, curve.bps_hz)
    first = 10 ** (sinr_db[0] / 10)
    return layers * (
        bps_hz[0] * sinr / first if sinr < first else np.interp(10 * math.log10(sinr), sinr_db, bps_hz)
    )


def log2_det_one_plus(matrix):
    """The eigenvalues keep the digits of a very small rate."""
    return sum(math.log1p(max(value, 0)) for value in np.linalg.eigvals(matrix).real) / math.log(2)


class Model:
    """One slot. `csi` is K x J x N x M channels or a K x J table of that `kind`, or `Subbands` of either."""

    def __init__(self, network, csi, streams=None, kind=None):
        self.network, self.stations, self.users = network, network.base_stations, network.users
        parts = np.array(csi.parts if isinstance(csi, Subbands) else [csi])
        self.has_matrices, self.kind = parts.ndim == 5, kind
        self.subbands = parts.astype(complex) if self.has_matrices else self._linear(parts)
        self.wanted = streams or [user.streams for user in self.users]
        self.in_turn = network.multiplexing == "time"
        self._svds, self._is_heard = {}, self.subbands.reshape(*parts.shape[:3], -1).any(axis=3).all(axis=0)

    def _linear(self, table):
        """Gains, but for the kinds that have the interference in them."""
        if self.kind == "snr_db":
            return 10 ** (table / 10) * [noise_watts(self.network, s) / power_watts(s) for s in self.stations]
        if self.kind in ("path_gain_db", "path_loss_db"):
            return 10 ** ((table if self.kind == "path_gain_db" else -table) / 10)
        if self.kind == "rsrp_dbm":
            spacing, whole = self.network.subcarrier_spacing_hz, self.network.bandwidth_hz
            elements = [(s.bandwidth_hz or whole) / spacing if spacing else 1 for s in self.stations]
            return 10 ** ((table - 30) / 10) * elements / [power_watts(s) for s in self.stations]
        return 10 ** (table / 10) if self.kind == "sinr_db" else table.astype(float)

    def streams(self, k, j):
        return min(self.wanted[k], self.users[k].antennas_in(self.stations[j].band))

    def usable(self, k, j):
        allowed = self.users[k].allowed_base_stations
        permitted = allowed is None or self.stations[j].id in allowed
        return permitted and self.streams(k, j) > 0 and bool(self._is_heard[k, j])

    def load(self, vector):
        return [
            sum(self.streams(k, j) for k, at in enumerate(vector) if at == j)
            for j in range(len(self.stations))
        ]

    def feasible(self, vector):
        linked = all(j is None or self.usable(k, j) for k, j in enumerate(vector))
        return linked and all(
            s.max_streams is None or n <= s.max_streams
            for n, s in zip(self.load(vector), self.stations, strict=True)
        )

    def svd(self, k, j):
        if (k, j) not in self._svds:
            self._svds[k, j] = np.linalg.svd(self.subbands[:, k, j], full_matrices=False)
        return self._svds[k, j]

    def layers(self, k, j):
        if not self.has_matrices:
            return self.streams(k, j)
        return min(
            self.streams(k, j), *(int(np.sum(values > 1e-4 * values[0])) for values in self.svd(k, j).S)
        )

    def beams(self, k, j, subband=0):
        """The combiner and the precoder, of singular vectors."""
        left, _, right = self.svd(k, j)
        return left[subband, :, : self.layers(k, j)], right[subband, : self.layers(k, j)].conj().T

    def precoders(self, vector, j, subband):
        """Of each user of station j."""
        users = [k for k, at in enumerate(vector) if at == j]
        if self.network.precoding == "svd" or self.in_turn or not users:
            return {k: self.beams(k, j, subband)[1] for k in users}
        rows = np.vstack(
            [self.beams(k, j, subband)[0].conj().T @ self.subbands[subband, k, j] for k in users]
        )
        regulariser = len(rows) * noise_watts(self.network, self.stations[j]) / power_watts(self.stations[j])
        columns = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + regulariser * np.eye(len(rows)))
        columns /= np.linalg.norm(columns, axis=0)
        return dict(
            zip(users, np.hsplit(columns, np.cumsum([self.layers(k, j) for k in users])[:-1]), strict=True)
        )

    def rates(self, vector, full_interference=False):
        """Full interference is the paper's model, whatever the radio settings."""
        vector, subbands = list(vector), range(len(self.subbands))
        sent = [{} for _ in subbands]
        for subband, j in itertools.product(subbands, set(vector) - {None} if self.has_matrices else ()):
            sent[subband] |= self.precoders(vector, j, subband)
        rates = []
        for k, j in enumerate(vector):
            if j is None:
                rates.append(0.0)
                continue
            scale = (self.stations[j].bandwidth_hz or self.network.bandwidth_hz) / self.network.bandwidth_hz
            time = 1 / vector.count(j) if self.in_turn else 1
            if self.kind == "link_rate_bps":
                rates.append(time * self.subbands[:, k, j].mean() / self.network.bandwidth_hz)
                continue
            if self.has_matrices:
                shannon = [self._channel_rate(vector, k, j, full_interference, s, sent[s]) for s in subbands]
            else:
                shannon = [self._large_scale_rate(vector, k, j, full_interference, s) for s in subbands]
            curve = "shannon" if full_interference else self.network.link_curve
            rates.append(scale * time * on_curve(curve, sum(shannon) / len(shannon), self.layers(k, j)))
        return rates

    def _others_in_band(self, j):
        return [
            i for i, station in enumerate(self.stations) if i != j and station.band == self.stations[j].band
        ]

    def _channel_rate(self, vector, k, j, full_interference, subband, precoders):
        channel, (combiner, own_beam) = self.subbands[subband, k], self.beams(k, j, subband)
        if self.network.receiver == "mmse" and not full_interference:
            combiner = np.eye(len(combiner))

        def received(i, precoder, power):
            amplitude = combiner.conj().T @ channel[i] @ precoder
            return power * amplitude @ amplitude.conj().T

        def beam(precoder, i, sharers):
            return received(i, precoder, power_watts(self.stations[i]) / sharers / precoder.shape[1])

        signal = beam(
            own_beam if full_interference else precoders[k], j, 1 if self.in_turn else vector.count(j)
        )
        disturbance = noise_watts(self.network, self.stations[j]) * combiner.conj().T @ combiner
        for i in self._others_in_band(j):
            share = 1 if full_interference else 0 if i in vector else self.network.idle_power
            each = share * power_watts(self.stations[i]) / self.stations[i].antennas
            disturbance = disturbance + received(i, np.eye(channel.shape[2]), each)
        heard = [] if full_interference else self._others_in_band(j) + ([] if self.in_turn else [j])
        for user, i in enumerate(vector):
            if user != k and i in heard:
                disturbance = disturbance + beam(precoders[user], i, vector.count(i))
        return log2_det_one_plus(np.linalg.solve(disturbance, signal))

    def _large_scale_rate(self, vector, k, j, full_interference, subband=0):
        station, gain, n = self.stations[j], self.subbands[subband, k], self.streams(k, j)
        if self.kind == "sinr_db":
            return n * math.log1p(gain[j]) / math.log(2)
        power, antennas = power_watts(station), self.users[k].antennas_in(station.band)
        sharers = 1 if self.in_turn else vector.count(j)
        nulls = self.network.precoding == "rzf" and not full_interference
        array = max(station.antennas - (sharers - 1) * n, 1) if nulls else station.antennas
        signal = power / (sharers * n) * gain[j] * array * antennas / n
        intra = 0 if full_interference or nulls else power * (sharers - 1) / sharers * gain[j] * antennas / n
        inter = sum(
            (1 if full_interference or i in vector else self.network.idle_power)
            * power_watts(self.stations[i])
            * gain[i]
            for i in self._others_in_band(j)
        )
        return n * math.log1p(signal / (noise_watts(self.network, station) + intra + inter)) / math.log(2)

    def sinr(self, k, j):
        """As `max_sinr` and the SINR floor see a link: full interference, over all subbands and layers."""
        station, n, signal, disturbance = self.stations[j], self.streams(k, j), 0.0, 0.0
        for subband, csi in enumerate(self.subbands[:, k]):
            if self.kind in ("sinr_db", "link_rate_bps"):
                bits = csi[j] / (station.bandwidth_hz or self.network.bandwidth_hz) / n
                signal += csi[j] if self.kind == "sinr_db" else math.expm1(bits * math.log(2))
                disturbance += 1
            elif self.has_matrices:
                combiner, beam = self.beams(k, j, subband)
                heard = [np.linalg.norm(combiner.conj().T @ link) ** 2 for link in csi]
                signal += power_watts(station) / beam.shape[1] * np.linalg.norm(csi[j] @ beam) ** 2
                disturbance += noise_watts(self.network, station) * beam.shape[1] + sum(
                    heard[i] * power_watts(self.stations[i]) / self.stations[i].antennas
                    for i in self._others_in_band(j)
                )
            else:
                pairs = station.antennas * self.users[k].antennas_in(station.band)
                signal += power_watts(station) * csi[j] * pairs / n**2
                disturbance += noise_watts(self.network, station) + sum(
                    power_watts(self.stations[i]) * csi[i] for i in self._others_in_band(j)
                )
        return signal / disturbance

    def with_margin(self, previous, margin_db):
        """The slot as if each user's link to its previous station had measured that much more."""
        shifted = copy.copy(self)
        shifted.subbands, shifted._svds, factor = self.subbands.copy(), {}, 10 ** (margin_db / 10)
        for k, j in enumerate(previous):
            if j is not None and self.kind == "link_rate_bps":
                hertz = (self.stations[j].bandwidth_hz or self.network.bandwidth_hz) * max(
                    self.streams(k, j), 1
                )
                sinr = np.expm1(self.subbands[:, k, j] / hertz * math.log(2))
                shifted.subbands[:, k, j] = hertz * np.log1p(factor * sinr) / math.log(2)
            elif j is not None:
                shifted.subbands[:, k, j] *= math.sqrt(factor) if self.has_matrices else factor
        return shifted

    def log_received_power(self, vector):
        """What strongest cell maximises. Power is per pair of antennas."""
        total = 0.0
        for k, j in enumerate(vector):
            if j is not None:
                link, station = self.subbands[:, k, j], self.stations[j]
                pairs = station.antennas * self.users[k].antennas_in(station.band)
                gain = np.sum(abs(link) ** 2) / pairs if self.has_matrices else link.sum()
                total += math.log(
                    gain * (1 if self.kind in ("sinr_db", "link_rate_bps") else power_watts(station))
                )
        return total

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

    def feasible_vectors(self):
        choices = [
            [j for j in range(len(self.stations)) if self.usable(k, j)] + [None]
            for k in range(len(self.users))
        ]
        return [list(vector) for vector in itertools.product(*choices) if self.feasible(vector)]

    def fullest_vectors(self):
        """Every feasible vector that serves as many users as can be served."""
        feasible = self.feasible_vectors()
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


class LoadedModel(Model):
    """Demand, load and sleep, from one table. A demand is in bit/s, and infinite for always busy."""

    @classmethod
    def of(cls, model, demands_bps, headroom=0.0, all_awake=False):
        loaded = cls.__new__(cls)
        vars(loaded).update(vars(model), demands_bps=demands_bps, headroom=headroom, all_awake=all_awake)
        loaded._settled = {}
        return loaded

    def awake(self, vector):
        return [self.all_awake or not s.may_sleep or j in vector for j, s in enumerate(self.stations)]

    def sinr_under(self, k, j, radiated):
        if self.kind in ("sinr_db", "link_rate_bps"):
            return self.sinr(k, j)
        station, gain = self.stations[j], self.subbands[0, k]
        pairs = station.antennas * self.users[k].antennas_in(station.band)
        heard = sum(radiated[i] * power_watts(self.stations[i]) * gain[i] for i in self._others_in_band(j))
        signal = power_watts(station) * gain[j] * pairs / self.streams(k, j) ** 2
        return signal / (noise_watts(self.network, station) + heard)

    def capacity_bps(self, k, j, radiated):
        if self.kind == "link_rate_bps":
            return (1 - self.headroom) * self.subbands[0, k, j]
        n, hertz = self.streams(k, j), self.stations[j].bandwidth_hz or self.network.bandwidth_hz
        shannon = n * math.log1p(self.sinr_under(k, j, radiated)) / math.log(2)
        return (1 - self.headroom) * hertz * on_curve(self.network.link_curve, shannon, n)

    def settled(self, vector):
        """Each station's utilisation, and each served user's capacity."""
        if tuple(vector) in self._settled:
            return self._settled[tuple(vector)]
        idle, stations = self.network.idle_power, range(len(self.stations))
        busy, before = [float(j in vector) for j in stations], None
        while before is None or any(b - u > 1e-13 * u for b, u in zip(before, busy, strict=True)):
            radiated = [on * (idle + (1 - idle) * u) for on, u in zip(self.awake(vector), busy, strict=True)]
            capacity = {k: self.capacity_bps(k, j, radiated) for k, j in enumerate(vector) if j is not None}
            needs = [
                [self.demands_bps[k] / capacity[k] for k in capacity if vector[k] == j] for j in stations
            ]
            before, busy = busy, [min(1.0, sum(each)) for each in needs]
        self._settled[tuple(vector)] = busy, capacity
        return busy, capacity

    def rates(self, vector):
        capacity, rates = self.settled(vector)[1], [0.0] * len(vector)
        for j in range(len(self.stations)):
            needs = sorted((self.demands_bps[k] / capacity[k], k) for k in capacity if vector[k] == j)
            time = 1.0
            for served, (need, k) in enumerate(needs):
                share = min(need, time / (len(needs) - served))
                rates[k], time = share * capacity[k] / self.network.bandwidth_hz, time - share
        return rates

    def watts(self, vector, woken=()):
        total = 0.0
        for station, on, u in zip(self.stations, self.awake(vector), self.settled(vector)[0], strict=True):
            if drawn := station.consumption_w:
                is_on = on or station.id in woken
                total += drawn.idle + (drawn.full_load - drawn.idle) * u if is_on else drawn.asleep
        return total

    def covers(self, vector, floor_db):
        """Control channels are sent at full power by every station that is awake."""
        for k, j in enumerate(vector):
            if j is not None and floor_db is not None:
                best = max(self.sinr(k, i) for i in range(len(self.stations)) if self.usable(k, i))
                if self.sinr_under(k, j, self.awake(vector)) < min(10 ** (floor_db / 10), best) * (1 - 1e-12):
                    return False
        return True
