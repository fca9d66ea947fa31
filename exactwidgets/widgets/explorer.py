"""What all explorers share: a study's controls, their own, and beside them the results."""

import contextlib
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

import ipywidgets
import xarray as xr

from ..planning.study import Study
from ..plot.view import LivePlot
from ..support.cache import clear_cache
from ..support.domains import refusal
from .answering import Answering
from .controls import command_menu
from .messages import Offer
from .parts import box, close_all
from .question import Question
from .study_form import Setters, StudyForm
from .worker import return_freed_memory

Form = TypeVar("Form", bound=StudyForm)

_open: "weakref.WeakSet[Explorer]" = weakref.WeakSet()


class Explorer(ipywidgets.VBox, Generic[Form]):
    """The base of the explorers. A subclass adds controls to those of the form, and reads a `Question` from them."""

    _form_kind: ClassVar[type[StudyForm]]
    _design_kind: ClassVar[type]
    _plots: ClassVar[Mapping[str, bool]]  # for each picture's name, whether it needs a legend besides the table
    _above_results: ClassVar[Sequence[str]] = ("tests",)  # slots of the form
    _closed = True  # until there is something to close

    def __init__(self, form: Form) -> None:
        self._form, self._is_in_view, self._is_outdated = form, True, False
        self._sound: Study | None = None  # the last study that had an answer
        self._studied: Study | None = None
        height = 200 if len(self._plots) > 2 else 280
        plots = {name: LivePlot(legend=legend, height=height) for name, legend in self._plots.items()}
        self._answering = Answering(plots, self._take_up, self._ways_back)
        super().__init__(_dom_classes=["ew-explorer", "tex2jax_ignore", "mathjax_ignore"])
        presets = command_menu("Start from", self._presets(), lambda load: load())
        panel = box([presets, form.slots["file"], *self._build()], "ew-controls", "ew-panel")
        strips = [box([form.slots[name]], "ew-controls", "ew-strip") for name in self._above_results]
        self.children = [box([panel, box([box(strips, "ew-strips"), self._answering.results], "ew-main")], "ew-body")]
        self._closed = False
        _open.add(self)
        form.listeners.append(self._changed)
        form.to_save = self._study
        self._changed()

    @classmethod
    def from_study(cls, study: Study) -> Self:
        """An explorer that starts from a `Study`, such as one from ``Study.load``."""
        if not (isinstance(study, Study) and isinstance(study.design, cls._design_kind)):
            allowed = f"a Study whose design is an {cls._design_kind.__module__}.Design, for {cls.__name__}"
            raise refusal("study", study, allowed)
        return cls._on(cls._form_kind(study))

    @classmethod
    def _on(cls, form: Any) -> Self:
        """With a form that others may show too."""
        explorer = cls.__new__(cls)
        Explorer.__init__(explorer, form)
        return explorer

    @property
    def study(self) -> Study:
        """The design, rates and tests that the controls stand at."""
        return self._study()

    @property
    def dataset(self) -> xr.Dataset:
        """The results for the controls as they stand, once any work in progress is done. It is never out of date.

        So a rule or function of your own is run again each time. If the explorer shows an error, this raises it.
        """
        return self._answering.found()["dataset"].copy(deep=True)

    def wait(self, timeout: float | None = None) -> None:
        """Block until the results are current, starting any work that was cancelled or awaits a go-ahead.

        If the explorer shows an error, this raises it. After `timeout` seconds it raises TimeoutError, and the work
        goes on.
        """
        self._answering.wait(timeout)

    def code(self) -> str:
        """A script, with no widgets, that leaves the same results in ``dataset``.

        Functions and classes of your own appear by name, under a comment that asks you to define them first.
        """
        return self._answering.question.recipe.code()

    def close(self) -> None:
        """Stop the work and free the memory. Closing the last open explorer also does ``ew.clear_cache()``."""
        if not self._closed:
            self._closed = True
            self._answering.close()
            self._form.close()
            close_all(*self.children, self.layout)
            _open.discard(self)
            if not _open:
                clear_cache()
            return_freed_memory()
        super().close()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({(self._answering.asked or self._form.opening[0]).design!r})"

    def _presets(self) -> list[tuple[str, object]]:
        """For the menu "Start from": a title, and a function that sets the controls."""
        return [("The opening settings", self._reopen)]

    def _reopen(self) -> None:
        self._form.show(*self._form.opening)

    def _build(self) -> Sequence[ipywidgets.Widget]:
        """The panel: slots of the form, and controls that call `_changed`."""
        raise NotImplementedError

    def _study(self) -> Study:
        return self._form.study()

    def _read(self) -> Question:
        """What the controls ask, or a ValueError."""
        raise NotImplementedError

    @property
    def _setters(self) -> Setters:
        """What an `Offer` can change, besides the form."""
        return {}

    def _set_in_view(self, is_in_view: bool) -> None:
        self._is_in_view = is_in_view
        if is_in_view:
            self._form.to_save = self._study
            if self._is_outdated:
                self._changed()

    def _changed(self) -> None:
        if self._closed or self._form.is_changing:
            return
        self._is_outdated = not self._is_in_view
        if self._is_outdated:
            self._answering.set_aside()
            return
        if self._answering.phase == "current":
            self._sound = self._studied
        self._studied = None
        with contextlib.suppress(ValueError):
            self._studied = self._form.study()
        self._answering.ask(self._read)

    def _take_up(self, offer: Offer) -> None:
        with self._form.changing():
            for name, value in offer.changes.items():
                {**self._form.setters, **self._setters}[name](value)

    def _ways_back(self) -> list[Offer]:
        if self._sound is None or self._sound == self._studied:
            return []
        return [Offer("Go back to the last settings that worked", {"study": self._sound})]
