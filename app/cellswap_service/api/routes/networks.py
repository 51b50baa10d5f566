"""Creating, listing, reading and deleting networks."""

from functools import partial

import orjson
from fastapi import APIRouter, Request, Response

from cellswap_service.api import schemas
from cellswap_service.api.conditions import conditions_of, etag
from cellswap_service.api.describe import CONDITIONS, NETWORK_BODY, NETWORK_ID, header, operation
from cellswap_service.api.exchange import json_reply, service_of, with_admitted_body
from cellswap_service.api.options import ListOptions, Options, read_network_id, read_options
from cellswap_service.store.records import NetworkRecord

router = APIRouter(prefix="/v1/networks", tags=["networks"])

_MOST_LISTED = 1000
_ETAG = {"ETag": header("Changes with the network's revision.")}
_STORED = {"model": schemas.StoredNetworkSchema, "headers": _ETAG}


@router.get("", **operation(options=ListOptions, replies={200: {"model": schemas.NetworkPageSchema}}))
async def list_networks(request: Request) -> Response:
    """The ids of the networks, in byte order."""
    options = read_options(request, ListOptions)
    ids, next_after = await service_of(request).store.ids(options.after, min(options.limit, _MOST_LISTED))
    return json_reply(orjson.dumps({"items": [{"id": name} for name in ids], "next_after": next_after}))


@router.put(
    "/{id}",
    **operation(
        NETWORK_ID,
        *CONDITIONS,
        body=NETWORK_BODY,
        replies={200: _STORED | {"description": "Replaced"}, 201: _STORED | {"description": "Created"}},
    ),
)
async def put_network(request: Request) -> Response:
    """Create or replace a network. A changed one is a new revision, and its history carries over by id."""
    network_id = read_network_id(request)
    read_options(request, Options)
    put = partial(service_of(request).controller.put_network, network_id, conditions_of(request).precondition)
    network, created = await with_admitted_body(request, network_id, "max_network_bytes", put)
    return json_reply(_with_name(network_id, network), 201 if created else 200, {"ETag": etag(network.tag)})


@router.get(
    "/{id}",
    **operation(
        NETWORK_ID,
        *CONDITIONS,
        replies={200: _STORED, 304: {"description": "It has not changed", "headers": _ETAG}},
    ),
)
async def get_network(request: Request) -> Response:
    """A network as stored. Settings at their defaults may be left out."""
    network_id = read_network_id(request)
    read_options(request, Options)
    network = await service_of(request).store.network(network_id)
    return conditions_of(request).reply(_with_name(network_id, network), network.tag)


@router.delete(
    "/{id}", status_code=204, **operation(NETWORK_ID, *CONDITIONS, replies={204: {"description": "Deleted"}})
)
async def delete_network(request: Request) -> Response:
    """Delete a network with its history."""
    network_id = read_network_id(request)
    read_options(request, Options)
    await service_of(request).store.delete(network_id, conditions_of(request).precondition)
    return Response(status_code=204)


def _with_name(network_id: str, network: NetworkRecord) -> bytes:
    return b'{"id":"%s","revision":%d,%s' % (network_id.encode(), network.revision, network.json[1:])
