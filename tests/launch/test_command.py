import contextlib
import json
import os
import re
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import psutil
import pytest

import exactwidgets as ew
from exactwidgets import launch
from exactwidgets.launch import app, lab

NOTEBOOK = json.dumps({"nbformat": 4, "nbformat_minor": 5, "metadata": {}, "cells": []})
FILES = ["01-tour.ipynb", "02-ecmo.ipynb", "data/trial.csv", "solutions/00-first.ipynb"]


def ship(source):
    for name in [*FILES, ".ipynb_checkpoints/00-old.ipynb", "__pycache__/x.pyc"]:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(NOTEBOOK)
    return source


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The arguments of each server that would have been started, from a wheel's layout."""
    calls = []
    ship(tmp_path / "package" / "notebooks")
    monkeypatch.setattr(lab, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(lab, "_start_jupyterlab", calls.append)
    monkeypatch.setattr(app, "_start_voila", calls.append)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.chdir(tmp_path)
    return calls


def test_lab_copies_the_notebooks_and_opens_the_first(started, tmp_path):
    launch.main(["lab"])
    folder = tmp_path / "exactwidgets-notebooks"
    assert listing(folder) == FILES
    assert started[0][:2] == [f"--ServerApp.root_dir={folder}", "--LabApp.default_url=/lab/tree/01-tour.ipynb"]


def test_edits_are_kept_and_missing_files_return(started):
    launch.main(["lab", "my course"])
    Path("my course/01-tour.ipynb").write_text("my work")
    Path("my course/data/trial.csv").unlink()
    launch.main(["lab", "my course"])
    assert Path("my course/01-tour.ipynb").read_text() == "my work"
    assert listing(Path("my course")) == FILES


def test_a_copy_that_is_cut_short_leaves_no_file(started, monkeypatch):
    def full_disk(source, target):
        target.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(lab.shutil, "copyfile", full_disk)
    with pytest.raises(SystemExit, match=r"Cannot keep the notebooks in .*course: No space left on device"):
        launch.main(["lab", "course"])
    assert not listing(Path("course"))


def test_a_checkout_can_be_its_own_folder(started, tmp_path, monkeypatch):
    source = ship(tmp_path / "checkout" / "notebooks")
    before = listing(source)
    monkeypatch.setattr(lab, "_PACKAGE", tmp_path / "checkout" / "exactwidgets")
    launch.main(["lab", "checkout/notebooks"])
    assert listing(source) == before
    for _ in range(2):
        launch.main(["lab", "checkout/notebooks/mine"])
    assert listing(source / "mine") == FILES


@pytest.mark.parametrize(
    "words",
    [
        ["course", "--no-browser", "--port", "8890"],
        ["--no-browser", "course", "--port", "8890"],
        ["--no-browser", "--port", "8890", "course"],
    ],
)
def test_options_pass_through_wherever_the_folder_stands(started, words):
    launch.main(["lab", *words])
    assert started[0][-3:] == ["--no-browser", "--port", "8890"]
    assert listing(Path("course")) == FILES


@pytest.mark.parametrize(("user", "words", "count"), [(0, [], 1), (0, ["--allow-root"], 1), (1000, [], 0)])
def test_only_root_is_allowed_as_root(started, monkeypatch, user, words, count):
    monkeypatch.setattr(os, "geteuid", lambda: user, raising=False)
    launch.main(["lab", *words])
    assert started[0].count("--allow-root") == count


@pytest.mark.parametrize(("folder", "reason"), [("taken", "it is a file"), ("taken/inside", "")])
def test_a_folder_that_cannot_be_written_is_explained(started, folder, reason):
    Path("taken").write_text("mine")
    with pytest.raises(SystemExit, match=f"Cannot keep the notebooks in .*{reason}.* Name a folder that you can write"):
        launch.main(["lab", folder])
    assert not started


def test_a_second_folder_is_refused(started, capsys):
    with pytest.raises(SystemExit):
        launch.main(["lab", "my", "course"])
    assert "unexpected argument 'course'" in capsys.readouterr().err


def test_the_app_takes_no_other_address(started):
    with pytest.raises(SystemExit, match="serves this computer only"):
        launch.main(["app", "--Voila.ip=127.0.0.2"])
    assert not started


def test_the_app_says_how_to_install_voila(started, monkeypatch):
    monkeypatch.setitem(sys.modules, "voila", None)
    with pytest.raises(SystemExit, match=r'pip install "\.\[app\]"'):
        launch.main(["app"])


@pytest.mark.parametrize(
    ("words", "expected"),
    [([], "commands"), (["--version"], ew.__version__), (["lab", "--help"], "folder"), (["app", "-h"], "Voila")],
)
def test_help_imports_nothing_heavy(words, expected):
    command = [sys.executable, "-X", "importtime", "-m", "exactwidgets", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert expected in done.stdout
    assert not re.search(r"\| +(numpy|jupyter\w*|voila)$", done.stderr, re.MULTILINE)


@contextlib.contextmanager
def serving(tmp_path, *words):
    """A real server for a user who has another kernel named python3. Yields its process and the address it prints."""
    other = tmp_path / "theirs" / "kernels" / "python3"
    other.mkdir(parents=True)
    (other / "kernel.json").write_text(
        json.dumps({"argv": ["/no/python"], "display_name": "Old", "language": "python"})
    )
    names = ["JUPYTER_PATH", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    environment = {**os.environ, **dict.fromkeys(names, str(tmp_path / "theirs"))}
    environment.pop("JUPYTER_TOKEN", None)
    ship(tmp_path / "notebooks")
    code = "from exactwidgets.launch import lab, main; lab._PACKAGE = lab.Path.cwd(); main()"
    command, log = [sys.executable, "-c", code, *words], tmp_path / "log"
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=output, stderr=output)
    try:
        deadline, process = time.monotonic() + 120, psutil.Process(server.pid)
        while True:
            address = re.search(r"running at:.*?(http://127\.0\.0\.1:\S+)\s", log.read_text(), re.DOTALL)
            # Jupyter prints its address a moment before it listens.
            if address and any(each.status == psutil.CONN_LISTEN for each in process.net_connections()):
                break
            assert server.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield process, address[1]
    finally:
        server.terminate()
        server.wait(60)


def fetch(url, **headers):
    request = urllib.request.Request(url, headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as response:
        return response.read().decode()


def test_jupyterlab_needs_its_token_and_uses_this_python(tmp_path):
    with serving(tmp_path, "lab", "my course", "--no-browser") as (_, address):
        base, token = re.fullmatch(r"(.*)/lab/tree/01-tour\.ipynb\?(token=\w+)", address).groups()
        with pytest.raises(urllib.error.HTTPError, match="403"):
            fetch(f"{base}/api/contents")
        assert json.loads(fetch(f"{base}/api/contents/data/trial.csv?{token}"))["content"] == NOTEBOOK
        kernels = json.loads(fetch(f"{base}/api/kernelspecs?{token}"))["kernelspecs"]
        assert kernels["python3"]["spec"]["argv"][0] == sys.executable


def test_the_app_serves_only_its_own_user_on_this_computer(tmp_path, monkeypatch):
    pytest.importorskip("voila")
    opened = tmp_path / "opened"
    (tmp_path / "browser.py").write_text(f"import pathlib, sys; pathlib.Path({str(opened)!r}).write_text(sys.argv[1])")
    monkeypatch.setenv("BROWSER", f'"{sys.executable}" browser.py %s')
    with serving(tmp_path, "app") as (server, address):
        base, _, token = address.partition("?token=")
        listening = [each for each in server.net_connections() if each.status == psutil.CONN_LISTEN]
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
        for stranger in (base, f"{base}?token=wrong"):
            with pytest.raises(urllib.error.HTTPError, match="403") as refused:
                fetch(stranger)
            assert b"needs its token" in refused.value.read()
        with pytest.raises(urllib.error.HTTPError, match="403"):
            fetch(address, Host="elsewhere.invalid")
        for child in server.children():
            with contextlib.suppress(psutil.NoSuchProcess):  # the stand-in browser may just have ended
                assert "ipykernel_launcher" not in child.cmdline()

        deadline = time.monotonic() + 60
        while not (opened.exists() and opened.read_text()):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        assert len(token) >= 32
        assert token not in opened.read_text()
        page = Path(urllib.request.url2pathname(urllib.parse.urlsplit(opened.read_text()).path))
        assert f"url={address}" in page.read_text()
        assert page.parent.stat().st_mode & 0o077 == 0
    assert not page.exists()
