"""Trajectories as the text files that other programs open."""

from pathlib import Path
from urllib.parse import quote

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.common import atomic, checks
from malasd.systems import System

from .frames import as_system

SUFFIXES = {".extxyz": "extxyz", ".xyz": "extxyz", ".lammpstrj": "lammps", ".lammpsdump": "lammps", ".dump": "lammps"}
ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr Y
Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg
Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu""".split()
ROW_BYTES = 200.0  # of memory, while a particle's row is written


def write_trajectory(
    path: xr.Dataset, filename: atomic.Filename, *, replica: int = 0, format: str | None = None
) -> None:
    """Write one replica of a trajectory for OVITO, ASE or MDAnalysis.

    The file has the unwrapped positions with every digit, the box, the species and the times. Axes that the system
    lacks are zero, and not periodic.

    Args:
        path: A dataset from `trajectory`, or a selection of its frames.
        filename: The file, which is replaced atomically.
        replica: Which replica to write, from 0.
        format: "extxyz" (extended XYZ) or "lammps" (a text dump). By default the suffix decides: .extxyz or .xyz, and
            .lammpstrj, .lammpsdump or .dump.

    Examples:
        >>> path = md.trajectory(md.cosine(), 0.01, steps=10, seed=1, initial=[[0.25]])
        >>> md.write_trajectory(path, "run.extxyz")
        >>> print(open("run.extxyz").read().splitlines()[2])
        X 0.25 0.0 0.0 1 1 X
    """
    if not isinstance(path, xr.Dataset) or "position" not in path or not {"system", "scheme", "dt"} <= set(path.attrs):
        raise TypeError("write_trajectory takes a dataset from malasd.trajectory, with its attributes, and then a name")
    format = format or SUFFIXES.get(Path(filename).suffix.lower())
    if format not in SUFFIXES.values():
        raise ValueError(f"for {filename}, give the format 'extxyz' or 'lammps', or end it in {', '.join(SUFFIXES)}")

    system = as_system(path.attrs["system"])
    position = path["position"]
    position = position.expand_dims([name for name in ("replica", "time") if name not in position.dims])
    if (position.sizes.get("particle"), position.sizes.get("axis")) != (system.n, system.dim):
        raise ValueError("the trajectory must hold every particle and axis")
    if checks.whole("replica", replica, 0) >= position.sizes["replica"]:
        raise ValueError(f"replica must be from 0 to {position.sizes['replica'] - 1}, not {replica}")
    q = position.isel(replica=int(replica)).transpose("time", "particle", "axis").values
    checks.fits_in_memory(ROW_BYTES * len(q) * system.n, "write fewer frames, as with path.isel(time=slice(1000))")

    q = np.pad(q, [(0, 0), (0, 0), (0, 3 - system.dim)])
    times = position["time"].values
    if format == "lammps":
        times = np.rint(times / (schemes.stored(path.attrs).duration * float(path.attrs["dt"])))
    template = _extxyz(system) if format == "extxyz" else _lammps(system)
    frames = (template % (time, *x.ravel().tolist()) for time, x in zip(times.tolist(), q, strict=True))
    atomic.write(filename, b"".join(map(str.encode, frames)))


def _ascii_word(name: str) -> str:
    """A species' name, percent-encoded as in a URL wherever extended XYZ or its readers would lose it.

    The format allows only ASCII, and OVITO takes a word that starts like a number for the number of a type.
    """
    word = quote(name, safe="()[]+*:@/")
    return f"%{ord(word[0]):02X}{word[1:]}" if word[0] in "0123456789+-." else word


def _extxyz(system: System) -> str:
    """A frame, with places for its time and its coordinates.

    ASE wants an element for each particle, and takes it from Z. A name that is no element's borrows a free one.
    """
    species = system.species or {"X": system.n}
    free = (element for element in ELEMENTS if element not in species)
    rows = ""
    for kind, (name, count) in enumerate(species.items(), 1):
        number = 1 + ELEMENTS.index(name if name in ELEMENTS else next(free))
        word = _ascii_word(name).replace("%", "%%")
        rows += f"{word} %r %r %r {number} {kind} {word}\n" * count
    lattice = " ".join(map(repr, (system.length * np.eye(3)).ravel().tolist()))
    periodic = " ".join(np.where(np.arange(3) < system.dim, "T", "F"))
    fixed = f'Lattice="{lattice}" Properties=species:S:1:pos:R:3:Z:I:1:type:I:1:name:S:1 pbc="{periodic}"'
    return f"{system.n}\n{fixed} Time=%r\n{rows}"


def _lammps(system: System) -> str:
    """The same, with its step. It has no ITEM: TIME, since MDAnalysis counts on nine lines before the atoms."""
    kinds = np.repeat(np.arange(len(system.bounds) - 1) + 1, np.diff(system.bounds))
    rows = "".join(f"{k} {kind} %r %r %r\n" for k, kind in enumerate(kinds, 1))
    periodic = " ".join(np.where(np.arange(3) < system.dim, "pp", "ff"))
    sides = f"0.0 {system.length!r}\n" * 3
    fixed = f"ITEM: NUMBER OF ATOMS\n{system.n}\nITEM: BOX BOUNDS {periodic}\n{sides}ITEM: ATOMS id type xu yu zu\n"
    return f"ITEM: TIMESTEP\n%d\n{fixed}{rows}"
