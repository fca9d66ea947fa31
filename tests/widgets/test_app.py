import json

import pytest

import exactwidgets as ew
from exactwidgets import multiarm as ma
from exactwidgets.planning.study import study_text
from exactwidgets.widgets import app, app_page

STUDY = ew.Study(ew.Design(ew.Thompson(), 12, better="lower"), ew.BoschlooTest(alpha=0.2), 0.9, 0.1, power=0.7)
ARMS = ew.Study(ma.Design(ma.Thompson(), 3, 9), ma.ThresholdTest(0.9), theta=[0.2, 0.2, 0.7])


class Page:
    """The app in a browser tab whose storage holds `settings`."""

    def __init__(self, using, settings):
        self.app, self._using = app_page(), using
        self.app._heading._received(None, {"settings": settings}, [])

    @property
    def user(self):
        return self._using(self.app._explorers[self.app._tabs.selected_index])

    def turn_to(self, title):
        self.app._tabs.selected_index = self.app._tabs.titles.index(title)
        return self.user

    def reloaded(self):
        return Page(self._using, json.loads(json.dumps(self.app._heading.settings)))


@pytest.fixture
def page(using, monkeypatch):
    monkeypatch.setattr(app, "EXAMPLE", ew.Design(ew.RandomizedDP(), 8))
    monkeypatch.setattr("exactwidgets.widgets.multiarm_explorer._EXAMPLE", ma.Design(ma.Thompson(), 3, 6))
    return Page(using, None)


def test_the_tabs_share_one_study_and_only_the_one_in_view_computes(page):
    design = page.user
    design.upload("sent.json", study_text(STUDY).encode(), "Open study")
    assert list(page.app._explorers) == [0]
    sizes = page.turn_to("Sample size")
    size = int(sizes.explorer.dataset.stable_n[0, 0])
    sizes.take(f"Use {size}")
    sizes.set("Control (%)", 80)
    assert not design.results.status["vouched"]
    assert design.explorer._answering.asked is None
    changed = STUDY.replace(design=STUDY.design.replace(n=size), theta_c=0.8)
    expected = STUDY.tests[0].evaluate(changed.design, 0.8, 0.1).rejection_rate.item()
    assert page.turn_to("Design").explorer.dataset.power.item() == pytest.approx(expected)
    assert page.turn_to("Allocation").explorer.dataset.rejection_rate.item() == pytest.approx(expected)
    analysis = page.turn_to("Analysis")
    assert analysis.status == ("prompt", "Upload the trial's data, or type its counts.")
    assert analysis.save_study().decode() == study_text(changed)
    analysis.set("participants", size)
    analysis.take("The trial ran this design")
    page.turn_to("Design").set("Control (%)", 70)
    assert page.turn_to("Analysis").status[0] != "prompt"
    analysis.set("Planned size is that of the data", True)
    page.turn_to("Design").set("Participants", size + 2)
    assert design.save_study().decode() == study_text(design.explorer.study)
    assert page.turn_to("Analysis").offers == ["The trial ran this design"]
    assert analysis.explorer.study.design.n == size + 2


def test_a_reload_keeps_both_studies_and_the_tab(page):
    page.user.upload("two.json", study_text(STUDY).encode(), "Open study")
    page.user.set("Participants", -1)
    page.user.upload("three.json", study_text(ARMS).encode(), "Open study")
    assert page.user.explorer.study == ARMS
    again = page.reloaded()
    assert again.user.explorer.study == ARMS
    assert again.turn_to("Design").explorer.study == STUDY
    again.user.set("Start from", "The opening settings")
    assert again.user.explorer.study.design.n == 8


@pytest.mark.parametrize("settings", [[], {"tab": 99, "studies": {"TwoArmForm": "{"}}, {"tab": "x", "studies": 3}])
def test_settings_that_cannot_be_read_give_the_opening_ones(page, using, settings):
    assert Page(using, settings).user.explorer.study.design.n == 8


def test_a_bad_file_changes_nothing(using):
    user = using(ew.DesignExplorer.from_study(STUDY))
    for name, content, message in [("a.json", b"{", "is damaged"), ("b.json", study_text(ARMS).encode(), "MultiArm")]:
        user.upload(name, content, "Open study")
        assert message in user.panel
        assert user.explorer.study == STUDY
