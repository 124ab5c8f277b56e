"""What the subcommands share: flags, the record of what was typed, messages, and the way to a cluster."""

import contextlib
import shlex
from collections.abc import Iterator
from concurrent.futures import Executor

import click

SET = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="A constructor's argument or a formula's parameter.",
)
VARY = click.option(
    "--vary",
    "ranges",
    multiple=True,
    metavar="NAME=LIST",
    help="As --set, with several values. Every combination is run.",
)
SEED = click.option("--seed", metavar="N", help="By default one is drawn and recorded.")
SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask scheduler at tcp://HOST:PORT.")


class Subcommand(click.Command):
    """Remembers what was typed, for `command_line`, and takes a formula that starts with a minus sign."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["typed"] = shlex.join(["malasd", str(self.name), *args])
        # A space in front keeps a formula from being read as flags.
        return super().parse_args(ctx, [f" {word}" if _is_negative_formula(word) else word for word in args])


def _is_negative_formula(word: str) -> bool:
    return word.startswith("-") and not word.startswith("--") and "(" in word


def command_line() -> str:
    """The running `Subcommand` as it was typed, for a report."""
    return click.get_current_context().meta["typed"]


def say(line: str) -> None:
    """A line of progress. It goes to standard error, so that the results can be piped."""
    click.echo(line, err=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """As `warnings.showwarning`, without our source lines."""
    say(f"warning: {message}")


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """A client of the Dask scheduler at `address`, or None to work on this machine's cores."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("--scheduler needs Dask: install malasd with its extra, pip install '.[cluster]'") from None
    with Client(address, timeout=10, set_as_default=False) as client:
        yield client


def raise_if_any_failed(failures: list[str], total: int, things: str) -> None:
    """End with a status that is not 0, and name the first few `failures`."""
    if failures:
        raise RuntimeError(f"{len(failures)} of {total} {things} failed. {'. '.join(failures[:5])}")
