"""The cells of one column, grouped by the code that they hold."""

import copy
import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from ..support.lazy import cached_property
from .errors import ChoiceError, bad_choice
from .spelling import NUMBER, code, first_few, folded, is_several, label, means_missing, one_or_more, quoted

_INITIALS = ("c", "d", "y", "n")


class Code(NamedTuple):
    """One of the distinct things that a column holds."""

    value: str  # its first spelling
    label: str  # its value label, or ""
    missing: bool

    @property
    def name(self) -> str:
        return self.label or self.value

    @property
    def text(self) -> str:
        """What names this code and no other, as an argument."""
        return f"{self.value} = {self.label}" if self.label else self.value

    @property
    def shown(self) -> str:
        return quoted(self.text) if self.text else "empty"


def _texts(values: Sequence[object]) -> list[str]:
    """Most columns repeat a few values. Types are kept apart, since 1 equals True."""
    try:
        return list(map(functools.lru_cache(maxsize=None, typed=True)(label), values))
    except TypeError:  # a cell holds a list, say
        return list(map(label, values))


class Cells:
    """Values, one a row. `title` names the column in errors, and `place(i)` the position of a value.

    Each row has a key, which is the `code` of its value label if it has one, and otherwise of its value. So a file
    that says 1 = Dead is judged as one that says Dead. `declared_missing` are values that the file calls missing.
    """

    def __init__(
        self,
        values: Sequence[object],
        title: str,
        place: Callable[[int], str],
        value_labels: Mapping[Any, str] | None = None,
        declared_missing: Collection[object] = (),
    ) -> None:
        self.title, self._place = title, place
        self.texts = _texts(values)
        self._rows: Sequence[int] = range(len(values))
        value_labels = {label(value): label(text) for value, text in (value_labels or {}).items()}
        self._labels = {value: text for value, text in value_labels.items() if text and text != value}
        self.declared_missing = set(map(label, declared_missing))
        self._spellings = list(dict.fromkeys([*self.texts, *self._labels]))
        self._many_levels = False

    def with_many_levels(self) -> Self:
        """The same column, known to allow more than two codes."""
        other = copy.copy(self)
        other._many_levels = True
        for by_key in ("_key_of", "codes", "keys", "counts"):
            vars(other).pop(by_key, None)
        return other

    def take(self, positions: Sequence[int]) -> Self:
        """Some of the rows. Codes that only the other rows hold stay known."""
        part = copy.copy(self)
        part.texts, part._rows = [self.texts[i] for i in positions], [self._rows[i] for i in positions]
        for by_row in ("keys", "counts"):
            vars(part).pop(by_row, None)
        return part

    @cached_property
    def _key_of(self) -> dict[str, str]:
        keys = {text: code(self._labels.get(text, text)) for text in self._spellings}
        if self._labels:  # values that share a label stay apart
            sharing = Counter(keys.values())
            keys = {text: key if sharing[key] == 1 else f"{text} = {key}" for text, key in keys.items()}
        elif self._many_levels or sum(not means_missing(key) for key in set(keys.values())) > 2:
            # Among several levels, arm C is not the arm called Control, nor is grade N the grade 0.
            spelled_out = {key for text, key in keys.items() if folded(text) == key}
            for text, key in keys.items():
                if folded(text) in _INITIALS and key in spelled_out:
                    keys[text] = folded(text)
        return keys

    @cached_property
    def codes(self) -> dict[str, Code]:
        """By key, every code that the column holds or labels."""
        codes: dict[str, Code] = {}
        for text, key in self._key_of.items():
            meaning = self._labels.get(text, "")
            # As a label, "None" is a level of a scale.
            unknown = means_missing(code(text)) or (
                folded(meaning) not in ("", "none") and means_missing(code(meaning))
            )
            codes.setdefault(key, Code(text, meaning, unknown or text in self.declared_missing))
        return codes

    @cached_property
    def keys(self) -> list[str]:
        return [self._key_of[text] for text in self.texts]

    @cached_property
    def counts(self) -> Counter[str]:
        """By key, in order of first appearance."""
        return Counter(self.keys)

    def distinct(self) -> list[str]:
        """The codes of these rows that do not stand for a missing value."""
        return [self.codes[key].text for key in self.counts if not self.codes[key].missing]

    def named(self, argument: str, given: object) -> dict[str, str]:
        """The keys that one code or a list of codes names, each with the user's spelling. They need not occur."""
        items = one_or_more(given)
        if not items or isinstance(given, Mapping) or any(map(is_several, items)):
            raise bad_choice(argument, given, "a value of the column, such as 'A' or 1, or a list of values")
        return {key: label(item) for item in items for key in self._matches(argument, item)}

    def _matches(self, argument: str, item: object) -> list[str]:
        wanted = code(item)
        if not self._labels:
            return [folded(item) if folded(item) in _INITIALS and folded(item) in self.codes else wanted]
        in_full = [key for key, found in self.codes.items() if found.label and folded(found.text) == folded(item)]
        by_value = [key for key, found in self.codes.items() if code(found.value) == wanted]
        by_label = [key for key, found in self.codes.items() if found.label and code(found.label) == wanted]
        # Beside 1 = No and 2 = Yes, "yes" is the label and 1 is the value, although the two are otherwise one code.
        exact_values = [key for key in by_value if folded(self.codes[key].value) == folded(item)]
        exact_labels = [key for key in by_label if folded(self.codes[key].label) == folded(item)]
        if exact_values and exact_labels and exact_values != exact_labels:
            options = " or ".join(self.codes[key].shown for key in dict.fromkeys(exact_values + exact_labels))
            raise ChoiceError(
                f"{argument}={quoted(label(item))} is ambiguous in {self.title}: it is the value of one code and the "
                f"label of another. Write the one that you mean in full: {options}.",
                argument,
            )
        loosely = by_value if NUMBER.fullmatch(folded(item)) else by_label or by_value
        return in_full or exact_labels or exact_values or loosely or [f"{wanted} (absent)"]

    def known(self, argument: str, given: object) -> dict[str, str]:
        """`named`, for a choice that leaves rows out, where a slip of the pen would lose participants."""
        keys = self.named(argument, given)
        for key, spelling in keys.items():
            if key not in self.codes:
                raise ChoiceError(self.absence(argument, spelling), argument)
        return keys

    def absence(self, argument: str, spelling: str) -> str:
        return f"{argument}={quoted(spelling)} does not occur in {self.title}. {self.found()}"

    def place(self, position: int) -> str:
        return self._place(self._rows[position])

    def places(self, keys: Collection[str]) -> str:
        return first_few(self.place(i) for i, key in enumerate(self.keys) if key in keys)

    def tally(self, keys: Iterable[str]) -> list[str]:
        """Those of the keys that occur, with how often."""
        return [f"{self.codes[key].shown} ({self.counts[key]:,}×)" for key in keys if key in self.counts]

    def commonest(self) -> list[str]:
        return [key for key, _ in self.counts.most_common()]

    def found(self) -> str:
        return f"Values found: {first_few(self.tally(self.commonest()))}."

    def as_argument(self, keys: Sequence[str]) -> str:
        """Python text that names some codes."""
        texts = [quoted(self.codes[key].text) for key in keys]
        return texts[0] if len(texts) == 1 else f"[{first_few(texts)}]"
