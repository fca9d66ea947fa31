"""Pictures over two dimensions: both rates, or the successes on both arms."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..support.arrays import Floats, Mask
from ..support.domains import Whole, refusal
from ..support.words import Outcome, paragraph
from .colours import ARMS, CONTROL, DEVELOPMENTAL, FADING, GUIDE, MAGNITUDES, PALE, Pen, pens
from .curves import axis_along
from .picture import Axis, Mark, Picture, caption
from .results import better_of, fact, name_of_test, only, outcome_of, setting, variable

_REJECTIONS = (1, 2)  # the decisions of test.region that reject
_HATCH = {"hatch_pattern": "\\", "hatch_color": GUIDE, "hatch_alpha": 0.3, "hatch_scale": 14}
_MOST_CELLS_WITH_TEXT = 12, 14  # across, and up


def _edges(centres: Floats) -> Floats:
    """The borders of cells around increasing centres."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _image(x: Floats, y: Floats, **layers: Floats | Mask) -> dict[str, list[object]]:
    """The columns of an image on evenly spaced centres, from matrices over (x, y)."""
    (left, *_, right), (bottom, *_, top) = _edges(x).tolist(), _edges(y).tolist()
    frame: dict[str, list[object]] = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
    return frame | {name: [np.ascontiguousarray(layer.T, np.float32)] for name, layer in layers.items()}


def _count_axes(n_c: int, n_d: int, words: Outcome) -> tuple[Axis, Axis]:
    return (
        Axis(f"{words.many.capitalize()} of {n_c} on control", -0.5, n_c + 0.5, "count"),
        Axis(f"{words.many.capitalize()} of {n_d}, developmental", -0.5, n_d + 0.5, "count"),
    )


def _count_tooltips(label: str, value: str, words: Outcome) -> list[tuple[str, str]]:
    counted = words.many.capitalize()
    return [(f"{counted} on control", "$x{0}"), (f"{counted}, developmental arm", "$y{0}"), (label, value)]


def heat_map(dataset: xr.Dataset, name: str = "rejection_rate") -> Picture:
    source = "evaluating sequences of both theta_c and theta_d"
    array = only(variable(dataset, [name], source), ["theta_c", "theta_d"], source)
    array = array.drop_duplicates(...).sortby(["theta_c", "theta_d"])
    if min(array.shape) < 2:
        raise ValueError(f"dataset must have two or more rates on each arm for a heat map; got {dict(array.sizes)}.")
    if float(array.min()) < 0 or float(array.max()) > 1:
        raise refusal("variable", name, "a probability or a share, such as 'rejection_rate' or 'epasa'")
    label = {"rejection_rate": "Power", "epasa": "On the better arm"}.get(name, array.attrs.get("long_name", name))
    x, y, values = array.theta_c.values, array.theta_d.values, array.values
    if all(np.allclose(np.diff(rates), rates[1] - rates[0]) for rates in (x, y)):
        on_control, on_developmental = np.meshgrid(x, y, indexing="ij")
        glyph, data, shade = "Image", _image(x, y, image=values, c=on_control, d=on_developmental), "image"
    else:
        (i, j), across, up = np.indices(values.shape).reshape(2, -1), _edges(x), _edges(y)
        cells = {"left": across[i], "right": across[i + 1], "bottom": up[j], "top": up[j + 1], "c": x[i], "d": y[j]}
        glyph, data, shade = "Quad", {**cells, "shade": values.ravel()}, "shade"  # type: ignore[dict-item]
    tooltips = [("Control", "@c{0.[0000]%}"), ("Developmental", "@d{0.[0000]%}"), (label, f"@{shade}{{0.0%}}")]
    style = {"line_color": None} if glyph == "Quad" else {}
    mark = Mark(glyph, data, style, tooltips=tooltips, palette=MAGNITUDES, scale=label)
    test, words = name_of_test(array), outcome_of(array)
    side = "below" if better_of(array) == "lower" else "above"
    note = paragraph(f"{test}." if test else "", f"The developmental arm is better {side} the diagonal.")
    facts = [f"From {np.nanmin(values):.1%} to {np.nanmax(values):.1%}"]
    axes = axis_along(array.theta_c, words), axis_along(array.theta_d, words)
    return Picture(f"{label}, over both rates", *axes, [mark], note, facts)


def allocation(dataset: xr.Dataset) -> Picture:
    source = "design.allocation"
    chances = only(variable(dataset, ["probability"], source), ["s_c", "s_d"], source)
    n_c, n_d = int(fact(chances, "n_c")), int(fact(chances, "n_d"))
    data = _image(chances.s_c.values, chances.s_d.values, image=chances.values)
    words = outcome_of(chances)
    tooltips = _count_tooltips("Chance of control", "@image{0.0%}", words)
    mark = Mark("Image", data, tooltips=tooltips, palette=ARMS, scale="Chance of control")
    note = f"After {n_c} on control and {n_d} on the developmental arm."
    facts = [f"The chance of control is from {float(chances.min()):.1%} to {float(chances.max()):.1%}"]
    return Picture("Where the next participant goes", *_count_axes(n_c, n_d, words), [mark], note, facts)


def rejection_region(regions: xr.Dataset | Sequence[xr.Dataset], n_c: int | None = None) -> Picture:
    listed = list(regions) if isinstance(regions, list | tuple) and regions else [regions]
    decisions = [variable(region, ["decision"], "test.region") for region in listed]
    if any("state" not in each.dims for each in decisions):
        raise ValueError(f"dataset must be the result of test.region, along state; got {dict(decisions[0].sizes)}.")
    if len({each.attrs.get("design") for each in decisions}) > 1:
        raise ValueError("The regions must all come from one design.")
    decisions = [each.isel(test=i) if "test" in each.dims else each for each in decisions for i in _tests(each)]
    first = listed[0]
    assert isinstance(first, xr.Dataset)
    has_rates = "probability" in first
    chances = only(variable(first, ["probability"], "test.region"), ["state"], "test.region") if has_rates else None
    n_c, n_d = _arm_sizes_to_show(first, chances, n_c)

    def matrix(array: xr.DataArray) -> Floats:
        chosen = (array.n_c.values == n_c) & (array.n_d.values == n_d)
        result = np.full((n_c + 1, n_d + 1), np.nan)
        result[array.s_c.values[chosen], array.s_d.values[chosen]] = array.values[chosen]
        return result

    counts, marks, facts = (np.arange(n_c + 1.0), np.arange(n_d + 1.0)), [], []
    words, impossible = outcome_of(first), np.isnan(matrix(decisions[0]))
    note = "Tests reject in the tinted cells."
    if impossible.any():
        marks.append(_hatched(impossible))
        note += " Hatched: results that cannot occur."
    if chances is not None:
        cloud = matrix(chances)
        data = _image(*counts, image=cloud / (np.nanmax(cloud) or 1), chance=np.nan_to_num(cloud))
        tooltips = _count_tooltips("Probability", "@chance{0.0000%}", words)
        marks.append(Mark("Image", data, tooltips=tooltips, palette=FADING))
        note += f" Grey: the likely results with {setting(chances) or 'these rates.'}"
    for i, (each, pen) in enumerate(zip(decisions, pens([fact(d, "family") for d in decisions]), strict=True)):
        rejects, label = np.isin(matrix(each), _REJECTIONS), name_of_test(each)
        marks += _outlined(rejects, counts, pen, label, width=1.5 + 1.2 * min(len(decisions) - 1 - i, 3))
        facts.append(f"{label}: rejects in {rejects.sum()} states with {n_c} on control and {n_d} on the other arm")
    title = "Rejection regions" if len(decisions) > 1 else "Rejection region"
    return Picture(title, *_count_axes(n_c, n_d, words), marks, note, facts)


def tipping_point(dataset: xr.Dataset) -> Picture:
    source, dims = "ew.tipping_point", ["filled_c", "filled_d"]
    decisions, pvalues = (only(variable(dataset, [name], source), dims, source) for name in ("decision", "pvalue"))
    x, y = (grid.ravel() for grid in np.meshgrid(*(decisions[dim].values for dim in dims), indexing="ij"))
    found, chances = decisions.values.ravel(), pvalues.values.ravel()
    texts = np.array(["none" if np.isnan(chance) else f"{chance:.3g}" for chance in chances])
    cells = {"left": x - 0.5, "right": x + 0.5, "bottom": y - 0.5, "top": y + 0.5, "c": x, "d": y}
    counted = outcome_of(decisions).many.capitalize()
    marks, facts = [], []
    for decision in dict.fromkeys(np.sort(found).tolist()):
        chosen, label = found == decision, decision.capitalize()
        data = {name: column[chosen] for name, column in cells.items()} | {"p": texts[chosen].tolist()}
        tooltips = [(f"{counted} on control", "@c"), (f"{counted}, developmental arm", "@d"), (label, "p-value @p")]
        marks.append(Mark("Quad", data, _decision_style(decision), label, tooltips))
        facts.append(f"{label}: {chosen.sum()} of {found.size} ways")
    has_text = np.all(np.less_equal(decisions.shape, _MOST_CELLS_WITH_TEXT)) and not np.isnan(chances).all()
    if has_text:
        known = ~np.isnan(chances)
        centred = {"text_align": "center", "text_baseline": "middle", "x_offset": 0, "y_offset": 0}
        marks.append(caption(x[known], y[known], texts[known].tolist(), text_color="#222222", **centred))
    across, up = (
        Axis(decisions[dim].attrs.get("long_name", dim), places.min() - 0.5, places.max() + 0.5, "count")
        for dim, places in zip(dims, (x, y), strict=True)
    )
    # An upright label has little room.
    up = up._replace(label=up.label.replace(" among the", " of").replace(" on the", ",").removesuffix(" arm"))
    note = (
        f"{name_of_test(decisions)}: the decision{' and the p-value' if has_text else ''} for each way to fill them in."
    )
    return Picture("If the missing outcomes were known", across, up, marks, note, facts)


def _decision_style(decision: str) -> dict[str, object]:
    if decision == "impossible":
        return {"fill_color": None, "line_color": None, **_HATCH}
    colours = {"control better": CONTROL, "not rejected": PALE, "continue": PALE, "futility": GUIDE}
    return {"fill_color": colours.get(decision, DEVELOPMENTAL), "fill_alpha": 0.7, "line_color": "white"}


def _tests(array: xr.DataArray) -> range:
    return range(array.sizes.get("test", 1))


def _arm_sizes_to_show(region: xr.Dataset, chances: xr.DataArray | None, n_c: int | None) -> tuple[int, int]:
    """Among the trials that run to the end: those asked for, or else the median, or else the most equal."""
    on_control, totals = region.n_c.values, region.n_c.values + region.n_d.values
    n, complete = int(totals.max()), totals == totals.max()
    possible = np.unique(on_control[complete])
    if n_c is None and chances is not None and chances.values[complete].any():
        at_most = np.bincount(on_control[complete], chances.values[complete]).cumsum()
        n_c = int(np.searchsorted((at_most / at_most[-1]).round(9), 0.5))
    elif n_c is None:
        n_c = int(possible[np.abs(2 * possible - n).argmin()])
    n_c = Whole(0).check("n_c", n_c)
    if n_c not in possible:
        raise refusal("n_c", n_c, f"a size that the control arm can end with: {possible.tolist()}")
    return n_c, n - n_c


def _hatched(cells: Mask) -> Mark:
    """A rectangle for each run of these cells up a column."""
    steps = np.diff(cells.astype(int), axis=1, prepend=0, append=0)
    (column, first), (_, past) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    runs = {"left": column - 0.5, "right": column + 0.5, "bottom": first - 0.5, "top": past - 0.5}
    return Mark("Quad", runs, {"fill_color": None, "line_color": None, **_HATCH})


def _outlined(inside: Mask, counts: tuple[Floats, Floats], pen: Pen, label: str, width: float) -> list[Mark]:
    """A tint on the cells inside, and a line between them and the others."""
    i, j = np.nonzero(inside[1:] != inside[:-1])
    k, m = np.nonzero(inside[:, 1:] != inside[:, :-1])
    borders = {
        "x0": np.concatenate([i + 0.5, k - 0.5]),
        "x1": np.concatenate([i + 0.5, k + 0.5]),
        "y0": np.concatenate([j - 0.5, m + 0.5]),
        "y1": np.concatenate([j + 0.5, m + 0.5]),
    }
    tint = Mark("Image", _image(*counts, image=inside), palette=("#00000000", f"{pen.colour}22"))
    return [tint, Mark("Segment", borders, {**pen.style(width), "line_cap": "butt" if pen.dash else "square"}, label)]
