"""OpenAPI for what the routes read by themselves: ids, options, raw bodies and problems."""

from typing import Any, get_args

from cellswap.model.csi import Kind
from cellswap_service.api.options import Options
from cellswap_service.api.problems import MEDIA_TYPE, PROBLEMS
from cellswap_service.store.networks import ID_PATTERN
from cellswap_service.store.records import LAST_SLOT

Json = dict[str, Any]

TEXT: Json = {"schema": {"type": "string"}}
SLOT: Json = {"type": "integer", "minimum": 0, "maximum": LAST_SLOT}

_BINARY: Json = {"schema": {"type": "string", "format": "binary"}}
_EXAMPLE_NETWORK = {
    "bandwidth_hz": 1e8,
    "base_stations": [
        {"id": name, "antennas": 64, "tx_power_dbm": 30, "max_streams": 4} for name in ("bs0", "bs1")
    ],
    "users": [{"id": name, "antennas": 4, "streams": 2} for name in ("ue0", "ue1", "ue2")],
}
_EXAMPLE_CSI = {"path_loss_db": [[95, 110], [98, 104], [101, None]]}
_EXAMPLE_OPEN_NETWORK = {
    "bandwidth_hz": 2e7,
    "multiplexing": "time",
    "idle_power": 1,
    "default_user": {},
    "base_stations": [{"id": "bs0"}, {"id": "bs1"}],
    "policy": {"utility": "proportional_fair", "min_dwell_slots": 3},
}
_EXAMPLE_REPORTS = {
    "reports": [
        {"user": "ue0", "serving": "bs0", "rsrp_dbm": {"bs0": -71, "bs1": -68}},
        {"user": "ue2", "rsrp_dbm": {"bs1": -80}, "position_m": [10, 20]},
    ]
}


def _schema(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


NETWORK_BODY: Json = {
    "required": True,
    "content": {
        "application/json": {
            "schema": _schema("Network"),
            "examples": {
                "listed": {"summary": "A fixed list of users", "value": _EXAMPLE_NETWORK},
                "open": {"summary": "Open to whoever reports", "value": _EXAMPLE_OPEN_NETWORK},
            },
        }
    },
}
CSI_BODY: Json = {
    "required": True,
    "description": (
        "A slot of measurement reports, a log of many, or "
        "the CSI as JSON, .npy (the fastest), .npz, MATLAB, HDF5, .xlsx, Parquet or a table, with "
        "`Content-Encoding: gzip` or not, alone or as the file of a form. The format is known by the "
        "content, whatever `Content-Type` says."
    ),
    "content": {
        "application/json": {
            "schema": _schema("Csi"),
            "examples": {
                "table": {"summary": "A row for each listed user", "value": _EXAMPLE_CSI},
                "reports": {"summary": "Measurement reports", "value": _EXAMPLE_REPORTS},
            },
        },
        "application/x-npy": _BINARY,
        "application/octet-stream": _BINARY,
        "text/csv": TEXT,
    },
}


def csi_schema() -> Json:
    def table(entry: Json) -> Json:
        return {"type": "array", "items": {"type": "array", "items": entry}}

    def parts(properties: Json, *required: str) -> Json:
        return {"type": "object", "properties": properties, "required": list(required)}

    number, or_blocked = {"type": "number"}, {"type": ["number", "null"]}
    properties = dict.fromkeys(get_args(Kind), table(or_blocked))
    properties["channel"] = parts(dict.fromkeys(("real", "imag"), table(table(number))), "real", "imag")
    properties["geometry"] = parts(
        {"distance_m": table(number), "los": table({"type": "boolean"}), "shadowing_db": table(number)},
        "distance_m",
        "los",
    )
    name = {"type": ["string", "integer"]}
    measured = {"type": "object", "additionalProperties": or_blocked, "description": "By station id."}
    report = {
        "user": name,
        "serving": {"type": ["string", "integer", "null"], "description": "The station that the user is on."},
        "demand_bps": or_blocked | {"description": "What the user wants in this slot, above 0."},
        "position_m": {"type": ["array", "null"], "items": number, "minItems": 2, "maxItems": 3},
    } | {kind: measured for kind in get_args(Kind) if kind not in ("channel", "geometry")}
    properties["reports"] = {"type": "array", "items": parts(report, "user")}
    return {
        "title": "Csi",
        "description": (
            "Exactly one kind of CSI, in its default layout: K x J x N x M for `channel`, and K x J for the "
            "others, where null is a blocked link. `user_positions_m` is for display, and `demand_bps` "
            "has what each user wants. Or else `reports`: "
            "one for each user who is there, all with the same kind."
        ),
        "type": "object",
        "properties": properties
        | {"user_positions_m": table(number), "demand_bps": {"type": "array", "items": or_blocked}},
    }


def parameter(name: str, where: str, schema: Json, description: str) -> Json:
    return {
        "name": name,
        "in": where,
        "required": where == "path",
        "schema": schema,
        "description": description,
    }


def header(description: str) -> Json:
    return {"description": description, **TEXT}


NETWORK_ID = parameter("id", "path", {"type": "string", "pattern": ID_PATTERN}, "The network's id.") | {
    "example": "lab"
}

NETWORK_CONDITION = parameter("If-Match", "header", TEXT["schema"], "Only if the network has this `ETag`.")
CONDITIONS = (
    parameter("If-Match", "header", TEXT["schema"], "Only if it has this `ETag`, or with `*`, if it exists."),
    parameter(
        "If-None-Match",
        "header",
        TEXT["schema"],
        "Only if it has another `ETag`, or with `*`, if it does not exist.",
    ),
)


def problems(*statuses: int) -> dict[int | str, Json]:
    replies: dict[int | str, Json] = {}
    for status in sorted(statuses):
        replies[status] = {
            "description": PROBLEMS[status][1],
            "content": {MEDIA_TYPE: {"schema": _schema("Problem")}},
        }
        if status == 503:
            replies[status]["headers"] = {"Retry-After": header("The seconds to wait before trying again.")}
    return replies


def operation(
    *parameters: Json,
    options: type[Options] = Options,
    body: Json | None = None,
    replies: dict[int | str, Json],
) -> Json:
    """The arguments that describe a route under /v1, with the problems that any such route can have."""
    statuses = [401, 403, 422, 503]
    if NETWORK_ID in parameters:
        statuses.append(404)
    if any(each["name"] == "If-Match" for each in parameters):
        statuses.append(412)
    extra: Json = {"parameters": [*parameters, *_query(options)]}
    if body:
        extra["requestBody"] = body
        statuses += [400, 408, 413, 415]
    return {"openapi_extra": extra, "responses": replies | problems(*statuses)}


def _query(options: type[Options]) -> list[Json]:
    parameters = []
    for name, field in options.model_json_schema()["properties"].items():
        schema = field
        while "anyOf" in schema:  # An option can be left out, but it cannot be null.
            schema = schema["anyOf"][0]
        kept = {key: value for key, value in schema.items() if key not in ("title", "description")}
        parameters.append(parameter(name, "query", kept, field["description"]))
    return parameters
