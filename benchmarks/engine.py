"""The engine against its targets. ``--largest`` adds n = 2,000, which needs 10 GB and five minutes."""

import argparse
import functools
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
import psutil
import scipy.stats

import exactwidgets as ew
from benchmarks.measure import Line, in_new_process, peak_gigabytes, report, seconds, uncached_seconds
from exactwidgets.chain.cost import walk_bytes
from exactwidgets.chain.grid import null_sums
from tests.reference import published

RULE = ew.RandomizedDP(p=0.9)
FIRST_RESULT = """
import exactwidgets as ew
tests = [ew.ConditionalTest(), ew.UnconditionalTest(), ew.AsymptoticTest()]
ew.compare(ew.Design(ew.RandomizedDP(), n=60), tests, 0.3, [0.3, 0.5])
"""


def seconds_to_copy_an_element() -> float:
    source, target = np.ones(10**8), np.ones(10**8)
    return min(seconds(lambda: np.copyto(target, source)) for _ in range(5)) / source.size


def copy_time(n: int) -> float:
    return in_new_process(seconds_to_copy_an_element) * 2 * math.comb(n + 3, 4)


def compile_kernels() -> None:
    ew.compare(ew.Design(RULE, 10), published.PAPER_TESTS.values(), 0.3, 0.5)
    ew.clear_cache()


def build_chain(n: int) -> tuple[float, float]:
    """Seconds, and the memory that it adds to the process."""
    compile_kernels()
    before = psutil.Process().memory_info().rss / 1e9
    return seconds(lambda: ew.Chain(ew.Design(RULE, n))), peak_gigabytes() - before


def chain_lines(n: int, target: float) -> Iterator[Line]:
    # The median of three: on a shared machine, neighbours take the cache in bursts.
    copy, runs = copy_time(n), sorted(in_new_process(build_chain, n) for _ in range(3))
    taken, added = runs[1]
    yield Line(f"RandomizedDP chain with its policy, n = {n}", target, taken / copy, f"× copy time ({taken:.1f} s)")
    estimate = walk_bytes(ew.Design(RULE, n), mirrored=True)(n) / 1e9
    yield Line(
        "  its memory estimate is off by", 25, abs(estimate / added - 1) * 100, f"% ({estimate:.2f} v {added:.2f} GB)"
    )


def paper_table() -> tuple[float, float, int, int]:
    compile_kernels()
    tables = []
    taken = seconds(lambda: tables.append(published.paper_rates("rdp", 960)))
    cells = tables[0]
    return taken, peak_gigabytes(), len(cells), int((~cells.agrees).sum())


def table_lines() -> Iterator[Line]:
    copy, (taken, peak, cells, differing) = copy_time(960), in_new_process(paper_table)
    yield Line("The paper's table for n = 960, from nothing", 3, taken / copy, f"× copy time ({taken:.0f} s)")
    yield Line("  peak memory", 2.5, peak, "GB")
    yield Line("  cells that differ from the paper's", 0, differing, f"of {cells}")


def largest_trial() -> tuple[float, float, float, float]:
    compile_kernels()
    design, tests, chains = ew.Design(RULE, 2000), [ew.ConditionalTest(), ew.UnconditionalTest()], []

    def work() -> None:
        chains.append(ew.Chain(design))
        ew.compare(chains[0], tests, 0.3, np.linspace(0.3, 0.4, 21))

    taken, peak = seconds(work), peak_gigabytes()
    totals = null_sums(chains[0]._layer, lambda n_c, h: [h], 1)
    return taken, peak, float(np.abs(totals - 1).max()), float(tests[1].worst_case(chains[0]).max_type_i_error)


def largest_lines() -> Iterator[Line]:
    copy, (taken, peak, error, size) = copy_time(2000), in_new_process(largest_trial)
    yield Line("n = 2,000: chain, two exact tests, a power curve", 2, taken / copy, f"× copy time ({taken:.0f} s)")
    yield Line("  peak memory", 16, peak, "GB")
    yield Line("  null probabilities miss 1 by", 1e-9, error, "at the worst total of successes")
    yield Line("  certified size of the unconditional test", 5, 100 * size, "%")


def scipy_lines() -> Iterator[Line]:
    design, trial = ew.Design(ew.FixedAllocation(), 960), ew.Trial(control=(144, 480), developmental=(178, 480))
    cells = [[178, 144], [480 - 178, 480 - 144]]
    for name, test, theirs in [
        ("Barnard", ew.UnconditionalTest(statistic="score", tails="absolute"), scipy.stats.barnard_exact),
        ("Boschloo", ew.UnconditionalTest(statistic="boschloo"), scipy.stats.boschloo_exact),
    ]:
        ours = uncached_seconds(functools.partial(test.analyze, design, trial))
        ratio = uncached_seconds(functools.partial(theirs, cells), repeats=2) / ours
        yield Line(
            f"{name}'s p-value, 480 v 480", 20, ratio, f"× as fast as SciPy ({ours * 1000:.0f} ms)", at_least=True
        )


def grid_lines() -> Iterator[Line]:
    chain, test = ew.Chain(ew.Design(RULE, 240)), ew.ConditionalTest()
    test.evaluate(chain, 0.3, 0.5)
    # Each run has rates of its own, so that none is answered from the cache.
    grids = [np.linspace(run * 1e-4, 1, 101) for run in range(5)]
    taken = min(seconds(functools.partial(test.evaluate, chain, rates, rates)) for rates in grids)
    yield Line("A 101 × 101 grid of rates at n = 240, region known", 0.1, taken, "s")

    def simulate(runs: int) -> None:
        test.evaluate_simulated(chain, chain.design.simulate(0.3, 0.5, runs=runs, seed=0))

    simulate(100)
    power = test.evaluate(chain, grids[0], grids[0]).rejection_rate
    runs = float((power * (1 - power)).sum()) / 0.001**2
    needed = runs * seconds(functools.partial(simulate, 100_000)) / 100_000
    yield Line(
        "  simulating it to a standard error of 0.1 points", None, needed / 60, "min, scaled from 100,000 trials"
    )


def start_lines() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder, "EXACTWIDGETS_PROGRESS": "0"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        run = functools.partial(subprocess.run, [sys.executable, "-c", FIRST_RESULT], env=environment, check=True)
        yield Line("First result in a new process, n = 60, nothing compiled", 20, seconds(run), "s")
        yield Line("  afterwards", 3, seconds(run), "s")


def lines(largest: bool) -> Iterator[Line]:
    in_new_process(compile_kernels)  # so that no compiler adds to a measured peak
    yield from chain_lines(480, 0.6)
    yield from chain_lines(960, 0.35)
    yield from table_lines()
    if largest:
        yield from largest_lines()
    yield from scipy_lines()
    yield from grid_lines()
    yield from start_lines()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", action="store_true")
    sys.exit(report(lines(parser.parse_args().largest)))
