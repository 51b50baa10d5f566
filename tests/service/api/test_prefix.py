"""X-Forwarded-Prefix. tests/service/dashboard/test_behind_a_prefix.py has a real proxy send it."""

import pytest

from tests.support.api import losses, post_slot


@pytest.mark.parametrize(
    ("sent", "used"),
    [
        ("/radio/lab%201/", "/radio/lab%201"),
        ("/outer, /inner", "/outer/inner"),
        ("/v1", "/v1"),
        ("/docs", "/docs"),
        ("/", ""),
        ("//elsewhere.example", ""),
        ("https://elsewhere.example", ""),
        ("/a'b\"<c>", ""),
    ],
)
def test_every_path_given_out_starts_with_a_plain_prefix(client, lab, sent, used):
    post_slot(client, lab, losses(0))
    client.headers["X-Forwarded-Prefix"] = sent
    assert client.post(f"{lab}/slots", json=losses(0)).headers["location"] == f"{used}{lab}/slots/1"
    assert client.get(f"{lab}/slots?limit=1").links["next"]["url"] == f"{used}{lab}/slots?after=0&limit=1"
    assert f'src="{used}/docs/assets/' in client.get("/docs").text
    assert f'src="{used and used + "/"}static/main.js"' in client.get("/").text
    assert client.get("/openapi.json").json().get("servers") == ([{"url": used}] if used else None)
    del client.headers["X-Forwarded-Prefix"]
    assert "servers" not in client.get("/openapi.json").json()
