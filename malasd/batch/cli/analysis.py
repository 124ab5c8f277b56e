"""`malasd analyse`."""

from pathlib import Path

import click

from .common import SET, Subcommand, command_line, say


@click.command(cls=Subcommand)
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--dt", metavar="LIST", multiple=True, help="Each file's time step, with commas, or one for all.")
@click.option("--out", type=click.Path(path_type=Path), default="report", show_default=True, help="The folder to fill.")
@click.option("--spacing", metavar="LIST", multiple=True, help="The time between frames, if the files do not say.")
@click.option("--length", metavar="L", help="The side of the periodic box, if the files do not say.")
@click.option("--burn-in", "--burn_in", metavar="T", default="0", help="Time discarded from the start of each file.")
@click.option("--max-lag", "--max_lag", metavar="T", help="The longest lag.")
@click.option("--scheme", metavar="NAME", default="euler", show_default=True, help="It sets the powers of dt to fit.")
@click.option("--system", metavar="SYSTEM", help="What was simulated, as for sweep. It allows more checks.")
@SET
def analyse(
    files: tuple[Path, ...],
    dt: tuple[str, ...],
    out: Path,
    spacing: tuple[str, ...],
    length: str | None,
    burn_in: str,
    max_lag: str | None,
    scheme: str,
    system: str | None,
    assignments: tuple[str, ...],
) -> None:
    """Find D in other programs' trajectories, and take it to dt = 0.

    FILES are LAMMPS dumps, extended XYZ, GSD, or whatever else MDAnalysis or ASE reads. Those of one time step are
    replicas. Without --system, D is in the files' own units.

    \b
    malasd analyse a.lammpstrj b.lammpstrj c.lammpstrj --dt 1e-4,2e-4,4e-4 --out report
    malasd analyse run.gsd --dt 1e-4 --burn-in 10 --system fluid.yaml
    """
    from malasd import schemes
    from malasd.batch import dumps, folder, report
    from malasd.batch.inputs import studyfile
    from malasd.batch.inputs.descriptions import named_system
    from malasd.batch.inputs.values import number

    listed = dumps.listed(files, ", ".join(dt), ", ".join(spacing), length)
    name, built = "trajectories", None
    if system is not None:
        descriptions = studyfile.from_argument(system, assignments)["system"]
        if len(descriptions) != 1:
            raise ValueError(f"analyse takes one system, and {system} has {len(descriptions)}")
        name, built = named_system(descriptions[0])
    elif assignments:
        raise ValueError("--set changes a system: give --system too")
    dumps.fill(
        out,
        listed,
        {"name": name, "command": command_line()},
        say,
        system=built,
        scheme=schemes.find(scheme).name,
        burn_in=number("burn_in", burn_in),
        max_lag=number("max_lag", max_lag),
    )
    click.echo(report.as_text(folder.gather(out)[0]))
    say("writing the report")
    folder.write_results(out)
    click.echo(f"Report: {out / 'report.html'}")
