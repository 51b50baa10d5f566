import stat

import psutil
import pytest

from tests.support.api import STORE, client_of, losses, network_json, new_network, problem
from tests.support.service import running_service

OPEN = ["/", "/healthz", "/readyz", "/docs", "/docs/assets/swagger-ui.css", "/openapi.json"]


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def locked(data_dir):
    keys = {"CELLSWAP_API_KEYS": "first-secret, second-secret", "CELLSWAP_READ_ONLY_API_KEYS": "read-secret"}
    with running_service(env=keys, data_dir=data_dir) as service:
        yield service


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_only_health_pages_and_the_description_are_open(locked):
    with client_of(locked) as client:
        assert [client.get(path).status_code for path in OPEN] == [200] * len(OPEN)
        paths = client.get("/openapi.json").json()["paths"]
        for path in paths.keys() - OPEN:
            for method in paths[path]:
                for headers in (
                    {},
                    bearer("first"),
                    bearer("first-secret2"),
                    {"Authorization": "first-secret"},
                ):
                    reply = client.request(method, path.format(id="lab", slot=0), headers=headers)
                    problem(reply, 401, "unauthorized")
                    assert reply.headers["www-authenticate"] == "Bearer"


def test_a_read_only_key_only_reads_and_no_key_is_logged(locked):
    with client_of(locked, headers=bearer("second-secret")) as client:
        path, reader = new_network(client), bearer("read-secret")
        assert client.post(f"{path}/slots", json=losses(0), headers=bearer("first-secret")).status_code == 201
        for route in (path, f"{path}/slots/latest", "/metrics"):
            assert client.get(route, headers=reader).status_code == 200
        for method, route in [("PUT", ""), ("DELETE", ""), ("POST", "/slots"), ("POST", "/solve")]:
            problem(client.request(method, path + route, headers=reader), 403, "forbidden")
        client.get(f"{path}?key=first-secret", headers=bearer("wrong-secret"))
        assert client.get(path, headers={"Host": "cellswap.example"}).status_code == 200
    assert path in locked.log()
    assert "secret" not in locked.log()


def test_the_embedded_store_is_its_owners_alone(locked, data_dir):
    for path in (data_dir / "store", data_dir / "store/redis.sock"):
        assert stat.S_IMODE(path.stat().st_mode) == 0o700
    (store,) = locked.children(STORE)
    assert store.net_connections("inet") == []
    listening = [each for each in psutil.Process(locked.process.pid).net_connections() if not each.raddr]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example:8000", "Origin": "http://localhost.rebound.example:8000"},
    ],
)
def test_with_no_keys_another_site_can_neither_write_nor_read(client, lab, headers):
    for reply in (
        client.get(lab, headers=headers),
        client.put(lab, json=network_json(7), headers=headers),
        client.post(f"{lab}/slots", json=losses(0), headers=headers | {"Content-Type": "text/plain"}),
        client.options(lab, headers=headers),
    ):
        problem(reply, 403, "forbidden")
        assert "access-control-allow-origin" not in reply.headers
    assert client.get(f"{lab}/slots").json()["items"] == []


@pytest.mark.parametrize("host", ["localhost:8080", "[::1]:8000", "127.0.0.1"])
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_with_no_keys_our_own_pages_may(client, lab, host, scheme):
    assert client.get(lab, headers={"Host": host, "Origin": f"{scheme}://{host}"}).status_code == 200


def test_static_files_come_only_from_the_dashboard(client):
    assert "default-src 'self'" in client.get("/").headers["content-security-policy"]
    assert client.get("/static/index.html").content == client.get("/").content
    for name in ("..%2Fsettings.py", "%2e%2e/settings.py", "", "%00"):
        problem(client.get(f"/static/{name}"), 404, "not-found")
