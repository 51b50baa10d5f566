"""Follows the last five slots of the Python loop in docs/simulators.md, with asyncio."""

import asyncio

from cellswap_service.client import AsyncClient


async def watch():
    async with AsyncClient("http://127.0.0.1:8000") as client:
        async for decision in client.follow("python-loop", after=14):
            print(decision.slot, decision.handovers)
            if decision.slot >= 19:
                break


asyncio.run(watch())
