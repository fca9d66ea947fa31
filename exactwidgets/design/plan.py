"""What a design tells the engines.

Rules, walks and the simulator count successes, the outcome of which more is better. Where a design counts events to
avoid, its plan holds the rule for the complemented trial, and counts are complemented as they come in and go out.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..kernels.binomial import binomial_rows
from ..support.arrays import Floats
from ..support.cache import cached
from ..support.fingerprint import fingerprint
from ..support.lazy import cached_property
from ..support.memory import largest_that_fits, require_memory
from ..support.words import OUTCOMES
from .machine import Machine
from .policy import Policy
from .rules.base import Rule, Traits, traits_of
from .rules.priors import complemented
from .rules.stateful import StatefulRule
from .schedule import Block, Schedule


class Plan:
    """A design, ready to run. `design.plan_of` gives it.

    Attributes:
        schedule: The blocks and looks. Its `n`, `burn_in`, `delay`, `looks`, `known` and `has_looks` are here too.
        traits: What the rule can do.
        harmful: Whether the outcome that users count is one to avoid.
        words: What to call that outcome.
    """

    def __init__(self, rule: Rule, schedule: Schedule, better: str) -> None:
        self.schedule, self.harmful, self.words = schedule, better == "lower", OUTCOMES[better]
        self.n, self.burn_in, self.delay = schedule.n, schedule.burn_in, schedule.delay
        self.looks, self.known, self.has_looks = schedule.looks, schedule.known, schedule.has_looks
        self._rule = complemented(rule) if self.harmful else rule

    @property
    def traits(self) -> Traits:
        return traits_of(self._rule)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Every participant's block, as the trial is really run."""
        schedule, control_size, half = self.schedule, self.traits.control_size, self.burn_in // 2
        blocks = [Block(0, self.burn_in, seen=0, permuted=True, burn_in=True, places=half)] if self.burn_in else []
        ends = schedule.block_ends() if schedule.block_size != 1 or not control_size else self._stretches()
        # A rule that ignores the outcomes has nothing to wait for.
        delay = 0 if self.traits.ignores_outcomes else self.delay
        for start, end in itertools.pairwise([self.burn_in, *ends]):
            block = Block(start, end, max(start - delay, 0), schedule.permuted)
            if control_size:
                earlier = half if start == self.burn_in else control_size(start)
                block = block._replace(places=control_size(end) - earlier)
            blocks.append(block)
        return tuple(blocks)

    def _stretches(self) -> Sequence[int]:
        return [look for look in self.looks if look > self.burn_in]

    @property
    def knows_arm_sizes(self) -> bool:
        """Whether `arm_sizes` can say how the trial ends, so that no recursion is needed."""
        tossed = self.schedule.block_size == 1 or not self.schedule.permuted
        return self.traits.fixed or (self.traits.ignores_outcomes and tossed)

    def arm_sizes(self) -> Floats:
        """The distribution of the final n_c."""
        traits = self.traits
        if traits.control_size:
            return (np.arange(self.n + 1) == traits.control_size(self.n)).astype(float)
        chance = traits.chance_range[0]
        tossed = binomial_rows(self.n - self.burn_in, np.array([chance]))[0]
        if 0 < chance < 1:
            tossed = np.maximum(tossed, np.finfo(float).tiny)  # every size stays possible, however unlikely
        return np.pad(tossed, self.burn_in // 2)

    def policy(self) -> Policy:
        """The chances of a rule that has no memory."""

        def needed(n: int) -> float:
            return sum(self.traits.policy_bytes(n))

        def make() -> Policy:
            require_memory(
                needed(self.n),
                f"Preparing {self._rule!r} for n={self.n}",
                lambda free: f"The largest n that fits is {largest_that_fits(needed, self.n, free)}.",
            )
            return self._rule._policy(self.n)

        return cached(("policy", fingerprint(self._rule), self.n), make)

    def chances(self, n_c: int, n_d: int) -> Floats:
        """The chance of control for the next participant, over the counts as users give them."""
        seen, control_size = n_c + n_d, self.traits.control_size
        if seen < self.burn_in:
            end, places = self.burn_in, self.burn_in // 2
        elif control_size:
            end = next(block.end for block in self.blocks if block.end > seen)
            places = control_size(end)
        else:
            chances = self.policy().matrix(n_c, n_d)
            return np.array(chances[::-1, ::-1] if self.harmful else chances)
        return np.full((n_c + 1, n_d + 1), np.clip((places - n_c) / (end - seen), 0, 1))

    def machine(self) -> Machine:
        """The states of a rule that has a memory, for one pass through the trial."""
        assert isinstance(self._rule, StatefulRule)
        return Machine(self._rule)

    def as_successes(self, outcomes: Sequence[int]) -> Sequence[int]:
        """Outcomes as users count them, as the rule sees them."""
        return [1 - outcome for outcome in outcomes] if self.harmful else outcomes
