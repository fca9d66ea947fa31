import contextvars
import gc
import threading
import types
import weakref
from concurrent.futures import ThreadPoolExecutor

import ipywidgets
import pytest

import exactwidgets as ew
from exactwidgets.chain.source import Source
from exactwidgets.plot.view import _Library
from exactwidgets.support.cache import held_bytes
from exactwidgets.support.progress import task
from exactwidgets.widgets import answering, parts
from exactwidgets.widgets import explorer as explorers
from exactwidgets.widgets.worker import Worker
from tests.widgets.conftest import User

SMALL = ew.Design(ew.RandomizedDP(), 12)
TEST = ew.ConditionalTest()


class Gate:
    """A rule's function that holds the worker until it is opened."""

    def __init__(self):
        self._reached, self._open = threading.Event(), threading.Event()

    def __call__(self, s_c, n_c, s_d, n_d):
        self._reached.set()
        assert self._open.wait(60)
        return (s_c + 1) / (s_c + s_d + 2)


def test_the_worker_stops_the_running_job_and_skips_all_but_the_latest():
    worker, started, release, done = Worker(), threading.Event(), threading.Event(), []

    def slow():
        with task("Working", 1) as advance:
            started.set()
            release.wait(60)
            advance(1)
        done.append("slow")

    worker.submit(slow)
    started.wait(60)
    for number in range(5):
        worker.submit(lambda number=number: done.append(number))
    assert not worker.wait(0)
    release.set()
    assert worker.wait()
    assert done == [4]


@pytest.mark.parametrize("error", [KeyError("dose"), SystemExit("dose")])
def test_a_failure_is_reported_and_the_next_job_still_runs(error):
    worker, heard = Worker(), []

    def fail():
        worker.submit(lambda: heard.append("next"))
        raise error

    worker.submit(fail, failed=heard.append)
    assert worker.wait(60)
    assert isinstance(heard[0], Exception)
    assert ("dose" in str(heard[0]), heard[1:]) == (True, ["next"])


def test_a_thread_that_cannot_start_is_reported(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    worker, heard = Worker(), []
    monkeypatch.setattr(threading.Thread, "start", refuse)
    worker.submit(lambda: None, failed=heard.append)
    assert worker.wait(0)
    assert "can't start" in str(heard[0])


def test_a_job_sees_the_context_of_whoever_submitted_it():
    worker, parent, seen = Worker(), contextvars.ContextVar("parent"), []
    for message in ("first", "second"):
        parent.set(message)
        worker.submit(lambda: seen.append(parent.get()))
        worker.wait()
    assert seen == ["first", "second"]


def test_a_burst_of_changes_ends_on_the_right_result(using):
    user = using(ew.DesignExplorer(SMALL, TEST))
    for i in range(50):
        user.slider("Participants").value = 10 + 2 * (i % 7)
        user.slider("Control (%)").value = i
    user.explorer.wait()
    expected = TEST.evaluate(SMALL.replace(n=10), 0.49, 0.6).rejection_rate.item()
    assert user.explorer.dataset.power.item() == pytest.approx(expected, rel=1e-12)
    assert user.status[0] == "current"
    assert f"<td>{expected:.1%}</td>" in user.text
    curve = next(mark for mark in user.results.plots["power"].picture.marks if mark.legend)
    assert curve.data["y"][60] == pytest.approx(expected, rel=1e-12)


def test_an_answer_reaches_the_page_as_one_message(using):
    user, sent = using(ew.DesignExplorer(SMALL)), []
    user.explorer.wait()
    user.results._send = lambda message, buffers=None: sent.append(set(message["state"]))
    user.slider("Control (%)").value = 31
    user.explorer.wait()
    assert sent == [{"status"}, {"status", "summary", "code", "changes"}]


def test_a_chain_that_is_being_built_holds_up_no_other_thread(using):
    # Controls take a cached chain for their forecast, while the worker waits for them to report its progress.
    gate = Gate()
    using(ew.DesignExplorer(ew.Design(ew.CustomRule(gate), 12), TEST))
    assert gate._reached.wait(60)
    with ThreadPoolExecutor(1) as pool:
        try:
            assert pool.submit(lambda: Source(SMALL).layer).result(30).n == 12
        finally:
            gate._open.set()


def test_cancel_and_carry_on(using, monkeypatch):
    monkeypatch.setattr(answering, "_QUIET", 0)
    gate = Gate()
    user = using(ew.DesignExplorer(ew.Design(ew.CustomRule(gate), 12), TEST))
    phases = []
    user.results.observe(lambda change: phases.append(change["new"]), "status")
    assert gate._reached.wait(60)
    with pytest.raises(TimeoutError, match="still computing"):
        user.explorer.wait(0.01)
    user.press("cancel")
    gate._open.set()
    with pytest.raises(RuntimeError, match="not been computed"):
        user.explorer.dataset  # noqa: B018
    assert user.status == ("waiting", "Cancelled.")
    user.press("csv")
    assert "error" in user.files.pop()[0]
    user.explorer.wait()
    assert user.status[0] == "current"
    assert any(phase["fraction"] for phase in phases)


def test_long_work_asks_first_but_only_once(using, monkeypatch):
    monkeypatch.setattr("exactwidgets.widgets.cost.seconds", lambda design, tests: 15 * design.n)
    user = using(ew.DesignExplorer(SMALL, TEST))
    assert user.status == ("waiting", "These settings may take about 3 minutes.")
    assert user.offers == ["Simulate instead"]
    user.press("compute")
    user.slider("Control (%)").value = 10
    assert user.explorer.dataset.attrs["assumed_theta_c"] == 0.1
    user.set("Participants", 14)
    assert user.status[0] == "waiting"


def test_an_error_in_a_users_function_is_shown(using):
    user = using(ew.DesignExplorer(ew.Design(ew.CustomRule(lambda s_c, n_c, s_d, n_d: {}["dose"]), 6), TEST))
    with pytest.raises(Exception, match="dose"):
        user.explorer.wait()
    assert user.status[0] == "error"
    assert "dose" in user.status[1]


@pytest.mark.parametrize("error", [OSError("no room"), SystemExit("no room")])
def test_a_failure_after_the_computing_reaches_the_page_too(using, monkeypatch, error):
    def fail(*arguments):
        raise error

    user = using(ew.DesignExplorer(SMALL, TEST))
    user.explorer.wait()
    monkeypatch.setattr(user.results, "deliver", fail)
    user.press("csv")
    user.explorer._answering.exporter.wait()
    assert "no room" in user.files.pop()[0]["error"]
    monkeypatch.setattr(user.results, "show_answer", fail)
    user.slider("Control (%)").value = 31
    with pytest.raises(Exception, match="no room"):
        user.explorer.wait()
    assert user.status[0] == "error"


def test_closing_frees_the_thread_the_widgets_and_the_memory(monkeypatch):
    monkeypatch.setattr(explorers, "_open", weakref.WeakSet())
    _Library.shared()
    widgets, threads = set(ipywidgets.widgets.widget._instances), set(threading.enumerate())
    explorer = ew.DesignExplorer(SMALL)
    explorer.wait()
    user = User(explorer)
    for label, option in [("Start from", "Michigan ECMO (1985)"), ("Allocation rule", "Thompson sampling")]:
        user.set(label, option)
    user.set("Add a test", "Fisher (ignores the design)")
    explorer.close()
    with pytest.raises(RuntimeError, match="closed"):
        explorer.wait()
    reference = weakref.ref(explorer)
    del explorer, user
    gc.collect()
    assert reference() is None
    assert set(threading.enumerate()) <= threads
    shared = {look.model_id for look in parts._shared.values()}
    assert set(ipywidgets.widgets.widget._instances) <= widgets | shared
    assert held_bytes() == 0


def test_a_rate_does_not_run_users_code_again_but_a_cell_or_the_dataset_does(using, monkeypatch):
    shell, rule = types.SimpleNamespace(execution_count=1), types.SimpleNamespace(chance=0.5, calls=0)
    monkeypatch.setattr(answering, "get_ipython", lambda: shell)

    def lean(s_c, n_c, s_d, n_d):
        rule.calls += 1
        return rule.chance

    user = using(ew.DesignExplorer(ew.Design(ew.CustomRule(lean), 8), TEST))
    assert "<td>50.0%</td>" in user.text
    rule.calls = 0
    user.slider("Control (%)").value = 31
    assert "31% on control" in user.text
    assert rule.calls == 0
    rule.chance, shell.execution_count = 0.2, 2
    user.slider("Control (%)").value = 32
    assert "<td>80.0%</td>" in user.text
    rule.chance = 0.3
    user.take("Compute again")
    assert "<td>70.0%</td>" in user.text
    rule.chance = 0.4
    assert user.explorer.dataset.epasa.sel(theta_c=0.3, theta_d=0.6).item() == pytest.approx(0.6)


def test_p_values_are_shown_while_the_interval_is_computed(using, monkeypatch):
    reached, release = threading.Event(), threading.Event()
    interval = ew.Analysis.confidence_interval

    def slow(*arguments):
        reached.set()
        assert release.wait(60)
        return interval(*arguments)

    monkeypatch.setattr(ew.Analysis, "confidence_interval", slow)
    trial = ew.Trial(control=(1, 6), developmental=(6, 6))
    user = using(ew.TrialAnalyzer(ew.Design(ew.FixedAllocation(), 12), trial, ew.FisherTest()))
    assert reached.wait(60)
    status, summary = user.results.status, user.results.summary
    release.set()
    assert (status["phase"], status["vouched"]) == ("working", True)
    assert "<td>0.01515</td>" in summary
    assert "confidence interval" not in summary
    assert "confidence interval" in user.text
