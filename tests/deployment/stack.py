"""The parts of docker-compose.yml as local processes: the shipped configuration, on loopback."""

import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import yaml

from tests.support.service import free_port, program, running_redis, running_service, wait_for

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
BUS_OFFSET = 10_000  # A cluster node also listens this far above its port.


def mounted(service, target):
    """The repository's file that a compose service has at this path."""
    (source,) = (
        parts[0] for volume in SERVICES[service]["volumes"] if (parts := volume.split(":"))[1] == target
    )
    return ROOT / source


def replaced(text, replacements):
    for old, new in replacements.items():
        assert text.count(old) == 1, f"expected {old!r} once"
        text = text.replace(old, new)
    return text


def redis_of(service, *overrides):
    _, configuration, *flags = SERVICES[service]["command"]
    return running_redis("--include", str(mounted(service, configuration)), *flags, *overrides)


def replica_of(service, redis_url):
    settings = {name: value for name, value in SERVICES[service]["environment"].items() if value}
    return running_service(env=settings | {"CELLSWAP_REDIS_URL": redis_url})


def node_ports():
    ports = set()
    while len(ports) < 3:
        port = free_port() - BUS_OFFSET
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            ports.add(port)
    return list(ports)


@contextmanager
def running_cluster(folder, ports):
    """The nodes keep their data in `folder`, as in their volumes."""
    program("redis-cli")
    shell, script, *addresses = SERVICES["form-cluster"]["entrypoint"]
    with ExitStack() as stack:
        for address, port in zip(addresses, ports, strict=True):
            node = address.partition(":")[0]
            (folder / node).mkdir(exist_ok=True)
            stack.enter_context(redis_of(node, "--port", str(port), "--dir", str(folder / node)))
        local = [f"127.0.0.1:{port}" for port in ports]
        subprocess.run([shell, mounted("form-cluster", script), *local], check=True, timeout=120)
        yield


@contextmanager
def running_proxy(folder, replica_urls, *, service="proxy", listen="listen 8000;", edits=None):
    """nginx before two replicas; gives its port. `listen` takes the place of the shipped line."""
    port = free_port()
    site = mounted(service, "/etc/nginx/conf.d/default.conf").read_text()
    replicas = {f"replica-{n}:8000": url.removeprefix("http://") for n, url in enumerate(replica_urls, 1)}
    site = replaced(
        site, replicas | {"listen 8000;": replaced(listen, {"listen 8000": f"listen 127.0.0.1:{port}"})}
    )
    site = replaced(site, edits or {})
    temporary = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {temporary}\n{site} }}"
    )
    with subprocess.Popen([program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            # It writes this file once it is listening.
            wait_for(lambda: nginx.poll() is not None or (folder / "nginx.pid").exists(), "nginx to listen")
            assert nginx.poll() is None, "nginx refused its configuration"
            yield port
        finally:
            nginx.terminate()
