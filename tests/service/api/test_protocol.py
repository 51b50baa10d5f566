import tomllib
from pathlib import Path

import uvicorn
from packaging.requirements import Requirement
from packaging.version import Version

PROJECT = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]


def test_no_uvicorn_newer_than_the_one_tested_can_be_installed():
    (allowed,) = (
        each.specifier for each in map(Requirement, PROJECT["dependencies"]) if each.name == "uvicorn"
    )
    tested = Version(uvicorn.__version__)
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
