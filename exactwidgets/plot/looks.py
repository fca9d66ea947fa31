"""Pictures of interim looks: where a trial stops, and how often."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from ..regions.evidence import EXTREME
from ..support.arrays import Floats
from ..support.words import paragraph, statistic_text
from .colours import CONTROL, DEVELOPMENTAL, PALE, Pen, colour_of, graded_pens
from .curves import Trace, curves_of, error_bars
from .picture import Axis, Mark, Picture, extent, round_up
from .results import fact, name_of_test, outcome_of, setting, simulated_note, simulated_title, values_of, variable

_SIDES = ("upper", "lower")
_FUTILITY = "Futility", "#5F6B7A"
_MOST_TICKS = 10
_MOST_NINES = 8  # a probability nearer to 0 or 1 is drawn at the end of the odds scale


def _look_axis(looks: np.ndarray) -> tuple[Axis, float]:
    """The axis, and the least gap between looks."""
    gap = float(np.diff(looks, prepend=0).min())
    ticks = tuple(looks.tolist()) if looks.size <= _MOST_TICKS else ()
    return Axis("Participants enrolled at the look", looks[0] - 0.6 * gap, looks[-1] + 0.6 * gap, "count", ticks), gap


def _pending(looks: Floats, known: Floats) -> str:
    late = np.max(looks - known, initial=0) if known.size == looks.size else 0
    return f"At an interim look, the last {late:.0f} outcomes are still pending." if late else ""


def _reasons(dataset: xr.Dataset) -> dict[str, tuple[str, str]]:
    """For each variable that holds a reason to stop, its label and its colour."""
    if "stop_superiority" in dataset:
        claims = {"stop_superiority": ("An arm wins", DEVELOPMENTAL), "stop_equivalence": ("Equivalence", CONTROL)}
    else:
        signs = set(np.sign(values_of(dataset, "margin")).tolist()) or {0}
        claim = {0: "better", 1: "non-inferior", -1: "better by the margin"}[signs.pop()] if len(signs) == 1 else "wins"
        claims = {"stop_upper": (f"Developmental {claim}", DEVELOPMENTAL), "stop_lower": (f"Control {claim}", CONTROL)}
    return claims | {"stop_futility": _FUTILITY}


def stopping(dataset: xr.Dataset) -> Picture:
    source = "test.evaluate, ew.compare or ew.sweep on a design with looks"
    ends = variable(dataset, ["stop_probability"], source)
    if "look" not in ends.dims:
        raise ValueError(f"dataset must vary along look, as from {source}; got {dict(ends.sizes)}.")
    looks, curves, named, marks = ends.look.values, curves_of(ends, "look"), _reasons(dataset), []
    x, gap = _look_axis(looks)
    width = 0.8 * gap / len(curves)
    for position, curve in enumerate(curves):
        reasons = {name: curve.of(variable(dataset, [name], source)) for name in named}
        data = {"x": looks + (position - (len(curves) - 1) / 2) * width, "look": looks, "ends": curve.values, **reasons}
        data["width"] = np.full(looks.size, 0.92 * width)
        tooltips = [(curve.label or "Trial", "ends after @look in @ends{0.0%}")]
        tooltips += [(label, f"@{name}{{0.0%}}") for name, (label, _) in named.items()]
        parts = [(curve.label, curve.pen.colour, curve.values)]
        if len(curves) == 1:
            parts = [(*named[name], values) for name, values in reasons.items() if values.any()]
            parts.append(("Ends with no conclusion", PALE, (curve.values - sum(reasons.values())).clip(0)))
        base = np.zeros(looks.size)
        is_pale = curve.pen.dash and ends.sizes.get("scenario", 1) == 1  # scenarios have colours of their own
        for label, colour, heights in parts:
            style = {"fill_color": colour, "fill_alpha": 0.4 if is_pale else 1, **curve.pen.style(1)}
            bar = {**data, "bottom": base, "top": base + heights}
            marks.append(Mark("VBar", bar, style | {"line_color": colour}, label, tooltips))
            base = base + heights
        if curve.errors is not None:
            marks.append(error_bars(data["x"], curve.values, curve.errors))
    note = paragraph(setting(ends), _pending(looks, values_of(ends, "known")), simulated_note(ends, "Error bars"))
    y = Axis("Chance of ending here", 0, 1.02)
    return Picture(simulated_title("When the trial ends", ends), x, y, marks, note, list(map(_by_look_text, curves)))


def _by_look_text(curve: Trace) -> str:
    chances = ", ".join(f"{chance:.1%}" for chance in curve.values)
    error = "" if curve.errors is None else f" (standard error up to {curve.errors.max():.1%})"
    return f"{curve.label}: {chances}{error}"


def boundaries(dataset: xr.Dataset | pd.DataFrame) -> Picture:
    source = "test.critical_values or test.boundaries"
    if isinstance(dataset, pd.DataFrame):
        dataset = xr.Dataset.from_dataframe(dataset).assign_attrs(dataset.attrs)
    upper, _ = (variable(dataset, [side], source) for side in _SIDES)
    table = (dataset if dataset.sizes else dataset.expand_dims("row")).to_dataframe().reset_index()
    table = table.replace([np.inf, -np.inf], np.nan)
    colour, label, formula = colour_of(fact(upper, "family") or ""), name_of_test(upper), fact(upper, "statistic") or ""
    limits = table[list(_SIDES)].to_numpy(float, copy=True)
    table[list(_SIDES)] = np.where(np.abs(limits) < EXTREME, limits, np.nan)  # only an infinite statistic gets there
    limits = limits[np.abs(limits) < EXTREME]
    are_chances = limits.size > 0 and 0 <= limits.min() <= limits.max() <= 1
    is_posterior = are_chances and "'posterior'" in str(upper.attrs.get("test"))
    y = _odds_axis(limits) if is_posterior else _plain_axis(limits)
    for side in _SIDES:
        table[f"{side}_height"] = _log_odds(table[side].to_numpy(float)) if is_posterior else table[side]
    if "successes" in table:
        many = outcome_of(upper).many
        x = Axis(
            f"Total {many}{' among the known outcomes' if 'known' in table else ''}",
            *extent(table.successes, 0.02),
            "count",
        )
        marks = _by_total(table, colour, many)
    else:
        x, marks = _by_look(table, colour)
    where = "at or below" if are_chances and "p-value" in formula else "on or beyond"
    rule = f"{label}: rejects {where} a boundary." if label else f"The test rejects {where} a boundary."
    pending = _pending(table.look.to_numpy(), table.known.to_numpy()) if "known" in table else ""
    facts = [
        f"{side}: from {statistic_text(table[side].min())} to {statistic_text(table[side].max())}"
        for side in _SIDES
        if table[side].count()
    ]
    return Picture("Boundaries", x, y, marks, paragraph(rule, pending, formula), facts or ["Nothing rejects"])


def _plain_axis(limits: Floats) -> Axis:
    low, high = extent(limits, 0.08)
    if (limits < 0).any() and (limits > 0).any():
        low, high = -round_up(max(-low, high)), round_up(max(-low, high))
    return Axis("Critical value of the statistic", low, high, "number")


def _log_odds(chances: Floats) -> Floats:
    chances = chances.clip(10.0**-_MOST_NINES, 1 - 10.0**-_MOST_NINES)
    return np.log10(chances / (1 - chances))


def _odds_axis(chances: Floats) -> Axis:
    """On a plain scale, 0.986 and 0.992 would look the same. The ticks are 0.5, 0.9, 0.99, and so on, both ways."""
    heights = _log_odds(chances)
    nines = min(math.ceil(np.abs(heights).max() + 0.05), _MOST_NINES)
    stride = math.ceil(nines / 4)
    upward = _log_odds(1 - 10.0 ** -np.arange(stride, nines + stride, stride)).tolist()
    ticks = [-tick for tick in reversed(upward) if heights.min() < 0] + [0.0]
    ticks += upward if heights.max() >= 0 else []
    names = tuple(f"{1 / (1 + 10**-tick):.10f}".rstrip("0") for tick in ticks)
    label = "Posterior probability (odds scale)"
    return Axis(label, ticks[0] - 0.2, ticks[-1] + 0.2, "odds", tuple(ticks), names=names)


def _heights(rows: pd.DataFrame, side: str) -> dict[str, Floats]:
    return {"y": rows[f"{side}_height"].to_numpy(float), "value": rows[side].to_numpy(float)}


def _tooltips(*names: tuple[str, str]) -> list[tuple[str, str]]:
    return [*names, ("Critical value", "@value{0.0000[00]}")]


def _by_total(table: pd.DataFrame, colour: str, counted: str) -> list[Mark]:
    groups = list(table.groupby("look")) if "look" in table else [(0, table)]
    marks = []
    for (look, rows), pen in zip(groups, graded_pens(len(groups)) if groups[1:] else [Pen(colour)], strict=True):
        label = f"After {look}" if groups[1:] else ""
        one_each = rows.successes.is_unique  # not so if the test conditions on more
        for side in _SIDES:
            known = rows if one_each else rows.dropna(subset=side)
            data = {"x": known.successes.to_numpy(), **_heights(known, side)}
            tooltips = _tooltips((label or "Total", f"@x {counted}"))
            dots = {"fill_color": pen.colour, "line_color": None, "size": 3.5}
            marks.append(Mark("Scatter", data, dots, "" if one_each else label, tooltips))
            if one_each:
                marks.append(Mark("Line", data, Pen(pen.colour).style(1.5), label))
    return marks


def _by_look(table: pd.DataFrame, colour: str) -> tuple[Axis, list[Mark]]:
    if "look" not in table:
        lines = [_heights(table.dropna(subset=side), side) for side in _SIDES]
        return Axis("", 0, 1, "hidden"), [Mark("HSpan", each, Pen(colour).style(), "", _tooltips()) for each in lines]
    marks = []
    for side in _SIDES:
        data = {"x": table.look.to_numpy(), **_heights(table, side)}
        dots = {"fill_color": colour, "line_color": None, "size": 8}
        marks += [Mark("Line", data, Pen(colour).style()), Mark("Scatter", data, dots, "", _tooltips(("After", "@x")))]
    return _look_axis(np.unique(table.look))[0], marks
