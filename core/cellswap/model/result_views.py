"""A decision's rows as text and as HTML."""

from html import escape
from typing import Any

_MOST_ROWS = 40
_HEADER = ["User", "Station", "Streams", "Rate (bit/s/Hz)"]


def as_text(summary: str, rows: list[dict[str, Any]], warnings: list[str]) -> str:
    cells = [_HEADER, *_cells(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map("{:{}{}}".format, row, "<<>>", widths)).rstrip() for row in cells]
    return "\n".join([*lines, summary, *(f"Warning: {warning}" for warning in warnings)])


def as_html(summary: str, rows: list[dict[str, Any]], warnings: list[str]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", cells) for cells in _cells(rows))
    notes = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings)
    # Notebooks would typeset an id between dollar signs, unless told not to.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><thead>{line("th", _HEADER)}</thead>'
        f"<tbody>{body}</tbody></table><p>{escape(summary)}</p>{notes}</div>"
    )


def _cells(rows: list[dict[str, Any]]) -> list[list[str]]:
    cells = [
        [
            str(row["user"]),
            f"unserved: {row['unserved'] or 'no station'}" if row["station"] is None else str(row["station"]),
            str(row["streams"]),
            f"{row['rate_bps_hz']:.3f}",
        ]
        for row in rows[:_MOST_ROWS]
    ]
    return cells + [[f"and {len(rows) - _MOST_ROWS} more", "", "", ""]] * (len(rows) > _MOST_ROWS)
