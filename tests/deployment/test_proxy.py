"""What docker/nginx.conf passes on, and what it must not."""

import re
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx

from tests.deployment import callers
from tests.deployment.stack import ROOT, running_proxy
from tests.support.service import program


def test_a_slot_is_not_sent_on_when_its_replica_dies_before_answering(tmp_path):
    received = []

    class DyingReplica(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])))

    with HTTPServer(("127.0.0.1", 0), DyingReplica) as replica:
        threading.Thread(target=replica.serve_forever, daemon=True).start()
        with running_proxy(tmp_path, [f"http://127.0.0.1:{replica.server_port}"] * 2) as port:
            reply = httpx.post(f"http://127.0.0.1:{port}/v1/networks/lab/slots", content=b"csi", timeout=60)
        replica.shutdown()
    assert received == [b"csi"]
    assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["type"] == "urn:cellswap:problem:unavailable"


def test_the_documented_tls_lines_carry_large_slots_and_the_origin_check(tmp_path, service):
    certificate, key = tmp_path / "fullchain.pem", tmp_path / "privkey.pem"
    request = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-out", certificate, "-keyout", key], check=True)
    (lines,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)

    with running_proxy(
        tmp_path, [service.url] * 2, listen=lines.replace("/etc/nginx/tls", str(tmp_path))
    ) as port:
        origin = f"https://127.0.0.1:{port}"
        trust = ssl.create_default_context(cafile=certificate)
        with httpx.Client(base_url=origin, verify=trust, headers={"Origin": origin}, timeout=60) as http:
            path = "/v1/networks/behind-tls"
            assert http.put(path, json=callers.NETWORK).status_code == 201
            # Twice what nginx would allow by default.
            padded = httpx.Request("POST", origin, json=callers.tagged(0, 0)).content + b" " * 2**21
            assert http.post(f"{path}/slots", content=padded).status_code == 201
            assert http.get(path, headers={"Origin": "https://elsewhere.example"}).status_code == 403
