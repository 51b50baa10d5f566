"""The table of rate models. Each is a package with `suits(setup)` and `build(setup)`."""

from cellswap.radio import beam_cache, covariance, large_scale, pair_tables
from cellswap.radio.setup import Built, Setup

MODELS = (large_scale, covariance, pair_tables, beam_cache)
"""The first that suits a slot takes it."""


def build_scorer(setup: Setup) -> Built:
    built: Built = next(model for model in MODELS if model.suits(setup)).build(setup)
    return built
