"""The report on a design and its tests."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import multiarm
from ..chain.chain import Chain, design_of
from ..chain.grid import Grid
from ..chain.rates import Beta, Rates
from ..design.design import Design, plan_of
from ..inference.base import Test, procedure_of
from ..planning.compare import checked_tests, compare, distinct_labels
from ..support.cache import one_call
from ..support.domains import NOTHING, TEXT, Either, Real, refusal
from ..support.progress import task
from . import arms
from .document import Report
from .errors import blocks_of_errors, error_statements, errors_of
from .monitoring import boundary_blocks, boundary_table
from .script import script
from .sections import characteristics_blocks, design_blocks

_ALPHA = Either(Real(0, 1, strict=True), NOTHING)
_COMMON_RATES = 41
_TITLE = "Operating characteristics of a two-arm trial"


@one_call
def report(
    design: Design | Chain | multiarm.Design,
    tests: Test | multiarm.Test | Iterable[Test] | Iterable[multiarm.Test],
    theta_c: Rates | None = None,
    theta_d: Rates | None = None,
    *,
    title: str = _TITLE,
    alpha: float | None = None,
    theta: Any = None,
    runs: int | None = None,
    seed: int | None = None,
) -> Report:
    """A report for a protocol, to ``save`` as HTML or as a Word document.

    It describes the design and the tests. It gives each test's largest type I error, its operating characteristics
    at the rates, a table for each look, the version, and the code that rebuilds the results.

    Args:
        design: The design, or its chain; or a design from `multiarm`.
        tests: A test, or several.
        theta_c: Rates on control, as `Chain` describes.
        theta_d: Rates on the developmental arm; by default the same.
        title: The report's title. The default counts the design's arms.
        alpha: For two arms, the level that a `ThresholdTest` is held to, and calibrated to if it passes it. By default
            that of another test with as many sides, or else 2.5% for each side.
        theta: For `multiarm`, the rates or the scenarios, as its ``evaluate`` takes them. They may be given third.
        runs: For `multiarm`, simulate this many trials at each set of rates.
        seed: Their seed. Without one, a fresh one is drawn and given in the report.

    Example:
        >>> import pathlib, tempfile
        >>> import exactwidgets as ew
        >>> report = ew.export.report(ew.Design(ew.Thompson(), n=40), ew.BoschlooTest(), 0.3, [0.3, 0.5, 0.7])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     report.save(pathlib.Path(folder, "report.html"))
    """
    title, alpha = TEXT.check("title", title), _ALPHA.check("alpha", alpha)
    if not isinstance(design, multiarm.Design):
        arms.refuse_sampling(runs, seed)
        if theta is not None:
            raise refusal("theta", theta, "left out for a two-arm Design, which takes theta_c and theta_d")
        return _of_two_arms(design, checked_tests(tests), theta_c, theta_d, alpha, title)  # type: ignore[arg-type]
    unused = {"theta_d": theta_d, "alpha": alpha, "theta_c": None if theta is None else theta_c}
    for name, value in unused.items():
        if value is not None:
            raise refusal(
                name, value, "left out for a multiarm design, whose rates are theta= and whose tests have levels"
            )
    if title == _TITLE:
        title = f"Operating characteristics of a trial with {len(design.arms)} arms"
    scenarios = theta_c if theta is None else theta
    return _of_any_arms(design, arms.checked_tests(tests), scenarios, arms.sampling_arguments(runs, seed), title)


def _of_two_arms(
    chain: Design | Chain, tests: Sequence[Test], theta_c: Rates, theta_d: Rates | None, alpha: float | None, title: str
) -> Report:
    design = design_of(chain)
    Grid(theta_c, theta_d)
    for test in tests:
        procedure_of(test, design)
    rates = {"theta_c": theta_c} if theta_d is None else {"theta_c": theta_c, "theta_d": theta_d}
    with task("Writing the report", 3) as advance:
        dataset = compare(chain, tests, theta_c, theta_d)
        advance(1)
        errors = errors_of(chain, tests, alpha)
        advance(1)
        priors = {name: x for name, x in rates.items() if isinstance(x, Beta)}
        blocks = [
            *design_blocks(design, tests),
            *blocks_of_errors(chain, errors, theta_c, theta_d),
            *characteristics_blocks(dataset, _prior_notes(priors, shared=theta_d is None)),
            *boundary_blocks(chain, tests, theta_c, theta_d),
        ]
    statements = [
        f"dataset = ew.compare(design, tests, {', '.join(rates)})",
        *error_statements(errors, ", ".join(rates)),
    ]
    boundaries = None
    if plan_of(design).has_looks:
        boundaries = boundary_table(chain, tests)
        statements.append("alpha_spent = ew.export.alpha_spent(design, tests)")
        statements.append("boundaries = [test.boundaries(design) for test in tests]")
    return Report(title, blocks, dataset, script({"design": design, "tests": tests, **rates}, *statements), boundaries)


def _prior_notes(priors: dict[str, Beta], shared: bool) -> list[str]:
    whose = {"theta_c": "both arms" if shared else "control", "theta_d": "the developmental arm"}
    return [f"The results are averaged over a prior for {whose[name]}. {x.describe()}" for name, x in priors.items()]


def _of_any_arms(
    design: multiarm.Design, tests: Sequence[multiarm.Test], theta: Any, sampling: dict[str, Any], title: str
) -> Report:
    labels, simulating = distinct_labels(tests), arms.sampling_code(sampling)  # type: ignore[arg-type]

    def labelled(results: Iterable[xr.Dataset]) -> list[xr.Dataset]:
        return [result.assign_attrs(label=label) for result, label in zip(results, labels, strict=True)]

    with task("Writing the report", 2) as advance:
        results = [test.evaluate(design, theta, **sampling) for test in tests]
        advance(1)
        curves = worst = labelled(test.worst_case(design, **sampling) for test in tests)
    statements = [
        f"results = [test.evaluate(design, theta{simulating}) for test in tests]",
        f'dataset = xr.concat(results, "test").assign_coords(test={labels!r})',
        "dataset.attrs = {k: v for k, v in dataset.attrs.items() if all(r.attrs.get(k) == v for r in results)}",
        f"worst_cases = [test.worst_case(design{simulating}) for test in tests]",
    ]
    if not sampling:
        equal = np.outer(np.linspace(0, 1, _COMMON_RATES), np.ones(len(design.arms)))
        curves = labelled(test.evaluate(design, equal) for test in tests)
        statements.append(f"equal = np.outer(np.linspace(0, 1, {_COMMON_RATES}), np.ones({len(design.arms)}))")
        statements.append("error_curves = [test.evaluate(design, equal).type_i_error for test in tests]")
    blocks = [
        *design_blocks(design, tests),
        *arms.error_blocks(curves, worst),
        *arms.characteristics_blocks(labelled(results), design.delay),
    ]
    dataset = xr.concat(results, "test").assign_coords(test=labels)
    # What only some tests have, such as a level, would otherwise stand on every test's rows.
    dataset.attrs = {k: v for k, v in dataset.attrs.items() if all(r.attrs.get(k) == v for r in results)}
    return Report(
        title, blocks, dataset, script({"design": design, "tests": tests, "theta": _plain(results[0])}, *statements)
    )


def _plain(result: xr.Dataset) -> object:
    """Its scenarios, in a form that a script can hold, however they were given."""
    rates = result.theta.values.tolist()
    if "scenario" not in result.dims or result.indexes["scenario"].equals(pd.RangeIndex(len(rates))):
        return rates
    return dict(zip(result.scenario.values.tolist(), rates, strict=True))
