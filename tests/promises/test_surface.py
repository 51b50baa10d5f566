"""Python and shell code written for an earlier release still finds what it calls."""

import dataclasses

import pytest

import cellswap
from tests.promises.surface import command_surface, python_surface, surface_breaks


def test_the_python_names_are_as_released(released, release):
    assert list(surface_breaks(released("python", release), python_surface())) == []


def test_the_commands_are_as_released(released, release):
    assert list(surface_breaks(released("commands", release), command_surface())) == []


@pytest.mark.parametrize(
    ("solve", "fault"),
    [
        (lambda csi, network, *, kind=None, start=None, history=None, **policy: 0, "the order"),
        (lambda network, csi, *, kind=None, history=None, **policy: 0, "start is gone"),
        (lambda network, csi, *, kind=None, start=None, history=None: 0, "** is gone"),
        (lambda network, csi, *, kind="channel", start=None, history=None, **policy: 0, "default of kind"),
        (lambda network, csi, *, unit, kind=None, start=None, history=None, **policy: 0, "newly required"),
    ],
)
def test_a_changed_signature_is_caught(released, monkeypatch, solve, fault):
    monkeypatch.setitem(vars(cellswap), "solve", solve)
    (found,) = surface_breaks(released("python"), python_surface())
    assert fault in found


def test_reordered_fields_are_caught(released, monkeypatch):
    fields = [(field.name, field.type) for field in dataclasses.fields(cellswap.History)[:3]]
    monkeypatch.setattr(cellswap, "History", dataclasses.make_dataclass("History", fields[::-1]))
    order, method = surface_breaks(released("python"), python_surface())
    assert order.startswith("cellswap.History: the order")
    assert method == "cellswap.History.after is gone"


def test_a_renamed_flag_is_caught(released):
    today = command_surface()
    next(each for each in today["cellswap solve"]["parameters"] if each["name"] == "--json")["name"] = "--raw"
    assert list(surface_breaks(released("commands"), today)) == ["cellswap solve: --json is gone"]
