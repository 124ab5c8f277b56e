"""The course in a real Jupyter server on this machine, started by the README's command in a copy of the repository."""

import json
import os
import posixpath
import re
import shlex
import shutil
import subprocess
import sys
import time
import urllib.request

import nbformat
import pytest
from support import ROOT

from malasd.course.editions import LINK

(COMMAND,) = re.findall(r"jupyter lab (.*\.ipynb)", (ROOT / "README.md").read_text("utf-8"))
PRIVATE = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--LanguageServerManager.autodetect=False"]
FOLDERS = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
PATIENCE = 120  # seconds


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    for name in ("notebooks", "docs", "malasd", "validation"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    for path in folder.glob("notebooks/*.*"):
        os.utime(path)  # as after a checkout, all are equally new
    return folder


@pytest.fixture(scope="module")
def contents(clone, tmp_path_factory):
    """A function that sends one request to the server's API for files, as JupyterLab does."""
    home = tmp_path_factory.mktemp("jupyter")
    command = [sys.executable, "-m", "jupyterlab", *PRIVATE, *shlex.split(COMMAND)]
    settings = os.environ | dict.fromkeys(FOLDERS, str(home))
    with subprocess.Popen(command, cwd=clone, env=settings) as server:
        try:
            address = wait_for(server, home)
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def request(method, path, body=None):
                data = None if body is None else json.dumps(body).encode()
                headers = {"Authorization": f"token {address['token']}"}
                call = urllib.request.Request(f"{address['url']}api/contents/{path}", data, headers, method=method)
                with opener.open(call, timeout=PATIENCE) as reply:
                    return json.load(reply)

            yield request
        finally:
            server.kill()


def wait_for(server, home):
    """The server's address. It writes the page that opens a browser once it is listening."""
    deadline = time.monotonic() + PATIENCE
    while not list(home.glob("jpserver-*-open.html")):
        assert server.poll() is None and time.monotonic() < deadline, "the server did not start"
        time.sleep(0.1)
    return json.loads(next(home.glob("jpserver-*.json")).read_text())


def test_a_new_notebook_is_made_beside_the_chapters(contents, clone):
    path = contents("POST", "notebooks", {"type": "notebook"})["path"]
    assert contents("GET", path)["type"] == "notebook"
    assert [file.name for file in clone.glob("notebooks/Untitled*")] == ["Untitled.ipynb"]


def test_a_notebook_is_uploaded_there(contents):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 + 1")])
    contents("PUT", "notebooks/mine.ipynb", {"type": "notebook", "format": "json", "content": notebook})
    assert contents("GET", "notebooks/mine.ipynb")["content"]["cells"][0]["source"] == "1 + 1"


def test_every_link_of_the_chapters_leads_to_a_file_on_the_server(contents):
    targets = set()
    for script in (ROOT / "notebooks").glob("[0-9]*.py"):
        files = (link["file"] for link in LINK.finditer(script.read_text("utf-8")))
        targets |= {posixpath.normpath(f"notebooks/{file}") for file in files}
    assert {"docs/glossary.md", "malasd/textbook.py"} <= targets
    for target in targets:
        assert contents("GET", f"{target}?content=0")["name"] == posixpath.basename(target)


def test_an_answer_and_the_figures_survive_a_save_and_a_reload(contents):
    path = "notebooks/02_the_mala_scheme.ipynb"
    notebook = contents("GET", path)["content"]
    answer = next(cell for cell in notebook["cells"] if "answer" in cell["metadata"].get("tags", []))
    answer["source"] = answer["source"].replace("raise NotImplementedError()", "return 1")
    contents("PUT", path, {"type": "notebook", "format": "json", "content": notebook})
    cells = contents("GET", path)["content"]["cells"]
    assert [cell["source"] for cell in cells] == [cell["source"] for cell in notebook["cells"]]
    assert any("slider" in out.get("data", {}).get("text/html", "") for c in cells for out in c.get("outputs", []))
