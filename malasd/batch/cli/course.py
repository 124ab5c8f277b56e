"""`malasd notebooks`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--student", is_flag=True, help="Leave out the solutions to the exercises.")
def notebooks(folder: Path, student: bool) -> None:
    """Write the course and the other notebooks to FOLDER.

    \b
    malasd notebooks course --student
    """
    from malasd.course.editions import copy_course

    written = copy_course(folder, student)
    click.echo(f"Wrote {len(written)} notebooks. Start with {written[0]}")
