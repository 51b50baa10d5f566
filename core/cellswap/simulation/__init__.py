"""Seeded networks, walking users and the paper's channel model. The names exported here are public."""

from cellswap.simulation.layouts import PRESETS, grid, hetnet
from cellswap.simulation.scenario import Scenario

__all__ = ["PRESETS", "Scenario", "grid", "hetnet"]
