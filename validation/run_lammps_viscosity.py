"""The viscosity of a dense fluid from LAMMPS's stress:

python validation/run_lammps_viscosity.py (4 minutes on one core).

It shares no code with malasd. Each run is added to tests/data/lammps_viscosity.csv as it ends, and a second call
carries on. LAMMPS comes with the extra "peers"; its MPI library may need LD_LIBRARY_PATH=.venv/lib.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from lammps import lammps

TABLE = Path(__file__).parents[1] / "tests/data/lammps_viscosity.csv"
SIDE, DENSITY = 4, 0.7  # of 64 particles with the WCA potential, at kT = 1
RUNS, STEPS, DT = 16, 600_000, 1e-4
AVERAGED = 100  # steps in each mean of the pressure that is written
CUTOFFS = (0.05, 0.1, 0.2, 0.3, 0.5, 1.0)

SCRIPT = """
lattice sc {density}
region box block 0 {side} 0 {side} 0 {side}
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 1.122462048309373
pair_coeff 1 1 1 1
neighbor 0.4 nsq
fix move all brownian 1 {seed} gamma_t 1 rng gaussian
timestep {dt}
run 30000 post no
reset_timestep 0
compute p all pressure NULL pair
fix out all ave/time 1 {averaged} {averaged} c_p[*] file {file} format " %.10g"
run {steps} post no
unfix out
"""


def shear_pressure(seed: int) -> np.ndarray:
    """The five traceless components, against time."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "pressure"
        program = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
        program.commands_string(
            SCRIPT.format(density=DENSITY, side=SIDE, seed=seed, dt=DT, averaged=AVERAGED, file=file, steps=STEPS)
        )
        program.close()
        xx, yy, zz, xy, xz, yz = np.loadtxt(file).T[1:]
    return np.stack([xy, xz, yz, (xx - yy) / 2, (xx + yy - 2 * zz) / np.sqrt(12)], axis=1)


def running_viscosity(pressure: np.ndarray) -> dict[str, float]:
    """V / kT times the integral of the autocorrelation up to each cut-off, by the trapezoidal rule."""
    spacing, volume = AVERAGED * DT, SIDE**3 / DENSITY
    lags = range(round(max(CUTOFFS) / spacing) + 1)
    correlation = np.array([np.mean(pressure[lag:] * pressure[: len(pressure) - lag]) for lag in lags])
    return {f"{t:g}": volume * np.trapezoid(correlation[: round(t / spacing) + 1], dx=spacing) for t in CUTOFFS}


if __name__ == "__main__":
    rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
    for seed in range(len(rows) + 1, RUNS + 1):
        rows.append({"seed": seed} | running_viscosity(shear_pressure(seed)))
        pd.DataFrame(rows).to_csv(TABLE, index=False, float_format="%.5f")
    print(pd.DataFrame(rows).drop(columns="seed").agg(["mean", "sem"]))
