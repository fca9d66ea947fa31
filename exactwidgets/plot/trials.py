"""Pictures of how trials turn out: their allocations, their arm sizes and their statistic."""

import numpy as np
import xarray as xr

from ..support.arrays import Floats
from ..support.domains import Whole
from ..support.words import counted, paragraph, statistic_text
from .colours import DEVELOPMENTAL, NEUTRAL, colour_of
from .picture import Axis, Mark, Picture, caption, extent, guide, round_up
from .results import fact, name_of_test, only, setting, variable

_NULL_PARTS = ("extreme", "probability")
_BARS = 41
_MOST_BARS_IN_SIGHT = 400  # any more are thinner than a pixel, and need an outline
_PALE = {"fill_color": NEUTRAL, "fill_alpha": 0.55, "line_color": None}


def sample_trials(dataset: xr.Dataset, runs: int = 20) -> Picture:
    source = "design.simulate"
    arms = variable(dataset, ["arm"], source)
    arms = only(arms if "run" in arms.dims else arms.expand_dims("run"), ["run", "participant"], source)
    shown = arms.values[: Whole(1, 500).check("runs", runs)]
    count, n = shown.shape
    leads = np.pad(np.cumsum(2.0 * shown - 1, axis=1), ((0, 0), (1, 0))).astype(np.float32)
    data = {
        "xs": [np.arange(n + 1, dtype=np.float32)] * count,
        "ys": list(leads),
        "on_control": n - shown.sum(axis=1),
        "on_developmental": shown.sum(axis=1),
    }
    style = {"line_color": DEVELOPMENTAL, "line_alpha": 0.6, "line_width": 1.4}
    tooltips = [("Ends with, on control", "@on_control"), ("On the developmental arm", "@on_developmental")]
    marks = [
        guide("y", 0),
        Mark("MultiLine", data, style, tooltips=tooltips),
        caption([0, 0], [0.84 * n, -n], ["More on the developmental arm", "More on control"]),
    ]
    x, y = Axis("Participants so far", 0, n, "count"), Axis("Lead of the developmental arm", -n, n, "count")
    return Picture(counted(count, "simulated trial"), x, y, marks, setting(arms))


def arm_sizes(dataset: xr.Dataset) -> Picture:
    source = "chain.distribution or test.region with one pair of rates"
    chances = variable(dataset, ["probability"], source)
    chances = only(chances, ["n_d" if "n_d" in chances.dims else "state"], source)
    by_size = np.bincount(chances.n_d.values, chances.values)
    sizes = np.arange(by_size.size)
    n = int((chances.n_c + chances.n_d).max()) if "n_c" in chances.coords else int(sizes[-1])
    style = {"width": 0.85 if n <= 80 else 1, "bottom": 0, "fill_color": DEVELOPMENTAL, "line_color": None}
    if n > _MOST_BARS_IN_SIGHT:
        style |= {"line_color": DEVELOPMENTAL, "line_width": 2}
    tooltips = [
        ("On the developmental arm", "@x"),
        ("Probability", "@top{0.00%}"),
        ("This many or fewer", "@sum{0.0%}"),
    ]
    bars = Mark("VBar", {"x": sizes, "top": by_size, "sum": by_size.cumsum()}, style, tooltips=tooltips)
    x = Axis("Participants on the developmental arm", -0.5, n + 0.5, "count")
    y = Axis("Probability", 0, min(round_up(1.03 * by_size.max()), 1.02))
    note = f"{setting(chances)} Dashed line: equal arms.".strip()
    return Picture("Arm sizes at the end", x, y, [bars, guide("x", n / 2)], note, [f"Mean: {sizes @ by_size:.1f}"])


def _bar_edges(values: Floats, low: float, high: float, grouped: float) -> tuple[float, float]:
    """One edge of the bars, and their width.

    Ties give 0 a lump of probability, so it lies in the middle of a bar and not on an edge. Values that are `grouped`
    in bins of that width get whole bins to each bar, or the bars would ripple. So would evenly spaced values, as with
    fixed arms and a given total, unless each bar has as many.
    """
    width, signed = (high - low) / _BARS, low < 0 < high
    likely = np.unique(values[(low <= values) & (values <= high)])
    gaps = np.diff(likely)
    if not grouped and gaps.size >= _BARS / 2 and np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
        count = 2 * round(width / gaps[0] / 2 - 0.5) + 1  # odd, so that a value is in the middle
        return likely[np.abs(likely).argmin()] - count * gaps[0] / 2, count * gaps[0]
    if not grouped:
        return -width / 2 if signed else low, width
    width = 2 * grouped * np.ceil(width / (2 * grouped))
    edges = values[np.isfinite(values)] - grouped / 2
    return edges[np.abs(edges).argmin()] - width / 2 if signed else edges[0], width


def null_distribution(dataset: xr.Dataset) -> Picture:
    source = "analysis.null_distribution"
    extreme, chances = (only(variable(dataset, [name], source), ["statistic"], source) for name in _NULL_PARTS)
    observed = fact(chances, "observed")
    if observed is None:
        raise ValueError(f"dataset must be the result of {source}, with the observed value in its attrs.")
    values = chances.statistic.values
    # Values too rare to see would only squeeze the rest. They join the outer bars.
    low, high = extent(np.append(values[chances.values >= 1e-4 * chances.values.max()], observed))
    origin, width = _bar_edges(values, low, high, fact(chances, "bin_width") or 0)
    seen = float(np.clip(observed, low, high))
    cells, index = np.unique(np.floor((values.clip(low, high) - origin) / width + 1e-6), return_inverse=True)
    total, tail = (np.bincount(index, part.values) for part in (chances, extreme))
    left = origin + width * cells
    data = {"left": left + 0.05 * width, "right": left + 0.95 * width, "total": total, "tail": tail}
    tooltips = [("From", "@left{0.00} to @right{0.00}"), ("Probability", "@total{0.000%}")]
    shade = {"fill_color": colour_of(fact(chances, "family") or ""), "line_color": None, "bottom": 0}
    top = round_up(1.12 * total.max())
    marks = [
        Mark("Quad", {**data, "top": total, "bottom": tail}, _PALE, "Less extreme", tooltips),
        Mark("Quad", {**data, "top": tail}, shade, "At least as extreme as observed", tooltips),
        guide("x", seen),
    ]
    # The words go on the side of the line that has room.
    words, leftwards = f"Observed: {statistic_text(observed)}", seen > (low + high) / 2
    marks.append(caption(seen, 0.9 * top, [words], **({"text_align": "right", "x_offset": -4} if leftwards else {})))
    x = Axis(chances.statistic.attrs.get("long_name", "Statistic"), low - width, high + 2 * width, "number")
    note = paragraph(
        f"{name_of_test(chances)}: the shaded tail holds {float(extreme.sum()):.3g}.",
        f"Each bar adds up the values in a width of {width:.2g}, and the outer ones hold all beyond them too.",
        chances.statistic.attrs.get("description", ""),
    )
    title = "If the difference were on the margin" if fact(chances, "margin") else "If the arms were equally good"
    return Picture(title, x, Axis("Probability", 0, top), marks, note, [words])
