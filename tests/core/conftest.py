import pytest

from cellswap.radio import beam_cache, pair_tables
from tests.support.slots import MODELS


@pytest.fixture(params=MODELS)
def model(request, monkeypatch):
    """Each rate model in turn. The beam cache gets no room, so that it must keep evicting."""
    if request.param == "beam_cache":
        monkeypatch.setattr(pair_tables, "MOST_BYTES", 0)
        monkeypatch.setattr(beam_cache, "MOST_BYTES", 0)
    return request.param
