"""Sample sizes."""

import xarray as xr

import exactwidgets as ew


def sizes_needed(
    designs: list[ew.Design], tests: list[ew.Test], theta_c: float, theta_d: float, power: float, search: dict
) -> list[xr.Dataset]:
    results: list[xr.Dataset] = []
    for design in designs:
        if results and design == designs[0]:
            results.append(results[0])
        else:
            results.append(ew.sample_size(design, tests, theta_c, theta_d, power=power, **search))
    return results


def sizes_side_by_side(results: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    curves = [result.drop_vars("looks", errors="ignore") for result in results]
    dataset = xr.concat(curves, "design", data_vars="all", join="outer", combine_attrs="drop_conflicts")
    dataset = dataset.assign_coords(design=names, design_call=("design", [each.design for each in results]))
    for name in ("start", "step", "horizon"):
        dataset[name] = "design", [result.attrs[name] for result in results]
    return dataset
