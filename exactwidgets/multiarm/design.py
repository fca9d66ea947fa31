"""A trial's design: everything that decides who gets which arm, and when the data are looked at."""

import itertools
import string
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from ..design.schedule import Block, Schedule
from ..support.domains import NOTHING, TEXT, Choice, Either, Instance, Several, Whole, refusal
from ..support.labels import labelled
from ..support.lazy import cached_property
from ..support.pickling import public
from ..support.value import Value, parameter
from ..support.words import BETTER, OUTCOMES, counted, listed, paragraph
from .arms import MOST_ARMS, Arms
from .rules import Rule
from .states import Scattered
from .trial import Trial, counts_for, open_without

_ARMS = Either(Whole(2, MOST_ARMS, slider=(2, MOST_ARMS, 1)), Several(TEXT))
_WITHIN_BLOCK = Choice({"permuted": "Permuted block", "coin": "A coin for each"})


@public
class Design(Value):
    """A trial with a binary outcome and 2 to 12 arms.

    Args:
        rule: How participants are allocated, such as ``Thompson(power=0.5)``.
        arms: The arms' names, or their number, which names them A, B, C and so on.
        n: The number of participants; with looks, the most.
        control: The name of the control arm. With one, the question is which arms beat it; without, which is best.
        burn_in: This many participants (a multiple of the number of arms) are first split equally, in random order.
        block_size: After the burn-in, the rule is consulted once a block. One size, of which the last block may
            fall short, or a sequence of sizes that adds up to ``n - burn_in``.
        within_block: ``"permuted"`` gives each arm ``chance * size`` places, rounded up or down at random without
            bias, in random order. ``"coin"`` draws each participant's arm separately.
        delay: A block that starts after m participants is allocated from the data of the first ``m - delay``. An
            interim look at m judges the same data, and if it stops the trial all m count. The last look sees all.
        looks: The numbers enrolled at the interim analyses, at the ends of blocks. `n` is always the last look.
        better: ``"lower"`` if the counted outcome is one to avoid. Rates, priors and counts are then those of events.

    Example:
        >>> from exactwidgets import multiarm as ma
        >>> ma.Design(ma.Thompson(), 3, n=60, control="A", block_size=10, looks=[30])
        Design(Thompson(), arms=('A', 'B', 'C'), n=60, control='A', block_size=10, looks=(30, 60))
    """

    rule: Rule = parameter("Allocation rule", Instance(Rule, "a rule from multiarm, such as multiarm.Thompson()"))
    arms: Any = parameter("Arms", _ARMS)
    n: int = parameter("Participants", Whole(1, 1_000_000, slider=(3, 3000, 3)))
    control: str | None = parameter("Control", Either(TEXT, NOTHING), default=None, kw_only=True)
    burn_in: int = parameter("Burn-in", Whole(0, slider=(0, 600, 1)), default=0, kw_only=True)
    block_size: int | Sequence[int] = parameter(
        "Block size", Either(Whole(1, slider=(1, 200, 1)), Several(Whole(1))), default=1, kw_only=True
    )
    within_block: str = parameter("Within a block", _WITHIN_BLOCK, default="permuted", kw_only=True)
    delay: int = parameter("Delay", Whole(0, slider=(0, 200, 1)), default=0, kw_only=True)
    looks: Sequence[int] | None = parameter("Looks", Either(Several(Whole(1)), NOTHING), default=None, kw_only=True)
    better: str = parameter("The outcome counted", BETTER, default="higher", kw_only=True)

    def __post_init__(self) -> None:
        names = _ARMS.check("arms", self.arms)
        names = tuple(string.ascii_uppercase[:names] if isinstance(names, int) else map(str, names))
        if not 2 <= len(names) <= MOST_ARMS or len(set(names)) < len(names) or not all(map(str.strip, names)):
            raise refusal("arms", self.arms, f"2 to {MOST_ARMS} different names, none of them blank")
        if self.control is not None and not (isinstance(self.control, str) and self.control in names):
            raise refusal("control", self.control, f"None, or the name of an arm: {', '.join(map(repr, names))}")
        object.__setattr__(self, "arms", names)
        super().__post_init__()

    def _check(self) -> None:
        self._schedule.check(self.looks or (), waits=True, arms=len(self.arms))
        if self.looks is not None:
            object.__setattr__(self, "looks", self._looks)
        self.rule._check_arms(self._arms)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed. A new `n` moves the last look, and keeps the interim ones."""
        if self.looks and "n" in changes and "looks" not in changes:
            changes["looks"] = (*self.looks[:-1],) or (changes["n"],)
        return super().replace(**changes)

    @cached_property
    def _arms(self) -> Arms:
        return Arms(self.arms, None if self.control is None else self.arms.index(self.control), self.better)

    @property
    def _looks(self) -> tuple[int, ...]:
        """The numbers enrolled at every analysis, the last included."""
        return (*(look for look in self.looks or () if look < self.n), self.n)

    @property
    def _schedule(self) -> Schedule:
        sizes = self.block_size if isinstance(self.block_size, int) else tuple(self.block_size)
        return Schedule(self.n, self.burn_in, sizes, self.within_block == "permuted", self.delay, self._looks)

    @cached_property
    def _blocks(self) -> tuple[Block, ...]:
        schedule = self._schedule
        spans = itertools.pairwise([self.burn_in, *schedule.block_ends()])
        blocks = [Block(start, end, max(start - self.delay, 0), schedule.permuted) for start, end in spans]
        return (Block(0, self.burn_in, 0, True, burn_in=True), *blocks) if self.burn_in else tuple(blocks)

    def allocation(self, known: Trial | Mapping[str, tuple[int, int]], *, closed: Iterable[str] = ()) -> xr.Dataset:
        """The chances that the rule gives, after the burn-in, once it has seen these results.

        Args:
            known: A `Trial`, or each arm's (successes, participants) among those whose outcomes are known.
            closed: The names of the arms that have been closed.

        Returns:
            ``probability`` along ``arm``.
        """
        trial = known if isinstance(known, Trial) else Trial(known)
        if trial.n >= self.n:
            raise refusal("known", known, f"the results of fewer than n = {self.n} participants")
        states, open_arms = Scattered(*counts_for(trial, self._arms)), open_without(closed, self._arms)
        chances = self.rule._chances(self._arms, states, np.array([open_arms]))[:, 0]
        result = xr.Dataset(
            {"probability": ("arm", chances, {"long_name": "Chance of each arm"})},
            coords={"arm": ("arm", list(self.arms), {"long_name": "Arm"})},
        )
        return labelled(result, design=self)

    def describe(self) -> str:
        """The design in a paragraph fit for a protocol."""
        interim, outcome = self._looks[:-1], OUTCOMES[self.better]
        arms = listed(f"{name} (control)" if name == self.control else name for name in self.arms)
        size = f"{'up to ' if interim else ''}{counted(self.n, 'participant')}"
        question = "which arm is best" if self.control is None else "which arms are better than control"
        sizes = self.block_size if isinstance(self.block_size, int) else _runs_text(self.block_size)
        how = "as a permuted block" if self.within_block == "permuted" else "by a separate draw for each participant"
        blocks = f"The rule is consulted once for each block of {sizes}, which is then allocated {how}."
        analyses = "An interim analysis takes" if len(interim) == 1 else "Interim analyses take"
        pending = ", on the outcomes known by then" if self.delay else ""
        return paragraph(
            f"A trial with a binary outcome, {size} and {len(self.arms)} arms: {arms}.",
            f"It asks {question}, where a {outcome.better_rate} {outcome.rate} is better.",
            f"The first {self.burn_in} are split equally between the arms, in random order." if self.burn_in else "",
            self.rule.describe(),
            "Each participant is randomized separately." if self.block_size == 1 else blocks,
            f"Each outcome is known only after {self.delay} more have been allocated." if self.delay else "",
            f"{analyses} place after {_steps_text(interim)} participants{pending}." if interim else "",
        )


def _runs_text(sizes: Sequence[int]) -> str:
    """Such as "400 and 100 (16 times)"."""
    runs = [(size, len(list(repeats))) for size, repeats in itertools.groupby(sizes)]
    return listed(f"{size} ({times} times)" if times > 1 else size for size, times in runs)


def _steps_text(numbers: Sequence[int]) -> str:
    """Such as "400, 500 and so on up to 1900"."""
    if len(numbers) > 5 and len(set(np.diff(numbers))) == 1:
        return f"{numbers[0]}, {numbers[1]} and so on up to {numbers[-1]}"
    return listed(numbers)


def checked_design(design: object) -> Design:
    if not isinstance(design, Design):
        raise refusal("design", design, "a multiarm.Design")
    return design
