"""What an explorer's controls ask at one moment, and how the answer is put into words, pictures and files."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from ..export.blocks import Block, Figure, Heading, Table
from ..export.data import WRITERS, Data, csv_bytes
from ..export.document import Report, file_of
from ..export.files import FORMATS, Format
from ..export.sections import design_blocks
from ..support.fingerprint import holds_users_code
from ..support.lazy import cached_property
from .choice_of_tests import Chosen
from .messages import Offer, in_plain_words, labels_of
from .page import Page
from .recipe import Found, Memory, Recipe, Show

# By the ending of the file's name.
DOWNLOADS = {**FORMATS, "py": Format("Python script", "text/x-python")}


@dataclass(frozen=True)
class Question(ABC):
    """Its recipe ends by giving ``dataset``."""

    memory: Memory
    design: Any
    chosen: Chosen

    title: ClassVar[str]
    labels: ClassVar[Mapping[str, str]] = {}  # of the explorer's own controls, by the arguments that they give

    @abstractmethod
    def make_recipe(self) -> Recipe: ...

    @abstractmethod
    def seconds(self) -> float:
        """Roughly how long the first results take."""

    @abstractmethod
    def page(self, found: Found) -> Page:
        """Also of the part that was found before a step that follows."""

    @abstractmethod
    def spreadsheet(self, found: Found) -> Data:
        """The part of the dataset that makes one tidy table."""

    @cached_property
    def recipe(self) -> Recipe:
        return self.make_recipe()

    @property
    def has_users_code(self) -> bool:
        return holds_users_code((self.design, *self.recipe.values.get("designs", ()), *self.chosen.tests))

    def compute(self, show: Show) -> Found:
        return self.recipe.run(self.memory, show)

    def explained(self, error: Exception) -> str:
        tests, designs = self.chosen.tests, self.recipe.values.get("designs", ())
        calls = {repr(design): "a design to compare with" for design in designs}
        calls |= {repr(self.design): "this design", repr(self.design.rule): "this rule"}
        calls |= {repr(test): test.label for test in tests}
        return in_plain_words(error, {**labels_of(*tests, self.design), **self.labels}, calls)

    def remedies(self, error: Exception | None) -> Sequence[Offer]:
        """For an error in computing; or with None, for a long wait."""
        return ()

    def descriptions(self, found: Found) -> Mapping[str, Any]:
        """By name, the designs to describe in words, with the current one first."""
        return {"": self.design}

    def notes(self, found: Found, page: Page) -> list[str]:
        """What stands under the plots. Each test's description has the formula of its statistic."""
        designs = self.descriptions(found)
        if len(designs) == 1:
            described = [design.describe() for design in designs.values()]
        else:
            described = [f"{name}. {design.describe()}" for name, design in designs.items()]
        tests = zip(self.chosen.labels, self.chosen.descriptions, strict=True)
        return [*page.notes, *described, *(f"{label}. {text}" for label, text in tests)]

    @property
    def downloads(self) -> Mapping[str, Format]:
        return DOWNLOADS

    def file(self, found: Found, ending: str) -> bytes:
        """The content of a download."""
        if ending == "py":
            return self.recipe.code().encode()
        if ending == "csv":
            return csv_bytes(self.spreadsheet(found))
        if ending == "nc":
            return WRITERS[ending](found["dataset"])
        return file_of(self.report(found), ending)

    def report(self, found: Found) -> Report:
        return Report(self.title, self.report_blocks(found), found["dataset"], self.recipe.code())

    def report_blocks(self, found: Found) -> Iterator[Block]:
        page = self.page(found)
        yield from self.opening_blocks(found, page)
        yield from figures(page)

    def opening_blocks(self, found: Found, page: Page, grouped_by: str = "Design") -> Iterator[Block]:
        """The design, the tests and the table."""
        table = pd.DataFrame([list(map(str, row.cells)) for row in page.rows], columns=page.headings)
        if any(row.group for row in page.rows):
            table.insert(0, grouped_by, [row.group for row in page.rows])
        (_, design), *others = self.descriptions(found).items()
        yield from design_blocks(design, self.chosen.tests)
        if others:
            yield Heading("Designs for comparison")
            yield from (f"{name}. {other.describe()}" for name, other in others)
        yield from (Heading("Main results"), Table(table, f"{page.lead.removesuffix(':').removesuffix('.')}."))
        yield from (*page.sequel, *(notice.text for notice in page.notices), *page.notes)


def figures(page: Page, *names: str) -> Iterator[Figure]:
    """By default, of all its pictures."""
    for name in names or page.pictures:
        picture = page.pictures.get(name)
        if picture:
            yield Figure(picture, f"{picture.title}.")
