"""Compiles the scenario against the ns-3 wheel, once."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import platformdirs

from cellswap.errors import CellswapError, MissingExtraError

SOURCES = sorted(path for path in Path(__file__).parent.iterdir() if path.suffix in (".cc", ".h"))
_RELEASE = "3.44"
_MODULES = ("lte", "spectrum", "mobility", "internet", "network", "core")


class ScenarioError(CellswapError):
    """The scenario could not be built, or stopped before its end."""


def built_scenario() -> Path:
    """The program, from the cache if these sources have been built against this wheel."""
    flags = _flags(_wheel())
    program = platformdirs.user_cache_path("cellswap") / f"ns3-{digest(SOURCES, *flags)}"
    if not program.exists():
        try:
            _compile(flags, program)
        except OSError as error:
            raise ScenarioError(
                f"cannot build the ns-3 scenario in {program.parent}: {error.strerror}; "
                "XDG_CACHE_HOME chooses another place"
            ) from None
    return program


def digest(files: Iterable[Path], *words: str) -> str:
    parts = [*(file.read_bytes() for file in files), *(word.encode() for word in words)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _wheel() -> Path:
    """Found and not imported: that would start its Python bindings, which are slow and not needed."""
    advice = 'in the cellswap checkout run pip install ".[ns3]", which needs Linux on x86-64'
    try:
        wheel = metadata.distribution("ns3")
    except metadata.PackageNotFoundError:
        raise MissingExtraError(f"ns3 is not installed; {advice}") from None
    if wheel.version.split(".")[:2] != _RELEASE.split("."):
        raise MissingExtraError(f"ns3 is at {wheel.version}, expected {_RELEASE}; {advice}")
    return Path(str(wheel.locate_file("ns3")))


def _flags(wheel: Path) -> list[str]:
    libraries = str(wheel / "lib64")
    return [
        *("-std=c++20", "-O2", "-isystem", str(wheel / "include")),
        *("-L", libraries, "-Xlinker", "-rpath", "-Xlinker", libraries),
        "-Wl,--allow-shlib-undefined",  # the wheel names GTK, which it does not bring or need
        *(f"-lns{_RELEASE}-{module}" for module in _MODULES),
    ]


def _compile(flags: list[str], program: Path) -> None:
    compiler = shutil.which("g++")
    if compiler is None:
        raise ScenarioError("g++ is not on PATH, and the ns-3 scenario is C++20; on Debian: apt install g++")
    program.parent.mkdir(parents=True, exist_ok=True)
    print("Building the ns-3 scenario, once ...", file=sys.stderr)
    # Built aside and renamed, so that no other run finds half a program.
    with tempfile.TemporaryDirectory(dir=program.parent) as folder:
        built = Path(folder, program.name)
        command = [compiler, str(Path(__file__).with_name("scenario.cc")), "-o", str(built), *flags]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise ScenarioError(f"g++ could not build the ns-3 scenario:\n{done.stderr[:4000].rstrip()}")
        built.replace(program)
