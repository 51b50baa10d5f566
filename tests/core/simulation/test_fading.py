"""Angles, rays and matrices, against the stated laws."""

import numpy as np
import pytest
from scipy import stats

from cellswap.simulation import grid, hetnet
from cellswap.simulation.angles import Spreads, draw_angles, draw_spreads
from cellswap.simulation.fading import clustered, draw_amplitudes

SIGNIFICANCE = 1e-3
L = np.log10(1 + 73)


def offsets(ground_m, links):
    """Users to the north-east of a station 8.5 m above them, on a 3-4-5 triangle."""
    return np.tile([0.8 * ground_m, 0.6 * ground_m, -8.5], (links, 1))


@pytest.mark.parametrize(
    ("axis", "los", "ground_m", "mean", "deviation", "cap", "within"),
    [
        (0, True, 50, 1.21 - 0.05 * L, 0.41, 104, 3),
        (0, False, 50, 1.53 - 0.23 * L, 0.33 + 0.11 * L, 104, 10),
        (1, True, 5, 0.841, 0.35, 52, 3 / 8 * 10**0.841),
        (1, True, 50, 0.175, 0.35, 52, 3 / 8 * 10**0.175),
        (1, True, 200, -0.21, 0.35, 52, 3 / 8 * 10**-0.21),
        (1, False, 50, 0.045, 0.35, 52, 3 / 8 * 10**0.045),
        (1, False, 300, -0.5, 0.35, 52, 3 / 8 * 10**-0.5),
        (2, True, 50, 1.73 - 0.08 * L, 0.28 + 0.014 * L, 104, 17),
        (2, False, 50, 1.81 - 0.08 * L, 0.30 + 0.05 * L, 104, 22),
        (3, True, 50, 0.73 - 0.10 * L, 0.34 - 0.04 * L, 52, 7),
        (3, False, 50, 0.92 - 0.04 * L, 0.41 - 0.07 * L, 52, 7),
    ],
)
def test_spreads_are_log_normal_up_to_their_cap(axis, los, ground_m, mean, deviation, cap, within):
    links = 50_000
    spreads = draw_spreads(np.random.default_rng(0), offsets(ground_m, links), np.full(links, los), 73e9)
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    stated = np.minimum(stats.norm(mean, deviation).ppf(shares), np.log10(cap))
    np.testing.assert_allclose(
        np.quantile(np.log10(spreads.of_clusters[:, axis]), shares), stated, atol=0.012
    )
    assert spreads.of_clusters[:, axis].max() <= cap
    np.testing.assert_allclose(spreads.of_rays[:, axis], within)


def test_clusters_scatter_about_the_direct_path_and_rays_about_their_cluster():
    links, of_clusters, of_rays = 4000, np.array([20.0, 2, 40, 5]), np.array([3.0, 1, 17, 7])
    spreads = Spreads(np.tile(of_clusters, (links, 1)), np.tile(of_rays, (links, 1)))
    angles = draw_angles(np.random.default_rng(1), offsets(8.5, links), spreads)
    assert angles.shape == (links, 4, 5, 10)
    np.testing.assert_allclose(angles.mean(axis=(0, 2, 3)), [36.87, 135, 216.87, 45], atol=0.8)
    np.testing.assert_allclose(angles.var(axis=3, ddof=1).mean(axis=(0, 2)), of_rays**2, rtol=0.02)
    between = angles.mean(axis=3).var(axis=2, ddof=1).mean(axis=0)
    np.testing.assert_allclose(between, of_clusters**2 + of_rays**2 / 10, rtol=0.04)


def test_rays_have_uniform_phases_and_clusters_three_decibels_of_shadowing():
    amplitudes = draw_amplitudes(np.random.default_rng(2), 4000).reshape(4000, 5, 10)
    powers = np.abs(amplitudes) ** 2
    np.testing.assert_allclose(powers.sum(axis=(1, 2)), 1, rtol=1e-5)
    np.testing.assert_allclose(powers, powers[..., :1].repeat(10, axis=2), rtol=1e-5)
    variance_db = (10 * np.log10(powers[..., 0])).var(axis=1, ddof=1).mean()
    assert np.sqrt(variance_db) == pytest.approx(3, rel=0.02)
    assert (
        stats.kstest(np.angle(amplitudes).ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > SIGNIFICANCE
    )


def test_a_matrix_is_the_papers_sum_over_rays():
    offset_m = offsets(60, 2)
    spreads = draw_spreads(np.random.default_rng(0), offset_m, np.array([True, False]), 73e9)
    drawn = clustered(np.random.default_rng(3), offset_m, spreads, station_array=(5, 3), user_array=(2, 4))

    def response(azimuth, zenith, across, upward):
        phases = [
            u * np.sin(azimuth) * np.sin(zenith) + v * np.cos(zenith) for u, v in np.ndindex(across, upward)
        ]
        return np.exp(1j * np.pi * np.array(phases))

    rng = np.random.default_rng(3)
    angles = np.radians(draw_angles(rng, offset_m, spreads)).reshape(2, 4, 50)
    for matrix, link_angles, amplitudes in zip(drawn, angles, draw_amplitudes(rng, 2), strict=True):
        literal = sum(
            amplitude * np.outer(response(*ray[2:], 2, 4), response(*ray[:2], 5, 3).conj())
            for ray, amplitude in zip(link_angles.T, amplitudes, strict=True)
        )
        np.testing.assert_allclose(matrix, literal, atol=2e-5)


def test_each_entry_has_the_mean_power_of_its_link():
    scenario = grid(3, 20, station_array=(3, 2), seed=4)
    powers = (
        np.array([np.abs(scenario.channel()) ** 2 for _ in range(300)]) / scenario.path_gain[..., None, None]
    )
    np.testing.assert_allclose(powers.mean(axis=(0, 1, 2)), 1, atol=0.03)
    np.testing.assert_allclose(powers.mean(axis=(0, 3, 4)), 1, atol=0.15)


@pytest.mark.parametrize("widest", [False, True])
def test_beams_leave_toward_the_user_unless_spreads_are_at_their_widest(widest):
    scenario = grid(3, 300, streams=1, station_array=(16, 1), user_array=(1, 1), seed=5)
    offset_m = scenario.user_positions_m[:, None] - scenario.station_positions_m
    rows = np.array([scenario.channel(widest_spreads=widest)[:, :, 0] for _ in range(20)])
    turn = np.angle((rows[..., :-1] * rows[..., 1:].conj()).sum(axis=(0, 3)))
    direct = np.pi * offset_m[..., 1] / scenario.distance_m
    miss = np.median(np.abs(np.angle(np.exp(1j * (turn - direct)))))
    assert miss > 0.75 if widest else miss < 0.25


def test_the_macro_cell_fades_independently_on_one_user_antenna():
    scenario = hetnet(6)
    channels = np.array([scenario.channel() for _ in range(40)])
    assert not channels[:, :, 0, 1:].any()
    assert channels[:, :, 1:].all()
    entries = (channels[:, :, 0, 0] / np.sqrt(scenario.path_gain[:, :1])).reshape(-1, 64)
    assert stats.kstest(np.abs(entries.ravel()) ** 2, stats.expon.cdf).pvalue > SIGNIFICANCE
    np.testing.assert_allclose(entries.T @ entries.conj() / len(entries), np.eye(64), atol=0.15)
    assert abs((entries**2).mean()) < 0.02
