"""Estimates against what the chain allocates, and what is refused on them."""

import tracemalloc

import pytest

import exactwidgets as ew
from exactwidgets.chain import cost
from exactwidgets.chain.walks import start_walk

CLIPPED = ew.Thompson(clip=(0.2, 0.8))


@pytest.mark.parametrize(
    ("n", "features"),
    [
        (200, {"block_size": 20}),
        (140, {"burn_in": 40, "block_size": 20, "delay": 8}),
        (150, {"block_size": 30, "delay": 30}),
        (90, {"block_size": 30, "delay": 5, "within_block": "coin"}),
        (36, {"delay": 7}),
    ],
    ids=str,
)
def test_the_memory_of_blocks_and_delay_is_foreseen(n, features):
    design = ew.Design(CLIPPED, n, **features)
    start_walk(ew.Design(CLIPPED, 6, block_size=2, delay=1)).advance(6)  # so that no compiler is counted
    tracemalloc.start()
    try:
        start_walk(design).advance(n)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.7 < cost.chain_bytes(design)(n) / peak < 1.6


def test_an_estimate_for_another_size_is_that_designs_own():
    design = ew.Design(CLIPPED, 100, burn_in=20, block_size=10, delay=4)
    assert cost.chain_bytes(design)(430) == cost.chain_bytes(design.replace(n=430))(430)


@pytest.mark.parametrize("n", [7, 20, 180, 185])
def test_listed_blocks_are_cut_off_for_a_smaller_size(n):
    design = ew.Design(CLIPPED, 600, burn_in=20, block_size=10, delay=100)
    assert cost.chain_bytes(design.replace(block_size=[10] * 58))(n) == cost.chain_bytes(design)(n)


@pytest.mark.parametrize(("n", "burn_in", "size"), [(3000, 2500, 100), (5000, 2500, 500), (9000, 0, 3000)])
def test_a_long_burn_in_or_block_does_not_hide_the_rest_of_a_large_trial(n, burn_in, size):
    design = ew.Design(CLIPPED, n, burn_in=burn_in, block_size=size)
    listed = design.replace(block_size=[size] * ((n - burn_in) // size))
    assert cost.chain_bytes(design)(n) == cost.chain_bytes(listed)(n)
    assert cost.walk_seconds(design) == cost.walk_seconds(listed)
    # The last stage alone has every n_c that the clipped chances allow, up to the mirror image.
    adapted = n - burn_in - (0 if burn_in else size)
    sizes = range(n // 2 - 3 * adapted // 10, n // 2 + 1)
    assert cost.chain_bytes(design)(n) > 8 * sum((n_c + 1) * (n - n_c + 1) for n_c in sizes)


def test_a_block_past_the_range_of_a_kernels_integers_is_refused():
    with pytest.raises(ew.TooLargeError):
        ew.Chain(ew.Design(CLIPPED, 10**30, block_size=10**29))


def test_work_of_days_is_refused_although_it_fits(monkeypatch):
    for module in ("support.memory", "chain.cost"):
        monkeypatch.setattr(f"exactwidgets.{module}.free_memory", lambda: 1e15)
    design = ew.Design(CLIPPED, 20_000)
    assert not cost.fits(design)
    with pytest.raises(ew.TooLargeError, match=r"would take about [\d,]+ days.*design\.simulate"):
        ew.Chain(design)
    searched = design.replace(n=7000, looks=[3000])
    assert cost.fits(searched)
    with pytest.raises(ew.TooLargeError, match=r"A search of about 10 passes.*days"):
        ew.UnconditionalTest().critical_values(searched)


@pytest.mark.parametrize(
    ("block_size", "advice"),
    [
        (40, "The delay of 40 multiplies the need by up to about 41."),
        (1, "In blocks of 40 or more, a delay of 40 multiplies the need by up to about 41; in shorter ones"),
        ((10, 19_990), "In blocks of 40 or more"),
    ],
)
def test_a_refusal_says_what_the_delay_costs(block_size, advice, monkeypatch):
    monkeypatch.setattr("exactwidgets.support.memory.free_memory", lambda: 1e6)
    with pytest.raises(ew.TooLargeError, match=advice):
        ew.Chain(ew.Design(CLIPPED, 20_000, block_size=block_size, delay=40))


def test_a_forecast_leaves_out_a_chain_that_is_in_the_cache():
    design = ew.Design(CLIPPED, 30, block_size=5)
    ew.clear_cache()
    before = cost.seconds(design, passes=1)
    ew.Chain(design)
    assert 0 < cost.seconds(design, passes=1) == pytest.approx(before - cost.walk_seconds(design))
    assert cost.seconds(design, passes=0) == 0 < cost.walk_seconds(design)
