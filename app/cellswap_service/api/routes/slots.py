"""CSI in, decision out."""

from functools import partial

from fastapi import APIRouter, Request, Response

from cellswap_service.api import schemas
from cellswap_service.api.conditions import network_precondition
from cellswap_service.api.describe import CSI_BODY, NETWORK_CONDITION, NETWORK_ID, header, operation, problems
from cellswap_service.api.exchange import json_reply, service_of, with_admitted_body
from cellswap_service.api.options import SlotOptions, SolveOptions, given_options, read_network_id
from cellswap_service.api.prefix import prefix_of
from cellswap_service.control.controller import Outcome

router = APIRouter(prefix="/v1/networks/{id}", tags=["slots"])

_DECIDED = {"model": schemas.DecisionSchema | schemas.DecisionsSchema}


@router.post(
    "/slots",
    status_code=201,
    **operation(
        NETWORK_ID,
        NETWORK_CONDITION,
        options=SlotOptions,
        body=CSI_BODY,
        replies={
            200: _DECIDED | {"description": "This very request was decided before, and counts once"},
            201: _DECIDED | {"description": "Stored", "headers": {"Location": header("The first new slot.")}},
            **problems(409),
        },
    ),
)
async def post_slot(request: Request) -> Response:
    """Decide a slot, or many, and store the decision before replying."""
    network_id = read_network_id(request)
    options = given_options(request, SlotOptions)
    number = options.pop("slot", None)
    add = partial(
        service_of(request).controller.add_slot, network_id, number, options, network_precondition(request)
    )
    outcome = await with_admitted_body(request, network_id, "max_body_bytes", add)
    if outcome.stored_from is None:
        return json_reply(_json(outcome))
    location = f"{prefix_of(request.scope)}/v1/networks/{network_id}/slots/{outcome.stored_from}"
    return json_reply(_json(outcome), 201, {"Location": location})


@router.post(
    "/solve",
    **operation(NETWORK_ID, NETWORK_CONDITION, options=SolveOptions, body=CSI_BODY, replies={200: _DECIDED}),
)
async def solve(request: Request) -> Response:
    """Decide with no history, and store nothing."""
    network_id = read_network_id(request)
    options = given_options(request, SolveOptions)
    decide = partial(service_of(request).controller.solve, network_id, options, network_precondition(request))
    return json_reply(_json(await with_admitted_body(request, network_id, "max_body_bytes", decide)))


def _json(outcome: Outcome) -> bytes:
    return b'{"items":[%s]}' % b",".join(outcome.decisions) if outcome.many else outcome.decisions[0]
