"""A control for each kind of domain.

A control keeps the value that it was given until the user changes it, even one that its slider could not reach.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import ipywidgets

from ..support.domains import NOTHING, Domain, Either, Real, Several, Whole
from ..support.value import call_text
from .messages import Problem, in_plain_words
from .parts import box, description, light, words

Changed = Callable[[], None]


class Control:
    """The base, which shows a value that has no control, such as a user's function, and keeps it."""

    def __init__(self, label: str, value: Any) -> None:
        self.label, self._given = label, value
        self.widget: ipywidgets.Widget = words(f"{label}: {call_text(value)}")

    @property
    def value(self) -> Any:
        """What the control says, or a ValueError that names it by its label."""
        return self._given


class Number(Control):
    """A box to type in, over a slider if the domain has one. The box also takes what the slider cannot reach."""

    def __init__(self, label: str, domain: Real | Whole, value: float, changed: Changed, *, slider: bool = True):
        self.label, self._domain, self._changed, self._echo = label, domain, changed, False
        step = domain.slider[2] if domain.slider and not slider else None
        self._box = light(ipywidgets.FloatText, value, description=description(label), step=step)
        self._box.observe(self._typed, "value")
        self._steps = domain.slider if slider else None
        children = [self._box]
        if self._steps:
            low, high, step = self._steps
            high = max(high, round(low + step * ((value - low) // step), 10))
            self._slider = light(
                ipywidgets.FloatSlider, low, min=low, max=high, step=step, readout=False, tooltip=label
            )
            self._place_slider()
            self._slider.observe(self._slid, "value")
            children.append(self._slider)
        self.widget = box(children, "ew-control", "ew-number")

    @property
    def value(self) -> Any:
        return self._check()

    def _check(self) -> Any:
        typed = self._box.value
        return _checked(self.label, self._domain, int(typed) if typed.is_integer() else typed)

    def set(self, value: float) -> None:
        self._box.value = value

    def _place_slider(self) -> None:
        """On a step and within its ends, or the browser would move it there and report that as the user's choice."""
        value = self._box.value
        if self._steps and accepts(self._domain, value):
            low, _, step = self._steps
            with self._echoing():
                self._slider.value = round(low + step * round((min(value, self._slider.max) - low) / step), 10)

    def _slid(self, change: Mapping[str, Any]) -> None:
        if not self._echo and not math.isclose(change["new"], change["old"]):
            with self._echoing():
                self._box.value = round(change["new"], 10)
            self._changed()

    def _typed(self, _: object) -> None:
        if not self._echo:
            self._place_slider()
            self._changed()

    @contextmanager
    def _echoing(self) -> Iterator[None]:
        self._echo = True
        try:
            yield
        finally:
            self._echo = False


class Percent(Number):
    """A proportion, shown in percent."""

    def __init__(self, label: str, value: float, changed: Changed, domain: Real | None = None) -> None:
        self._given, self._shown = value, round(100 * value, 10)
        super().__init__(f"{label} (%)", domain or Real(0, 100, slider=(0, 100, 1)), self._shown, changed)

    def set(self, value: float) -> None:
        self._given, self._shown = value, round(100 * value, 10)
        super().set(self._shown)

    @property
    def typed(self) -> float:
        """The `value`, allowed or not."""
        shown = self._box.value
        return self._given if shown == self._shown else round(shown / 100, 12)

    @property
    def value(self) -> float:
        self._check()
        return self.typed


class Menu(Control):
    """One of some options, each a (label, value)."""

    def __init__(self, label: str, options: list[tuple[str, Any]], value: Any, changed: Changed) -> None:
        self.label, self._values = label, [option for _, option in options]
        self.widget = light(
            ipywidgets.Dropdown,
            options=[(text, position) for position, (text, _) in enumerate(options)],
            value=self._values.index(value),
            description=description(label),
            _dom_classes=["ew-control", "ew-menu"],
        )
        self.widget.observe(lambda _: changed(), "value")

    @property
    def value(self) -> Any:
        return self._values[self.widget.value]

    def set(self, value: Any) -> None:
        self.widget.value = self._values.index(value)


def command_menu(label: str, options: Sequence[tuple[str, Any]], chosen: Callable[[Any], None]) -> ipywidgets.Widget:
    """A menu that acts on an option, and goes back to "Choose…" so that the same one can be chosen again."""

    def act() -> None:
        option = menu.value
        if option is not None:
            menu.set(None)
            chosen(option)

    menu = Menu(label, [("Choose…", None), *options], None, act)
    return menu.widget


class Flag(Control):
    def __init__(self, label: str, value: bool, changed: Changed) -> None:
        self.label = label
        self.widget = light(ipywidgets.Checkbox, value, description=description(label), indent=False)
        self.widget.add_class("ew-flag").observe(lambda _: changed(), "value")

    @property
    def value(self) -> bool:
        return self.widget.value

    def set(self, value: bool) -> None:
        self.widget.value = value


class Numbers(Control):
    """Text for a list of numbers, one number or nothing, whichever of these the domain allows."""

    def __init__(self, label: str, domain: Domain, value: Any, changed: Changed, blank: str = "none") -> None:
        self.label, self._domain, self._given, self._shown = label, domain, value, _list_text(value)
        self._lists = any(isinstance(option, Several) for option in alternatives(domain))
        self._is_a_count = all(isinstance(option, Whole) or option == NOTHING for option in alternatives(domain))
        self.widget = light(
            ipywidgets.Text,
            self._shown,
            description=description(label),
            placeholder=blank if accepts(domain, None) else "",
            continuous_update=False,
            _dom_classes=["ew-control", "ew-list" if self._lists else "ew-single"],
        )
        self.widget.observe(lambda _: changed(), "value")

    def set(self, value: Any) -> None:
        self._given, self._shown = value, _list_text(value)
        self.widget.value = self._shown

    @property
    def value(self) -> Any:
        text = self.widget.value
        if text == self._shown:
            return self._given
        try:
            # Where a comma is the decimal mark, "0,986" would otherwise pass for two numbers.
            if re.search(r"(?<![\d.])0,\d", text):
                raise ValueError
            bare = text.replace("%", " ") if "%" in self.label else text
            if self._is_a_count and re.fullmatch(r"\s*\d{1,3}(,\d{3})+\s*", bare):
                bare = bare.replace(",", "")
            numbers = tuple(map(float, re.findall(r"[^,;\s]+", bare.replace("−", "-"))))
        except ValueError:
            allowed = "numbers with commas between them, such as 20, 40" if self._lists else "a number"
            raise Problem(f"{self.label} must be {allowed}, with a point for decimals; got {text!r}.") from None
        numbers = tuple(int(number) if number.is_integer() else number for number in numbers)
        if len(numbers) == 1 and (accepts(self._domain, numbers[0]) or not self._lists):
            return _checked(self.label, self._domain, numbers[0])
        return _checked(self.label, self._domain, numbers or None)


def _list_text(value: Any) -> str:
    items = value if isinstance(value, tuple) else [value]
    return ", ".join(repr(item) for item in items if item is not None)


def _checked(label: str, domain: Domain, value: object) -> Any:
    try:
        return domain.check("it", value)
    except ValueError as error:
        raise Problem(label + in_plain_words(error, {}).removeprefix("It")) from None


def accepts(domain: Domain, value: object) -> bool:
    try:
        domain.check("", value)
    except ValueError:
        return False
    return True


def alternatives(domain: Domain) -> list[Domain]:
    if isinstance(domain, Either):
        return [leaf for option in domain.options for leaf in alternatives(option)]
    return [domain]
