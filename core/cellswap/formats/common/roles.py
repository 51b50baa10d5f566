"""What the name of a column, a dimension or a variable says it stands for."""

import re
from functools import lru_cache

_USER = "(?:user|ue|ut|(?:ue)?imsi|supi|rx|receiver|terminal|mobile|device|client)"
_STATION = (
    "(?:basestation|station|bs|cell|nrcell|gnb|enb|gnodeb|enodeb|ap|trp|site|sector|pci|tx|transmitter)"
)
_ROLES = {
    "k": f"{_USER}|k",
    "j": f"{_STATION}|j",
    "n": f"{_USER}ant(?:enna)?|n|nr|nrx",
    "m": f"{_STATION}ant(?:enna)?|m|nt|ntx",
    "t": "(?:time|timestamp|timestep|t)(?:ms|us|ns|sec)?|slot|step|frame|snapshot",
    "f": "subcarrier|subband|freq|frequency|frequencies|f",
    "p": "path|tap|ray|p",
}
NAMES_OF_ROLE = {
    role: f"(?:{names})s?(?:(?:id|name|label|number)s?|index|idx|identity|no)?"
    for role, names in _ROLES.items()
}
"""Patterns for a `bare_name`."""
_NAMED = {role: re.compile(names) for role, names in NAMES_OF_ROLE.items()}
_BYSTANDER = re.compile(
    r"(ue|user|bs|station)?(pos|position|coord)?(x|y|z|lat|latitude|lon|lng|long|longitude|height|alt|altitude"
    r"|speed|velocity|heading|floor|indoor|serving.*|best.*|demand.*)(m|deg|mps)?"
)
TIME_NAMES = (
    "(?:sim|meas)?(?:time|timestamp|t)(?:s|ms|us|ns|sec|seconds|rf|utc)?|datetime",
    NAMES_OF_ROLE["t"],
    "(?:report|event|log|unix|epoch|utc|local|system|elapsed|elapsedreal|sim|simulation|device|sample|gps|m)?"
    "time(?:stamp)?(?:s|[mun]s|[mun]sec|(?:milli|micro|nano)(?:s|seconds))?",
    "timeslot|tti|tick|epoch|iteration|seconds|elapsed(?:s|ms)",
    "date",
)
"""Patterns for the `bare_name` of a clock, the likeliest first."""
_TIME = re.compile("|".join(TIME_NAMES))
_INDEX = re.compile(r"unnamed\d*|index|level\d")
_OTHER = {"k": "j", "j": "k"}


def bare_name(name: str) -> str:
    """Without case and punctuation, so that `UE id` is `ue_id`."""
    return re.sub(r"[\W_]", "", name[:128].casefold())


def role_of(name: str) -> str | None:
    """The letter of `axes` that the name means."""
    return _role_of_short(name[:128])


@lru_cache(maxsize=1024)
def _role_of_short(name: str) -> str | None:
    bare = bare_name(name)
    return next((role for role, pattern in _NAMED.items() if pattern.fullmatch(bare)), None)


def role_of_rows(corner: str, across: str = "") -> str | None:
    r"""k or j, from a corner such as `station` or `user \ station`, or from the name of the columns."""
    down, *rest = re.split(r"[\\/|]| x ", corner, maxsplit=1)
    role = role_of(down)
    return role if role in _OTHER else _OTHER.get(role_of(rest[0] if rest else across) or "")


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(bare_name(name)))


def is_index(name: str) -> bool:
    """Whether a column is named as pandas names an index that has become one. It may hold ids."""
    return bool(_INDEX.fullmatch(bare_name(name)))


def is_bystander(name: str) -> bool:
    """Whether a column is one that people keep beside their links, such as a position or the time."""
    return role_of(name) == "t" or bool(_BYSTANDER.fullmatch(bare_name(name)))


def counts_slots(name: str) -> bool:
    """Whether a column of times by this name is a counter, whose steps have no known length."""
    return bool(
        re.match("(?:time)?(?:slot|step)|frame|snapshot|tti|tick|iteration|round|index|seq", bare_name(name))
    )
