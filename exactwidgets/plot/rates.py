"""Pictures of a result against the success rates, or against the size of the trial."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..support.domains import refusal
from ..support.words import paragraph
from .colours import NEUTRAL
from .curves import Trace, abscissa, axis_along, curves_of, error_bars, line_marks, ranges_in_words
from .picture import PRECISE_PERCENT, Axis, Mark, Picture, caption, extent, guide, rate_text, round_up
from .results import (
    BAND,
    STANDARD_ERROR,
    outcome_of,
    setting,
    simulated_note,
    simulated_title,
    values_of,
    variable,
)

_EVALUATE = "test.evaluate, ew.compare or ew.sweep"


def _picture(array: xr.DataArray, title: str, y: Axis, guides: Sequence[float] = ()) -> Picture:
    """Lines along whatever varies. Single values have nothing to run along, and become bars."""
    x, title = abscissa(array), simulated_title(title, array)
    curves = curves_of(array, None if x is None else x.dims[0])
    # The tooltips do not depend on the range, or the plot would be drawn afresh when that changes.
    percent = ".2%" if y.high - y.low < 0.35 else ".1%"
    hover, words = (PRECISE_PERCENT, percent) if y.kind == "percent" else ("0.0", ".1f")
    facts = ranges_in_words(curves, words)
    note = paragraph(setting(array), simulated_note(array, "Error bars" if x is None else "Bands"))
    if x is None:
        rows = Axis("", len(curves) - 0.5, -0.8, "hidden")
        return Picture(title, y, rows, [*_bars(curves, facts, y), guide("x", guides)], note, facts)
    axis = axis_along(x, outcome_of(array))
    return Picture(title, axis, y, [guide("y", guides), *line_marks(x, axis, curves, hover)], note, facts)


def _bars(curves: Sequence[Trace], texts: Sequence[str], axis: Axis) -> list[Mark]:
    rows, values = np.arange(float(len(curves))), np.array([curve.values for curve in curves])
    data = {"y": rows, "right": values, "fill_color": [curve.pen.colour for curve in curves]}
    marks = [Mark("HBar", data, {"left": 0, "height": 0.3, "line_color": None})]
    errors = np.array([np.nan if curve.errors is None else curve.errors for curve in curves])
    if not np.isnan(errors).all():
        marks.append(error_bars(rows, values, errors, along="x"))
    return [*marks, caption(np.full(rows.size, axis.low), rows - 0.15, texts, text_font_size="12px")]


def _span(array: xr.DataArray) -> tuple[float, float]:
    """The least and the greatest that is drawn, with any bands."""
    reach = BAND * np.nan_to_num(array[STANDARD_ERROR].transpose(*array.dims)) if STANDARD_ERROR in array.coords else 0
    return float(np.fmin.reduce(array.values - reach, None)), float(np.fmax.reduce(array.values + reach, None))


def _with(picture: Picture, *marks: Mark, note: str = "") -> Picture:
    return dataclasses.replace(picture, marks=[*picture.marks, *marks], note=f"{picture.note} {note}".strip())


def _dots(x: object, y: object, curves: Sequence[Trace], tooltips: Sequence[tuple[str, str]], marker: str) -> Mark:
    """One marker for each curve."""
    data = {
        "x": np.array(x, float),
        "y": np.array(y, float),
        "fill_color": [curve.pen.colour for curve in curves],
        "label": [curve.label for curve in curves],
    }
    style = {"marker": marker, "size": 11 if marker == "diamond" else 9, "line_color": "white", "line_width": 0.8}
    return Mark("Scatter", data, style, tooltips=[("", "@label"), *tooltips] if tooltips else ())


def marked_at(picture: Picture, place: float) -> Picture:
    """With a line at one place on the horizontal axis."""
    return _with(picture, guide("x", place, "dotted"))


def _under_alternative(dataset: xr.Dataset) -> xr.DataArray:
    rates = variable(dataset, ["rejection_rate"], _EVALUATE)
    if "theta" in rates.coords:
        raise ValueError(
            f"dataset has the same {outcome_of(rates).rate} on both arms, so it holds the type I error and no power. "
            "Use ew.plot.type_i_error, or evaluate with theta_d too."
        )
    return rates


def power(dataset: xr.Dataset) -> Picture:
    if isinstance(dataset, xr.Dataset) and "first_n" in dataset:
        return sample_size(dataset)
    if _has_equal_rates(variable(dataset, ["rejection_rate"], _EVALUATE)):
        return type_i_error(dataset)
    return _picture(_under_alternative(dataset), "Power", Axis("Power", 0, 1.02))


def _has_equal_rates(rates: xr.DataArray) -> bool:
    """A simulation records both rates, even if it was given one."""
    simulated_at = {rates.attrs.get(name, name) for name in ("theta_c", "theta_d")}
    return "theta" in rates.coords or "theta" in rates.attrs or ("runs" in rates.attrs and len(simulated_at) == 1)


def type_i_error(dataset: xr.Dataset, worst_case: xr.Dataset | Sequence[xr.Dataset] | None = None) -> Picture:
    rates = variable(dataset, ["type_i_error", "rejection_rate"], _EVALUATE)
    words = outcome_of(rates)
    if not _has_equal_rates(rates):
        raise ValueError(
            f"dataset has its own {words.rate} for each arm, so it holds the power. Use ew.plot.power, or evaluate "
            "with no theta_d for the type I error."
        )
    if values_of(rates, "margin").any() and rates.name != "type_i_error":
        return _with_a_margin(rates)
    levels = np.unique(values_of(rates, "alpha"))
    levels = levels[np.isfinite(levels)]
    x = abscissa(rates)
    curves = curves_of(rates, None if x is None else x.dims[0])
    places, peaks = _worst_cases(dataset, worst_case, curves)
    top = round_up(np.nanmax([0, *(1.6 * levels), 1.05 * _span(rates)[1], *(1.05 * peaks)]))
    picture = _picture(rates, "Type I error", Axis("Type I error", 0, min(top, 1.02)), levels.tolist())
    if levels.size:
        picture = _with(picture, note=f"Dashed line: the {' and '.join(map(rate_text, levels))} level.")
    if np.isnan(peaks).all() or x is None or x.name != "theta":
        return picture
    tooltips = [("Worst case", "@y{0.000%}"), (f"At the {words.rate}", "@x{0.[000]%}")]
    return _with(picture, _dots(places, peaks, curves, tooltips, "diamond"), note="◆ Worst case.")


def _with_a_margin(rates: xr.DataArray) -> Picture:
    margins = values_of(rates, "margin")
    note = paragraph(
        "For a non-inferiority test, this is power and not type I error." if (margins > 0).any() else "",
        "For superiority by a margin, the type I error is larger near that margin." if (margins < 0).any() else "",
    )
    return _with(_picture(rates, "Rejection at equal rates", Axis("Chance of rejecting", 0, 1.02)), note=note)


def _worst_cases(dataset: xr.Dataset, given: object, curves: Sequence[Trace]) -> np.ndarray:
    """The rows: each curve's worst rate, and its error there."""
    if given is None:
        held = isinstance(dataset, xr.Dataset) and "worst_theta" in dataset
        found = [(c.of(dataset.worst_theta), c.of(dataset.max_type_i_error)) for c in curves] if held else []
        return np.array(found, float).reshape(-1, 2).T
    cases: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if len(cases) != len(curves) or not all(isinstance(c, xr.Dataset) and "max_type_i_error" in c for c in cases):
        raise refusal("worst_case", given, f"a result of test.worst_case for each of the {len(curves)} curves")

    def peak(case: xr.Dataset) -> tuple[float, float]:
        """One at unequal rates has no place on the curve, and a simulated one is only the highest of its points."""
        is_apart = "theta_d" in case and not np.isclose(case.theta_c, case.theta_d)
        return (np.nan, np.nan) if is_apart or "runs" in case.attrs else (case.theta, case.max_type_i_error)

    return np.array([peak(case) for case in cases], float).T


def _difference(array: xr.DataArray, reference: str | None, along: str, title: str, y: Axis) -> Picture:
    """Each curve minus the reference. The ends of `y` are the least that the axis spans."""
    dims = [along] if along else ["test", "design"]
    labels = {dim: array[dim].values.tolist() for dim in dims if array.sizes.get(dim, 0) > 1}
    if not labels:
        raise ValueError("dataset must hold two or more tests or designs to compare, as from ew.compare or ew.sweep.")
    known = list(dict.fromkeys(label for names in labels.values() for label in names))
    reference = known[0] if reference is None else getattr(reference, "label", reference)
    if reference not in known:
        raise refusal("reference", reference, "one of " + ", ".join(map(repr, known)))
    dim = next(dim for dim, names in labels.items() if reference in names)
    position = labels[dim].index(reference)
    base = array.values.take([position], array.dims.index(dim))
    if STANDARD_ERROR in array.coords:
        if array[STANDARD_ERROR].isel({dim: position}).notnull().any():
            raise refusal("reference", reference, "exact, so that a band holds all the error of a difference")
        if (np.isnan(base) & ~np.isnan(array.values)).any():
            raise ValueError(f"dataset must have {reference!r} at every rate that was simulated, to take differences.")
    gaps = array.copy(False, array.values - base)
    least, greatest = _span(gaps)
    room = max(-least, greatest) / 10  # so that the reference's line is clear of the edge
    low, high = (round_up(max(1.03 * reach, room, end)) for reach, end in ((-least, -y.low), (greatest, y.high)))
    limit = 1.02 if y.kind == "percent" else np.inf
    picture = _picture(gaps, title, y._replace(low=-min(low, limit), high=min(high, limit)))
    return _with(
        picture, note=f"Against {reference}, in {'percentage points' if y.kind == 'percent' else 'participants'}."
    )


def power_difference(dataset: xr.Dataset, reference: str | None = None, *, along: str = "") -> Picture:
    y = Axis("Power gained or lost", -0.004, 0.004)
    return _difference(_under_alternative(dataset), reference, along, "Difference in power", y)


def benefit_difference(dataset: xr.Dataset, reference: str | None = None) -> Picture:
    y = Axis("Share on the better arm, gained or lost", -0.001, 0.001)
    return _difference(variable(dataset, ["epasa"], _EVALUATE), reference, "", "Difference in benefit", y)


def expected_n_difference(dataset: xr.Dataset, reference: str | None = None) -> Picture:
    y = Axis("Expected participants, more or fewer", -0.1, 0.1, "number")
    return _difference(variable(dataset, ["expected_n"], _EVALUATE), reference, "", "Difference in expected size", y)


def _without_repeats(array: xr.DataArray) -> xr.DataArray:
    """One curve for all tests if they agree, as they do on whatever only early stopping lets a test change."""
    if "test" in array.dims and np.allclose(
        array.values, array.values.take([0], array.dims.index("test")), rtol=1e-12, atol=0, equal_nan=True
    ):
        return array.isel(test=0, drop=True)
    return array


def benefit(dataset: xr.Dataset, *, whole: xr.Dataset | None = None) -> Picture:
    """If the dataset is a slice of a `whole`, the axis suits every slice."""
    shares = _without_repeats(variable(dataset, ["epasa"], f"chain.evaluate, {_EVALUATE}"))
    if "arm" in getattr(dataset, "dims", ()):
        return _picture(shares, "Benefit to participants", Axis("Share on the best arm", 0, 1.01))
    y = Axis("Share on the better arm", 0.4 if np.nanmin(shares if whole is None else whole.epasa) >= 0.4 else 0, 1.01)
    return _with(_picture(shares, "Benefit to participants", y, [0.5]), note="Dashed line: half on each arm.")


def expected_n(dataset: xr.Dataset, *, most: float = 0) -> Picture:
    sizes = variable(dataset, ["expected_n"], _EVALUATE)
    most = most or float(dataset.look.max() if "look" in dataset.coords else sizes.max())
    return _picture(sizes, "Expected size of the trial", Axis("Expected participants", 0, 1.04 * most, "count"))


def sample_size(dataset: xr.Dataset) -> Picture:
    firsts, powers = (variable(dataset, [name], "ew.sample_size") for name in ("first_n", "power"))
    target, x = powers.attrs.get("target"), powers["n"]
    if target is None or not x.ndim:
        raise ValueError(
            "dataset must be the result of ew.sample_size, with its sizes along n and its target in attrs."
        )
    curves, facts, answers = curves_of(powers, "n"), [], []
    for curve in curves:
        first = float(curve.of(firsts))
        answers.append((first, next(iter(curve.values[x.values == first]), np.nan)))
        facts.append(f"{curve.label}: " + ("not reached" if np.isnan(first) else f"first reached at n = {first:.0f}"))
    axis = Axis("Participants", *extent(x.values, 0.01), "count")
    places, heights = np.array(answers).T
    drops = {"x0": places, "x1": places, "y0": np.zeros(places.size), "y1": heights}
    marks = [
        guide("y", target),
        *line_marks(x, axis, curves),
        Mark("Segment", drops, {"line_color": NEUTRAL, "line_dash": "dotted"}),
        _dots(places, heights, curves, [("First reaches the target at", "@x")], "circle"),
    ]
    note = paragraph(setting(powers), f"Dashed line: the {rate_text(target)} target. ● First size to reach it.")
    return Picture("Power by sample size", axis, Axis("Power", 0, 1.02), marks, note, facts)
