import pytest

import cellswap.slot


@pytest.fixture(params=["pair_tables", "beam_cache", "large_scale"])
def model(request, monkeypatch):
    """Each rate model in turn. The beam cache gets no room, so that it must keep evicting."""
    if request.param == "beam_cache":
        monkeypatch.setattr(cellswap.slot, "TABLE_BYTES", 0)
        monkeypatch.setattr(cellswap.slot, "CACHE_BYTES", 0)
    return request.param
