"""Attributes that are computed when they are first read."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class cached_property(functools.cached_property[Result]):  # noqa: TID251
    """With no lock, as from Python 3.12.

    In 3.11 all instances share one. A thread that builds a chain would then hold up every other that reads its own,
    and would deadlock with an explorer's controls when it reports progress.
    """

    def __init__(self, function: Callable[[Any], Result]) -> None:
        super().__init__(function)
        self.lock = contextlib.nullcontext()
