"""`malasd sweep`."""

import contextlib
from pathlib import Path

import click

from .common import SCHEDULER, SEED, SET, VARY, Subcommand, cluster, command_line, raise_if_any_failed, say


@click.command(cls=Subcommand)
@click.argument("system")
@click.option(
    "--out", type=click.Path(path_type=Path), default="results", show_default=True, help="The folder to fill."
)
@click.option("--dt", metavar="LIST", multiple=True, help="Time steps, with commas. By default four are chosen.")
@click.option(
    "--scheme",
    metavar="LIST",
    multiple=True,
    help="mala (the default), tamed, tamed-heun, tamed-midpoint, euler, hmc, hmc-barker.",
)
@click.option("--time", metavar="T", help="Physical time of each replica. By default some seconds of work.")
@click.option("--replicas", metavar="N", help="64 by default.")
@click.option("--max-lag", "--max_lag", metavar="T", help="The longest lag recorded.")
@click.option("--origins", metavar="WHICH", help="all (the default) or single.")
@click.option("--burn-in", "--burn_in", metavar="T", help="Time discarded first.")
@SEED
@SET
@VARY
@SCHEDULER
def sweep(
    system: str,
    out: Path,
    dt: tuple[str, ...],
    scheme: tuple[str, ...],
    assignments: tuple[str, ...],
    ranges: tuple[str, ...],
    scheduler: str | None,
    **flags: str | None,
) -> None:
    """Run SYSTEM at several time steps, and write a report.

    SYSTEM is cosine, solvated-ion, a formula, a table's file, or a YAML study file, which flags override. The same
    command carries on after any interruption.

    \b
    malasd sweep cosine --dt 1e-3,2e-3,4e-3 --time 100 --seed 1 --out results
    malasd sweep "a*cos(2*pi*q)" --vary a=1,2 --scheme mala,hmc-barker --out deep
    malasd sweep study.yaml --out study --scheduler tcp://HOST:PORT
    """
    from malasd.batch import folder, jobs, notebooks, report
    from malasd.batch.inputs import studyfile

    flags |= {"dt": ", ".join(dt) or None, "scheme": ", ".join(scheme) or None}
    study = studyfile.from_argument(system, assignments, ranges)
    study |= {name: value for name, value in flags.items() if value is not None}
    plan = jobs.plan(study)
    try:
        with cluster(scheduler) as executor:
            failures = folder.fill(out, plan.jobs, plan.shared, executor, say, command_line())
    except notebooks.ReportError:
        with contextlib.suppress(Exception):  # it may fail as the report did, whose message says where the results are
            click.echo(report.as_text(folder.gather(out).studies))
        raise
    click.echo(report.as_text(folder.gather(out).studies))
    click.echo(f"Report: {out / 'report.html'}")
    raise_if_any_failed(failures, len(plan.jobs), "runs")
