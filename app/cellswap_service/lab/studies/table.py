"""A study's measurements, as they go into its CSV."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = dict[str, str | int | float]


@dataclass(frozen=True)
class Table:
    columns: dict[str, NDArray[Any]]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Table":
        return cls({name: np.array([row[name] for row in rows]) for name in rows[0]})

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def where(self, **wanted: object) -> "Table":
        kept = np.all([self[name] == value for name, value in wanted.items()], axis=0)
        return Table({name: column[kept] for name, column in self.columns.items()})

    def distinct(self, name: str) -> list[Any]:
        """A column's values, in the order in which they first appear."""
        return list(dict.fromkeys(self[name].tolist()))

    def by_sample(self, name: str) -> NDArray[Any]:
        """A column with one line for each sample, all of which must have equally many rows."""
        return self[name].reshape(len(self.distinct("sample")), -1)

    def write_csv(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(self.columns)
            writer.writerows(zip(*(column.tolist() for column in self.columns.values()), strict=True))
