"""What a design's chain costs. Refusals and the explorers' forecasts all read this.

Estimates of memory are in bytes, and are functions of n for a design like the given one, so that a refusal can say what
would fit. Forecasts of time are for a current processor, and `benchmarks/forecasts.py` checks them.
"""

import functools
from collections.abc import Callable, Hashable
from enum import Enum, auto
from typing import NamedTuple

from ..design.design import Design, plan_of
from ..design.plan import Plan
from ..design.schedule import Block
from ..kernels.packing import state_count
from ..support.cache import held_bytes, holds
from ..support.fingerprint import fingerprint, holds_users_code
from ..support.memory import TooLargeError, free_memory, largest_that_fits, require_memory
from ..support.threads import thread_count
from ..support.words import paragraph
from .automaton import AutomatonWalk
from .banded import BandedWalk
from .outline import outline, step_bytes, step_seconds
from .sequential import SequentialWalk

Estimate = Callable[[int], float]

_LARGEST_OUTLINE = 2500  # blocks after the burn-in
_ABSURD_SIZE = 10**9  # participants, far past any chain that fits
LARGEST_FIXED_LAYER = 400  # past which tests of fixed arms visit only the likely states
# Matrices that a thread holds at once while it works on a layer: h, weights, a statistic and their temporaries.
_WORKING_MATRICES = 8
_STATES_OF_A_RULE = 2  # a guess, for one with a memory
_SERIAL_SHARE = 0.15
_DAY = 86_400
_TOO_LONG = 2 * _DAY

# On one core:
_SECONDS_OF_AN_UPDATE = 2.5e-9  # of a state by one participant, with a built-in rule's answer
_SECONDS_OF_USERS_ANSWER = 2e-8
_SECONDS_OF_A_MATRIX = 8e-6
_SECONDS_OF_USERS_MATRIX = 1e-4
_SECONDS_OF_A_TRIANGLE = 3e-5
_SECONDS_OF_A_CALL = 0.01
_SECONDS_OF_A_STATE = 5e-8  # in one test's work on a layer
_SECONDS_OF_A_LIKELY_STATE = 3e-8


class Engine(Enum):
    SEQUENTIAL = auto()  # a rule of the counts, for each participant in turn
    BLOCKS = auto()  # blocks, delay or fixed arms
    AUTOMATON = auto()  # a rule with a memory that reads the counts too
    BANDED = auto()  # a rule with a memory that ignores them


def engine_of(plan: Plan) -> Engine:
    traits = plan.traits
    if traits.has_memory:
        return Engine.AUTOMATON if traits.uses_counts else Engine.BANDED
    return Engine.SEQUENTIAL if plan.schedule.one_at_a_time and not traits.fixed else Engine.BLOCKS


def final_states(plan: Plan, n: int) -> float:
    return (n / 2 + 1) ** 2 if plan.traits.fixed else state_count(n)


def walk_bytes(design: Design, mirrored: bool) -> Estimate:
    """The peak of one pass through the trial, with its policy and the layers that its interim looks keep."""
    plan = plan_of(design)
    engine, traits = engine_of(plan), plan.traits

    def stages(n: int) -> float:
        if traits.fixed:
            return 8.0 * (1 + plan.delay if plan.has_looks else 1) * (n + 2) ** 2
        if engine is Engine.BLOCKS:
            return _block_walk(design, n, mirrored).nbytes
        if engine is Engine.AUTOMATON:
            return AutomatonWalk.peak_bytes(n, mirrored)
        return (BandedWalk if engine is Engine.BANDED else SequentialWalk).peak_bytes(traits, n, mirrored)

    def estimate(n: int) -> float:
        policy, preparing = traits.policy_bytes(n)
        # A look keeps a layer, and its surpluses if outcomes are pending.
        kept = 8 * _interim_share(plan) * _stored_states(design, n, mirrored) * (2 if plan.delay else 1)
        return policy + max(preparing, stages(n) + kept)

    return estimate


def _interim_share(plan: Plan) -> float:
    """The states of the interim looks, for each final one."""
    return sum((known / plan.n) ** (2 if plan.traits.fixed else 3) for known in plan.known[:-1])


def _stored_states(design: Design, n: int, mirrored: bool) -> float:
    plan = plan_of(design)
    if plan.traits.fixed:
        return final_states(plan, n)
    return _block_walk(design, n, mirrored).states if engine_of(plan) is Engine.BLOCKS else state_count(n, mirrored)


class _BlockCost(NamedTuple):
    nbytes: float
    seconds: float
    states: float  # that it ends with


def _block_walk(design: Design, n: int, mirrored: bool) -> _BlockCost:
    """From the outline of a design of that size if that can be had quickly, and else scaled from a smaller one."""
    plan, size = plan_of(design), design.block_size
    outlined = min(n, plan.burn_in + _LARGEST_OUTLINE * size, _ABSURD_SIZE) if isinstance(size, int) else n
    if outlined != plan.n:
        plan = Plan(design.rule, plan.schedule.resized(outlined), design.better)
    threads, scale = thread_count(), n / outlined
    nbytes, seconds, states = _outlined(plan.blocks, plan.known, plan.traits.chance_range, mirrored, threads)
    power = 2 if plan.traits.fixed else 3
    return _BlockCost(nbytes * scale**power, seconds * scale ** (power + 1), states * scale**power)


@functools.lru_cache(maxsize=8)
def _outlined(
    blocks: tuple[Block, ...], known: tuple[int, ...], chance_range: tuple[float, float], mirrored: bool, threads: int
) -> _BlockCost:
    steps = list(outline(blocks, known, chance_range, mirrored))
    nbytes = max(step_bytes(step, threads) for step in steps)
    return _BlockCost(nbytes, sum(map(step_seconds, steps)), steps[-1].after.states)


def chain_bytes(design: Design) -> Estimate:
    """The peak of finding the final states, and of a test's work through them where none is stored."""
    plan = plan_of(design)
    if not plan.knows_arm_sizes:
        return walk_bytes(design, plan.traits.symmetric)

    def estimate(n: int) -> float:
        working = 8 * _WORKING_MATRICES * (n / 2 + 1) ** 2
        return working if plan.traits.fixed else working * thread_count() + state_count(n)

    return estimate


def fits(design: Design) -> bool:
    """Whether tests on it can be exact. Those of large fixed arms need no chain."""
    if plan_of(design).traits.fixed:
        return True
    return chain_bytes(design)(design.n) <= free_memory() + held_bytes() and walk_seconds(design) <= _TOO_LONG


def require_room(design: Design, estimate: Estimate) -> None:
    def remedy(free: float) -> str:
        largest = largest_that_fits(estimate, min(design.n, _ABSURD_SIZE), free)
        advice = [f"The largest n that fits is {largest}." if largest > design.delay + 1 else "No n fits."]
        return " ".join([*advice, _other_ways(design)])

    require_memory(estimate(design.n), f"The chain of {design!r}", remedy)


def require_time(design: Design, walks: int = 1) -> None:
    """Refuse so many passes through the trial if they would take days."""
    needed = walks * walk_seconds(design)
    if needed > _TOO_LONG:
        require_room(design, walk_bytes(design, plan_of(design).traits.symmetric))  # which is the firmer limit
        work = "The chain" if walks == 1 else f"A search of about {walks} passes through the chain"
        raise TooLargeError(f"{work} of {design!r} would take about {needed / _DAY:,.0f} days. {_other_ways(design)}")


def _cost_of_the_delay(design: Design) -> str:
    delay, sizes = design.delay, design.block_size
    if not delay or plan_of(design).traits.ignores_outcomes:
        return ""
    factor = f"multiplies the need by up to about {delay + 1}"
    if delay <= (sizes if isinstance(sizes, int) else min(sizes, default=delay)):
        return f"The delay of {delay} {factor}."
    return f"In blocks of {delay} or more, a delay of {delay} {factor}; in shorter ones it can cost far more."


def _other_ways(design: Design) -> str:
    return paragraph(
        _cost_of_the_delay(design),
        "It can still be simulated, and judged against given thresholds: "
        "ThresholdTest(...).evaluate_simulated(design, design.simulate(theta_c, theta_d, runs=10_000)).",
    )


def chain_key(design: Design) -> Hashable:
    """Where the cache keeps the layer of the trial that never stops."""
    return "chain", fingerprint(design.replace(looks=None) if design.looks else design)


def _speed() -> float:
    """What the threads gain, by Amdahl's law."""
    return 1 / (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / thread_count())


def walk_seconds(design: Design) -> float:
    """A forecast for one pass through the trial."""
    plan = plan_of(design)
    engine, n, traits = engine_of(plan), plan.n, plan.traits
    if plan.knows_arm_sizes and not plan.has_looks:
        return 0
    if engine is Engine.BANDED:
        return traits.triangles(n) * n * (_SECONDS_OF_A_TRIANGLE + _SECONDS_OF_AN_UPDATE * n**2 / 12 / _speed())
    # The rule is asked at each of some stages. Those hold a quarter of the last one's states, on average.
    states, sizes = _stored_states(design, n, traits.symmetric), design.block_size
    asked = (n - plan.burn_in) / sizes if isinstance(sizes, int) else len(sizes)
    answers, matrices = asked * states / 4, asked * n / (4 if traits.symmetric else 2)
    users = answers * _SECONDS_OF_USERS_ANSWER / _speed() + matrices * _SECONDS_OF_USERS_MATRIX
    if engine is Engine.BLOCKS:
        own = _block_walk(design, n, traits.symmetric).seconds / _speed()
    else:
        own = answers * _SECONDS_OF_AN_UPDATE / _speed() + matrices * _SECONDS_OF_A_MATRIX
    return (own + users if holds_users_code(design) else own) * (_STATES_OF_A_RULE if traits.has_memory else 1)


def seconds(design: Design, passes: int) -> float:
    """A forecast for the tests' `passes` through the states, and for the chain unless the cache has it."""
    plan = plan_of(design)
    n, looks = plan.n, len(plan.looks)
    if plan.traits.fixed and n > LARGEST_FIXED_LAYER:
        splits = 2 * min(1 + plan.delay, 1 + 9 * plan.delay**0.5) if plan.has_looks else 1
        return _SECONDS_OF_A_LIKELY_STATE * passes * looks * splits * min(n**2 / 4, 15 * n**1.5) / _speed()
    states = (1 + _interim_share(plan)) * _stored_states(design, n, mirrored=False)
    layers = looks * _SECONDS_OF_A_CALL + states * _SECONDS_OF_A_STATE / _speed()
    if plan.has_looks:
        # The further passes of a search only decide the states.
        return passes * walk_seconds(design) + min(passes, 1 + passes / 3) * layers
    return (0 if holds(chain_key(design)) else walk_seconds(design)) + passes * layers
