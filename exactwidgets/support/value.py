"""The base of designs, rules and tests: immutable, compared by value, and able to describe themselves."""

import dataclasses
import html
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self, dataclass_transform

from .domains import Domain, Instance
from .lazy import cached_property


class Parameter(NamedTuple):
    """What an explorer needs to offer a control for one argument."""

    name: str
    label: str
    domain: Domain
    default: Any  # dataclasses.MISSING where the argument is required


def parameter(label: str, domain: Domain, *, default: Any = dataclasses.MISSING, kw_only: bool = False) -> Any:
    """Declare an argument of a rule of your own. It is checked on construction, and explorers offer a control for it.

    Args:
        label: The control's label, in plain words.
        domain: What the argument may be, from `domains`.
        default: Its value if none is given.
        kw_only: Whether it must be given by keyword.
    """
    Instance(Domain, "one from exactwidgets.domains, such as Real(0, 1)").check("domain", domain)
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"label": label, "domain": domain})


def _fields(kind: type["Value"]) -> list[dataclasses.Field[Any]]:
    """In the order of the constructor's signature."""
    return sorted(dataclasses.fields(kind), key=lambda field: bool(field.kw_only))  # type: ignore[arg-type]


def parameters(kind: type["Value"]) -> list[Parameter]:
    """The arguments that were declared with `parameter`, in order."""
    return [
        Parameter(field.name, field.metadata["label"], field.metadata["domain"], field.default)
        for field in _fields(kind)
        if "domain" in field.metadata
    ]


def arguments(value: "Value") -> dict[str, Any]:
    """The keyword arguments that rebuild a value."""
    return {field.name: getattr(value, field.name) for field in _fields(type(value))}


def call_text(value: object, prefix: Callable[[type], str] = lambda kind: "") -> str:
    """Python text for a value, without default arguments. Functions appear by name; `prefix` qualifies classes."""
    if isinstance(value, Value):
        parts = []
        for position, field in enumerate(_fields(type(value))):
            argument = getattr(value, field.name)
            if field.default is dataclasses.MISSING and position == 0 and not field.kw_only:
                parts.append(call_text(argument, prefix))
            elif field.default is dataclasses.MISSING or argument != field.default:
                parts.append(f"{field.name}={call_text(argument, prefix)}")
        return f"{prefix(type(value))}{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, tuple):
        items = ", ".join(call_text(item, prefix) for item in value)
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return getattr(value, "__name__", repr(value)) if callable(value) else repr(value)


@dataclass_transform(frozen_default=True, field_specifiers=(parameter, dataclasses.field))
class Value:
    """Every subclass is a frozen dataclass whose declared arguments are checked on construction."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            raise TypeError(
                f"{cls.__name__} must not define __init__. Declare its arguments as annotated class attributes, such "
                "as `bias: float = 0.5`: they are what tells one from another."
            )
        dataclasses.dataclass(frozen=True, repr=False)(cls)

    def __post_init__(self) -> None:
        for name, _, domain, _ in parameters(type(self)):
            object.__setattr__(self, name, domain.check(name, getattr(self, name)))
        self._check()

    def _check(self) -> None:
        """Refuse arguments that are each allowed but do not fit together."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def describe(self) -> str:
        """A short summary in plain words."""
        return repr(self)

    def __getstate__(self) -> dict[str, Any]:
        """All but cached work, whose classes are private and may change."""
        kind = type(self)
        return {
            key: item for key, item in vars(self).items() if not isinstance(getattr(kind, key, None), cached_property)
        }

    def __repr__(self) -> str:
        return call_text(self)

    def _repr_html_(self) -> str:
        return paragraph_html(self.describe())


def paragraph_html(text: str) -> str:
    """Text for a notebook, in which neither markup nor dollar signs take effect."""
    return f'<p class="tex2jax_ignore mathjax_ignore" style="max-width:48em">{html.escape(text)}</p>'
