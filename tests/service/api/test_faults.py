import asyncio
from types import SimpleNamespace

import httpx
import pytest

from cellswap_service.api.app import create_app
from cellswap_service.runtime.settings import Settings
from tests.support.api import problem


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_bug_is_answered_as_a_problem_through_fastapi_and_past_it(method, capsys):
    async def call():
        # A service with none of its parts makes every route fail.
        transport = httpx.ASGITransport(create_app(SimpleNamespace(settings=Settings())))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.request(method, "/v1/networks/lab/slots")

    reply = asyncio.run(call())
    assert reply.headers["x-request-id"] in problem(reply, 500, "internal")
    assert "AttributeError" in capsys.readouterr().err
