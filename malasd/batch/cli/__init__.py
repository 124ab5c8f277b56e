"""The `malasd` command: a file for each subcommand. Each imports its work when it runs, so that help is instant."""

import codecs
import io
import sys
import warnings

import click

from malasd.common.version import __version__

from .analysis import analyse
from .answers import diffusion, viscosity
from .common import show_warning
from .course import notebooks
from .sweeps import sweep

EXPECTED_ERRORS = (ValueError, TypeError, OSError, RuntimeError, MemoryError, ModuleNotFoundError)
FAILED, MISUSED, INTERRUPTED = 1, 2, 130  # exit statuses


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


commands.add_command(sweep)
commands.add_command(diffusion)
commands.add_command(viscosity)
commands.add_command(analyse)
commands.add_command(notebooks)


def main() -> None:
    """Run the command line. Every expected failure is one line and a non-zero status."""
    _allow_any_console()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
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


def _allow_any_console() -> None:
    """Spell out the signs that the console's encoding lacks."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = error.object[error.start : error.end].replace("±", "+/-")
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("malasd", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="malasd")
