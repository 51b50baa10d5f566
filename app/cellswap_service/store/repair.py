"""Finds and mends damage in the embedded store's files, keeping a copy of whatever it changes.

A manifest lists one snapshot, and the logs of the writes that came after it. The server's own checker
would cut a log without a copy, and without saying which slots went.
"""

import logging
import mmap
import os
import re
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path

from cellswap_service.errors import StartupError
from cellswap_service.runtime.logs import log
from cellswap_service.store.manifest import LOG, SNAPSHOT, Listed, format_manifest, parse_manifest

_MANIFEST = "appendonly.aof.manifest"
_FILE_NAME = re.compile(r"appendonly\.aof\.(\d+)\.(base|incr)\.\w+")
_COMMAND = re.compile(rb"\*([1-9]\d{0,9})\r\n\$\d{1,2}\r\n([A-Za-z]+)\r\n")
_ARGUMENT = re.compile(rb"\$(\d{1,12})\r\n")
_FINISHED_WRITE = re.compile(rb"\$4\r\nEXEC\r\n")
_SLOT = re.compile(rb"XADD\r\n\$\d+\r\ncellswap:\{([\w.-]+)\}:slots\r\n")
_MOST_NETWORKS_NAMED = 10


def start_over_advice(files: Path) -> str:
    return f"restore {files} from a backup, or move it away to start with an empty store"


def mend_manifest(files: Path, *, allowed: bool) -> None:
    """Given no manifest, the server would start empty and write over the files."""
    bases, logs = _numbered(files, "base"), _numbered(files, "incr")
    manifest = files / _MANIFEST
    if manifest.exists():
        if _listed_logs(files):
            return
    elif all(number == 1 for number, _ in bases) and not any(path.stat().st_size for _, path in logs):
        return  # Nothing has been stored yet.
    fault = f"the store's manifest {manifest} is missing or damaged"
    if len(bases) != 1 or not logs:
        raise StartupError(f"{fault}; {start_over_advice(files)}")
    if not allowed:
        raise StartupError(f"{fault}; start once with --repair to write it anew")
    copy = shutil.move(manifest, _folder_for_copies(files)) if manifest.exists() else None
    listed = [Listed(path.name, number, SNAPSHOT) for number, path in bases]
    manifest.write_text(format_manifest(listed + [Listed(path.name, number, LOG) for number, path in logs]))
    log(logging.ERROR, "wrote the store's manifest anew", copy=copy)


def mend_logs(files: Path, servers_words: str, *, allowed: bool) -> bool:
    """Cut the logs at the first damage, and tell whether there was any.

    A last write that a crash left unfinished is always cut. Finished ones are cut only if that is `allowed`.
    """
    unknown = re.search(r"[Uu]nknown command '(\w+)'", servers_words)
    cuts: dict[Path, int] = {}
    slots: Counter[str] = Counter()
    loses_finished_writes = bool(unknown)
    for path in _listed_logs(files):
        if not path.stat().st_size:
            continue
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            sound = 0 if cuts else _sound_bytes(content, unknown[1].encode() if unknown else None)
            if sound < len(content):
                loses_finished_writes |= bool(cuts or _FINISHED_WRITE.search(content, sound))
                slots.update(network.decode() for network in _SLOT.findall(content, sound))
                cuts[path] = sound
    if not cuts:
        return False
    first, at = next(iter(cuts.items()))
    if loses_finished_writes and not allowed:
        named = ", ".join(f"{count} of {name}" for name, count in slots.most_common(_MOST_NETWORKS_NAMED))
        raise StartupError(
            f"the store's file {first} is damaged after byte {at}; restore a backup, or start once with "
            f"--repair, which keeps a copy and drops all later writes, with {slots.total()} slots"
            + (f" ({named})" if named else "")
        )
    copies = _folder_for_copies(files)
    # The last file goes first, so that a crash in between leaves the damage to be found again.
    lost_bytes = sum(_cut(path, sound, copies) for path, sound in reversed(cuts.items()))
    event = "cut damage out of the store" if loses_finished_writes else "cut the store's unfinished write"
    log(logging.ERROR, event, file=first, at=at, lost_bytes=lost_bytes, lost_slots=dict(slots), copy=copies)
    return True


def _sound_bytes(content: mmap.mmap, unknown_command: bytes | None) -> int:
    """Where the last whole command or transaction before any damage ends."""
    sound = at = 0
    in_transaction = False
    while (command := _COMMAND.match(content, at)) and command[2] != unknown_command:
        at = content.find(b"$", at)
        for _ in range(int(command[1])):
            if not (argument := _ARGUMENT.match(content, at)):
                return sound
            at = argument.end() + int(argument[1]) + 2
            if content[at - 2 : at] != b"\r\n":
                return sound
        name = command[2].upper()
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        if not in_transaction:
            sound = at
    return sound


def _cut(path: Path, at: int, copies: Path) -> int:
    with path.open("r+b") as file, (copies / f"{path.name}.from-{at}").open("wb") as copy:
        file.seek(at)
        shutil.copyfileobj(file, copy)
        copy.flush()
        os.fsync(copy.fileno())
        file.truncate(at)
        return copy.tell()


def _listed_logs(files: Path) -> list[Path]:
    """In the order in which they are loaded. None if the manifest is damaged."""
    manifest = files / _MANIFEST
    try:
        listed = parse_manifest(manifest.read_bytes())
    except (FileNotFoundError, ValueError):
        return []
    present = {path.name for path in files.iterdir()}
    is_garbled = not all(file.name in present or _FILE_NAME.fullmatch(file.name) for file in listed)
    # The server would start without the snapshot, and so without most of the data.
    omits_snapshot = _numbered(files, "base") and all(file.kind != SNAPSHOT for file in listed)
    return [] if is_garbled or omits_snapshot else [files / file.name for file in listed if file.kind == LOG]


def _numbered(files: Path, kind: str) -> list[tuple[int, Path]]:
    found = (_FILE_NAME.fullmatch(path.name) for path in files.glob("*"))
    return sorted((int(name[1]), files / name[0]) for name in found if name and name[2] == kind)


def _folder_for_copies(files: Path) -> Path:
    return Path(tempfile.mkdtemp(prefix=time.strftime("damaged-%Y%m%d-%H%M%S-"), dir=files.parent))
