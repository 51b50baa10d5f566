"""The paper's figures beside ours, in Markdown and on the terminal."""

from pathlib import Path

import rich
from rich import box
from rich.table import Table

from cellswap_service.lab.studies.study import Finding

_HEADINGS = ("Study", "Quantity", "The paper", "Ours")
_ASSUMPTIONS = (
    "Unless a row varies it: 73 GHz, 100 MHz, -174 dBm/Hz, 30 dBm, 8x8 arrays at stations and 2x2 at users, "
    "two streams a user, quotas that just hold all users, and the angle spreads of TR 38.901 UMi. "
    "A figure after ± is half the 95% confidence interval."
)


def write(path: Path, findings: dict[str, list[Finding]], *, quick: bool, seed: int) -> None:
    size = "A quick run with few samples" if quick else "A full run"
    rows = [_HEADINGS, ("---",) * len(_HEADINGS)]
    rows += [
        (name, quantity, paper, ours.replace("\n", "<br>"))
        for name, found in findings.items()
        for quantity, paper, ours in found
    ]
    paragraphs = [
        "# The paper's results, and ours",
        f"The paper is Alizadeh and Vu, arXiv 1806.00985. {size}, from seed {seed}.",
        _ASSUMPTIONS,
        "\n".join(f"| {' | '.join(row)} |" for row in rows),
        *(f"![{name}]({name}.png)" for name in findings),
    ]
    path.write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")


def show(findings: dict[str, list[Finding]]) -> None:
    for name, found in findings.items():
        table = Table(*_HEADINGS[1:], title=name, title_justify="left", box=box.SIMPLE_HEAD, leading=1)
        for finding in found:
            table.add_row(*finding)
        rich.print(table)
