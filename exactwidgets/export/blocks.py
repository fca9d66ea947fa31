"""The parts of a report. A plain string is a paragraph. All their text is shown as text, never as markup."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from ..plot.picture import Picture
from ..support.words import leading_nines


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Figure:
    picture: Picture
    caption: str


@dataclass(frozen=True)
class Download:
    """A CSV file inside a web page, behind a link with this `text`. Word leaves it out."""

    text: str
    name: str
    content: bytes


@dataclass(frozen=True, eq=False)
class Table:
    """The frame's columns, without its index.

    Those named in `percent` hold proportions, those in `decimals` are shown to so many places, and those in `figures`
    are numbers that are already text.
    """

    frame: pd.DataFrame
    caption: str
    percent: tuple[str, ...] = ()
    decimals: Mapping[str, int] = field(default_factory=dict)
    figures: tuple[str, ...] = ()

    @property
    def headings(self) -> list[str]:
        return [f"{name} (%)" if name in self.percent else str(name) for name in self.frame]

    @property
    def numeric(self) -> list[bool]:
        """Which columns to align on the right."""
        return [pd.api.types.is_numeric_dtype(kind) or name in self.figures for name, kind in self.frame.dtypes.items()]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        columns = [[self._cell(value, str(name)) for value in column.tolist()] for name, column in self.frame.items()]
        return list(zip(*columns, strict=True))

    def _cell(self, value: object, name: str) -> str:
        if pd.isna(value) is True:
            return "–"
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return str(value)
        if name in self.percent:
            return f"{100 * float(value):z.{self.decimals.get(name, 2)}f}".replace("-", "−")
        if name in self.decimals:
            return f"{float(value):z.{self.decimals[name]}f}".replace("-", "−")
        return number_text(float(value))


Block: TypeAlias = str | Heading | Code | Figure | Table | Download


def number_text(value: float) -> str:
    """To six digits."""
    is_whole = value.is_integer() and abs(value) < 1e15
    text = f"{value:z.0f}" if is_whole else f"{value:.{min(6 + leading_nines(value), 16)}g}"
    return text.replace("inf", "∞").replace("-", "−")
