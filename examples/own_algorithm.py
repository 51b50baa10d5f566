"""Your own association algorithm against wcs, wcs_plus and exact: python own_algorithm.py [PLOT.png]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import cellswap
from cellswap.simulation import grid

DROPS = 500


def own_algorithm(network, channel):
    """Grant links in falling order of their power, while the station has room."""
    power = np.linalg.norm(channel, axis=(2, 3))
    room = [station.max_streams for station in network.base_stations]
    vector = [None] * len(network.users)
    for user, station in sorted(np.ndindex(power.shape), key=lambda link: -power[link]):
        if vector[user] is None and network.users[user].streams <= room[station]:
            vector[user] = station
            room[station] -= network.users[user].streams
    return vector


names, shares = ["own", "wcs", "wcs_plus", "exact"], []
for seed in range(DROPS):
    drop = grid(4, 12, seed=seed)
    network, channel = drop.network, drop.channel()
    vectors = [own_algorithm(network, channel)]
    vectors += [cellswap.solve(network, channel, algorithm=name).activation for name in names[1:]]
    scores = cellswap.evaluate(network, channel, vectors)
    # A vector that breaks a quota, or serves fewer users than it could, earns nothing.
    is_valid = scores.feasible & (scores.served == scores.served[-1])
    shares.append(100 * np.where(is_valid, scores.utility, 0) / scores.utility[-1])

means, errors = np.mean(shares, axis=0), 1.96 * np.std(shares, axis=0, ddof=1) / np.sqrt(DROPS)
for name, column, mean, error in zip(names, np.transpose(shares), means, errors, strict=True):
    print(f"{name:9}{mean:7.2f} +- {error:.2f}% of the optimal sum rate")
    plt.ecdf(column, label=f"{name}: {mean:.2f} ± {error:.2f}%")
plt.gca().set(xlabel="Sum rate, in % of the optimum", ylabel="Share of drops at or below")
plt.legend(title="Mean, with its 95% interval")
plt.savefig(sys.argv[1] if len(sys.argv) > 1 else "own_algorithm.png")
