"""The race to an answer against LAMMPS and GROMACS, on one core. It carries on where it was stopped.

python validation/run_benchmark.py                   # whatever validation/results/benchmark.json lacks
python validation/run_benchmark.py ours --afresh     # our side again, with the peers' steps timed beside it
"""

import os
from pathlib import Path

os.environ |= dict.fromkeys(["MALASD_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")

import click

from peers.entries import entries
from peers.race import Race

ENTRIES = entries()
STORED = Path(__file__).parent / "results/benchmark.json"


@click.command(help=__doc__.splitlines()[0])
@click.argument("side", type=click.Choice(["both", "peers", "ours"]), default="both")
@click.option("--row", "rows", type=click.Choice(list(ENTRIES)), multiple=True, help="By default all.")
@click.option("--seeds", default=10, type=click.IntRange(1), show_default=True, help="Our answers on each row.")
@click.option("--seconds", default=30.0, type=click.FloatRange(0), show_default=True, help="Of each peer on each row.")
@click.option("--afresh", is_flag=True, help="Drop the stored results of this side and these rows first.")
@click.option("--out", default=STORED, type=click.Path(dir_okay=False), help="Another file of results.")
def main(side: str, rows: tuple[str, ...], seeds: int, seconds: float, afresh: bool, out: str) -> None:
    race = Race(out, click.echo)
    names = rows or list(ENTRIES)
    if afresh:
        for name in names:
            race.row(name)["ours"].clear()  # they hold timings of the peers too
            if side != "ours":
                race.row(name)["peers"].clear()
                race.row(name)["euler"].clear()
        race.save()
    if side != "ours":
        for name in names:
            race.peers(name, ENTRIES[name], seconds)
    if side != "peers":
        for seed in range(seeds):  # every row has one answer before any has two
            for name in names:
                race.ours(name, ENTRIES[name], seed)


if __name__ == "__main__":
    main()
