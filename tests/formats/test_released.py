"""What the releases promised: their pickles open and give the same answers, and their calls still work.

Each file of pickles maps names to a release's pickle of an object that had been used, its repr, and its `answer`. Each
file of signatures is a release's `public_signatures`. None of them may be written again.
"""

import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import exactwidgets as ew
from exactwidgets import multiarm as ma

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "multiarm"]  # the second is the first that has that package
PICKLES = {
    f"{release}: {name}": stored
    for release in RELEASES
    for name, stored in pickle.loads((HERE / f"pickles-{release}.pickle").read_bytes()).items()
}
ADDRESS = re.compile(" at 0x[0-9a-fA-F]+")
KEYWORD_ONLY = inspect.Parameter.KEYWORD_ONLY.name
# Defaults that are now written another way, and mean what they did for every released test.
RESPELLED = {("exactwidgets.Analysis.confidence_interval", "method"): "None"}


def answer(value):
    """Some numbers that take the whole of an object to compute."""
    if isinstance(value, ew.Study):
        return [*answer(value.design), *answer(value.tests[0])]
    if isinstance(value, ma.Design | ma.Test):
        design = value if isinstance(value, ma.Design) else ma.Design(ma.Thompson(), ["A", "B", "C"], 9, control="A")
        test = value if isinstance(value, ma.Test) else ma.ThresholdTest(0.8)
        return test.evaluate(design, [0.2, 0.8, 0.4]).reject.values.tolist()
    if isinstance(value, ma.Analysis):
        return value.looks.posterior_mean.tolist()
    if isinstance(value, ew.Rule):
        value = ew.Design(value, 12)
    if isinstance(value, ew.Futility):
        value = ew.ConditionalTest(alpha=0.4, futility=value)
    if isinstance(value, ew.Design | ew.Chain):
        return [ew.ConditionalTest(alpha=0.4).evaluate(value, 0.3, 0.7)[x].item() for x in ("rejection_rate", "epasa")]
    if isinstance(value, ew.Test):
        design = ew.Design(ew.RandomizedDP(), 12, looks=[6] if value.futility else None)
        return [value.evaluate(design, 0.3, 0.7).rejection_rate.item()]
    if isinstance(value, ew.Trial):
        return [*value.control, *value.developmental, *(value.arms or ()), *(value.outcomes or ()), len(value.names[1])]
    if isinstance(value, ew.Analysis):
        return [value.pvalue, value.statistic, value.bias, len(value.looks), value.null_distribution().attrs["tail"]]
    if isinstance(value, ew.Beta):
        return [value.a, value.b]
    if isinstance(value, ew.trials.PublishedTrial):
        return [value.theta_c, *answer(value.design), *answer(value.trial)]
    return [value.low, value.high] if isinstance(value, ew.ConfidenceInterval) else [value.statistic, value.pvalue]


def public_signatures():
    """By dotted name, the (name, kind, default) of each argument. What is not called has None."""
    found = {}
    for module in (ew, ew.plot, ew.export, ew.trials, ew.course, ma):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(member)
            for kind in member.__mro__ if inspect.isclass(member) else ():
                own = [*vars(kind), *getattr(kind, "__annotations__", ())]
                for attribute in own if kind.__module__.startswith("exactwidgets") else ():
                    if not attribute.startswith("_"):
                        found[f"{path}.{attribute}"] = arguments(getattr(member, attribute, None))
    return found


def arguments(member):
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else ADDRESS.sub("", repr(each.default))]
        for each in inspect.signature(member).parameters.values()
        if not each.name.startswith("_")
    ]


@pytest.mark.parametrize("name", PICKLES)
def test_a_released_pickle_opens_whole(name):
    stored, text, numbers = PICKLES[name]
    value = pickle.loads(stored)
    np.testing.assert_allclose(answer(value), numbers, rtol=1e-11)
    np.testing.assert_allclose(answer(pickle.loads(pickle.dumps(value))), numbers, rtol=1e-11)
    if hasattr(value, "replace"):
        assert repr(value) == text
        assert (value.replace(), hash(value.replace())) == (value, hash(value))
    assert repr(value)


@pytest.mark.parametrize("release", RELEASES)
def test_released_calls_still_work(release):
    then, now = json.loads((HERE / f"signatures-{release}.json").read_text()), public_signatures()
    assert not then.keys() - now.keys()
    for path, released in then.items():
        if released is None:
            continue
        current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now[path])}
        for place, (name, kind, default) in enumerate(released):
            new_place, new_kind, new_default = current.pop(name)
            assert kind == KEYWORD_ONLY or (new_place, new_kind) == (place, kind), (path, name)
            assert RESPELLED.get((path, name), default) in (None, new_default), (path, name)
        assert all(default or kind.startswith("VAR") for _, kind, default in current.values()), path


@pytest.mark.parametrize(
    "test",
    [ew.ConditionalTest(), ew.UnconditionalTest(), ew.AsymptoticTest(), ew.FisherTest(), ew.ThresholdTest(upper=2)],
    ids=repr,
)
def test_released_tests_still_give_the_score_interval(test):
    design, trial = ew.Design(ew.RandomizedDP(p=0.9), n=20), ew.Trial(control=(1, 5), developmental=(10, 15))
    interval = test.analyze(design, trial).confidence_interval()
    assert interval.method == "score"
    assert (interval.low, interval.high) == pytest.approx(
        (-0.15056406, 0.79177423), abs=1e-7
    )  # as release 0.1.0 gives them
