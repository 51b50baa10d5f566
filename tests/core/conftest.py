import pytest

from cellswap.compiled import threads
from cellswap.radio import beam_cache, pair_tables
from tests.support.slots import MODELS


@pytest.fixture(params=MODELS)
def model(request, monkeypatch):
    """Each rate model in turn. The beam cache gets no room, so that it must keep evicting."""
    if request.param == "beam_cache":
        monkeypatch.setattr(pair_tables, "MOST_BYTES", 0)
        monkeypatch.setattr(beam_cache, "MOST_BYTES", 0)
    return request.param


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The file in which extra threads see an idle machine, whatever other tests are doing."""
    monkeypatch.setattr(threads, "_LOAD", tmp_path / "loadavg")
    threads._LOAD.write_text("9.00 9.00 9.00 1/200 4321")
    return threads._LOAD
