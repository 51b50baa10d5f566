"""Seeded networks, walking users and the paper's channel model."""

from cellswap.simulation.crowd import Crowd
from cellswap.simulation.layouts import PRESETS, grid, hetnet
from cellswap.simulation.scenario import Scenario

__all__ = ["PRESETS", "Crowd", "Scenario", "grid", "hetnet"]
