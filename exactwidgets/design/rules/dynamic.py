"""Randomized dynamic programming."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels.backward import IRREGULAR, induct_tile, step_table
from ...kernels.lanes import aligned_zeros
from ...kernels.packing import matrix_offsets, state_count
from ...support.arrays import Floats, Ints
from ...support.domains import Real, Whole, refusal
from ...support.memory import require_memory
from ...support.pickling import public
from ...support.value import parameter
from ...support.wavefront import TILE, sweep
from ...support.words import counted, paragraph
from ..policy import Policy, Rows, windows
from ..schedule import Schedule
from .base import Rule, Setting, Traits
from .priors import ARM_PRIORS, Prior, by_arm, prior_text, same_on_both_arms


@public
class RandomizedDP(Rule):
    """Randomized dynamic programming: the most expected successes, for a given degree of randomization.

    Backward induction gives each arm's value Q, the successes expected by the end of the trial if the next
    participant gets that arm. The arm with the larger Q is chosen with chance `p`, and the values allow for that:
    ``V = p max(Q_c, Q_d) + (1 - p) min(Q_c, Q_d)``. Arms whose values agree to 1e-13 of their sum tie, and get 1/2
    each. An empty arm is judged by its prior. The rule is Cheng and Berry's (2007), as used by Baas, Jacko and Villar.

    It plans for `n` participants who are allocated one at a time, with no delay and no early stop. With a burn-in it
    is still optimal for the rest. With blocks, delay or looks the same table is consulted, and is no longer optimal.

    Args:
        p: The chance of the better choice. ``p=1`` is the Bayes-optimal bandit.
        prior: The Beta prior (a, b) of both success rates, or one for each arm, control first.
        min_per_arm: Each arm ends with at least this many. Once an arm needs every remaining place it gets them,
            without randomization, and the values allow for that too.
    """

    title = "Randomized dynamic programming"

    p: float = parameter("Chance of the better choice", Real(0.5, 1, slider=(0.5, 1, 0.01)), default=0.9)
    prior: Prior = parameter("Beta prior", ARM_PRIORS, default=(1, 1))
    min_per_arm: int = parameter("Least on each arm", Whole(0, slider=(0, 50, 1)), default=0)

    def _check(self) -> None:
        if any(math.isinf(a + b) for a, b in by_arm(self.prior).tolist()):
            raise refusal("prior", self.prior, "two numbers with a finite sum")

    def _describe(self, setting: Setting) -> str:
        aim = "the fewest expected events" if setting.harmful else "the most expected successes"
        choice = f"the arm that leads to {aim} over the whole trial"
        caveat = ""
        if setting.blocks or setting.delayed or setting.looks:
            choice = (
                f"the arm that would lead to {aim}, if the rest of the trial were allocated one at a time, with no "
                "delay and no early stop,"
            )
            caveat = "This trial is not run in that way, so the choice need not be the best."
        return paragraph(
            f"Allocation follows randomized dynamic programming with {prior_text(self.prior, setting)}: {choice} has "
            f"probability {self.p:g}, and tied arms have 0.5 each.",
            caveat,
            self._least_text(setting),
        )

    def _least_text(self, setting: Setting) -> str:
        if not self.min_per_arm:
            return ""
        unless = "Unless the trial stops early, each" if setting.looks else "Each"
        return f"{unless} arm receives at least {counted(self.min_per_arm, 'participant')}."

    def _traits(self) -> Traits:
        chances = (0, 1) if self.min_per_arm else (1 - self.p, self.p)
        return Traits(
            symmetric=same_on_both_arms(self.prior),
            depends_on_n=True,
            chance_range=chances,
            policy_bytes=self._policy_bytes,
        )

    def _check_schedule(self, schedule: Schedule) -> None:
        if 2 * self.min_per_arm > schedule.n:
            raise refusal("min_per_arm", self.min_per_arm, f"at most half of n = {schedule.n}")
        if self.min_per_arm and not schedule.one_at_a_time:
            allowed = "0 with blocks or delay, where the rule does not see every allocation and could not guarantee it"
            raise refusal("min_per_arm", self.min_per_arm, allowed)

    def _policy(self, n: int) -> Policy:
        return _OptimalPolicy(self, n)

    def _policy_bytes(self, n: int) -> tuple[float, float]:
        symmetric = same_on_both_arms(self.prior)
        rows = state_count(n) / (4 if symmetric else 1)
        return 4 * rows + 16 * n**2, 8 * state_count(n, symmetric)


def _rows_before(n_c: int) -> int:
    return n_c * (n_c + 1) // 2


class _OptimalPolicy(Policy):
    """For each n_d, the start of every row's window on the table of steps; irregular rows are kept whole."""

    tabulated = True

    def __init__(self, rule: RandomizedDP, n: int) -> None:
        self._p, self._mirrored = rule.p, same_on_both_arms(rule.prior)
        self._steps = step_table(n, rule.p)
        highest = [min(n_d, n - 1 - n_d) if self._mirrored else n - 1 - n_d for n_d in range(n)]
        ends = np.cumsum([_rows_before(n_c + 1) for n_c in highest])
        self._all_starts, self._firsts = np.empty(ends[-1], np.int32), np.append(0, ends[:-1])
        self._starts = np.split(self._all_starts, ends[:-1])
        self._irregular: dict[tuple[int, int], NDArray[np.int8]] = {}

        offsets, priors = matrix_offsets(n, self._mirrored, pad_rows=True), by_arm(rule.prior)
        values = aligned_zeros(offsets[-1] + 1)  # the kernel reads one past the last row

        def induct(sizes_d: range, first: int, last: int) -> None:
            columns = [(n_d, max(first - n_d, 0), min(last - 1 - n_d, highest[n_d])) for n_d in sizes_d if n_d < last]
            columns = [(n_d, low, high) for n_d, low, high in columns if low <= high]
            if not columns:
                return
            choices = np.empty((len(columns), last - first, columns[-1][2] + 1, columns[0][0] + 1), np.int8)
            place, aim = (offsets, n, np.array(columns), self._mirrored), (rule.p, priors, rule.min_per_arm)
            if induct_tile(values, *place, *aim, self._all_starts, self._firsts, choices):
                require_memory(choices.nbytes, f"The policy of {rule!r}", lambda _: f"Use an n below {n}.")
                for (n_d, low, high), column in zip(columns, choices, strict=True):
                    for n_c in range(low, high + 1):
                        marked = self._starts[n_d][_rows_before(n_c) : _rows_before(n_c + 1)] == IRREGULAR
                        if marked.any():
                            self._irregular[n_c, n_d] = column[n_c - low, : n_c + 1, : n_d + 1][marked]

        sweep(induct, n, 0, TILE, least=0, mirrored=self._mirrored, label="Finding the best policy")
        self.nbytes = self._steps.nbytes + 4 * int(ends[-1]) + sum(rows.nbytes for rows in self._irregular.values())

    def matrix(self, n_c: int, n_d: int) -> Floats:
        if self._mirrored and n_c > n_d:
            return np.subtract(1, self.matrix(n_d, n_c).T, order="C")
        starts = self._starts[n_d][_rows_before(n_c) : _rows_before(n_c + 1)]
        chances = windows(self._steps, n_d + 1)[starts]
        if (n_c, n_d) in self._irregular:
            chances[starts == IRREGULAR] = np.array([0.5, self._p, 1 - self._p])[self._irregular[n_c, n_d]]
        return chances

    def at(self, s_c: Ints, n_c: Ints, s_d: Ints, n_d: Ints) -> Floats:
        swapped = (n_c > n_d) & self._mirrored
        row, size, place, other = (
            np.where(swapped, *pair) for pair in ((s_d, s_c), (n_d, n_c), (s_c, s_d), (n_c, n_d))
        )
        starts = self._all_starts[self._firsts[other] + size * (size + 1) // 2 + row]
        chances = self._steps[starts + place]
        chances = np.where(swapped, 1 - chances, chances)
        odd = starts == IRREGULAR
        if odd.any():
            chances[odd] = super().at(s_c[odd], n_c[odd], s_d[odd], n_d[odd])
        return chances

    def column(self, low: int, high: int, n_d: int) -> Rows:
        if (self._mirrored and high > n_d) or any((n_c, n_d) in self._irregular for n_c in range(low, high + 1)):
            return super().column(low, high, n_d)
        return Rows(self._steps, self._starts[n_d][_rows_before(low) : _rows_before(high + 1)].astype(np.int64))
