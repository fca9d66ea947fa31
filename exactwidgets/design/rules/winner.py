"""Play-the-winner, and its modification with a cut-off and restarting sequences."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...support.arrays import Ints
from ...support.domains import NOTHING, Either, Real, Several, Whole, refusal
from ...support.lazy import cached_property
from ...support.pickling import public
from ...support.value import parameter
from ..schedule import Schedule
from .base import Setting, Traits
from .stateful import Arm, StatefulRule


class _Run(NamedTuple):
    on_control: bool
    left: int | None  # participants until the cut-off; None if the sequence ends first, so that such runs merge
    treated: int  # since the rule began; counted only if there are sequences


@public
class PlayTheWinner(StatefulRule):
    """Play-the-winner (Zelen 1969): stay with an arm after a success, and switch after a failure.

    A fair coin picks the first arm, also after a burn-in. The rule ignores the counts, so it has no ties and needs
    no special case for empty arms. The arguments give the modified rule of Reiertsen et al. (1993), as Baas, Jacko
    and Villar model it.

    Args:
        cutoff: Switch also once an arm has been given this many times in a row within a sequence.
        sequences: Lengths after which the rule restarts with a fair coin. They add up to ``n - burn_in``.
        misclassification: The chance that a success is taken for a failure when the next participant is allocated,
            so that the arm switches. The analysis still counts it as a success.

    Example:
        >>> import exactwidgets as ew
        >>> rule = ew.PlayTheWinner(cutoff=5, sequences=[12, 8])
        >>> round(float(ew.Chain(ew.Design(rule, n=20)).evaluate(0.5, 0.9).epasa), 2)
        0.68
    """

    title = "Play-the-winner"
    uses_counts = False

    cutoff: int | None = parameter("Most in a row", Either(Whole(1, slider=(1, 30, 1)), NOTHING), default=None)
    sequences: Sequence[int] | None = parameter("Sequence lengths", Either(Several(Whole(1)), NOTHING), default=None)
    misclassification: float = parameter(
        "Chance that a success is taken for a failure", Real(0, 1, slider=(0, 0.2, 0.005)), default=0
    )

    def _describe(self, setting: Setting) -> str:
        sentences = [
            "Allocation follows the play-the-winner rule: a fair coin picks the first arm, which is kept after "
            f"{setting.a_success} and switched after {setting.a_failure}."
        ]
        if self.cutoff:
            sentences.append(f"The arm is also switched after {self.cutoff} in a row.")
        if self.sequences and len(self.sequences) > 1:
            lengths = ", ".join(map(str, self.sequences))
            sentences.append(f"The rule starts afresh in each of {len(self.sequences)} sequences, of {lengths}.")
        if self.misclassification:
            mistake = f"{setting.a_success.capitalize()} is taken for {setting.a_failure}"
            sentences.append(f"{mistake} with probability {self.misclassification:g}.")
        return " ".join(sentences)

    def start(self) -> Mapping[_Run, float]:
        return self._tossed(0)

    def allocate(self, state: _Run, s_c: Ints, n_c: Ints, s_d: Ints, n_d: Ints) -> float:
        return float(state.on_control)

    def update(self, state: _Run, arm: Arm, success: bool, enrolled: int) -> Mapping[_Run, float]:
        treated = state.treated + 1 if self.sequences else 0
        if self._sequence_end(state.treated) == treated:
            return self._tossed(treated)
        switched = self._new_run(not state.on_control, treated)
        if not success or state.left == 1:
            return {switched: 1}
        stayed = _Run(state.on_control, state.left and state.left - 1, treated)
        return {stayed: 1 - self.misclassification, switched: self.misclassification}

    @cached_property
    def _ends(self) -> tuple[int, ...]:
        return tuple(itertools.accumulate(self.sequences or ()))

    def _sequence_end(self, treated: int) -> int | None:
        """Where the next participant's sequence ends, if it does."""
        position = bisect.bisect_right(self._ends, treated)
        return self._ends[position] if position < len(self._ends) else None

    def _new_run(self, on_control: bool, treated: int) -> _Run:
        end = self._sequence_end(treated)
        can_be_cut = self.cutoff and (end is None or treated + self.cutoff < end)
        return _Run(on_control, self.cutoff if can_be_cut else None, treated)

    def _tossed(self, treated: int) -> dict[_Run, float]:
        return {self._new_run(on_control, treated): 0.5 for on_control in (True, False)}

    def _traits(self) -> Traits:
        sequences = tuple(self.sequences) if self.sequences else None
        traits = super()._traits()._replace(symmetric=True, plays_runs=True, triangles=self._triangles)
        return traits._replace(depends_on_n=sequences is not None, sequences=sequences)

    @property
    def _uses_enrolled(self) -> bool:
        return False

    def _triangles(self, n: int) -> float:
        longest = max(self.sequences or [n])
        cut = self.cutoff if self.cutoff and self.cutoff < longest else None
        # Failures alternate between the arms, until a new sequence or a switch after a success moves the gap by one.
        gaps = 2 * n / 3 if self.misclassification else 1 + 2 * len(self.sequences or ()) + (n / cut if cut else 0)
        return 2 * (min(cut, longest - cut + 1) if cut and self.sequences else cut or 1) * min(gaps, 2 * n / 3)

    def mirror(self, state: _Run) -> _Run:
        return _Run(not state.on_control, state.left, state.treated)

    def _check_schedule(self, schedule: Schedule) -> None:
        super()._check_schedule(schedule)
        size = schedule.n - schedule.burn_in
        if self.sequences and sum(self.sequences) != size:
            total = f"{'n - burn_in' if schedule.burn_in else 'n'} = {size}"
            raise refusal("sequences", self.sequences, f"lengths that add up to {total}, not {sum(self.sequences)}")
