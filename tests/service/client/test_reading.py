"""The client and the service read what the library reads, to the same decision."""

import json
import uuid

import httpx
import numpy as np
import pytest
import xarray as xr

import cellswap
from cellswap.model.csi import Subbands
from cellswap_service.client import RejectedError
from tests.core.formats import samples
from tests.core.formats.samples import DATA, LOSS, NETWORK, H, frame

TIMED = NETWORK.model_dump() | {"multiplexing": "time"}
AS_LOSS = {"kind": "path_loss_db"}
GAPS = LOSS > 125
LINKS = [
    [None if gap else link for gap, link in zip(*user, strict=True)] for user in zip(GAPS, H, strict=True)
]
FORMS = {
    "frame": (frame().T, AS_LOSS),
    "frame with NaN": (frame().where(frame() < 125), AS_LOSS | {"missing": np.nan}),
    "long frame": (samples.long_frame(), {}),
    "long columns": (samples.long_frame().to_dict("list"), {}),
    "records": (samples.long_frame().to_dict("records"), {}),
    "by id": (frame().to_dict(), AS_LOSS),
    "named": ({"path_loss_db": frame()}, {}),
    "ids beside": ({"path_loss_db": LOSS[::-1], "users": frame().index}, {}),
    "geometry": ({"distance_m": frame(), "los": frame().T > 0}, {}),
    "xarray": (xr.DataArray(frame().T, name="path_loss_db"), {}),
    "xarray channel": (xr.DataArray(H[::-1], {"ue": frame().index}, ("ue", "bs", "n", "m")).T, {}),
    "xarray with ids beside": (
        xr.DataArray(frame().to_numpy(), {"ue": range(len(LOSS)), "bs": list(frame())}, ("ue", "bs"))
        .assign_coords(ue_id=("ue", list(frame().index)))
        .rename("path_loss_db"),
        {},
    ),
    "masked": (np.ma.masked_array(LOSS, GAPS), AS_LOSS),
    "masked channel": (np.ma.masked_array(H, np.broadcast_to(GAPS[..., None, None], H.shape)), {}),
    "none": (np.where(GAPS, None, LOSS), AS_LOSS),
    "marks": (np.where(GAPS, 1e30, LOSS), AS_LOSS | {"missing": [-1, 1e30]}),
    "snr": (120 - LOSS, {"kind": "snr_db"}),
    "sinr": ({"sinr_db": 120 - LOSS}, {}),
    "rates": (1e6 * LOSS, {"kind": "link_rate_bps"}),
    "subbands of tables": (Subbands([LOSS, LOSS[::-1]]), AS_LOSS),
    "subbands of links": (Subbands([LINKS, LINKS[::-1]]), {}),
}


def stored(client, network):
    network_id = f"reading-{uuid.uuid4().hex}"
    client.put_network(network_id, network)
    return network_id


def test_every_form(client):
    lab = stored(client, TIMED)
    for form, (csi, options) in FORMS.items():
        result = cellswap.solve(TIMED, csi, **options)
        decision = client.solve(lab, csi, **options)
        assert (decision.to_rows(), decision.warnings) == (result.to_rows(), result.warnings), form
        assert decision.solver.baseline_utility == result.solver.baseline_utility
        if form == "ids beside":  # There the positions follow the listed users.
            continue
        placed = client.decide(lab, csi, user_positions_m=LOSS, **options)
        assert (placed.utility, placed.user_positions_m) == (pytest.approx(result.utility), LOSS.tolist()), (
            form
        )


def test_ids_that_do_not_match_are_refused(client):
    with pytest.raises(RejectedError, match="'eu0', expected the id of a user"):
        client.solve(stored(client, TIMED), frame().rename(index={"ue0": "eu0"}), **AS_LOSS)


def test_subbands_give_the_rates_worked_out_independently(client):
    fields = json.loads((DATA / "network_4x12.json").read_text())
    with np.load(DATA / "sionna_subbands.npz") as file:
        band = np.repeat(file["four"], 3, axis=0)
    band[::3] = band[2::3] = 0
    for row in json.loads((DATA / "radio_expected.json").read_text()):
        if row["subbands"] == 4:
            lab = stored(client, fields | row["network"])
            decision = client.solve(
                lab, band, axes="fkjnm", subbands=4, algorithm="fixed", start=row["start"]
            )
            assert decision.rates_bps_hz == pytest.approx(row["rates_bps_hz"], abs=1e-6)


def test_a_form_is_read_and_counts_once_whatever_its_boundary(client, service):
    url = f"{service.url}/v1/networks/{stored(client, TIMED)}/slots?slot=0&kind=path_loss_db"
    first, again, other = (
        httpx.post(url, files={"csi": ("loss.csv", frame(loss).to_csv())}, trust_env=False, timeout=60)
        for loss in (LOSS, LOSS, LOSS + 1)
    )
    assert (first.status_code, again.status_code, other.status_code) == (201, 200, 409)
    assert first.json()["rates_bps_hz"] == cellswap.solve(TIMED, LOSS, **AS_LOSS).rates_bps_hz
