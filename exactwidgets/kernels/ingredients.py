"""All that goes into a kernel's machine code, as text that changes whenever any of it does.

Numba freezes each global that a kernel reads, and copies in each kernel that it calls. Compiled code can reach nothing
else, so the list is complete. It is read from memory: a file may have been edited since it was imported.
"""

import hashlib
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.extending import is_jitted

from . import lanes

# What these hold changes only with their versions. `lanes` extends the compiler, so its version is its text.
_LIBRARIES = ("builtins", "math", "cmath", "operator", "numpy", "numba", "llvmlite")
_LANES_VERSION = hashlib.sha256(pkgutil.get_data(lanes.__name__, Path(lanes.__file__).name) or b"").hexdigest()
_VERSIONS = (sys.version, np.__version__, numba.__version__, llvmlite.__version__, _LANES_VERSION)
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), slice)

_first_seen: dict[Any, str] = {}


class UnknownIngredient(Exception):
    """Nothing says what machine code this would give, so that code must not be kept."""


def ingredients(kernel: Any, argument_types: Iterable[Any] = ()) -> str:
    """The libraries' versions, the arguments' types, and the recipe of this kernel and of each that it reaches."""
    parts = [*_VERSIONS, *map(_argument, argument_types)]
    reached = [kernel]
    for each in reached:  # which grows meanwhile
        recipe = _Recipe(each)
        # A kernel that is already compiled keeps the old value of a global, and passes it on to its callers.
        if _first_seen.setdefault(each, recipe.text) != recipe.text:
            raise UnknownIngredient(f"A global of {each.__name__} has changed since it was first used.")
        parts.append(recipe.text)
        reached.extend(callee for callee in recipe.callees if callee not in reached)
    return "\n".join(parts)


def _argument(kind: Any) -> str:
    """A type's name leaves out the fields of a named tuple, and the code of a kernel."""
    if isinstance(kind, numba.types.Dispatcher):
        raise UnknownIngredient(f"{kind} is passed as an argument.")
    members = [_argument(member) for member in getattr(kind, "types", ())]
    return f"{kind} {list(getattr(kind, 'fields', ()))} {members}"


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that code names, inner functions and comprehensions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Recipe:
    """One kernel's options, code and frozen values as `text`, and the kernels among those values as `callees`."""

    def __init__(self, kernel: Any) -> None:
        function = kernel.__wrapped__
        self.callees: list[Any] = []
        self._names = sorted(set(_names(function.__code__)))
        self._modules: set[ModuleType] = set()
        options = sorted(kernel.targetoptions.items())
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        self.text = self._value([options, function.__code__, function.__defaults__, cells])
        self.text += self._members(function.__globals__)

    def _members(self, namespace: dict[str, Any]) -> str:
        return self._value([(name, namespace[name]) for name in self._names if name in namespace])

    def _value(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            return f"{value.dtype} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple | list):
            return f"{getattr(value, '_fields', '')}({', '.join(map(self._value, value))})"
        if isinstance(value, set | frozenset):
            return f"{{{', '.join(sorted(map(self._value, value)))}}}"
        if isinstance(value, CodeType):
            return self._value([value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_argcount])
        if is_jitted(value):
            if value not in self.callees:
                self.callees.append(value)
            return f"{value.py_func.__module__}.{value.py_func.__name__}"
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return value.__name__ + self._value([value._fields, value.__new__.__defaults__])
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] in _LIBRARIES or value in self._modules:
                return value.__name__
            self._modules.add(value)
            return value.__name__ + self._members(vars(value))
        home = getattr(value, "__module__", None) or type(value).__module__
        known = home.partition(".")[0] in _LIBRARIES or home == lanes.__name__
        if known and (callable(value) or isinstance(value, np.dtype)):
            return f"{home}.{getattr(value, '__name__', value)}"
        raise UnknownIngredient(f"A kernel uses {value!r}.")
