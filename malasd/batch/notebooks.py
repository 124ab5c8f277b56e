"""Running the notebooks that ship with the package, through papermill, on this very Python."""

import contextlib
import json
import logging
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbformat import NotebookNode

from malasd.common import atomic
from malasd.systems import System

from . import SOURCE
from .reports.page import standalone

ENVIRONMENT = {"MALASD_PROGRESS": "0", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
FORGET = "get_ipython().reset(new_session=True)"  # the variables, the history and the count of cells


class ReportError(RuntimeError):
    """The results and their summary are in the folder, but a notebook or the report is not."""


def unpaired(path: Path) -> NotebookNode:
    """Read a notebook to be copied. If it stayed paired, Jupytext would overwrite it from the script, or the script."""
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.pop("jupytext", None)
    return notebook


def as_parameter(name: str, system: System) -> dict[str, Any] | str:
    """A system as a notebook's parameter. One with tables goes on one line: papermill gives each number its own."""
    description = {"name": name, **system.arguments}
    return json.dumps(description) if any(formula.table for formula in system.formulas.values()) else description


class _Manager(AsyncKernelManager):
    """Of a kernel that outlives its clients, which papermill then leaves open."""

    def __init__(self) -> None:
        # With no folders to search, "python3" is this interpreter, whatever the user has registered by that name.
        super().__init__(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        self.clients: list[AsyncKernelClient] = []

    def client(self, **options: Any) -> AsyncKernelClient:  # type: ignore[override]
        self.clients.append(super().client(**options))
        return self.clients[-1]

    def close_clients(self) -> None:
        while self.clients:
            self.clients.pop().stop_channels()


class Kernel:
    """Runs notebooks in one folder, one after the other. They share a process, which saves seconds of imports each.

    Use it in a `with` block. The process starts with the first notebook, and again after one that failed.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._manager: _Manager | None = None

    def __enter__(self) -> "Kernel":
        return self

    def __exit__(self, *problem: object) -> None:
        self._stop()

    def execute(self, name: str, parameters: dict[str, Any], output: str) -> NotebookNode:
        """Run the shipped notebook `name` with these parameters, and write it to the folder as `output`."""
        import papermill

        logging.getLogger("papermill").setLevel(logging.ERROR)
        logging.getLogger("papermill.translators").setLevel(logging.ERROR)
        try:
            with self._clean() as manager:
                # Papermill would read braces in a path as a template, and writes in place; so it gets no path.
                notebook = papermill.execute_notebook(
                    unpaired(SOURCE / name), None, parameters, kernel_name="python3", progress_bar=False, km=manager
                )
        except papermill.PapermillExecutionError as error:
            raise RuntimeError(f"{name} failed: {error.ename}: {error.evalue}") from None
        notebook.metadata.papermill.update(input_path=name, output_path=output)
        atomic.write(self.folder / output, nbformat.writes(notebook).encode())
        return notebook

    @contextlib.contextmanager
    def _clean(self) -> Iterator[_Manager]:
        """A running kernel that remembers no earlier notebook."""
        try:
            if self._manager is None:
                self._manager = _Manager()
                run_sync(self._manager.start_kernel)(
                    cwd=str(self.folder),
                    env=os.environ | ENVIRONMENT,
                    stderr=subprocess.DEVNULL,
                    extra_arguments=["--HistoryManager.hist_file=:memory:"],
                )
            yield self._manager
            client = self._manager.clients[-1]
            run_sync(client.execute_interactive)(FORGET, silent=True)
            self._manager.close_clients()
        except BaseException:
            self._stop()
            raise

    def _stop(self) -> None:
        manager, self._manager = self._manager, None
        if manager is not None and manager.has_kernel:
            manager.close_clients()
            run_sync(manager.shutdown_kernel)(now=True)


def execute(name: str, parameters: dict[str, Any], output: Path) -> NotebookNode:
    """Run one shipped notebook in the folder of `output`, and write it there."""
    with Kernel(output.parent) as kernel:
        return kernel.execute(name, parameters, output.name)


def write_html(notebook: NotebookNode, path: Path, title: str) -> None:
    """Write a notebook's text and outputs, without its code, as one file that loads nothing."""
    from nbconvert import HTMLExporter

    exporter = HTMLExporter(
        template_name="basic", exclude_input=True, exclude_output_prompt=True, exclude_input_prompt=True
    )
    body, _ = exporter.from_notebook_node(notebook)
    atomic.write(path, standalone(title, body).encode())


def write_report(kernel: Kernel) -> None:
    """Write report.ipynb and report.html for the kernel's folder."""
    report = kernel.execute("report.ipynb", {"folder": "."}, "report.ipynb")
    write_html(report, kernel.folder / "report.html", "malasd report")


@contextlib.contextmanager
def results_safe(folder: Path, failures: list[str]) -> Iterator[None]:
    """Turns any error into a `ReportError` that says where the results are, and names the first `failures` too."""
    try:
        yield
    except Exception as error:  # a dozen libraries take part in a report
        also = "".join(f" Also failed: {line}." for line in failures[:5])
        raise ReportError(
            f"the results are safe in {folder / 'summary.csv'} and the .nc files beside it, but the report could "
            f"not be written ({type(error).__name__}: {error}). The same command tries it again, and repeats no "
            f"finished run.{also}"
        ) from error
