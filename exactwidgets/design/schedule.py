"""When a trial allocates its participants, and when it looks at their outcomes."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

from ..support.domains import refusal

# Up to this, a delay that outlasts the trial is allowed, since release 0.1.0 computed such designs.
_SHORT_DELAY = 10


class Block(NamedTuple):
    """Participants start + 1 to end, who are allocated together from the data of the first `seen`.

    In a permuted block, control gets chance * size places, rounded at random without bias, in random order.
    Otherwise a coin is tossed for each. Where the rule is not asked, as in the burn-in, control gets `places`.
    """

    start: int
    end: int
    seen: int
    permuted: bool
    burn_in: bool = False
    places: int | None = None

    @property
    def size(self) -> int:
        return self.end - self.start


class Schedule(NamedTuple):
    """All of a design but its rule. `looks` are the numbers enrolled at each analysis, the last included."""

    n: int
    burn_in: int
    block_size: int | tuple[int, ...]
    permuted: bool
    delay: int
    looks: tuple[int, ...]

    @property
    def has_looks(self) -> bool:
        return len(self.looks) > 1

    @property
    def known(self) -> tuple[int, ...]:
        """The number of outcomes that each analysis sees. The last waits for all."""
        return (*(look - self.delay for look in self.looks[:-1]), self.n)

    @property
    def one_at_a_time(self) -> bool:
        """Whether the rule allocates each participant from the outcomes of all before."""
        return self.block_size == 1 and not self.delay

    def block_ends(self) -> Sequence[int]:
        """The numbers enrolled after each block that follows the burn-in."""
        if not isinstance(self.block_size, int):
            return [self.burn_in + total for total in itertools.accumulate(self.block_size)]
        if self.burn_in == self.n:
            return []
        return [*range(self.burn_in + self.block_size, self.n, self.block_size), self.n]

    def resized(self, n: int) -> Self:
        """With no interim look, for estimates of cost. Listed blocks are cut off at n, or the last is lengthened."""
        burn_in, sizes = min(self.burn_in, n), self.block_size
        if not isinstance(sizes, int):
            edges = sorted({burn_in, *(end for end in self.block_ends()[:-1] if end < n), n})
            sizes = tuple(end - start for start, end in itertools.pairwise(edges))
        return self._replace(n=n, burn_in=burn_in, block_size=sizes, delay=min(self.delay, n), looks=(n,))

    def block_around(self, participant: int) -> tuple[int, int]:
        """The numbers enrolled before and after a participant's block. It is prompt even for an absurd n."""
        if participant <= self.burn_in:
            return 0, self.burn_in
        if isinstance(self.block_size, int):
            start = participant - 1 - (participant - 1 - self.burn_in) % self.block_size
            return start, min(start + self.block_size, self.n)
        ends = [self.burn_in, *self.block_ends()]
        after = bisect.bisect_left(ends, participant)
        return ends[after - 1], ends[after]

    def check(self, looks: Sequence[int], waits: bool, arms: int = 2) -> None:
        """Refuse parts that do not fit together. The `looks` are as given; the rule `waits` for outcomes or not."""
        if self.burn_in % arms or self.burn_in > self.n:
            divisible = "an even number" if arms == 2 else f"a multiple of the {arms} arms,"
            raise refusal("burn_in", self.burn_in, f"{divisible} from 0 to n = {self.n}")
        rest = self.n - self.burn_in
        if not isinstance(self.block_size, int) and sum(self.block_size) != rest:
            allowed = f"one size, or sizes that add up to n - burn_in = {rest}, not {sum(self.block_size)}"
            raise refusal("block_size", self.block_size, allowed)
        if waits and self.delay > max(self.n, _SHORT_DELAY):
            allowed = f"at most n = {self.n}: it counts the participants who enrol while one outcome is awaited"
            raise refusal("delay", self.delay, allowed)
        if looks:
            self._check_looks(looks)

    def _check_looks(self, looks: Sequence[int]) -> None:
        if any(first >= second for first, second in itertools.pairwise(looks)):
            raise refusal("looks", looks, "in increasing order, with none repeated")
        if looks[-1] > self.n:
            raise refusal("looks", looks, f"at most n = {self.n}")
        if self.known[0] < 1:
            allowed = f"above delay = {self.delay}, since a look at {looks[0]} enrolled would see no outcome"
            raise refusal("looks", looks, allowed)
        for look in looks:
            start, end = self.block_around(look)
            if look != end:
                where = "the burn-in" if look < self.burn_in else "a block"
                allowed = f"at the ends of blocks, but {look} is inside {where} from {start} to {end}"
                raise refusal("looks", looks, allowed)
