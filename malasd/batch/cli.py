"""The `malasd` command. Each subcommand imports its work when it runs, so that help is instant."""

import atexit
import codecs
import gc
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any

import click
from click import option

from malasd.common.atomic import expand
from malasd.common.version import __version__

EXPECTED_ERRORS = (ValueError, TypeError, OSError, RuntimeError, MemoryError, ModuleNotFoundError)
FAILED, MISUSED, INTERRUPTED = 1, 2, 130  # exit statuses


def _connect(context: click.Context, flag: click.Parameter, address: str | None) -> Any:
    """A client of the Dask scheduler at `address`, or None to work on this machine's cores."""
    if address is None:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("--scheduler needs Dask: install malasd with its extra, pip install '.[cluster]'") from None
    return context.with_resource(Client(address, timeout=10, set_as_default=False))


SET = option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="An argument or a formula's parameter.")
VARY = option("--vary", "ranges", multiple=True, metavar="NAME=LIST", help="As --set. Every combination is run.")
SEED = option("--seed", metavar="N", help="By default one is drawn and recorded.")
CLUSTER = option("--scheduler", "executor", callback=_connect, metavar="ADDRESS", help="Use Dask, at tcp://HOST:PORT.")
MAX_LAG = option("--max-lag", "--max_lag", metavar="T", help="The longest lag.")
SCHEMES = "mala (the default), tamed, tamed-heun, tamed-midpoint, euler, hmc, hmc-barker."


class Subcommand(click.Command):
    """Hands what was typed to its function as `command`, and takes a formula that starts with a minus sign."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        command = shlex.join(["malasd", str(self.name), *args])
        # A space in front keeps a formula from being read as flags.
        words = [f" {word}" if word[:1] == "-" != word[1:2] and "(" in word else word for word in args]
        rest = super().parse_args(ctx, words)
        ctx.params["command"] = command
        return rest


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="malasd")
def commands() -> None:
    """Self-diffusion of Brownian dynamics by Metropolized schemes.

    \b
    malasd sweep cosine --out results
    malasd diffusion solvated-ion --rtol 0.01
    malasd analyse a.lammpstrj b.lammpstrj c.lammpstrj --dt 1e-4,2e-4,4e-4
    malasd notebooks course
    """


@commands.command(cls=Subcommand)
@click.argument("system")
@option("--out", type=expand, metavar="FOLDER", default="results", show_default=True, help="The folder to fill.")
@option("--dt", metavar="LIST", multiple=True, help="Time steps, with commas. By default four are chosen.")
@option("--scheme", metavar="LIST", multiple=True, help=SCHEMES)
@option("--time", metavar="T", help="Physical time of each replica. By default some seconds of work.")
@option("--replicas", metavar="N", help="64 by default.")
@MAX_LAG
@option("--origins", metavar="WHICH", help="all (the default) or single.")
@option("--burn-in", "--burn_in", metavar="T", help="Time discarded first.")
@SEED
@SET
@VARY
@CLUSTER
def sweep(**flags: Any) -> None:
    """Run SYSTEM at several time steps, and write a report.

    SYSTEM is cosine, solvated-ion, a formula, a table's file, or a YAML study file, which flags override. The same
    command carries on after any interruption.

    \b
    malasd sweep cosine --dt 1e-3,2e-3,4e-3 --time 100 --seed 1 --out results
    malasd sweep "a*cos(2*pi*q)" --vary a=1,2 --scheme mala,hmc-barker --out deep
    malasd sweep study.yaml --out study --scheduler tcp://HOST:PORT
    """
    from . import sweeps

    sweeps.sweep(**flags)


@commands.command(cls=Subcommand)
@click.argument("system")
@option("--rtol", default="0.01", show_default=True, help="Half-width of the 95% interval, over the value.")
@option("--max-seconds", "--max_seconds", metavar="S", help="The most to spend on each answer.")
@option("--scheme", metavar="NAME", help="Any of those of sweep. By default one is chosen.")
@option("--start", metavar="PHASE", help="liquid or crystal, for that phase. By default both must agree.")
@option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@option("--out", type=expand, metavar="FOLDER", help="A folder for answers, notebooks and a report.")
@option("--checkpoint", type=expand, metavar="FILE", help="A file to carry on from, if no --out.")
@SEED
@SET
@VARY
@CLUSTER
@option("--species", metavar="LIST", help="Of a mixture, those whose D is wanted. By default all.")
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
    from . import answers

    answers.find(quantity="self_diffusion", **flags)


@commands.command(cls=Subcommand, params=diffusion.params[:-1], context_settings={"default_map": {"rtol": "0.05"}})
def viscosity(**flags: Any) -> None:
    """Find the viscosity that SYSTEM's pair forces give, at dt = 0.

    SYSTEM is a fluid or a mixture in two or three dimensions. The flags are those of diffusion, but for --species.

    \b
    malasd viscosity "20*(1 - r)**2" --set n=32 --set cutoff=1 --set density=0.5
    malasd viscosity fluid.yaml --vary density=0.2,0.4,0.6 --out scan
    """
    from . import answers

    answers.find(quantity="viscosity", **flags)


@commands.command(cls=Subcommand)
@click.argument("files", nargs=-1, required=True, type=expand)
@option("--dt", metavar="LIST", multiple=True, help="Each file's time step, with commas, or one for all.")
@option("--out", type=expand, metavar="FOLDER", default="report", show_default=True, help="The folder to fill.")
@option("--spacing", metavar="LIST", multiple=True, help="The time between frames, if the files do not say.")
@option("--length", metavar="L", help="The side of the periodic box, if the files do not say.")
@option("--burn-in", "--burn_in", metavar="T", default="0", help="Time discarded from the start of each file.")
@MAX_LAG
@option("--scheme", metavar="NAME", default="euler", show_default=True, help="It sets the powers of dt to fit.")
@option("--system", metavar="SYSTEM", help="What was simulated, as for sweep. It allows more checks.")
@SET
def analyse(**flags: Any) -> None:
    """Find D in other programs' trajectories, and take it to dt = 0.

    FILES are LAMMPS dumps, extended XYZ, GSD, or whatever else MDAnalysis or ASE reads. Those of one time step are
    replicas. Without --system, D is in the files' own units.

    \b
    malasd analyse a.lammpstrj b.lammpstrj c.lammpstrj --dt 1e-4,2e-4,4e-4 --out report
    malasd analyse run.gsd --dt 1e-4 --burn-in 10 --system fluid.yaml
    """
    from . import analysis

    analysis.analyse_files(**flags)


@commands.command()
@click.argument("folder", type=expand)
@option("--student", is_flag=True, help="Leave out the solutions to the exercises.")
def notebooks(folder: Path, student: bool) -> None:
    """Write the course and the other notebooks to FOLDER.

    \b
    malasd notebooks course --student
    """
    from malasd.course.editions import copy_course

    written = copy_course(folder, student)
    click.echo(f"Wrote {len(written)} notebooks. Start with {written[0]}")


def main() -> None:
    """Run the command line. Every expected failure is one line and a non-zero status."""
    # Imports and compiling make many lasting objects. To search those for garbage costs an eighth of a first answer.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    codecs.register_error("malasd", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="malasd")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            sys.exit(commands.main(prog_name="malasd", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(MISUSED)
    except click.Abort:
        _fail("interrupted", INTERRUPTED)
    except click.ClickException as error:
        _fail(error.format_message(), MISUSED)
    except EXPECTED_ERRORS as error:
        _fail(str(error), FAILED)


def _fail(message: str, status: int) -> None:
    click.echo(f"malasd: {' '.join(message.split())}", err=True)
    sys.exit(status)


def _spell(error: Any) -> tuple[str, int]:
    """What stands for a sign that the console's encoding lacks."""
    sign = error.object[error.start]
    return "+/-" if sign == "±" else ascii(sign)[1:-1], error.start + 1
