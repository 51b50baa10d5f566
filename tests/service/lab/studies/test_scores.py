"""The scores of the power study, against a literal evaluation."""

import numpy as np
import pytest

import cellswap
from cellswap.simulation import grid
from cellswap_service.lab.studies import scores


def literal_sum_rate(channel, choice, *, others, own_cell=True):
    """Per-user loops over the paper's rate equation, at 30 dBm and -94 dBm of noise."""
    channel = channel.astype(complex) * 10 ** (124 / 20)
    served = {user: station for user, station in enumerate(choice.activation) if station is not None}
    combiners, precoders = {}, {}
    for user, station in served.items():
        left, _, right = np.linalg.svd(channel[user, station])
        streams = choice.streams[user]
        combiners[user] = left[:, :streams].conj().T
        precoders[user] = right[:streams].conj().T / np.sqrt(choice.activation.count(station) * streams)
    total = 0.0
    for user, station in served.items():
        heard = combiners[user] @ channel[user]
        terms = [
            heard[at] @ precoders[other]
            for other, at in served.items()
            if other != user and (own_cell if at == station else others == "true")
        ]
        if others == "every beam":
            # A station has 3 seats of 2 streams.
            terms += [
                heard[at] @ np.linalg.svd(channel[other, at])[2][:2].conj().T / np.sqrt(6)
                for other, at in np.ndindex(channel.shape[:2])
                if at != station
            ]
        if others == "even":
            terms += [link / np.sqrt(link.shape[1]) for at, link in enumerate(heard) if at != station]
        disturbance = np.eye(choice.streams[user]) + sum(term @ term.conj().T for term in terms)
        signal = heard[station] @ precoders[user]
        total += np.log2(
            abs(np.linalg.det(disturbance + signal @ signal.conj().T) / np.linalg.det(disturbance))
        )
    return total


@pytest.mark.parametrize("kind", ["channel", "path_gain"])
@pytest.mark.parametrize("scheme", ["wcs", "fractional", "max_sinr", "max_sinr_shared"])
def test_each_score_is_what_it_says(scheme, kind):
    scenario = grid(3, 11, seats=3, seed=3)
    network, channel = scenario.network, scenario.channel()
    choice = cellswap.solve(
        network, channel if kind == "channel" else scenario.path_gain, kind=kind, algorithm=scheme
    )
    assert (1 if scheme == "max_sinr_shared" else 0) in choice.streams
    assert scores.sum_rates(network, channel, choice) == pytest.approx(
        {
            scores.TRUE: literal_sum_rate(channel, choice, others="true"),
            scores.EVERY_BEAM: literal_sum_rate(channel, choice, others="every beam"),
            scores.FULL_INTERFERENCE: literal_sum_rate(channel, choice, others="even"),
            scores.WITHOUT_OWN_CELL: literal_sum_rate(channel, choice, others="even", own_cell=False),
        },
        abs=1e-4,
    )
