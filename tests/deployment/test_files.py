"""The image and the compose file, as far as they can be checked without a container engine."""

import json
import os
import re
import subprocess
import sys

import httpx

from cellswap_service.runtime.settings import Settings
from tests.deployment.stack import ROOT, SERVICES
from tests.support.service import free_port

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_health_check_passes_only_when_a_service_is_ready(service):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*\n\s*CMD (.*)", DOCKERFILE)[1])

    def status(port):
        return subprocess.run(
            [sys.executable, *arguments], env=os.environ | {"CELLSWAP_PORT": str(port)}
        ).returncode

    assert status(httpx.URL(service.url).port) == 0
    assert status(free_port()) == 1


def test_every_variable_that_is_set_is_a_setting():
    texts = [DOCKERFILE, (ROOT / "docker-compose.yml").read_text(), (ROOT / "docs/deployment.md").read_text()]
    for text in texts:
        names = {name.lower() for name in re.findall(r"CELLSWAP_([A-Z_]+)", text)}
        assert names
        assert names <= set(Settings.model_fields)


def test_what_the_image_copies_exists_and_is_let_into_the_build():
    copied = {
        name for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert [name for name in copied if not (ROOT / name).exists()] == []


def test_the_documented_commands_publish_on_loopback_and_nothing_else_does():
    page = (ROOT / "docs/deployment.md").read_text()
    rows = re.findall(r"\| `docker compose up ?([\w-]*)` \|.*\| `([\d.:]+)` \|", page)
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {name or "cellswap": [f"{address}:8000"] for name, address in rows}
    assert all(address.startswith("127.0.0.1:") for _, address in rows)
