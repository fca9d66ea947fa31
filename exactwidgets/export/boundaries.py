"""A test's boundaries, cut down to what a page can hold."""

import decimal

import numpy as np
import pandas as pd

from ..support.words import Outcome, leading_nines
from .blocks import Table, number_text

SIDES = {"upper": "Upper", "lower": "Lower"}

_MOST_EXACT_ROWS = 30
_ROWS_OF_RANGES, _MOST_RANGES_A_LOOK = 24, 6
_DIGITS_OF_A_RANGE = 3


def varies(table: pd.DataFrame) -> bool:
    """Whether some look has more than one row."""
    return not table.look.is_unique


def span_text(values: pd.Series) -> str:
    """One value in full, or the range of several, rounded outwards."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return number_text(low)
    return f"{_rounded(low, decimal.ROUND_FLOOR)} to {_rounded(high, decimal.ROUND_CEILING)}"


def _rounded(value: float, direction: str) -> str:
    context = decimal.Context(_DIGITS_OF_A_RANGE + leading_nines(value), direction)
    return number_text(float(context.create_decimal(repr(value))))


def by_totals(table: pd.DataFrame, sides: list[str], label: str, words: Outcome) -> Table:
    """Every boundary if they are few, with a row for each run of totals that share them. Otherwise their ranges."""
    given = [name for name in ("n_c", "summary") if name in table]
    table = table.sort_values(["look", "successes"], kind="stable")
    changes = table[["look", *sides]].ne(table[["look", *sides]].shift()).any(axis="columns")
    is_whole = not given and changes.sum() <= _MOST_EXACT_ROWS
    parts = min(max(_ROWS_OF_RANGES // table.look.nunique(), 1), _MOST_RANGES_A_LOOK)
    groups = (
        changes.cumsum() if is_whole else pd.concat(_ranges(rows, sides, parts) for _, rows in table.groupby("look"))
    )
    rows = [
        [look, _totals_text(group.successes), *(span_text(group[side]) for side in sides)]
        for (look, _), group in table.groupby(["look", groups])
        if is_whole or np.isfinite(group[sides]).any(axis=None)
    ]
    headings = ["Enrolled", f"Total {words.many}", *(SIDES[side] for side in sides)]
    caption = f"{label}: the boundaries by the total of {words.many} among the known outcomes."
    if not is_whole:
        caption += (
            " Each range is rounded outwards, and holds every boundary for those totals. It decides a statistic that "
            "lies outside it; for one inside, find the row in the whole table. Totals not listed cannot reject."
        )
    return Table(pd.DataFrame(rows, columns=headings), caption, figures=tuple(headings[1:]))


def _ranges(rows: pd.DataFrame, sides: list[str], parts: int) -> pd.Series:
    """A number for each row's range. The totals at either end that can never reject are set apart."""
    possible = rows.successes[np.isfinite(rows[sides]).any(axis="columns")]
    if possible.empty:
        return rows.successes * 0
    first, last = possible.min(), possible.max()
    return ((rows.successes - first) * parts // (last + 1 - first)).clip(-1, parts)


def _totals_text(totals: pd.Series) -> str:
    return f"{totals.min()}" if totals.min() == totals.max() else f"{totals.min()} to {totals.max()}"
