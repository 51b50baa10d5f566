"""Servers with access lists, TLS, eviction or Sentinel, and the URLs that lead to them."""

import asyncio
import re
import subprocess
from pathlib import Path

import pytest
import redis

import cellswap_service.store
from cellswap_service.errors import StartupError
from cellswap_service.store.connection import connect
from cellswap_service.store.networks import Store
from tests.support.api import client_of, consistent_history, losses, new_network, post_slot, problem
from tests.support.service import free_port, program, running_redis, running_service, wait_for

MANUAL = (Path(__file__).parents[3] / "docs/deployment.md").read_text()
ACL = re.search(r"^ACL SETUSER .*", MANUAL, re.MULTILINE)[0].split()


def use(url):
    """What a network that was stored through this URL reads as."""

    async def put_and_get():
        async with connect(url, 1, None) as connection:
            store = Store(connection)
            await store.check_writable()
            await store.put("lab", b"{}", b"ue0", None)
            return (await store.network("lab")).json

    return asyncio.run(put_and_get())


def test_over_tls_the_documented_acl_is_enough_and_readiness_names_what_is_denied(tmp_path):
    key, certificate, port = str(tmp_path / "key"), str(tmp_path / "certificate"), str(free_port())
    request = ["req", "-x509", "-nodes", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([program("openssl"), *request, "-keyout", key, "-out", certificate], check=True)
    tls = ["--tls-port", port, "--tls-key-file", key, "--tls-cert-file", certificate]
    url = f"valkeys://cellswap:PASSWORD@127.0.0.1:{port}"
    with running_redis(*tls, "--tls-auth-clients", "no") as server, redis.from_url(server.url) as admin:
        admin.execute_command(*ACL)
        with (
            running_service("--redis-url", f"{url}?ssl_ca_certs={certificate}") as service,
            client_of(service) as client,
        ):
            assert admin.keys() == []
            path = new_network(client)
            assert [post_slot(client, path, losses(0))] == consistent_history(client, path)

            scripts = Path(cellswap_service.store.__file__).with_name("lua").iterdir()
            used = {name for file in scripts for name in re.findall(r"call\('(\w+)'", file.read_text())}
            assert "TIME" in used
            for command in used:
                admin.execute_command(*ACL, f"-{command}")
                assert f"may not run {command} " in problem(client.get("/readyz"), 503, "unavailable")
            admin.execute_command(*ACL)
            admin.config_set("maxmemory", 1)
            assert "full" in problem(client.get("/readyz"), 503, "unavailable")
            assert client.delete(path).status_code == 204


def test_a_cluster_is_known_without_info(capsys):
    cluster = ("--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1", "--cluster-port")
    with running_redis(*cluster, str(free_port())) as server, redis.from_url(server.url) as admin:
        admin.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
        admin.execute_command(*ACL, "-info")
        wait_for(lambda: admin.cluster("INFO")["cluster_state"] == "ok", "the cluster to form")
        assert use(f"redis://cellswap:PASSWORD@127.0.0.1:{server.port}") == b"{}"
        assert "cmdstat_cluster|slots" in admin.info("commandstats")
    assert "cannot read the store's maxmemory-policy" in capsys.readouterr().err


def test_an_evicting_policy_is_warned_of(capsys):
    with running_redis() as server, redis.from_url(server.url) as admin:
        for policy, warns in [("noeviction", False), ("volatile-lru", False), ("allkeys-lru", True)]:
            admin.config_set("maxmemory-policy", policy)
            use(server.url)
            assert ("may evict" in capsys.readouterr().err) == warns


def test_a_url_made_for_other_programs_works_or_is_refused_plainly():
    with running_redis() as server:
        assert use(f"valkey://127.0.0.1:{server.port}/1?decode_responses=True&protocol=3") == b"{}"
        for option in ("nonsense", "credential_provider", "connection_class"):
            with pytest.raises(StartupError, match="options that redis-py knows"):
                use(f"{server.url}?{option}=1")


def test_sentinel_is_refused_by_name(tmp_path):
    port, configuration = free_port(), tmp_path / "sentinel.conf"
    configuration.write_text(f"bind 127.0.0.1\nport {port}\ndir {tmp_path}\n")
    with subprocess.Popen([program("redis-server"), configuration, "--sentinel"]) as sentinel:
        try:
            for scheme in ("redis", "redis+sentinel"):
                with pytest.raises(StartupError, match="Sentinel is not supported"):
                    use(f"{scheme}://127.0.0.1:{port}")
        finally:
            sentinel.kill()
