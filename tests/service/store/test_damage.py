"""Damaged files, under the real server."""

import asyncio
import json
import shutil
from pathlib import Path

import pytest
from redis.asyncio import Redis

from cellswap_service.errors import StartupError
from cellswap_service.store.embedded import embedded_store
from tests.support.api import client_of, losses, new_network, post_slot
from tests.support.service import running_service

FIXTURE = Path(__file__).with_name("format_1") / "appendonlydir"
LOG = "appendonly.aof.1.incr.aof"
BASE, INCR = "file appendonly.aof.1.base.rdb seq 1 type b", f"file {LOG} seq 1 type i"
SOUND = (FIXTURE / LOG).read_bytes()
LAST_WRITE = SOUND.rindex(b"*1\r\n$5\r\nMULTI")
FIRST_SLOT = SOUND.index(b"XADD")


@pytest.fixture
def files(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "store/appendonlydir")


def slots_loaded(files, repair=False):
    async def count():
        store = embedded_store(files.parents[1], fsync_always=False, memory_bytes=2**30, repair=repair)
        async with store as (url, _), Redis.from_url(url) as server:
            return int(await server.hget("cellswap:{lab}:head", "count") or 0)

    return asyncio.run(count())


def last_logged(capsys):
    return json.loads(capsys.readouterr().err.splitlines()[-1])


def damaged(old, new):
    return SOUND[:FIRST_SLOT] + SOUND[FIRST_SLOT:].replace(old, new, 1)


@pytest.mark.parametrize("tail", [SOUND[LAST_WRITE:-20], bytes(4096)], ids=["torn", "zeros"])
def test_what_a_crash_left_unfinished_is_cut_logged_and_kept(files, capsys, tail):
    (files / LOG).write_bytes(SOUND + tail)
    assert slots_loaded(files) == 5
    line = last_logged(capsys)
    assert (line["at"], line["lost_bytes"]) == (len(SOUND), len(tail))
    assert [copy.read_bytes() for copy in Path(line["copy"]).iterdir()] == [tail]


@pytest.mark.parametrize(
    "content",
    [damaged(b"decision\r\n$", b"decision\r\n$999"), damaged(b"\r\n*", b"\r\n?"), damaged(b"HSET", b"HSEX")],
    ids=["length", "framing", "command"],
)
def test_finished_writes_are_cut_only_on_request(files, capsys, content):
    (files / LOG).write_bytes(content)
    with pytest.raises(StartupError, match=r"--repair.*5 of lab"):
        slots_loaded(files)
    assert (files / LOG).read_bytes() == content

    assert slots_loaded(files, repair=True) == 0
    line = last_logged(capsys)
    (copy,) = Path(line["copy"]).iterdir()
    assert (line["lost_slots"], (files / LOG).read_bytes() + copy.read_bytes()) == ({"lab": 5}, content)


@pytest.mark.parametrize(
    "content",
    [
        f"{BASE}\n{INCR} startoffset 0\n",
        f"{BASE}\n{INCR} startoffset 0 endoffset 4711\n",
        f"# a comment\n{BASE}\r\n \t{INCR}  later 'a b'\n# and one with no end",
        f'{BASE}\nTYPE incr Seq 1 file "{LOG}"\n',
        f"{BASE}\nfile appendonly.aof.7.incr.aof seq 7 type h startoffset 1 endoffset 2\n{INCR}\n",
    ],
    ids=["Redis 8, killed", "Redis 8, stopped", "comments and spaces", "order, case and quotes", "obsolete"],
)
def test_a_manifest_that_a_server_accepts_is_not_damage(files, content):
    (files / "appendonly.aof.manifest").write_text(content)
    (files / LOG).write_bytes(SOUND + SOUND[LAST_WRITE:-20])  # It must also lead to the log.
    assert slots_loaded(files) == 5


@pytest.mark.parametrize(
    "content",
    [
        None,
        "",
        "nonsense\n",
        f"{BASE}\n",
        f"#{BASE}\n{INCR}\n",
        f"{BASE}\n{INCR}",
        f"{BASE}\n\n{INCR}\n",
        f"{BASE}\n{INCR} startoffset\n",
        f"{BASE}\n{BASE}\n{INCR}\n",
        f"{BASE}\n{INCR}\n{INCR}\n",
        f"{BASE}\nfile {LOG} seq 0 type i\n",
        f"{BASE}\nfile {LOG} seq 1 type x\n",
        f"{BASE}\nfile ../appendonlydir/{LOG} seq 1 type i\n",
        f"{BASE}\nfile x{LOG} seq 1 type i\n",
    ],
)
def test_a_lost_manifest_is_written_anew_on_request(files, content):
    manifest = files / "appendonly.aof.manifest"
    manifest.unlink()
    if content is not None:
        manifest.write_text(content)
    with pytest.raises(StartupError, match=r"manifest.*--repair"):
        slots_loaded(files)
    assert slots_loaded(files, repair=True) == 5


@pytest.mark.parametrize("damage", ["cut snapshot", "garbled snapshot", "no snapshot", "no log"])
def test_what_cannot_be_repaired_is_left_with_advice(files, damage):
    (snapshot,) = files.glob("*.rdb")
    if damage.startswith("no"):
        (files / LOG if damage == "no log" else snapshot).unlink()
    else:
        snapshot.write_bytes(snapshot.read_bytes()[:-4] + (b"" if damage == "cut snapshot" else b"1234"))
    before = {path: path.read_bytes() for path in files.iterdir()}
    with pytest.raises(StartupError, match="from a backup") as refusal:
        slots_loaded(files, repair=True)
    assert "check-aof" not in str(refusal.value)
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_the_service_carries_on_after_a_repair(files, tmp_path):
    (files / LOG).write_bytes(damaged(b"\r\n*", b"\r\n?"))
    with running_service("--repair", data_dir=tmp_path) as service, client_of(service) as client:
        assert '"lost_slots":{"lab":5}' in service.log()
        assert client.get("/v1/networks/lab").is_success
        assert post_slot(client, new_network(client), losses(0))["slot"] == 0
