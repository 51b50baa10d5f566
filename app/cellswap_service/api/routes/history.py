"""Stored decisions: one, a page of them, and their time average."""

import asyncio
from contextlib import suppress
from functools import partial

import orjson
from fastapi import APIRouter, Request, Response
from xxhash import xxh3_64_hexdigest

from cellswap_service.api import schemas
from cellswap_service.api.conditions import conditions_of
from cellswap_service.api.csv_export import (
    activation_csv,
    association_csv,
    fitting_one_table,
    sparse_association_csv,
)
from cellswap_service.api.describe import CONDITIONS, NETWORK_ID, SLOT, TEXT, header, operation, parameter
from cellswap_service.api.disconnects import caller_of
from cellswap_service.api.exchange import csv_reply, json_reply, service_of, wants_csv
from cellswap_service.api.options import (
    AssociationOptions,
    HistoryOptions,
    Options,
    read_network_id,
    read_options,
    read_slot,
)
from cellswap_service.api.prefix import prefix_of
from cellswap_service.errors import NoSuchResourceError
from cellswap_service.store.records import LAST_SLOT, Entry, Page

router = APIRouter(prefix="/v1/networks/{id}", tags=["history"])

_DEFAULT_LIMIT = 100
_NEGOTIATED = {"Vary": "Accept", "Cache-Control": "no-store"}
_ETAG = {"ETag": header("Changes with the latest decision.")}


@router.get(
    "/slots/latest",
    **operation(
        NETWORK_ID,
        *CONDITIONS,
        replies={
            200: {"model": schemas.DecisionSchema, "headers": _ETAG},
            304: {"description": "There is no newer decision", "headers": _ETAG},
        },
    ),
)
async def get_latest(request: Request) -> Response:
    """The newest decision."""
    network_id = read_network_id(request)
    read_options(request, Options)
    page = await service_of(request).store.page(network_id, 1, newest=True)
    if not page.entries:
        raise NoSuchResourceError(
            f"no slot has been decided yet; POST CSI to /v1/networks/{network_id}/slots"
        )
    decision = page.entries[0].decision
    return conditions_of(request).reply(decision, xxh3_64_hexdigest(page.life + decision))


@router.get(
    "/slots/{slot}",
    **operation(
        NETWORK_ID,
        parameter("slot", "path", SLOT, "The slot's number.") | {"example": 0},
        replies={200: {"model": schemas.DecisionSchema}},
    ),
)
async def get_slot(request: Request) -> Response:
    """One slot's decision."""
    network_id, slot = read_network_id(request), read_slot(request.path_params["slot"], "slot")
    read_options(request, Options)
    page = await service_of(request).store.page(network_id, 1, slot, slot)
    if page.entries:
        return json_reply(page.entries[0].decision)
    if slot <= page.expired_through:
        raise NoSuchResourceError(f"slot {slot} is not kept: slots up to {page.expired_through} have expired")
    latest = f"the latest is {page.latest_slot}" if page.latest_slot >= 0 else "nor has any other"
    raise NoSuchResourceError(f"slot {slot} has not been decided; {latest}")


@router.get(
    "/slots",
    **operation(
        NETWORK_ID,
        options=HistoryOptions,
        replies={
            200: {
                "model": schemas.HistoryPageSchema,
                "content": {"text/csv": TEXT},
                "headers": {"Link": header('The next page, as `rel="next"`, if there are later slots.')},
            }
        },
    ),
)
async def get_history(request: Request) -> Response:
    """A page of decisions, oldest first. With `Accept: text/csv`, the activation matrix."""
    network_id, options = read_network_id(request), read_options(request, HistoryOptions)
    as_csv = wants_csv(request)
    count = min(options.last or LAST_SLOT, options.limit or LAST_SLOT)
    if not (as_csv or options.last or options.limit):
        count = _DEFAULT_LIMIT
    first = 0 if options.after is None else options.after + 1
    page = await _read_or_wait(request, network_id, options, count, first)

    entries, text = page.entries, ""
    if as_csv:
        with service_of(request).reads.place(network_id):
            entries, text = await asyncio.to_thread(_as_table, entries, newest=options.last is not None)
    headers = dict(_NEGOTIATED)
    next_after = entries[-1].slot if entries else options.after
    if entries and entries[-1].slot < page.latest_slot:
        limit = f"&limit={options.limit}" if options.limit else ""
        path = f"{prefix_of(request.scope)}/v1/networks/{network_id}/slots"
        headers["Link"] = f'<{path}?after={next_after}{limit}>; rel="next"'
    if as_csv:
        return csv_reply(text, f"{network_id}-activation", headers)
    expired = first <= page.expired_through and not (options.last and len(page.entries) == count)
    items = [orjson.Fragment(entry.decision) for entry in page.entries]
    return json_reply(
        orjson.dumps({"items": items, "next_after": next_after, "expired": expired}), 200, headers
    )


def _as_table(entries: list[Entry], *, newest: bool) -> tuple[list[Entry], str]:
    """The entries that fit one CSV, and that CSV."""
    step = -1 if newest else 1
    decisions = list(fitting_one_table(entry.decision for entry in entries[::step]))
    return entries[::step][: len(decisions)][::step], activation_csv(decisions[::step])


async def _read_or_wait(
    request: Request, network_id: str, options: HistoryOptions, count: int, first: int
) -> Page:
    service = service_of(request)
    read = partial(service.store.page, network_id, count, first, newest=options.last is not None)
    with service.reads.place(network_id):
        page = await read()
    if page.entries or not options.wait_s:
        return page
    give_up_at = asyncio.get_running_loop().time() + options.wait_s
    with service.feeds.listen(network_id) as feed, caller_of(request.scope), suppress(TimeoutError):
        while not service.feeds.closed:
            changed = feed.changed
            page = await read()
            if page.entries:
                break
            async with asyncio.timeout_at(give_up_at):
                await changed.wait()
    return page


@router.get(
    "/association",
    **operation(
        NETWORK_ID,
        options=AssociationOptions,
        replies={200: {"model": schemas.AssociationSchema, "content": {"text/csv": TEXT}}},
    ),
)
async def get_association(request: Request) -> Response:
    """The time average of the activation vectors. With no range it covers every slot ever decided."""
    return await _association(request, dense=True)


@router.get(
    "/association/sparse",
    **operation(
        NETWORK_ID,
        options=AssociationOptions,
        replies={200: {"model": schemas.SparseAssociationSchema, "content": {"text/csv": TEXT}}},
    ),
)
async def get_sparse_association(request: Request) -> Response:
    """The same average as a list of the shares that are not 0, for a network of any size."""
    return await _association(request, dense=False)


async def _association(request: Request, *, dense: bool) -> Response:
    network_id, options = read_network_id(request), read_options(request, AssociationOptions)
    service = service_of(request)
    with service.reads.place(network_id), caller_of(request.scope):
        if options.model_fields_set:
            span = options.from_, options.to, options.last
            average = await service.averages.over_range(network_id, *span, dense=dense)
        else:
            average = await service.averages.all_time(network_id, dense=dense)
        if wants_csv(request):
            text = await asyncio.to_thread(association_csv if dense else sparse_association_csv, average)
            return csv_reply(text, f"{network_id}-association", _NEGOTIATED)
    return json_reply(orjson.dumps(average, option=orjson.OPT_SERIALIZE_NUMPY), 200, _NEGOTIATED)
