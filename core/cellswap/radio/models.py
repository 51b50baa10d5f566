"""The table of rate models. Each is a package with `suits(setup)` and `build(setup)`."""

from cellswap.radio import beam_cache, large_scale, pair_tables
from cellswap.radio.setup import Built, Setup

MODELS = (large_scale, pair_tables, beam_cache)
"""The first that suits a slot takes it."""


def build_scorer(setup: Setup) -> Built:
    model = next(model for model in MODELS if model.suits(setup))
    return Built(*model.build(setup))
