"""Small logs, and a way to run a command on them."""

import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from cellswap_service.cli.compare import compare
from tests.core.formats.logs.samples import text

HEADER = ("slot", "user", "serving", "cell", "sinr_db")


def db(bps_hz):
    return 10 * np.log10(2**bps_hz - 1)


def rows(slot, user, serving, **bps_hz):
    return [(slot, user, serving, cell, db(rate)) for cell, rate in bps_hz.items()]


def timed(log):
    """The same rows, with their first column in seconds."""
    return text([("time", *HEADER[1:]), *log])


def of_table(sinr_db, serving, times=None):
    """From slots x users x cells, in which NaN is not reported, and slots x users."""
    times = np.indices(np.shape(sinr_db)[:2])[0] if times is None else times
    serving = np.broadcast_to(serving, times.shape)
    return [
        (round(float(times[at, user]), 6), f"u{user}", f"c{serving[at, user]}", f"c{cell}", float(value))
        for (at, user, cell), value in np.ndenumerate(sinr_db)
        if not np.isnan(value)
    ]


def crowd(seed, slots=36, users=12, noise_db=1.0):
    """All are recorded on c0, and most hear c1 or c2 nearly as well."""
    rng = np.random.default_rng(seed)
    mean_db = np.c_[np.full(users, 15.0), 15 - rng.uniform(1, 9, (users, 2))]
    return mean_db + rng.normal(0, noise_db, (slots, users, 3))


@pytest.fixture
def run(tmp_path):
    def run(log, *arguments, network=None, command=compare):
        log = text([HEADER, *log]) if isinstance(log, list) else log
        (tmp_path / "log").write_bytes(log.encode() if isinstance(log, str) else log)
        arguments = [str(tmp_path / "log"), *map(str, arguments)]
        if network is not None:
            (tmp_path / "network.json").write_text(network.model_dump_json())
            arguments[:0] = ["--network"] * (command is compare) + [str(tmp_path / "network.json")]
        app = typer.Typer()
        app.command()(command)
        outcome = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return (json.loads(outcome.stdout), outcome.stderr) if "--json" in arguments else outcome.stdout

    return run
