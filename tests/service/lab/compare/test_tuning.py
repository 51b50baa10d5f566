"""`--tune` sees only the first half, and writes a network that the service takes."""

import json

import httpx
import numpy as np
import pytest

from tests.core.formats.logs.samples import text
from tests.core.formats.samples import NETWORK, H, npy
from tests.service.lab.compare.logs import crowd, of_table, timed


@pytest.fixture
def tune(run, tmp_path):
    def tune(log, *options, **more):
        found, notes = run(log, "--json", "--tune", tmp_path / "tuned.json", *options, **more)
        return found, notes, json.loads((tmp_path / "tuned.json").read_text())

    return tune


def offsets(network):
    return np.array([station["bias_db"] for station in network["base_stations"]])


def test_the_second_half_changes_nothing_in_the_file_and_gives_every_figure(run, tune, tmp_path):
    sinr_db = crowd(0, slots=32)
    found, _, network = tune(timed(of_table(sinr_db, 0)))
    alone = run(timed(of_table(sinr_db[16:], 0)), "--json", "--network", tmp_path / "tuned.json")[0]
    assert [found["schemes"][name] == alone["schemes"][name] for name in ("recorded", "cellswap")] == [
        True
    ] * 2
    assert found["schemes"]["offsets"] == alone["schemes"]["strongest"]

    sinr_db[16:] = crowd(1, slots=16, noise_db=8)[:, :, ::-1]
    sinr_db[17::3, :6] = np.nan
    assert tune(timed(of_table(sinr_db, 0)))[2] == network


def test_no_change_of_one_offset_is_better(tune):
    def objective(offsets_db):
        chosen = (sinr_db[:16] + offsets_db).argmax(axis=2)[..., None]
        rates = np.log2(1 + 10 ** (np.take_along_axis(sinr_db[:16], chosen, 2) / 10))
        loads = (chosen == chosen.mT).sum(axis=2, keepdims=True)
        return np.log(rates / loads).mean() - 0.001 * abs(offsets_db).mean()

    sinr_db = crowd(3, slots=32)
    found, _, network = tune(timed(of_table(sinr_db, 0)))
    fitted = offsets(network)
    others = [fitted + step * np.eye(3)[at] for at in range(3) for step in range(-12, 13)]
    assert objective(fitted) == max(objective(each) for each in others if np.ptp(each) <= 6)
    assert 0 < np.ptp(fitted) <= 6
    assert (fitted % 1 == 0).all()
    means = {name: each["user_geometric_mean_bps_hz"] for name, each in found["schemes"].items()}
    assert means["offsets"] > 1.5 * means["strongest"]


def test_noise_is_smoothed_unless_a_flag_forbids_it(tune):
    log = timed(of_table(crowd(0, slots=60, noise_db=6), 0, 0.1 * np.indices((60, 12))[0]))
    assert tune(log)[2]["policy"]["smoothing"] > 0
    assert "smoothing" not in tune(log, "--smoothing", 0)[2]["policy"]


def test_the_service_takes_the_file_with_its_bands(tune, service):
    rows = [
        (slot, user, "a", cell, earfcn, -90 - slot % 3 - user)
        for slot in range(6)
        for user in range(3)
        for cell, earfcn in (("a", 100), ("b", 6200))
    ]
    network = tune(text([("time", "user", "serving", "cell", "earfcn", "rsrp"), *rows]))[2]
    assert [station["band"] for station in network["base_stations"]] == ["100", "6200"]
    url = f"{service.url}/v1/networks/tuned"
    assert httpx.put(url, json=network, timeout=60).status_code == 201


def test_matrices_are_tuned_without_smoothing(tune):
    _, notes, network = tune(npy([H] * 4), "--axes", "tkjnm", network=NETWORK)
    assert "smoothing" not in network["policy"]
    assert "ignored" not in notes
