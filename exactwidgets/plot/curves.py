"""Read a result as curves: one along a dimension for each test, design and other label."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..support.arrays import Floats
from ..support.labels import LONG_NAMES
from ..support.words import Outcome
from .colours import INK, Pen, graded_pens, pens
from .picture import PERCENT, Axis, Mark, extent, rate_text
from .results import BAND, STANDARD_ERROR, Place, at, fact, name_of_test

_MOST_CURVES = 24
_MOST_DOTS = 12
_RATES = {"theta": "both arms", "theta_c": "control", "theta_d": "developmental"}
_AXIS_ENDINGS = {"theta": " on both arms", "theta_c": " on control", "theta_d": ", developmental arm"}


class Trace(NamedTuple):
    """One curve, or one bar. Its `errors` are standard errors, or None if it is exact."""

    label: str
    pen: Pen
    place: Place  # its position along each dimension but its own
    values: Floats
    errors: Floats | None

    def of(self, array: xr.DataArray) -> Floats:
        """The part of another variable that belongs to this curve."""
        return at(array.variable, self.place)


def abscissa(array: xr.DataArray) -> xr.DataArray | None:
    """The coordinate that curves run along, if any varies: a rate if possible, or else the size of the trial."""
    for name in ("theta", "theta_d", "theta_c", "n"):
        if name not in array.coords or array.coords.variables[name].size < 2:
            continue
        along = array[name]
        dim = along.dims[-1]
        if dim != name and dim in array.coords and array[dim].dtype.kind in "iuf":
            return array[dim]  # the user's own label for paired rates
        if along.ndim == 1 and np.unique(along).size == along.size:
            return along
    return None


def axis_along(x: xr.DataArray, words: Outcome) -> Axis:
    name = str(x.name)
    if name in _RATES:
        return Axis(words.rate.capitalize() + _AXIS_ENDINGS[name], *extent(x.values))
    label = x.attrs.get("long_name", LONG_NAMES.get(name, name))
    return Axis(label, *extent(x.values), "count" if x.dtype.kind in "iu" else "number")


def curves_of(array: xr.DataArray, along: Hashable | None, most: float = _MOST_CURVES) -> list[Trace]:
    """The curves along a dimension, or with None the single values."""
    others = [dim for dim in array.dims if dim != along]
    count = int(np.prod([array.sizes[dim] for dim in others]))
    if count > most:
        sizes = " × ".join(f"{array.sizes[dim]} {dim}" for dim in others)
        grid = ", or use ew.plot.heat_map for a grid of both rates" if {"theta_c", "theta_d"} <= set(array.dims) else ""
        raise ValueError(
            f"dataset would give {count} curves ({sizes}), and at most {most} can be told apart. Choose some "
            f"with dataset.sel(...){grid}."
        )
    ranges = (range(array.sizes[dim]) for dim in others)
    places = [dict(zip(others, index, strict=True)) for index in itertools.product(*ranges)]
    if (count > 4 and array.sizes.get("test", 1) == 1) or array.sizes.get("scenario", 1) > 1:
        drawn = graded_pens(count)
    else:
        drawn = pens([str(fact(array, "family", place) or "") for place in places])
    return [
        Trace(_label(array, place), pen, place, at(array.variable, place), _errors(array, place))
        for place, pen in zip(places, drawn, strict=True)
    ]


def _errors(array: xr.DataArray, place: Place) -> Floats | None:
    if STANDARD_ERROR not in array.coords:
        return None
    errors = at(array.coords.variables[STANDARD_ERROR].transpose(*array.dims, missing_dims="ignore"), place)
    return None if np.isnan(errors).all() else errors


def _label(array: xr.DataArray, place: Place) -> str:
    varying = [dim for dim in place if array.sizes[dim] > 1]
    parts = [name_of_test(array, place)] if "test" in varying or not varying else []
    parts += [_level_text(array, dim, place) for dim in varying if dim != "test"]
    return " · ".join(filter(None, parts))


def _level_text(array: xr.DataArray, dim: Hashable, place: Place) -> str:
    if dim in _RATES:
        return f"{_RATES[str(dim)]} {rate_text(fact(array, dim, place))}"
    if dim in array.coords:
        value = fact(array, dim, place)
        if isinstance(value, str):
            return value
        return f"{dim} = {value:g}" if isinstance(value, float) else f"{dim} = {value}"
    rates = [name for name in _RATES if name in array.coords and array[name].dims == (dim,)]
    return ", ".join(_level_text(array, name, place) for name in rates) or f"{dim} {place[dim]}"


def line_marks(x: xr.DataArray, axis: Axis, curves: Sequence[Trace], number_format: str = PERCENT) -> list[Mark]:
    """A line for each curve, in a band if it is simulated, and one tooltip that reads them all.

    Curves may be known at different places, so a line bridges those that it lacks.
    """
    order = np.argsort(x.values)
    marks = []
    for curve in curves:
        known = order[np.isfinite(curve.values[order])]
        data = {"x": x.values[known], "y": curve.values[known]}
        if curve.errors is not None:
            reach = BAND * curve.errors[known]
            band = {"x": data["x"], "y1": data["y"] - reach, "y2": data["y"] + reach}
            marks.append(Mark("VArea", band, {"fill_color": curve.pen.colour, "fill_alpha": 0.2}))
            if known.size == 1:
                marks.append(error_bars(data["x"], data["y"], curve.errors[known]))
        marks.append(Mark("Line", data, curve.pen.style(), curve.label))
        if known.size <= _MOST_DOTS:
            marks.append(Mark("Scatter", data, {"fill_color": curve.pen.colour, "line_color": None, "size": 6}))
    columns = {f"y{i}": curve.values[order] for i, curve in enumerate(curves)}
    tooltips = [(axis.label, "@x{0.[0000]%}" if axis.kind == "percent" else "@x{0.[0000]}")]
    tooltips += [(curve.label or "Value", f"@y{i}{{{number_format}}}") for i, curve in enumerate(curves)]
    highest = np.fmax.reduce(list(columns.values()))
    return [*marks, Mark("Line", {"x": x.values[order], "y": highest, **columns}, {"line_alpha": 0}, tooltips=tooltips)]


def error_bars(places: Floats, values: Floats, errors: Floats, along: str = "y") -> Mark:
    """A stroke through each simulated value, `along` the axis that holds the values."""
    across = "x" if along == "y" else "y"
    ends = {f"{along}0": values - BAND * errors, f"{along}1": values + BAND * errors}
    return Mark("Segment", {f"{across}0": places, f"{across}1": places, **ends}, {"line_color": INK, "line_width": 2})


def ranges_in_words(curves: Sequence[Trace], number_format: str) -> list[str]:
    def words(curve: Trace) -> str:
        values = curve.values[np.isfinite(curve.values)]
        if not values.size:
            return "no result"
        low, high = (format(value, "z" + number_format) for value in (values.min(), values.max()))
        span = low if low == high else f"from {low} to {high}"
        if curve.errors is None:
            return span
        return f"{span} (standard error {'up to ' if values.size > 1 else ''}{np.nanmax(curve.errors):{number_format}})"

    return [f"{curve.label or 'Values'}: {words(curve)}" for curve in curves]
