"""A client made from an earlier release's description still fits today's."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from tests.promises.openapi import openapi_breaks

TODAY = Path(__file__).parents[2] / "openapi" / "openapi.json"
GONE = object()
POST = ("paths", "/v1/networks/{id}/slots", "post")
KIND = (*POST, "parameters", 1)
NULLABLE_COUNT = {"anyOf": [{"type": "integer"}, {"type": "null"}]}


def schema(name, *rest):
    return ("components", "schemas", name, *rest)


def field(name, key, *rest):
    return schema(name, "properties", key, *rest)


def breaks_after(released, place, value):
    changed = released("openapi")
    parent = reduce(getitem, place[:-1], changed)
    if value is GONE:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value(parent[place[-1]]) if callable(value) else value
    return list(openapi_breaks(released("openapi"), changed))


def test_todays_description_satisfies_the_released_one(released, release):
    assert list(openapi_breaks(released("openapi", release), json.loads(TODAY.read_text()))) == []


@pytest.mark.parametrize(
    ("place", "value", "fault"),
    [
        (POST, GONE, "POST /v1/networks/{id}/slots is gone"),
        ((*POST, "operationId"), "decide", "operationId changed"),
        (("security",), [{"key": []}], "security changed"),
        (KIND, GONE, "query kind is gone"),
        ((*KIND, "required"), True, "query kind is newly required"),
        ((*KIND, "schema", "enum", 0), GONE, "value channel is gone"),
        (
            (*POST, "parameters"),
            lambda old: [*old, {"in": "query", "name": "x", "required": True}],
            "x is newly",
        ),
        ((*POST, "requestBody", "content", "application/x-npy"), GONE, "application/x-npy is gone"),
        ((*POST, "responses", "409"), GONE, "409 is gone"),
        ((*POST, "responses", "201", "headers"), GONE, "header Location is gone"),
        (schema("Health"), GONE, "schema Health is gone"),
        (schema("User", "required"), lambda old: [*old, "position_m"], "position_m is newly required"),
        (field("User", "antennas", "oneOf", 1), GONE, "antennas: type object is gone"),
        (field("User", "streams", "maximum"), 8, "streams: maximum is tighter"),
        (field("User", "id", "pattern"), "^ue", "id: pattern is tighter"),
        (field("BaseStation", "bias_db"), GONE, "bias_db is gone"),
        (field("Policy", "algorithm", "default"), "wcs", "algorithm: the default changed"),
        (field("Network", "policy", "default", "seed"), 1, "policy: the default changed"),
        (field("Decision", "load"), GONE, "201.load is gone"),
        (field("Decision", "revision"), NULLABLE_COUNT, "revision may now be null"),
        (field("Decision", "load", "items", "type"), "string", "load[] may now be string"),
        (schema("Decision", "required", 0), GONE, "network may now be absent"),
        (field("SolverReport", "stop", "enum", 0), GONE, "value converged is gone"),
        (field("StoredNetwork", "users"), GONE, "users is gone"),
    ],
)
def test_a_break_is_caught(released, place, value, fault):
    assert any(fault in found for found in breaks_after(released, place, value))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("paths", "/v1/more"), {"get": {}}),
        ((*POST, "description"), "Other words."),
        ((*POST, "parameters"), lambda old: [*old, {"in": "query", "name": "x", "required": False}]),
        ((*KIND, "schema", "enum"), lambda old: [*old, "sinr_db"]),
        (schema("BaseStation", "required"), ["id"]),
        (field("BaseStation", "antennas"), NULLABLE_COUNT),
        (field("User", "streams", "maximum"), GONE),
        (field("User", "weight"), {"type": "number", "default": 1}),
        (field("Network", "policy", "default", "patience"), 1),
        (field("Decision", "bound"), {"type": "number"}),
        (field("SolverReport", "stop", "enum"), lambda old: [*old, "gap"]),
    ],
)
def test_an_addition_or_a_looser_request_is_allowed(released, place, value):
    assert breaks_after(released, place, value) == []
