"""A file that is opened once, and then listed and read in as many ways as the user tries."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...support.lazy import cached_property
from ..cells import Code
from ..choices import Choices
from ..codes import Column
from ..decoders.labelled import Variable, read_variables
from ..decoders.process import Undecodable, isolated
from ..decoders.workbook import Sheet, TooSpread, Workbook, read_workbook
from ..errors import ChoiceError, bad_choice
from ..listing import Heading, Listing
from ..participants import two_arms
from ..spelling import first_few, folded, is_several, label, quoted
from ..trial import Trial
from .formats import WORKBOOKS, damaged, format_of
from .headings import holds, refuse_shifted_rows, sheet_listing
from .text import read_text

_USUAL_HEADINGS = ("arm", "outcome")


class ColumnSummary(NamedTuple):
    """What a form needs to offer a column. Pass `name` for the column, and a code's `text` for the code."""

    name: str
    label: str
    codes: dict[Code, int]  # how often each occurs, in order of first appearance
    fault: str  # why it cannot be read, or ""


class DataFile:
    """The name serves in errors and in the record only: the format is found from the content."""

    def __init__(self, content: bytes | memoryview, name: str) -> None:
        self.name, self._content = name, bytes(content)
        self._kind = format_of(self._content, name)

    @property
    def sheets(self) -> list[str]:
        """The names of a workbook's visible sheets. Other files have none."""
        if self._kind not in WORKBOOKS:
            return []
        return [title for title, visible in self._workbook.visible.items() if visible]

    def columns(self, sheet: str | None = None) -> list[ColumnSummary]:
        """By default, those of the longest sheet."""
        listing = max(self._listings(_USUAL_HEADINGS, sheet, None).values(), key=lambda listing: listing.size)

        def codes(j: int) -> dict[Code, int]:
            column = listing.column(j)
            return {column.codes[key]: count for key, count in column.counts.items()}

        return [
            ColumnSummary(*heading, {} if j in listing.faults else codes(j), listing.faults.get(j, ""))
            for j, heading in enumerate(listing.headings)
            if heading.name
        ]

    def trial(
        self, *, control: object = None, developmental: object = None, sheet: str | None = None, **arguments: Any
    ) -> Trial:
        """It takes the arguments of `read_trial`."""
        choices = Choices(**arguments)
        listing = self.listing(choices, sheet, [control, developmental])
        return Trial._of(two_arms(listing, choices, control, developmental))

    def listing(self, choices: Choices, sheet: str | None = None, arm_codes: object = None) -> Listing:
        """The rows of the one sheet that has the chosen columns. The codes help to find a text file's encoding."""
        expected = label(choices.arm), label(choices.outcome)
        listings = self._listings(expected, sheet, list(_flattened([choices.words, arm_codes])))
        fitting = [title for title, found in listings.items() if holds((x.name for x in found.headings), expected)]
        if len(fitting) > 1:
            sheets = first_few(map(quoted, fitting))
            message = f"Several sheets of {self.name} have both columns: {sheets}. Say which to read, with sheet=..."
            raise ChoiceError(message, "sheet")
        if not fitting and len(listings) > 1:
            found = "; ".join(f"{quoted(title)} has {listings[title].shown_headings()}" for title in list(listings)[:5])
            columns = f"arm={choices.arm!r} and outcome={choices.outcome!r}"
            raise ChoiceError(f"No sheet of {self.name} has the columns {columns}: {found}.", "arm", "outcome")
        return listings[(fitting or list(listings))[0]]

    def _listings(self, expected: tuple[str, str], sheet: str | None, words: list[str] | None) -> dict[str, Listing]:
        """By sheet, those that have rows. With no `words`, the columns are only being offered."""
        if self._kind in WORKBOOKS:
            listings = {
                title: sheet_listing(rows, expected, f"{self.name} (sheet {quoted(title)})", untrusted)
                for title, (rows, untrusted) in self._chosen_sheets(sheet).items()
            }
        elif sheet is not None:
            raise bad_choice("sheet", sheet, f"left out, since {self.name} is not a workbook")
        elif self._kind == "text":
            rows = read_text(self._content, self.name, expected, words or [])
            listings = {"": sheet_listing(rows, expected, self.name)}
            if words is not None and holds((heading.name for heading in listings[""].headings), expected):
                refuse_shifted_rows(rows, expected, self.name)
        else:
            listings = {"": self._labelled}
        # A sheet of formulas that were never calculated looks empty, and may yet be the one that is meant.
        listings = {title: listing for title, listing in listings.items() if listing.size or listing.faults}
        if not listings:
            raise ValueError(
                f"Found no participants in {self.name}. It needs a row of headings, then one row a participant."
            )
        return listings

    def _chosen_sheets(self, wanted: str | None) -> dict[str, Sheet]:
        if wanted is None:
            return self._workbook.sheets
        try:
            book = self._workbook
        except ValueError:  # the fault may lie in another sheet
            book = self._read_workbook([])
        titles = [title for title in book.visible if folded(title) == folded(wanted)]
        if not titles:
            raise bad_choice("sheet", wanted, f"one of {first_few(quoted(label(title)) for title in book.visible)}")
        sheets = book.sheets if set(titles) <= book.sheets.keys() else self._read_workbook(titles).sheets
        return {title: sheets[title] for title in titles}

    @cached_property
    def _workbook(self) -> Workbook:
        return self._read_workbook(None)

    def _read_workbook(self, only: list[str] | None) -> Workbook:
        read = functools.partial(isolated, read_workbook, self._content, self.name, self._kind, only)
        try:
            return read(sparse=False)
        except Undecodable:
            fault = damaged(self.name, self._kind)
        except TooSpread as refusal:
            fault = refusal
        if self._kind == "xlsx":
            with contextlib.suppress(Undecodable):
                return read(sparse=True)
        raise fault

    @cached_property
    def _labelled(self) -> Listing:
        try:
            variables: list[Variable] = isolated(read_variables, self._content, self.name, self._kind)
        except Undecodable:
            raise damaged(self.name, self._kind) from None

        def read(j: int) -> Column:
            name, _, values, value_labels, missing = variables[j]
            title = f"column {quoted(name)} of {self.name}"
            return Column(values, title, lambda i: f"row {i + 1}", value_labels, missing)

        headings = [Heading(label(variable.name), label(variable.label)) for variable in variables]
        return Listing(self.name, headings, len(variables[0].values) if variables else 0, read)


def _flattened(words: Any) -> Iterator[str]:
    for word in words:
        yield from _flattened(word) if is_several(word) else [folded(word)]
