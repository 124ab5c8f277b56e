"""Written trajectories, opened by the programs that they are for."""

import ase.io
import MDAnalysis
import numpy as np
import pytest
import xarray as xr
from MDAnalysis.analysis.msd import EinsteinMSD
from support import COSINE

import malasd as md

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:MDAnalysis", "ignore::PendingDeprecationWarning")
FORMATS = {"run.extxyz": "XYZ", "run.lammpstrj": "LAMMPSDUMP"}


@pytest.fixture(scope="module")
def path():
    """Free particles, as `trajectory` would store them, which spares a compilation."""
    q = np.random.default_rng(1).normal(0, 0.2**0.5, (8, 41, 20, 3)).cumsum(axis=1)
    attrs = {"system": md.Fluid("0*r", n=20, length=2, cutoff=1).to_json(), "scheme": "euler", "dt": 1e-3}
    return xr.Dataset({"position": (("replica", "time", "particle", "axis"), q)}, {"time": 0.1 * np.arange(41)}, attrs)


def relabelled(path, system):
    """The same positions as another system's, which spares a compilation."""
    return path.isel(axis=slice(system.dim)).assign_attrs(system=system.to_json())


@pytest.mark.parametrize("name", FORMATS)
def test_mdanalysis_finds_our_mean_squared_displacement(path, tmp_path, name):
    found = []
    for replica in range(8):
        file = tmp_path / f"{replica}{name}"  # Windows cannot replace a file that MDAnalysis holds open
        md.write_trajectory(path, file, replica=replica)
        universe = MDAnalysis.Universe(str(file), format=FORMATS[name], topology_format=FORMATS[name])
        with universe.trajectory:
            found.append(EinsteinMSD(universe, fft=True).run().results.timeseries)
    run = md.analyse(path)
    lags = np.rint(run.data["lag"].values / 0.1).astype(int)
    assert 20 * np.mean(found, axis=0)[lags] == pytest.approx(run.curve("msd").value, rel=1e-5, abs=1e-6)
    assert np.ptp(path["position"].values) > 4  # so wrapping would have shown


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_ase_reads_box_species_and_times(path, tmp_path, dim):
    names = {"A": 16, "H": 2, "tracer": 1, "5%α": 1}
    mixture = md.Mixture(names, {(a, b): None for a in names for b in names}, length=4.5, dim=dim)
    for name in FORMATS:
        md.write_trajectory(relabelled(path, mixture), tmp_path / name, replica=3)
        frames = ase.io.read(tmp_path / name, ":")
        assert (np.array([frame.positions for frame in frames])[..., :dim] == path["position"][3, ..., :dim]).all()
        last = frames[-1]
        assert (last.cell == 4.5 * np.eye(3)).all() and last.pbc.sum() == dim and not last.positions[:, dim:].any()
        assert list(last.arrays["type"]) == [1] * 16 + [2, 2, 3, 4] and len(set(last.numbers)) == 4
        if name == "run.extxyz":
            assert list(last.arrays["name"][-5:]) == ["A", "H", "H", "tracer", "%35%25%CE%B1"]
            assert last.symbols[16] == "H"
            assert [frame.info["Time"] for frame in frames] == list(path["time"].values)
    universe = MDAnalysis.Universe(str(tmp_path / "run.lammpstrj"), format="LAMMPSDUMP", dt=1e-3)
    with universe.trajectory as reader:
        assert reader[-1].time == pytest.approx(4) and universe.dimensions[0] == 4.5
    assert len(universe.select_atoms("type 2")) == 2


@pytest.mark.parametrize("names", [["2", "1"], ["5%α", "5%β", "%35"], ["Fe(III)", "_B", "-1", 'a"b', "fe", "Fe"]])
def test_any_names_stay_apart_and_in_order_in_ascii(path, tmp_path, names):
    counts = dict.fromkeys(names, 1) | {names[0]: 21 - len(names)}
    mixture = md.Mixture(counts, {(a, b): None for a in names for b in names}, length=4.5)
    md.write_trajectory(relabelled(path, mixture), tmp_path / "run.extxyz")
    rows = (tmp_path / "run.extxyz").read_text("ascii").splitlines()[2:22]
    words = list(dict.fromkeys(row.split()[0] for row in rows))
    assert len(words) == len(names)
    assert not any(word[0] in "0123456789+-." for word in words)  # OVITO would read it as the number of a type
    assert list(dict.fromkeys(md.read_trajectory(tmp_path / "run.extxyz")["species"].values)) == names


def test_one_particle_and_a_selection(tmp_path):
    path = md.trajectory(COSINE, 1e-3, steps=10, replicas=2, seed=1).isel(replica=1, time=slice(4, None, 2))
    for format, reader in (("extxyz", "extxyz"), ("lammps", "lammps-dump-text")):
        md.write_trajectory(path, tmp_path / "run", format=format)
        frames = ase.io.read(tmp_path / "run", ":", format=reader)
        assert [frame.positions[0, 0] for frame in frames] == list(path["position"].values.ravel())


def test_a_denied_folder_is_refused_at_the_first_try(path, tmp_path, monkeypatch):
    tries = []

    def denied(name, *_, **__):
        tries.append(name)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.open", denied)
    with pytest.raises(PermissionError, match="cannot write in the folder"):
        md.write_trajectory(path, tmp_path / "run.xyz")
    assert len(tries) == 1


def test_refusals(path, tmp_path):
    with pytest.raises(ValueError, match="end it in .extxyz"):
        md.write_trajectory(path, tmp_path / "run.pdb")
    with pytest.raises(ValueError, match="replica must be from 0 to 7"):
        md.write_trajectory(path, tmp_path / "run.xyz", replica=8)
    with pytest.raises(ValueError, match="every particle"):
        md.write_trajectory(path.isel(particle=0), tmp_path / "run.xyz")
    with pytest.raises(TypeError, match="dataset from malasd.trajectory"):
        md.write_trajectory(tmp_path / "run.xyz", path)
    assert not list(tmp_path.iterdir())
