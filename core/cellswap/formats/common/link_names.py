"""What a log's column says of a link: `best_neighbor_cell_id`, `NB1_RSRP` or `MR.LteScEarfcn`.

A name is a field with words around it, in any order, that say whose it is. Case and punctuation are ignored.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from cellswap.formats.common.roles import bare_name, role_of

SERVING, NEIGHBOUR = "serving", "neighbour"
ID, FLAG, CARRIER, TECHNOLOGY = "id", "flag", "carrier", "technology"
OWN = ("", None, "")
"""The `owner` of a column that is about the row's own link."""

_ID = "(?:id|identity|name|label|number|index|idx|no)?"
# The field, and the variety of it. Of the varieties of a carrier, the earlier is the more exact.
_FIELDS = {
    ("sinr_db", ""): "(?:rs|ss)?sinr(?:db)?",
    ("snr_db", ""): "snr(?:db)?",
    ("rsrp_dbm", ""): "(?:ss)?rsrp(?:dbm)?",
    ("path_loss_db", ""): "pathloss(?:db)?",
    ("path_gain_db", ""): "pathgaindb",
    ("path_gain", ""): "pathgain",
    ("link_rate_bps", ""): "linkratebps",
    (CARRIER, "arfcn"): "(?:dl|ssb)?(?:e|nr|n)?arfcn(?:dl)?",
    (CARRIER, "frequency"): "(?:dl|ssb|carrier|center|centre)?freq(?:uency)?(?:[kmg]?hz)?",
    (CARRIER, "channel"): "channel(?:number)?|ccid|componentcarrier(?:id)?",
    (CARRIER, "band"): "(?:freq|frequency)?bands?",
    (CARRIER, "carrier"): "carrier(?:id)?",
    (TECHNOLOGY, ""): "(?:network|radio)?(?:rat|tech|technology)|(?:network|cell)?type",
    (FLAG, ""): "is(?:serving|primary|connected)|(?:is)?registered",
    (ID, "pci"): "pci|pcid|psc|phy(?:s|sical)?cell(?:id|identity)",
    (ID, "global"): "[en]?ci|[en]?cgi",
    (ID, "site"): f"(?:gnb|enb|gnodeb|enodeb|site){_ID}",
    (ID, "cell"): f"(?:cell|(?:base)?station|bs|ap|trp|sector){_ID}|cid",
    (ID, ""): "(?:id|identity|name|to)?",
}
_SIDES = {
    SERVING: "serving|servedby|serv|srv|source|current|connected|attached|associated|primary|pcell|pcc|sc|s",
    NEIGHBOUR: "neighbou?rs?|neighbou?ring|neigh|nbr|nb|nc|n",
    "target": "target",
    "candidate": "candidate",
    "measured": "measured|meas",
}
_ORDER = "best|strongest|top|first|second|third|intra(?:freq)?|inter(?:freq)?"
_TECHNOLOGY = "lte|nr|4g|5g"
_FILLER = "cells?|list|report|result|value|info|ue|dl|rf|mr|m"
_WORD = "|".join((_TECHNOLOGY, _ORDER, _FILLER, *_SIDES.values(), r"\d{1,4}+"))
_WORDS = f"((?:{_WORD}){{0,8}}?)"
_KNOWN = {field: re.compile(f"{_WORDS}(?:{names})(?!s$){_WORDS}") for field, names in _FIELDS.items()}
_STEMMED = {field: re.compile(f"(.*?)(?:{names})(.*)") for field, names in _FIELDS.items()}
_NEXT_WORD = re.compile(f"(?:{_WORD})(?=(?:{_WORD}){{0,16}}$)")
_BARE_ID = re.compile(
    r"serving|servedby|pcell|neigh(?:bou?r)?(?!s)|nbr|target|candidate|.to$|(?:n|nb|nc)\d|[ns]c?id"
)
# Secondary cells, and what is no measurement of the present.
_NO_LINK = re.compile("scell.*|.*(?:prev|last|old|next|avg|mean|min|max|delta|diff|uplink).*|ul.*|.*ul")


@dataclass(frozen=True, slots=True)
class LinkName:
    field: str
    """ID, FLAG, CARRIER, TECHNOLOGY or a kind."""
    variety: str = ""
    side: str = ""
    """SERVING, NEIGHBOUR or another word for a cell. Empty for the link that a row is about."""
    rank: int | None = None
    order: str = ""
    """A word such as best."""
    technology: str = ""
    is_bare: bool = False
    """Whether the name is the field and no more."""
    is_known: bool = True
    """False if `side` is just what is left of the name."""

    @property
    def owner(self) -> tuple[str, int | None, str]:
        return self.side, self.rank, self.order


@lru_cache(maxsize=4096)
def link_name(name: str) -> LinkName | None:
    bare = bare_name(name)[:64]
    if role_of(name) == "j":
        return LinkName(
            ID, next((sort for sort in ("pci", "site") if re.match(_FIELDS[ID, sort], bare)), "cell")
        )
    for (field, variety), pattern in _KNOWN.items():
        if (match := pattern.fullmatch(bare)) and not bare.startswith("scell"):
            if (field, variety) == (ID, "") and not _BARE_ID.search(bare):
                break
            return _owned(
                field, variety, [word for part in match.groups() for word in _NEXT_WORD.findall(part)]
            )
    for (field, variety), pattern in _STEMMED.items():
        if (
            (field, variety) != (ID, "")
            and (match := pattern.fullmatch(bare))
            and not _NO_LINK.fullmatch(bare)
        ):
            return LinkName(field, variety, (match[1] + match[2]).replace("cell", "") or "?", is_known=False)
    return None


def _owned(field: str, variety: str, words: list[str]) -> LinkName:
    def said(pattern: str) -> str:
        return next((word for word in reversed(words) if re.fullmatch(pattern, word)), "")

    side, rank, order = next((side for side in _SIDES if said(_SIDES[side])), ""), said(r"\d+"), said(_ORDER)
    if (rank and side != SERVING) or (order and not side):
        side = NEIGHBOUR
    return LinkName(field, variety, side, int(rank) if rank else None, order, said(_TECHNOLOGY), not words)


CARRIER_VARIETIES = [variety for field, variety in _FIELDS if field == CARRIER]
