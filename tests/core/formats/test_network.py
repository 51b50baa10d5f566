"""Network files and the `start` option."""

import json

import pytest

from cellswap import InvalidInputError
from cellswap.errors import UnreadableError
from cellswap.formats.limits import Limits
from cellswap.formats.network import parse_network
from cellswap.formats.start import parse_start
from tests.core.formats.samples import network

NETWORK = network(stations=["Süd", "Nord"])
TEXT = NETWORK.model_dump_json(indent=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings(encoding):
    assert parse_network(TEXT.replace("\n", "\r\n").encode(encoding), Limits()) == NETWORK


def test_the_services_own_reply_is_a_network():
    reply = json.loads(TEXT) | {"id": "lab", "revision": 3}
    assert parse_network(json.dumps(reply).encode(), Limits()) == NETWORK


@pytest.mark.parametrize(
    ("body", "error", "cause"),
    [
        (TEXT.encode("cp1252"), UnreadableError, "not UTF-8 at line 5"),
        (TEXT[:-9].encode(), UnreadableError, "cannot be read at line"),
        (b"", UnreadableError, "empty"),
        (b"[]", InvalidInputError, "JSON object"),
        (TEXT.replace("30.0", "NaN").encode(), InvalidInputError, r"base_stations\[0\]\.tx_power_dbm"),
        (TEXT.replace('"streams"', '"streams": 2, "streams"').encode(), InvalidInputError, "'streams' twice"),
        (TEXT.replace("carrier_hz", "carrier").encode(), InvalidInputError, "carrier: unknown field"),
        (TEXT.replace("Nord", "Süd").encode(), InvalidInputError, "duplicate id"),
    ],
    ids=range(8),
)
def test_faults(body, error, cause):
    with pytest.raises(error, match=cause):
        parse_network(body, Limits())


@pytest.mark.parametrize(
    ("text", "vector"),
    [("0,2,,1", [0, 2, None, 1]), (",", [None, None]), ("", [None]), ("[1, null, 0]", [1, None, 0])],
)
def test_start(text, vector):
    assert parse_start(text) == vector


@pytest.mark.parametrize("entry", ["-1", "1.5", "bs0", "1_0", "²", "9" * 5000], ids=range(6))
def test_faulty_start(entry):
    with pytest.raises(InvalidInputError, match=r"start\[1\]"):
        parse_start(f"0,{entry}")
