import json
import re

import pytest

from tests.support.api import losses, metric, post_slot
from tests.support.service import wait_for


def test_metrics_count_what_was_stored(client, lab):
    names = ["decisions_total", "handovers_total", "unserved_users_total"]
    stages = ["upload", "queue", "decode", "solve", "store"]

    def readings():
        counts = [metric(client, "stage_seconds_count", stage=stage) for stage in stages]
        return [metric(client, name) for name in names] + counts

    before = readings()
    for start in ("0,0,1,1,2", "1,1,0,,2"):
        post_slot(client, lab, losses(0), algorithm="fixed", start=start)
    assert [now - then for now, then in zip(readings(), before, strict=True)] == [2, 3, 1, 2, 2, 2, 2, 2]


def test_labels_hold_no_ids_or_paths(client, lab):
    client.get(f"{lab}/slots/12345")
    client.get("/no-such-route")
    labels = " ".join(re.findall(r"^cellswap_\w+{(.*)}", client.get("/metrics").text, re.MULTILINE))
    assert 'route="get_slot",status="404"' in labels
    assert not [text for text in (lab.rpartition("/")[2], "12345", "no-such-route") if text in labels]


@pytest.mark.parametrize(
    ("accept", "served"),
    [
        ("", "text/plain; version=0.0.4"),
        ("*/*", "text/plain; version=0.0.4"),
        ("text/plain;version=1.0.0", "text/plain; version=1.0.0"),
        ("text/plain;version=0.0.4, application/openmetrics-text", "text/plain; version=0.0.4"),
        ("text/plain;version=1.0.0;q=0.2, text/plain;version=0.0.4;q=0.3", "text/plain; version=0.0.4"),
        ("application/openmetrics-text;version=9.0.0, */*;q=0.1", "text/plain; version=0.0.4"),
        ("application/openmetrics-text;q=0", "text/plain; version=0.0.4"),
        (
            "*/*;q=0.1, application/openmetrics-text; version=1.0.0",
            "application/openmetrics-text; version=1.0.0",
        ),
    ],
)
def test_metrics_come_in_the_format_that_is_preferred(client, accept, served):
    reply = client.get("/metrics", headers={"Accept": accept})
    assert reply.headers["content-type"].startswith(served)
    assert "\ncellswap_workers_ready 1.0\n" in reply.text
    assert reply.text.endswith("# EOF\n") == ("openmetrics" in served)


def test_each_request_has_an_id_and_one_line_in_the_log(service, client):
    assert client.get("/healthz", headers={"X-Request-ID": "mine-1"}).headers["x-request-id"] == "mine-1"
    reply = client.get("/v1/networks/two%0Alines", headers={"X-Request-ID": 'a "b"'})
    request_id = reply.headers["x-request-id"]
    assert re.fullmatch("[0-9a-f]{16}", request_id)

    (line,) = wait_for(lambda: [line for line in service.log().split("\n") if request_id in line], "the log")
    fields = json.loads(line)
    assert (fields["method"], fields["path"], fields["status"]) == ("GET", "/v1/networks/two\nlines", 422)


def test_monitors_may_probe_with_head(client):
    for path in ("/healthz", "/readyz", "/"):
        reply = client.head(path)
        assert (reply.status_code, reply.content) == (200, b"")
