"""The report on how many participants a trial needs."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd
import xarray as xr

from ..chain.chain import Chain
from ..design.design import Design
from ..design.rules.base import Rule
from ..inference.base import Test
from ..planning.compare import checked_tests
from ..planning.sample_size import sample_size
from ..planning.sizes import Template
from ..plot import rates
from ..plot.results import better_of
from ..support.cache import one_call
from ..support.domains import TEXT
from ..support.words import paragraph, percent
from .blocks import Block, Figure, Heading, Table
from .document import Report
from .script import script
from .sections import design_blocks
from .wording import assumed_text, control_ahead_text, left_out_text

_ANSWERS = {"first_n": "First reached", "stable_n": "Holds from"}
_SIZES = {"expected_n_c": "On control", "expected_n_d": "On developmental"}


@one_call
def sample_size_report(
    design: Rule | Design | Chain,
    tests: Test | Iterable[Test],
    theta_c: float,
    theta_d: float,
    *,
    power: float = 0.8,
    horizon: int | None = None,
    step: int | None = None,
    start: int | None = None,
    title: str = "Sample size of a two-arm trial",
) -> Report:
    """A report on what ``ew.sample_size`` finds with these arguments: the sizes, their power and their arms' sizes.

    It describes the design at the size from which the first test's power holds.

    Example:
        >>> import exactwidgets as ew
        >>> report = ew.export.sample_size_report(ew.FixedAllocation(), ew.FisherTest(), 0.2, 0.7, horizon=50)
        >>> int(report.dataset.stable_n.item())
        35
    """
    tests, title, template = checked_tests(tests), TEXT.check("title", title), Template(design)
    given = {"power": power, "horizon": horizon, "step": step, "start": start}
    search = {name: value for name, value in given.items() if value is not None}
    dataset = sample_size(design, tests, theta_c, theta_d, **search)  # type: ignore[arg-type]
    stable = dataset.stable_n.values[0]
    described = template.at(int(dataset.n[-1] if math.isnan(stable) else stable))
    holding = f"the first of the sizes examined from which the power of {dataset.test.values[0]} holds"
    which = "the largest size examined" if math.isnan(stable) else holding
    heading, text, *rest = design_blocks(described, tests)
    blocks = [heading, f"{text} This is {which}.", *rest, *sample_size_blocks(dataset)]
    values = {"design": template.given, "tests": tests, "theta_c": theta_c, "theta_d": theta_d, **search}
    call = f"dataset = ew.sample_size(design, tests, theta_c, theta_d, {', '.join(f'{n}={n}' for n in search)})"
    return Report(title, blocks, dataset, script(values, call))


def sample_size_blocks(dataset: xr.Dataset) -> Iterator[Block]:
    """For what `sample_size` returns, or several such along ``design``."""
    better, assumed = better_of(dataset), (dataset.theta_c.item(), dataset.theta_d.item())
    if "test" not in dataset.dims:
        dataset = dataset.expand_dims(test=[dataset.attrs["label"]])
    yield Heading("Sample size")
    yield paragraph(
        f"The target is a power of {percent(dataset.attrs['target'])}, with {assumed_text(*assumed, better)}.",
        control_ahead_text(*assumed, better),
        "Power is exact, not simulated. It is a sawtooth in the size, so it can dip below the target again after first "
        "reaching it; plan for the size from which it holds.",
        left_out_text(dataset),
    )
    yield from filter(None, [dataset.attrs.get("summary")])
    dims = [dim for dim in ("design", "test") if dim in dataset.dims]
    rows = []
    for place in dataset.first_n.transpose(*dims).to_series().index:
        names = dict(zip(dims, place if len(dims) > 1 else [place], strict=True))
        rows += [{dim.capitalize(): name for dim, name in names.items()} | row for row in _answers(dataset.sel(names))]
    frame = pd.DataFrame(rows)
    stops = (dataset.expected_n < dataset.n - 1e-6).any()
    caption = paragraph(
        "The size of the trial, the power that it reaches, and the expected number on each arm at the assumed rates.",
        "A trial may stop early, so those add up to less than its size." if stops else "",
    )
    yield Table(frame, caption, ("Power",), decimals=dict.fromkeys(_SIZES.values(), 1))
    yield Figure(rates.sample_size(dataset), "The exact power at each size that was examined.")


def _answers(curve: xr.Dataset) -> Iterator[dict[str, object]]:
    """A row for each answer; and for the largest size examined, if the power does not hold there."""
    found = {words: curve[name].item() for name, words in _ANSWERS.items()}
    if found["First reached"] == found["Holds from"]:
        found = {"Reached and holds": found["Holds from"]}
    elif math.isnan(found["Holds from"]):
        found["Not reached"] = curve.power.dropna("n").n[-1].item()
    for words, n in found.items():
        if not math.isnan(n):
            at = curve.sel(n=int(n))
            looks = {"Looks at": at.looks.item()} if "looks" in at.coords else {}
            row = {"Target": words, "Size": int(n), **looks, "Power": at.power.item()}
            yield row | {heading: at[name].item() for name, heading in _SIZES.items()}
