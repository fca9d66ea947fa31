"""Trials with any number of arms. `sampling` is empty for exact results, and otherwise has the runs and the seed."""

import numpy as np
import xarray as xr

from exactwidgets import multiarm as ma


def in_each_scenario(design: ma.Design, tests: list[ma.Test], theta: list, sampling: dict) -> list[xr.Dataset]:
    return [test.evaluate(design, theta, **sampling) for test in tests]


def worst_cases(design: ma.Design, tests: list[ma.Test], sampling: dict) -> list[xr.Dataset]:
    return [test.worst_case(design, **sampling) for test in tests]


def at_equal_rates(design: ma.Design, tests: list[ma.Test]) -> list[xr.Dataset]:
    equal = np.outer(np.arange(26) / 25, np.ones(len(design.arms)))
    return [test.evaluate(design, equal) for test in tests]


def gather(results: list[xr.Dataset], worst: list[xr.Dataset], labels: list[str], scenarios: list[str]) -> xr.Dataset:
    dataset = xr.concat(results, "test", data_vars="all", combine_attrs="drop_conflicts")
    # What only some tests have, such as a level, is not a fact about them all.
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if all(name in r.attrs for r in results)}
    for name in ("max_type_i_error", "max_type_i_error_se", "upper_bound", "max_partial_error", "max_partial_error_se"):
        if name in worst[0]:
            dataset[name] = "test", [case[name].item() for case in worst], worst[0][name].attrs
    return dataset.assign_coords(test=labels, scenario=scenarios)
