"""Compiled kernels are reused while nothing in them has changed, and trouble with the disk costs only time."""

import importlib
import multiprocessing
import os
import pkgutil
import runpy
import sys
import tempfile
import threading

import numba
import pytest
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

import exactwidgets.kernels

HEAD = "import numpy as np\nfrom exactwidgets.kernels.compiler import kernel\n"
FILES = {
    "constants": "import numpy as np\nA = 1\nB = 10\nTABLE = np.array([100])\nUNUSED = 0\n",
    "inner": HEAD + "from .constants import A\n@kernel\ndef inner(x):\n    return A * x\n",
    "outer": HEAD + "from . import constants\nfrom .constants import TABLE\nfrom .inner import inner\n"
    "@kernel\ndef outer(x):\n    return inner(x) + constants.B + TABLE[0]\n",
}


class Package:
    """Kernels in files of their own. Each `start` imports them afresh, as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == self.folder.name]:
            del sys.modules[name]

    def start(self, name):
        self.forget()
        return getattr(importlib.import_module(f"{self.folder.name}.{name}"), name)

    def run(self, name):
        """The kernel's answer for 1, and whether it had to be compiled."""
        compiled = self.start(name)
        return compiled(1), bool(compiled._cache_misses)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    made = Package(tmp_path / "trial_kernels")
    yield made
    made.forget()


def test_a_kernel_is_compiled_again_just_when_something_in_it_changes(package):
    assert package.run("outer") == (111, True)
    assert package.run("outer") == (111, False)
    for name, old, new, expected in [
        ("constants", "UNUSED = 0", "UNUSED = 5", (111, False)),
        ("constants", "A = 1", "A = 2", (112, True)),
        ("constants", "B = 10", "B = 20", (122, True)),
        ("constants", "[100]", "[200]", (222, True)),
        ("inner", "A * x", "A + x", (223, True)),
        ("outer", "+ TABLE", "- TABLE", (-177, True)),
    ]:
        package.edit(name, old, new)
        assert package.run("outer") == expected
    assert package.run("inner") == (3, False)
    assert len(list(package.folder.rglob("*.nbc"))) == 2


def test_code_compiled_before_a_global_was_changed_is_not_passed_off_as_new(package):
    outer = package.start("outer")
    module = sys.modules["trial_kernels.inner"]
    module.inner(1)
    module.A = 2
    outer(1)
    package.edit("constants", "A = 1", "A = 2")
    assert package.run("outer") == (112, True)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[:-1] + b"?"])
def test_a_damaged_file_is_replaced(package, damage):
    package.run("inner")
    for path in package.folder.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert package.run("inner") == (1, True)
    assert package.run("inner") == (1, False)


@pytest.mark.parametrize(
    ("module", "name", "error"),
    [(tempfile, "TemporaryFile", PermissionError(13, "Read-only")), (os, "replace", OSError(28, "No space left"))],
)
def test_an_unwritable_or_full_disk_leaves_no_old_code_in_use(package, monkeypatch, module, name, error):
    def refuse(*arguments, **options):
        raise error

    package.run("inner")
    package.edit("inner", "A * x", "A + x")
    with monkeypatch.context() as patch:
        patch.setattr(module, name, refuse)
        assert package.run("inner") == (2, True)
    assert package.run("inner") == (2, True)


def test_a_change_to_the_vector_arithmetic_changes_every_kernels_ingredients(package, monkeypatch):
    def text():
        return runpy.run_module("exactwidgets.kernels.ingredients")["ingredients"](inner)

    inner, read = package.start("inner"), pkgutil.get_data
    monkeypatch.delitem(sys.modules, "exactwidgets.kernels.ingredients")
    before = text()
    assert text() == before
    monkeypatch.setattr(pkgutil, "get_data", lambda *name: read(*name).replace(b"builder.fsub", b"builder.fadd"))
    assert text() != before


def test_every_kernel_of_ours_can_be_kept():
    from exactwidgets.kernels.ingredients import ingredients

    found = pkgutil.walk_packages(exactwidgets.kernels.__path__, "exactwidgets.kernels.")
    kernels = {
        each for module in found for each in vars(importlib.import_module(module.name)).values() if is_jitted(each)
    }
    texts = {ingredients(each) for each in kernels}
    assert len(texts) == len(kernels) > 20
    assert not [text for text in texts if " at 0x" in text]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork.")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_process_forked_while_another_thread_compiles_can_compile(package):
    inner, compiling, forked = package.start("inner"), threading.Event(), threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            compiling.set()
            forked.wait(0.3)

    thread = threading.Thread(target=compile_slowly)
    thread.start()
    compiling.wait()
    child = multiprocessing.get_context("fork").Process(target=inner, args=(1,))
    child.start()
    forked.set()
    thread.join()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
