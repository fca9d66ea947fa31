"""The controls of a study. An explorer has a form of its own, and the app's tabs show one form between them."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import ipywidgets

from ..design.design import Design
from ..planning.study import Study, study_from, study_text
from ..planning.study_format import LARGEST
from ..support.domains import Real, Whole
from ..support.words import OUTCOMES
from .choice_of_tests import ChoiceOfTests, Chosen
from .compound_controls import Parts, Switched
from .controls import Changed, Control, Number, Percent
from .design_form import DesignForm
from .file_buttons import Download, Upload
from .forms import field_control
from .kits import TWO_ARMS, Kit
from .messages import Problem, in_plain_words
from .parts import box, close_all, replace_children, rewrite, section, set_visible, words

Setters = Mapping[str, Callable[[Any], None]]

_TARGET = Real(0, 100, strict=True, slider=(50, 99, 1))
_USUAL_LEVEL = 0.05
_PERCENT = Real(0, 100)


class StudyForm:
    """An explorer lays out those of the `slots` that it needs. They stay, while `show` replaces what is in them."""

    kit: ClassVar[Kit]
    _slot_names: ClassVar[Sequence[str]] = ("outcome", "rates", "design", "tests", "simulation")
    _usual_runs: ClassVar[int]

    def __init__(self, study: Study, note: str = "", stored: Study | None = None) -> None:
        """It starts at a `stored` study if there is one, and `study` is then what "The opening settings" go back to."""
        self.opening, self.listeners = (study, note), list[Changed]()
        self.open: Callable[[Study, str], None] = self.show  # the app has a form for either kind of study
        self.opened = list[Changed]()  # told when a file's study has taken the place of the controls
        self.to_save: Callable[[], Study] = self.study  # the explorer in view may know better
        self.is_changing = False
        self._study: Study | None = None
        self._note, self._trouble = words(""), words("", "ew-warning")
        saving = Download("Save study", "The design, rates and tests, as a small file", "study.json", self._file)
        opening = Upload("Open study", "A file from “Save study”", ".json", self._uploaded)
        self.slots = {name: box([]) for name in self._slot_names}
        self.slots["file"] = box([box([saving, opening], "ew-row"), self._trouble, self._note])
        self.show(stored if stored and self.takes(stored) else study, note)

    def takes(self, study: Study) -> bool:
        return isinstance(study.design, type(self.opening[0].design))

    def show(self, study: Study, note: str = "") -> None:
        with self.changing():
            self._shown = study
            self.better: Any = field_control(study.design, "better", self.changed)
            self._design = DesignForm(study.design, self.kit, self.changed)
            self.tests = ChoiceOfTests(study.tests, study.alpha or _USUAL_LEVEL, self.kit, self.changed)
            runs = Number("Trials", Whole(1, 10**9), study.runs or self._usual_runs, self.changed)
            sampling = Parts("For each scenario", [runs, Number("Seed", Whole(0, 2**53), study.seed, self.changed)])
            self._simulation = Switched("Simulate, in place of exact results", sampling, bool(study.runs), self.changed)
            contents = {
                "outcome": self.better.widget,
                "design": self._design.widget,
                "tests": self.tests.widget,
                "simulation": self._simulation.widget,
                **self._build(study),
            }
            for name, widget in contents.items():
                replace_children(self.slots[name], [widget])
            rewrite(self._note, note)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """The listeners hear of several changes as one."""
        was_changing, self.is_changing = self.is_changing, True
        try:
            yield
        finally:
            self.is_changing = was_changing
            self.changed()

    def changed(self) -> None:
        self._study = None
        if not self.is_changing:
            rewrite(self._trouble, "")
            for listener in self.listeners:
                listener()

    @property
    def setters(self) -> Setters:
        """What an `Offer` can change."""
        return {
            "study": self.show,
            "size": self._design.resize,
            "looks": self._design.looks.set,
            "test": self.tests.swap,
            "added test": self.tests.add,
            "side": self.tests.set_side,
            "simulate": self._simulation.flag.set,
        }

    @property
    def sampling(self) -> tuple[int, int] | None:
        """The runs and the seed, if the user wants a simulation."""
        return self._simulation.value

    def design(self, **others: Any) -> Any:
        return self._design.value(better=self.better.value, **others)

    def study(self) -> Study:
        """With the ticked tests that suit the design; or a ValueError, if the controls do not make a study."""
        if self._study is None:
            self._study = self.study_with(self.design())
        return self._study

    def study_with(self, design: Any) -> Study:
        chosen, (runs, seed) = self.tests.chosen([design]), self.sampling or (None, self._shown.seed)
        is_implied = chosen.level == _USUAL_LEVEL or any(hasattr(test, "alpha") for test in chosen.tests)
        settings = {"alpha": None if is_implied else chosen.level, "runs": runs, "seed": seed, **self._settings()}
        return self._shown.replace(design=design, tests=chosen.tests, **settings)

    def close(self) -> None:
        self.listeners.clear()
        self.opened.clear()
        self.to_save = self.study
        close_all(*self.slots.values())

    def _rates_heading(self, template: str) -> ipywidgets.Widget:
        """It says "success rate" or "event rate", as the outcome is."""
        heading = words("", "ew-heading")

        def name_the_rates(_: object = None) -> None:
            rewrite(heading, template.format(OUTCOMES[self.better.value].rate))

        name_the_rates()
        self.better.widget.observe(name_the_rates, "value")
        return heading

    def _file(self) -> bytes | None:
        try:
            return study_text(self.to_save()).encode()
        except ValueError as error:
            rewrite(self._trouble, f"Nothing was saved. {in_plain_words(error, {})}")
            return None

    def _uploaded(self, name: str, content: bytes | None) -> None:
        try:
            study = study_from(bytes(LARGEST + 1) if content is None else content, name)
            if self.open == self.show and not self.takes(study):
                explorer = "DesignExplorer" if isinstance(study.design, Design) else "MultiArmExplorer"
                raise ValueError(f"{name} holds another kind of design. Open it in the app, or in {explorer}.")
        except ValueError as error:
            rewrite(self._trouble, f"{error} Your settings are unchanged.")
        else:
            with self.changing():
                self.open(study, f"Opened from {name}.")
                for listener in self.opened:
                    listener()

    def _build(self, study: Study) -> Mapping[str, ipywidgets.Widget]:
        """What goes in the slots that depend on the number of arms."""
        raise NotImplementedError

    def _settings(self) -> Mapping[str, Any]:
        """What those say, as arguments of `Study`."""
        raise NotImplementedError


class TwoArmForm(StudyForm):
    kit = TWO_ARMS
    _slot_names: ClassVar = (*StudyForm._slot_names, "target", "calibration")
    _usual_runs = 5000

    def _build(self, study: Study) -> Mapping[str, ipywidgets.Widget]:
        changed = self.changed
        self._rates = Percent("Control", study.theta_c, changed), Percent("Developmental", study.theta_d, changed)
        self.power: Control = Percent("Target power", study.power, changed, _TARGET)
        self._null = [
            Percent(end, rate, changed, _PERCENT) for end, rate in zip(("From", "To"), study.null, strict=True)
        ]
        null = Parts("Calibrate a threshold for common rates", self._null)
        rates = box([self._rates_heading("Assumed {}s"), *(rate.widget for rate in self._rates)], "ew-rates")
        return {"rates": rates, "target": section("Target", self.power.widget), "calibration": null.widget}

    @property
    def rates(self) -> tuple[float, float]:
        return self._rates[0].value, self._rates[1].value

    @property
    def null(self) -> tuple[float, float]:
        low, high = (end.value for end in self._null)
        if low > high:
            raise Problem("Under “Calibrate a threshold for common rates”, “From” must be at most “To”.")
        return low, high

    def null_for(self, chosen: Chosen) -> tuple[float, float]:
        """Its controls are in view only if some test could be calibrated."""
        null = self.null
        set_visible(self.slots["calibration"], not all(hasattr(test, "alpha") for test in chosen.tests))
        return null

    @property
    def setters(self) -> Setters:
        rates = {"theta_c": self._rates[0].set, "theta_d": self._rates[1].set}
        return {**super().setters, **rates, "better": self.better.set}

    def _settings(self) -> Mapping[str, Any]:
        theta_c, theta_d = self.rates
        return {"theta_c": theta_c, "theta_d": theta_d, "power": self.power.value, "null": self.null}
