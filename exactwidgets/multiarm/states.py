"""Many states of a trial at once, and what the posterior says in each.

Rules and tests are written once, against `States`. The simulator hands them one state from each trial, and the chain
hands them every state that has one set of arm sizes.
"""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..kernels import multiarm_posterior as posterior
from ..support.arrays import Floats, Ints, Mask
from ..support.lazy import cached_property
from .arms import members
from .mesh import mesh_for

# Posterior probabilities this close to a cut-off tie with it. They are computed to about 1e-10 or better.
POSTERIOR_TIE = 1e-9
# A chance of being best counts as at least this, so that arms which are all hopeless still have shares.
LEAST_BEST = 1e-280
# The chain's numbers reach 2^n, which must stay well inside the range of a float.
LARGEST_EXACT = 900

Sizes = tuple[int, int, int]


class Precision(NamedTuple):
    """Chances of being best will be raised to this `power`, and compared `among` these arms alone."""

    power: float = 1.0
    among: int = -1


class States(ABC):
    """Arrays are over (arm, state). `open_arms` has a bit mask for each state, and `priors` is as `Arms` gives it."""

    successes: Ints
    sizes: Ints
    count: int

    @abstractmethod
    def best(self, priors: Floats, open_arms: Ints, precision: Precision) -> Floats:
        """The chance that each open arm has the highest rate of them, and 0 for the rest. Do not write to it."""

    @abstractmethod
    def ahead(self, priors: Floats, open_arms: Ints, control: int, margin: float) -> Floats:
        """The chance that each open arm's rate exceeds control's by more than `margin`, which may be negative."""

    @abstractmethod
    def within(self, priors: Floats, open_arms: Ints, margin: float, cutoff: float = 0.0) -> Floats:
        """The chance that the open arms' rates all differ by less than `margin`. Under `cutoff`, it may be 0."""

    def posteriors(self, priors: Floats) -> tuple[Floats, Floats]:
        """The parameters of each Beta posterior."""
        a, b = self.successes + priors[:, :1], self.sizes - self.successes + priors[:, 1:]
        return np.ascontiguousarray(a), np.ascontiguousarray(b)


class Scattered(States):
    """Any states with any number of arms."""

    def __init__(self, successes: Ints, sizes: Ints) -> None:
        self.successes, self.sizes, self.count = successes, sizes, sizes.shape[1]
        self._outcomes = int(sizes.sum(axis=0).max(initial=0))
        self._known: dict[tuple[bytes, Precision], tuple[Ints, Floats]] = {}

    def select(self, chosen: Mask) -> "Scattered":
        """Some of the states, with what has been worked out for them."""
        some = Scattered(self.successes[:, chosen], self.sizes[:, chosen])
        some._known = {key: (among[chosen], best[:, chosen]) for key, (among, best) in self._known.items()}
        return some

    def best(self, priors: Floats, open_arms: Ints, precision: Precision) -> Floats:
        key = priors.tobytes(), precision
        among, best = self._known.get(key) or (np.zeros_like(open_arms), np.empty(self.sizes.shape))
        wanted, best = np.flatnonzero(among != open_arms), best.copy()
        a, b = self.posteriors(priors)
        # Small chances need a finer mesh to keep their digits, and matter only if the leader's is small too.
        for leader_depth in (5, 20, 80, 320, math.inf):
            if not wanted.size:
                break
            depth = min(leader_depth, -math.log(LEAST_BEST))
            mesh = mesh_for((self._outcomes + priors.sum()) * (1 / precision.power + (depth - 5) / 6), priors)
            cutoff = min(depth + posterior.NEGLIGIBLE / precision.power, 700)
            best[:, wanted] = posterior.best(a.take(wanted, 1), b.take(wanted, 1), open_arms[wanted], mesh, cutoff)
            if precision.among == -1:
                break
            leaders = best[members(np.array(precision.among), len(a))][:, wanted].max(axis=0)
            wanted = wanted[leaders < math.exp(-leader_depth)]
        self._known[key] = open_arms, best
        return best

    def ahead(self, priors: Floats, open_arms: Ints, control: int, margin: float) -> Floats:
        (a, b), mesh = self.posteriors(priors), mesh_for(self._outcomes + priors.sum(), priors, abs(margin))
        if margin < 0:
            return 1 - posterior.ahead(b, a, open_arms, control, mesh)
        return posterior.ahead(a, b, open_arms, control, mesh)

    def within(self, priors: Floats, open_arms: Ints, margin: float, cutoff: float = 0.0) -> Floats:
        mesh = mesh_for(self._outcomes + priors.sum(), priors, margin)
        return posterior.within(*self.posteriors(priors), open_arms, mesh, margin, cutoff)


@functools.cache
def pascal() -> Floats:
    """[n, k]: the binomial coefficients, each rounded once."""
    table, row = np.zeros((LARGEST_EXACT + 3, LARGEST_EXACT + 3)), [1]
    for n in range(len(table)):
        table[n, : n + 1] = row
        row = [1, *map(sum, itertools.pairwise(row)), 1]
    return table


class _Table(NamedTuple):
    """One arm's posteriors, over (successes, node)."""

    mass: Floats
    below: Floats  # P(rate < x)
    above: Floats  # P(rate > x + margin)
    beyond: Floats  # P(rate > 1 - margin), over successes alone


class Tables:
    """The posteriors of one arm on a mesh, kept for the other lattices with as many `outcomes`."""

    def __init__(self, outcomes: int) -> None:
        self._outcomes = outcomes
        self._kept: dict[tuple[object, ...], _Table] = {}

    def of(self, priors: Floats, arm: int, size: int, margin: float, fineness: float = 2.5) -> _Table:
        key = priors.tobytes(), *priors[arm], size, margin, fineness
        if key not in self._kept:
            mesh = mesh_for((self._outcomes + priors.sum()) * fineness, priors, margin)
            a, b = priors[arm, 0] + np.arange(size + 1), priors[arm, 1] + np.arange(size, -1, -1)
            mass, below, totals = posterior.tables(a, b, mesh)
            self._kept[key] = _Table(mass, below, posterior.tables(b, a, mesh)[1][:, ::-1].copy(), 1 - totals)
        return self._kept[key]


class Lattice(States):
    """Every state with these three arm sizes, in the order of a tensor over the successes."""

    def __init__(self, sizes: Sizes, tables: Tables) -> None:
        self.arm_sizes, self._tables = sizes, tables
        self.shape = (sizes[0] + 1, sizes[1] + 1, sizes[2] + 1)
        self.count = math.prod(self.shape)

    @cached_property
    def successes(self) -> Ints:  # type: ignore[override]
        return np.indices(self.shape).reshape(3, -1)

    @cached_property
    def sizes(self) -> Ints:  # type: ignore[override]
        return np.array(self.arm_sizes)[:, None].repeat(self.count, axis=1)

    def _product(self, factors: dict[int, Floats]) -> Floats:
        """The sum over the nodes of the product of some arms' tables, ready to broadcast over the successes."""
        *outer, last = (factors[arm] for arm in sorted(factors))
        rows = functools.reduce(lambda left, right: left[..., None, :] * right, outer, np.ones(last.shape[1]))
        sums = rows.reshape(-1, last.shape[1]) @ last.T
        return sums.reshape([length if arm in factors else 1 for arm, length in enumerate(self.shape)])

    @staticmethod
    def _by_set(open_arms: Ints) -> list[tuple[list[int], Mask | bool]]:
        """Each set of open arms that occurs, and where."""
        uniform = not open_arms.strides[0] or open_arms.min() == open_arms.max()
        masks = [int(open_arms[0])] if uniform else np.flatnonzero(np.bincount(open_arms)).tolist()
        return [([arm for arm in range(3) if mask >> arm & 1], uniform or open_arms == mask) for mask in masks]

    def best(self, priors: Floats, open_arms: Ints, precision: Precision) -> Floats:
        fineness = 2.5 / precision.power + (precision.among != -1) * sum(self.arm_sizes) / 6
        result = None
        for arms, where in self._by_set(open_arms):
            if len(arms) == 3 and priors.tolist() == [[1, 1]] * 3:
                best = posterior.best_of_three(*self.arm_sizes, pascal())
            else:
                tables = {arm: self._tables.of(priors, arm, self.arm_sizes[arm], 0.0, fineness) for arm in arms}
                below = {arm: table.below for arm, table in tables.items()}
                chances = [np.maximum(self._product(below | {arm: tables[arm].mass}), 0) for arm in arms]
                best = np.zeros((3, self.count))
                best.reshape(3, *self.shape)[arms] = np.divide(chances, sum(chances))
            result = best if result is None else np.where(where, best, result)
        assert result is not None
        return result

    def ahead(self, priors: Floats, open_arms: Ints, control: int, margin: float) -> Floats:
        tables = [self._tables.of(priors, arm, size, abs(margin)) for arm, size in enumerate(self.arm_sizes)]
        result = np.zeros((3, *self.shape))
        for arm in {0, 1, 2} - {control}:
            if margin < 0:
                result[arm] = 1 - self._product({arm: tables[arm].mass, control: tables[control].above})
            else:
                result[arm] = self._product({control: tables[control].mass, arm: tables[arm].above})
        return result.reshape(3, -1)

    def within(self, priors: Floats, open_arms: Ints, margin: float, cutoff: float = 0.0) -> Floats:
        result = np.zeros(self.count)
        for arms, where in self._by_set(open_arms):
            tables = {arm: self._tables.of(priors, arm, self.arm_sizes[arm], margin) for arm in arms}
            inside = {arm: 1 - table.below - table.above for arm, table in tables.items()}
            chance = self._product({arm: table.beyond[:, None] for arm, table in tables.items()})
            for lowest in arms:
                chance = chance + self._product(inside | {lowest: tables[lowest].mass})
            np.copyto(result, np.broadcast_to(chance, self.shape).ravel(), where=where)
        return result
