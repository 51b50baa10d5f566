"""Measurement reports that are text but no table, as rows under a header."""

import re
from collections.abc import Callable, Iterable, Iterator
from xml.etree import ElementTree

from cellswap.errors import UnknownFormatError
from cellswap.formats.common.values import malformed

_CELL_INFO = re.compile(r"CellInfo(Lte|Nr|Gsm|Wcdma|Cdma|Tdscdma):\{")
_CELL_FIELDS = {
    "mTimeStamp": "mTimeStamp",
    "mRegistered": "mRegistered",
    "mPci": "mPci",
    "arfcn": "m(?:Ea|NrA)rfcn",
    "rsrp": "(?:rsrp|ssRsrp)",
}
_FIELD_VALUES = [re.compile(rf"\b{name} ?= ?([\w-]+)") for name in _CELL_FIELDS.values()]

RowReader = Callable[[Iterable[str]], Iterator[list[str]]]


def reader_for(head: str) -> RowReader | None:
    """By the first lines of a text."""
    if head.lstrip().startswith("<") and re.search("<(bulkPmMrDataFile|smr)", head):
        return _mro_rows
    if re.search(r"^\W*(\d[\d :.TZ-]*\W*)?\+(QENG|UCGED|CPSI|KCELL|SMONC)", head, re.MULTILINE):
        raise UnknownFormatError(
            "received a modem's AT replies, whose fields differ from one model to the next; save them as a "
            "table with a row a cell and the columns time, serving, pci, earfcn and rsrp"
        )
    return _cell_info_rows if _CELL_INFO.search(head) else None


def _mro_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    """An `smr` names the columns, and each `v` is a row, of the user and time that its `object` has."""
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(["start", "end"])
    names: list[str] = []
    header: list[str] = []
    path: list[ElementTree.Element] = []
    with malformed("the MRO file", ElementTree.ParseError):
        for line in lines:
            if "<!ENTITY" in line:
                raise UnknownFormatError("the MRO file defines XML entities, which are not expanded")
            parser.feed(line.encode(errors="replace").decode())
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                if event == "start":
                    path.append(element)
                    continue
                path.pop()
                tag, cells = element.tag.rpartition("}")[2], (element.text or "").split()
                if tag == "smr":  # Other sections count packets or noise.
                    names = cells if any(name.upper().endswith("RSRP") for name in cells) else []
                elif tag == "v" and names and path:
                    around = {name: value for name, value in path[-1].attrib.items() if name != "id"}
                    if header != [*around, *names]:
                        yield (header := [*around, *names])
                    yield [*around.values(), *cells]
                if path:
                    path[-1].remove(element)
        parser.close()


def _cell_info_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    """Android's CellInfo.toString, as logcat and dumpsys print it. Only LTE and NR cells have an RSRP."""
    yield list(_CELL_FIELDS)
    for line in lines:
        parts = _CELL_INFO.split(line)
        for technology, text in zip(parts[1::2], parts[2::2], strict=True):
            if technology in ("Lte", "Nr"):
                yield [match[1] if (match := field.search(text)) else "" for field in _FIELD_VALUES]
