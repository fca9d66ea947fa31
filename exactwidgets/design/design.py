"""A trial's design: everything that decides who gets which arm, and when the data are looked at."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from ..support.cache import one_call
from ..support.domains import NOTHING, Choice, Either, Instance, Several, Whole, refusal
from ..support.labels import labelled
from ..support.lazy import cached_property
from ..support.memory import require_memory
from ..support.pickling import public
from ..support.value import Value, parameter
from ..support.words import BETTER
from .description import design_text
from .plan import Plan
from .rules.base import Rule
from .schedule import Schedule
from .simulation import Drift, simulate

_WITHIN_BLOCK = {"permuted": "Permuted block", "coin": "A coin for each"}


@public
class Design(Value):
    """A two-arm trial with a binary outcome.

    Args:
        rule: How participants are allocated, such as ``RandomizedDP(p=0.9)``.
        n: The number of participants; with looks, the most.
        burn_in: This many participants (an even number) are first split equally, in random order. The rule then
            sees their outcomes.
        block_size: After the burn-in, the rule is consulted once a block. One size, of which the last block may
            fall short, or a sequence of sizes that adds up to ``n - burn_in``.
        within_block: ``"permuted"`` gives control ``chance * size`` places, rounded up or down at random without
            bias, in random order. ``"coin"`` tosses for each participant.
        delay: Participant i is allocated from the data of the first ``i - 1 - delay`` only, and a block from the
            data that its first participant would have. An interim look at m enrolled judges the first
            ``m - delay``; if it stops the trial, all m count as enrolled. The last look waits for every outcome.
        looks: The numbers enrolled at the interim analyses, at the ends of blocks. `n` is always the last look.
            The test decides when to stop.
        better: ``"lower"`` if the outcome that is counted is an event to avoid, such as death. The rule then steers to
            the arm with fewer events, and statistics, sides, margins and futility still mean "in favour of". Rates,
            priors, counts, estimates and intervals are of events.

    Example:
        >>> import exactwidgets as ew
        >>> ew.Design(ew.RandomizedDP(p=0.8), n=60, block_size=10, looks=[20, 40])
        Design(RandomizedDP(p=0.8), n=60, block_size=10, looks=(20, 40, 60))
    """

    rule: Rule = parameter("Allocation rule", Instance(Rule, "a rule, such as RandomizedDP(p=0.9)"))
    n: int = parameter("Participants", Whole(1, slider=(2, 400, 2)))
    burn_in: int = parameter("Burn-in", Whole(0, slider=(0, 100, 2)), default=0, kw_only=True)
    block_size: int | Sequence[int] = parameter(
        "Block size", Either(Whole(1, slider=(1, 50, 1)), Several(Whole(1))), default=1, kw_only=True
    )
    within_block: str = parameter("Within a block", Choice(_WITHIN_BLOCK), default="permuted", kw_only=True)
    delay: int = parameter("Delay", Whole(0, slider=(0, 50, 1)), default=0, kw_only=True)
    looks: Sequence[int] | None = parameter("Looks", Either(Several(Whole(1)), NOTHING), default=None, kw_only=True)
    better: str = parameter("The outcome counted", BETTER, default="higher", kw_only=True)

    def _check(self) -> None:
        schedule = self._plan.schedule
        schedule.check(self.looks or (), waits=not self._plan.traits.ignores_outcomes)
        if self.looks is not None:
            object.__setattr__(self, "looks", schedule.looks)
        self.rule._check_schedule(schedule)

    @cached_property
    def _plan(self) -> Plan:
        sizes = self.block_size if isinstance(self.block_size, int) else tuple(self.block_size)
        looks = (*(look for look in self.looks or () if look < self.n), self.n)
        schedule = Schedule(self.n, self.burn_in, sizes, self.within_block == "permuted", self.delay, looks)
        return Plan(self.rule, schedule, self.better)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("_blocks", None)  # release 0.1.0 stored this cached work

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. A new `n` moves the last look, and keeps the interim ones."""
        if self.looks and "n" in changes:
            changes.setdefault("looks", self.looks[:-1] or [changes["n"]])
        return super().replace(**changes)

    @one_call
    def allocation(self, n_c: int, n_d: int) -> xr.Dataset:
        """The chance of control that the rule gives once it has seen `n_c` and `n_d` participants.

        During the burn-in, and under `FixedAllocation`, it is the share of the remaining places that are control's.

        Returns:
            ``probability`` over ``s_c`` and ``s_d``.
        """
        n_c = Whole(0, self.n - 1).check("n_c", n_c)
        n_d = Whole(0, self.n - 1 - n_c).check(f"n_d, with n_c={n_c} and n={self.n},", n_d)
        if self._plan.traits.has_memory:
            raise ValueError(
                f"allocation needs a rule that depends on the counts alone; {self.rule!r} has a state of its own. "
                "Use design.simulate to see what it does."
            )
        require_memory(8.0 * (n_c + 1) * (n_d + 1), f"A map for n_c={n_c}, n_d={n_d}", lambda _: "Use smaller arms.")
        half = self.burn_in // 2
        if n_c + n_d < self.burn_in and max(n_c, n_d) > half:
            raise refusal("n_c and n_d", (n_c, n_d), f"at most {half} each during a burn-in of {self.burn_in}")
        chances = self._plan.chances(n_c, n_d)
        result = xr.Dataset(
            {"probability": (("s_c", "s_d"), chances, {"long_name": "Chance of control"})},
            coords={"s_c": np.arange(n_c + 1), "s_d": np.arange(n_d + 1), "n_c": n_c, "n_d": n_d},
        )
        return labelled(result, design=self)

    @one_call
    def simulate(
        self,
        theta_c: float,
        theta_d: float | None = None,
        *,
        runs: int = 1000,
        seed: int | None = None,
        drift: Drift = 0.0,
    ) -> xr.Dataset:
        """Simulate trials, participant by participant, each to its full size.

        Args:
            theta_c: The rate of the counted outcome on control.
            theta_d: The rate on the developmental arm; by default the same.
            runs: The number of trials.
            seed: Gives the same trials again. Without one, a fresh seed is drawn and kept in ``attrs``.
            drift: How much both rates rise, in a straight line, from the first participant to the last; or a
                function from the share enrolled (0 for the first, 1 for the last) to the rise. The exact methods do
                not cover a drift.

        Returns:
            ``arm`` (0 for control, 1 for developmental) and ``outcome`` over ``run`` and ``participant``, and the
            final ``s_c``, ``n_c``, ``s_d`` and ``n_d`` over ``run``. Its ``attrs`` record the design, the rates,
            the seed and the drift. ``test.evaluate_simulated(design, simulated)`` applies a test, and its looks.

        Example:
            >>> import exactwidgets as ew
            >>> simulated = ew.Design(ew.Thompson(), n=40, delay=15).simulate(0.3, 0.6, runs=500, seed=1)
            >>> dict(simulated.sizes), bool(simulated.n_d.mean() > 20)
            ({'run': 500, 'participant': 40}, True)
        """
        return labelled(simulate(self._plan, theta_c, theta_d, runs=runs, seed=seed, drift=drift), design=self)

    def describe(self) -> str:
        """The design in a paragraph fit for a protocol."""
        return design_text(self.rule, self._plan)


def plan_of(design: Design) -> Plan:
    return design._plan
