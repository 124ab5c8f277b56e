"""`malasd diffusion` and `malasd viscosity`, which differ only in the quantity."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .common import SCHEDULER, SEED, SET, VARY, Subcommand


def _answer_command(rtol: str) -> Callable[[Callable[..., None]], click.Command]:
    """Makes a subcommand that has the flags of both, with this default tolerance."""
    decorators: list[Callable[[Any], Any]] = [
        click.argument("system"),
        click.option("--rtol", default=rtol, show_default=True, help="Half-width of the 95% interval, over the value."),
        click.option("--max-seconds", "--max_seconds", metavar="S", help="The most to spend on each answer."),
        click.option("--scheme", metavar="NAME", help="Any of those of sweep. By default one is chosen."),
        click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
        click.option("--out", type=click.Path(path_type=Path), help="A folder for answers, notebooks and a report."),
        click.option("--checkpoint", type=click.Path(path_type=Path), help="A file to carry on from, if no --out."),
        SEED,
        SET,
        VARY,
        SCHEDULER,
    ]

    def decorate(function: Callable[..., None]) -> click.Command:
        for decorator in reversed(decorators):
            function = decorator(function)
        return click.command(cls=Subcommand)(function)

    return decorate


@_answer_command(rtol="0.01")
@click.option("--species", metavar="LIST", help="Of a mixture, those whose D is wanted. By default all.")
def diffusion(**flags: Any) -> None:
    """Find D for SYSTEM, with every source of error inside its interval.

    SYSTEM is cosine, solvated-ion, a formula, a table's file, or a study file with one system. With --out or
    --checkpoint, the same command carries on after any interruption, and so does one with a smaller --rtol.

    \b
    malasd diffusion solvated-ion --rtol 0.01 --json
    malasd diffusion "a*cos(2*pi*q)" --set a=2 --set beta=0.5
    malasd diffusion pmf.dat --set beta=0.4
    malasd diffusion pair.table --set n=64 --set density=0.5
    malasd diffusion mixture.yaml --species B --checkpoint B.checkpoint
    malasd diffusion fluid.yaml --vary density=0.1,0.2,0.3 --rtol 0.02 --out scan
    """
    from .finding import find

    find(quantity="self_diffusion", **flags)


@_answer_command(rtol="0.05")
def viscosity(**flags: Any) -> None:
    """Find the viscosity that SYSTEM's pair forces give, at dt = 0.

    SYSTEM is a fluid or a mixture in two or three dimensions. The flags are those of diffusion.

    \b
    malasd viscosity "20*(1 - r)**2" --set n=32 --set cutoff=1 --set density=0.5
    malasd viscosity fluid.yaml --vary density=0.2,0.4,0.6 --out scan
    """
    from .finding import find

    find(quantity="viscosity", **flags)
