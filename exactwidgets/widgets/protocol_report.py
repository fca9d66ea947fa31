"""The report of the design and stopping explorers, for a protocol."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..design.design import plan_of
from ..export.blocks import Block, Figure
from ..export.document import Report
from ..export.errors import Errors, blocks_of_errors, error_statements, errors_of
from ..export.monitoring import boundary_blocks
from ..export.script import script
from ..export.sections import characteristics_blocks
from ..regions.bernstein import EVERY_RATE, Interval
from .rate_window import window_around
from .recipe import Found

_TITLE = "Operating characteristics of a two-arm trial"
_IN_THE_TABLE = ["rejection_rate", "reject_upper", "reject_lower", "epasa", "expected_n"]


def protocol_report(opening: Sequence[Block], found: Found, level: float, null: Interval) -> Report:
    """After the `opening`, the errors, characteristics and looks of the first of the designs."""
    design, tests, assumed = found["designs"][0], found["tests"], (found["theta_c"], found["theta_d"])
    errors = errors_of(design, tests, level)
    blocks = [
        *opening,
        *blocks_of_errors(design, errors, *assumed),
        *_near_the_assumed_rates(found),
        *boundary_blocks(design, tests, *assumed),
    ]
    values = {name: found[name] for name in ("designs", "tests", "theta_c", "theta_d", "rates")}
    return Report(_TITLE, blocks, found["dataset"], script(values, *_statements(found, errors, level, null)))


def _near_the_assumed_rates(found: Found) -> Iterator[Block]:
    """A table only, since the opening has the whole curve."""
    result, theta_c, theta_d = found["results"][0], found["theta_c"], found["theta_d"]
    low, high, _ = window_around(theta_c, theta_d)
    near = (theta_d + (high - low) * np.array([-0.05, 0.05])).round(10)
    table = result[_IN_THE_TABLE].sel(theta_c=theta_c).isel(theta_d=result.theta_d.isin([*near, theta_c, theta_d]))
    return (block for block in characteristics_blocks(table) if not isinstance(block, Figure))


def _statements(found: Found, errors: Sequence[Errors], level: float, null: Interval) -> Iterator[str]:
    """They give the report's own figures in a few lines, where the explorer's script takes pages."""
    yield "results = [ew.compare(each, tests, theta_c, rates) for each in designs]"
    yield "at_equal_rates = [ew.compare(each, tests, rates) for each in designs]"
    if found["designs"][1:]:
        yield "others_worst_cases = [[test.worst_case(each) for test in tests] for each in designs[1:]]"
    yield "design = designs[0]"
    yield from error_statements(errors, "theta_c, theta_d")
    for i in found.get("remedies", ()):
        if null != EVERY_RATE and not found["tests"][i].margin:
            yield f"calibrated_in_range_{i} = tests[{i}].calibrate(design, {level!r}, {null!r})"
    if plan_of(found["designs"][0]).has_looks:
        yield "alpha_spent = ew.export.alpha_spent(design, tests)"
        yield "boundaries = [test.boundaries(design) for test in tests]"
