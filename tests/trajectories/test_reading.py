"""One known walk, stored in the ways that other programs store theirs."""

import gzip
import sys

import ase
import ase.io
import gsd.hoomd
import MDAnalysis
import numpy as np
import psutil
import pytest
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile
from MDAnalysis.transformations import translate

import malasd as md

pytestmark = pytest.mark.filterwarnings("ignore:::MDAnalysis", "ignore::PendingDeprecationWarning")
FRAMES, N, DT, STRIDE = 40, 12, 0.002, 50
CORNER, BOX = np.array([-1.5, 2.0, 0.25]), np.diag([4.0, 5.0, 6.0])
TILTED = BOX + [[0, 0, 0], [1.0, 0, 0], [-0.5, 0.75, 0]]
TYPES = np.array([2, 1, 1] * 4)
TIMES = DT * STRIDE * np.arange(FRAMES)


def walk(size=0.3, cell=BOX):
    noise = np.random.default_rng(1)
    moves = noise.normal(0, size, (FRAMES, N, 3))
    moves[0] = CORNER + noise.random((N, 3)) @ cell
    return moves.cumsum(axis=0)


def wrapped(q, cell=BOX):
    image = np.floor((q - CORNER) @ np.linalg.inv(cell)).astype(int)
    return q - image @ cell, image


def dump(file, q, columns="id type xu yu zu", cell=BOX, shuffle=True, timed=False, boundary="pp pp pp", swell=0):
    """As LAMMPS's manual describes its `dump custom`."""
    text = "ITEM: UNITS\nlj\n" if timed else ""
    for k, frame in enumerate(q):
        box = cell * (1 + swell * k)
        inside, image = wrapped(frame, box)
        values = {
            "id": 3 * np.arange(N) + 7,
            "type": TYPES,
            "q": np.zeros(N),
            "element": np.array(["A", "Bb"])[TYPES - 1],
        }
        scaled, scaled_unwrapped = ((x - CORNER) @ np.linalg.inv(box) for x in (inside, frame))
        for name, array in {"{}": inside, "{}u": frame, "{}s": scaled, "{}su": scaled_unwrapped, "i{}": image}.items():
            values |= {name.format(axis): column for axis, column in zip("xyz", array.T, strict=True)}
        xy, xz, yz = tilts = box[1, 0], box[2, 0], box[2, 1]
        low = CORNER + [min(0, xy, xz, xy + xz), min(0, yz), 0]
        high = CORNER + box.diagonal() + [max(0, xy, xz, xy + xz), max(0, yz), 0]
        bounds = np.transpose([low, high, tilts] if any(tilts) else [low, high])
        text += f"ITEM: TIME\n{TIMES[k]:.16g}\n" if timed else ""
        text += f"ITEM: TIMESTEP\n{k * STRIDE}\nITEM: NUMBER OF ATOMS\n{N}\n"
        text += f"ITEM: BOX BOUNDS {'xy xz yz ' if any(tilts) else ''}{boundary}\n"
        text += "".join(" ".join(map(str, row)) + "\n" for row in bounds) + f"ITEM: ATOMS {columns}\n"
        for i in np.random.default_rng(k).permutation(N) if shuffle else range(N):
            cells = (values[name][i] for name in columns.split())
            text += " ".join(f"{cell:.6f}" if isinstance(cell, float) else str(cell) for cell in cells) + "\n"
    file.write_text(text)
    return file


def hoomd(file, q, images=range(FRAMES)):
    with gsd.hoomd.open(file, "w") as out:
        for k, (inside, image) in enumerate(zip(*wrapped(q, TILTED), strict=True)):
            frame = gsd.hoomd.Frame()
            frame.configuration.step = k * STRIDE
            frame.configuration.box = [4, 5, 6, 1 / 5, -0.5 / 6, 0.75 / 6]
            frame.particles.N, frame.particles.types, frame.particles.typeid = N, ["A", "B"], TYPES - 1
            frame.particles.position = inside - CORNER - TILTED.sum(axis=0) / 2
            if k in images:
                frame.particles.image = image + 2
            out.append(frame)
    return file


def xyz(file, q, comment='Lattice="4 0 0 0 5 0 0 0 6" Properties=species:S:1:pos:R:3 Time={time}'):
    lines = []
    for k, frame in enumerate(q):
        lines += [str(N), comment.format(time=TIMES[k], step=k * STRIDE)]
        lines += [f"{'AB'[kind - 1]} {x:.6f} {y:.6f} {z:.6f}" for kind, (x, y, z) in zip(TYPES, frame, strict=True)]
    file.write_text("\n".join(lines) + "\n")
    return file


def gromacs(file, q, start=0.0, first_step=0):
    """An XTC, or a TRR in which a frame of velocities alone follows each frame of positions."""
    with (XTCFile if file.suffix == ".xtc" else TRRFile)(str(file), "w") as out:
        for k, x in enumerate(wrapped(q)[0].astype("f4")):
            step = first_step + k * STRIDE
            if file.suffix == ".xtc":
                out.write(x, BOX, step, start + step * DT, 1e5)
            else:
                out.write(x, None, None, BOX, step, start + step * DT, 0, len(x))
                out.write(None, x, None, BOX, step + STRIDE // 2, start + (step + STRIDE // 2) * DT, 0, len(x))
    return file


def universe(q):
    made = MDAnalysis.Universe.empty(N, trajectory=True)
    made.add_TopologyAttr("types", TYPES.astype(str))
    return made.load_new(wrapped(q)[0].astype("f4"), dt=DT * STRIDE, dimensions=[4, 5, 6, 90, 90, 90])


def moves_as(path, q, atol=3e-5):
    found = path["position"].values[0]
    np.testing.assert_allclose(found - found[0], q - q[0], atol=atol)
    np.testing.assert_allclose(path["time"], TIMES, atol=1e-6)


@pytest.mark.parametrize("cell", [BOX, TILTED], ids=["square", "tilted"])
@pytest.mark.parametrize(
    "columns, size",
    [
        ("id type xu yu zu", 3),
        ("id type xsu ysu zsu", 3),
        ("id type x y z xu yu zu", 3),
        ("type q x y z ix iy iz id", 3),
        ("id type xs ys zs ix iy iz", 3),
        ("id type x y z", 0.3),
        ("id type xs ys zs", 0.3),
    ],
)
def test_every_kind_of_coordinates_in_a_dump(tmp_path, columns, size, cell):
    q = walk(size, cell)
    path = md.read_trajectory(dump(tmp_path / "dump.atom", q, columns, cell), dt=DT)
    np.testing.assert_allclose(path["position"][0], q, atol=2e-5)
    np.testing.assert_allclose(path["time"], TIMES)
    np.testing.assert_allclose(path.attrs["cell"], cell.ravel())
    assert list(path["species"].values) == list(TYPES.astype(str))
    assert (path.attrs["scheme"], path.attrs["dt"]) == ("euler", DT)


def test_a_dump_with_its_times_words_for_types_or_no_labels_at_all(tmp_path):
    q = walk()
    path = md.read_trajectory(dump(tmp_path / "a", q, "id element x y z", timed=True))
    moves_as(path, q)
    assert path.attrs["dt"] == DT and list(path["species"].values[:3]) == ["Bb", "A", "A"]
    moves_as(md.read_trajectory(dump(tmp_path / "b", q, "xs ys zs", shuffle=False), spacing=0.1), q)


def test_a_frame_repeated_by_a_restart_is_dropped_and_a_missing_one_refused(tmp_path):
    file = dump(tmp_path / "run", walk())
    lines, size = file.read_text().splitlines(keepends=True), N + 9
    file.write_text("".join(lines[: 5 * size] + lines[4 * size :]))
    moves_as(md.read_trajectory(file, dt=DT), walk())
    file.write_text("".join(lines[: 4 * size] + lines[5 * size :]))
    for options in ({"dt": DT}, {"spacing": 0.1}):
        with pytest.raises(ValueError, match="3 and 4 are 0.2 apart"):
            md.analyse(file, **options)


@pytest.mark.parametrize("columns", ["id type x y ix iy", "id type x y z"])
def test_two_dimensions(tmp_path, columns):
    q = walk() * [1, 1, 0] + [0, 0, 1]
    moves_as(md.read_trajectory(dump(tmp_path / "flat", q, columns), dt=DT), q[..., :2])


@pytest.mark.parametrize("write", [dump, xyz])
@pytest.mark.parametrize(
    "saved", [gzip.compress, bytes.rstrip, lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n") + b"\r\n"]
)
def test_text_however_it_was_saved(tmp_path, write, saved):
    file = write(tmp_path / "run", walk())
    file.write_bytes(saved(file.read_bytes()))
    moves_as(md.read_trajectory(file, dt=DT), walk())


def test_xyz_wrapped_or_not_and_with_no_box(tmp_path):
    for q, stored in (walk(), wrapped(walk())[0]), (walk(3), walk(3)):
        path = md.read_trajectory(xyz(tmp_path / "run.extxyz", stored))
        moves_as(path, q)
        assert list(path["species"].values[:3]) == ["B", "A", "A"] and "dt" not in path.attrs
    plain = xyz(tmp_path / "run.xyz", walk() % 5, " Atoms. Timestep: {step}")
    moves_as(md.read_trajectory(plain, dt=DT, length=5), walk())


def test_gsd_with_images_or_with_those_of_the_first_frame_only(tmp_path):
    path = md.read_trajectory(hoomd(tmp_path / "a.gsd", walk(3)), dt=DT)
    moves_as(path, walk(3))
    assert list(path["species"].values[:3]) == ["B", "A", "A"]
    moves_as(md.read_trajectory(hoomd(tmp_path / "b.gsd", walk(), images=[0]), dt=DT), walk())
    moves_as(md.read_trajectory(hoomd(tmp_path / "d.gsd", walk(), images=range(21, FRAMES)), dt=DT), walk())
    with pytest.raises(ValueError, match="too far apart to unwrap"):
        md.read_trajectory(hoomd(tmp_path / "c.gsd", walk(3), images=[0]), dt=DT)


def test_what_else_the_libraries_read(tmp_path):
    q = walk()
    for name in ("run.trr", "run.dcd"):
        universe(q).atoms.write(str(tmp_path / name), frames="all")
    moves_as(md.read_trajectory(tmp_path / "run.trr"), q / 10)  # GROMACS's own nanometres
    moves_as(md.read_trajectory(tmp_path / "run.dcd", spacing=0.1), q)
    ase.io.write(tmp_path / "run@1.traj", [ase.Atoms(TYPES, x, cell=BOX, pbc=True) for x in wrapped(q)[0]])
    moves_as(md.read_trajectory(tmp_path / "run@1.traj", spacing=0.1), q)
    for name in ("run.trr", "run.dcd"):
        (tmp_path / f"cut{name}").write_bytes((tmp_path / name).read_bytes()[:-30])
        with pytest.raises(ValueError, match="truncated"):
            md.read_trajectory(tmp_path / f"cut{name}", spacing=0.1)


def test_an_atom_group(tmp_path):
    q = walk()
    whole = universe(q)
    whole.trajectory[5]
    moves_as(md.read_trajectory(whole.select_atoms("type 1")), q[:, TYPES == 1])
    assert whole.trajectory.ts.frame == 5
    dumped = MDAnalysis.Universe(str(dump(tmp_path / "run", q, "id type x y z")), format="LAMMPSDUMP")
    with dumped.trajectory:
        moves_as(md.read_trajectory(dumped, dt=DT), q)
        with pytest.raises(ValueError, match="give dt"):  # MDAnalysis would take 1 ps
            md.read_trajectory(dumped)


@pytest.mark.parametrize("write", [dump, xyz, hoomd])
@pytest.mark.parametrize("lost", [3, 12, 200, 480, 2000])
def test_a_truncated_file_is_refused_wherever_it_ends(tmp_path, write, lost):
    file = write(tmp_path / "run", walk())
    file.write_bytes(file.read_bytes()[:-lost])
    with pytest.raises(ValueError, match="truncated"):
        md.read_trajectory(file, dt=DT)


@pytest.mark.parametrize("write", [dump, xyz])
def test_a_file_that_lacks_whole_lines_is_refused(tmp_path, write):
    file = write(tmp_path / "run", walk())
    lines = file.read_text().splitlines(keepends=True)
    for lost in (1, N, N + 1):
        file.write_text("".join(lines[:-lost]))
        with pytest.raises(ValueError, match="truncated"):
            md.read_trajectory(file, dt=DT)


@pytest.mark.parametrize(
    "write, options, message",
    [
        (lambda f: dump(f, walk(1.2), "id type x y z"), {"dt": DT}, "too far apart to unwrap"),
        (lambda f: xyz(f, wrapped(walk(3))[0]), {}, "too far apart to unwrap"),
        (lambda f: dump(f, walk(), "type xu yu zu"), {"dt": DT}, "order"),
        (lambda f: dump(f, walk(), "xu yu zu"), {"dt": DT}, "no ids"),
        (lambda f: dump(f, walk(), swell=1e-4), {"dt": DT}, "frame 1 .* box changes"),
        (lambda f: dump(f, walk(), "id type q"), {"dt": DT}, "no positions"),
        (lambda f: dump(f, walk()), {}, "give dt"),
        (lambda f: dump(f, walk(), timed=True), {"dt": 0.001}, "dt is 0.002, not 0.001"),
        (lambda f: dump(f, walk()), {"dt": DT, "spacing": 1}, "dt is 0.02, not 0.002"),
        (lambda f: dump(f, walk()), {"dt": DT, "length": 3}, "a box of its own"),
        (lambda f: xyz(f, walk(), "no times"), {"dt": DT}, "give spacing"),
        (lambda f: xyz(f, walk() * np.nan), {}, "NaN"),
        (lambda f: f.write_text("r v\n1 2\n"), {}, "neither MDAnalysis nor ASE"),
        (lambda f: f.write_text(""), {}, "empty"),
    ],
)
def test_refusals_name_their_cause(tmp_path, write, options, message):
    write(tmp_path / "run")
    with pytest.raises(ValueError, match=message):
        md.read_trajectory(tmp_path / "run", **options)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    hoomd(tmp_path / "run", walk())
    monkeypatch.setitem(sys.modules, "gsd.fl", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[trajectories\]"):
        md.read_trajectory(tmp_path / "run", dt=DT)


@pytest.mark.filterwarnings("ignore::malasd.ReliabilityWarning")
def test_from_a_file_to_a_run(tmp_path):
    q = walk()
    file = dump(tmp_path / "run", q)
    run = md.analyse(file, dt=DT)
    assert dict(run.system.species) == {"1": 8, "2": 4}
    own = ((q[2:] - q[:-2])[:, TYPES == 2] ** 2).mean() / (2 * 0.2)
    assert run.einstein(lag=0.2, species="2").value == pytest.approx(own, rel=1e-5)
    slower = md.analyse(md.read_trajectory(file, dt=DT), dt=2 * DT)  # the times follow the step
    assert slower.einstein(lag=0.4, species="2").value == pytest.approx(own / 2, rel=1e-5)
    group = md.analyse(universe(q).select_atoms("type 2"))
    assert group.einstein(lag=0.2).value == pytest.approx(own, rel=1e-4)

    slab = md.analyse(dump(tmp_path / "slab", q, boundary="pp ff pp"), dt=DT)
    assert slab.system.dim == 2 and "along y, as between walls" in slab.notes[0]


@pytest.mark.parametrize("edit", ["none", "memory", "transformation"])
@pytest.mark.parametrize("name", ["a.gsd", "a.lammpsdump", "a.xyz", "a.xtc", "a.dcd"])
def test_a_selection_gives_what_the_file_gives_and_no_time_that_was_made_up(tmp_path, name, edit):
    file, q, chosen = tmp_path / name, walk(), TYPES == 1
    writers = {".gsd": hoomd, ".lammpsdump": dump, ".xyz": xyz, ".xtc": gromacs}
    writers.get(file.suffix, lambda file, q: universe(q).atoms.write(str(file), frames="all"))(file, q)
    whole = MDAnalysis.Universe(str(file), to_guess=(), in_memory=edit == "memory")
    if edit == "transformation":
        whole.trajectory.add_transformations(translate([1, 0, 0]))
    group, q = whole.atoms[chosen], q[:, chosen] * (10 if name == "a.xtc" else 1)  # MDAnalysis's unit is the angstrom
    with whole.trajectory:
        if edit == "memory" or name == "a.dcd" or (name, edit) == ("a.xyz", "transformation"):
            with pytest.raises(ValueError, match="give spacing"):
                md.read_trajectory(group, dt=DT)
        else:
            moves_as(md.read_trajectory(group, dt=DT), q, 3e-4)
        moves_as(md.read_trajectory(group, spacing=0.1), q, 3e-4)


def test_a_thin_slit_is_left_as_it_is(tmp_path):
    q = walk()
    q[..., 2] = np.random.default_rng(2).uniform(0, 0.2, (FRAMES, N))
    slit = universe(walk()).load_new((q % [4, 5, 1]).astype("f4"), dt=0.1, dimensions=[4, 5, 0.2, 90, 90, 90])
    moves_as(md.read_trajectory(slit), q)


@pytest.mark.parametrize("name", ["a.xtc", "a.trr"])
@pytest.mark.parametrize("start", [0, 2e5])
def test_stored_steps_give_dt_and_contradict_a_wrong_one(tmp_path, name, start):
    path = md.read_trajectory(gromacs(tmp_path / name, walk(), start))
    moves_as(path.assign_coords(time=path.time - start), walk())
    assert path.attrs["dt"] == DT and "in nm" in path.attrs["notes"]
    with pytest.raises(ValueError, match="dt is 0.002, not 0.004"):
        md.read_trajectory(tmp_path / name, dt=0.004)


def test_times_that_are_rounded(tmp_path):
    late = gromacs(tmp_path / "late.xtc", walk(), start=3e6)  # in single precision, the times are 0 or 0.25 apart
    moves_as(md.read_trajectory(late, spacing=0.1), walk())
    with pytest.raises(ValueError, match="give dt"):
        md.read_trajectory(late)
    coarse = md.read_trajectory(xyz(tmp_path / "a.xyz", walk(), "Time={time:.0f}"), spacing=0.1)
    moves_as(coarse, walk())


def test_h5md_by_name_and_as_a_universe(tmp_path):
    file, made = str(tmp_path / "a.h5md"), universe(walk())
    with MDAnalysis.Writer(file, N, lengthunit="Angstrom", timeunit="ps") as out:
        for _ in made.trajectory:
            out.write(made.atoms)
    moves_as(md.read_trajectory(file, dt=DT), walk())  # its steps only count the frames
    moves_as(md.read_trajectory(MDAnalysis.Universe(file, to_guess=())), walk())


@pytest.mark.parametrize("back", [0, 6])
def test_the_later_frames_of_a_restart_count(tmp_path, back):
    q, size = walk(), N + 9
    lost = q + 0.1 * (np.arange(FRAMES) > 20)[:, None, None]  # what the first run did after its checkpoint
    before = dump(tmp_path / "a", lost, "id type x y z").read_text().splitlines(keepends=True)
    after = dump(tmp_path / "a", q, "id type x y z ix iy iz").read_text().splitlines(keepends=True)
    (tmp_path / "a").write_text("".join(before[: (21 + back) * size] + after[20 * size :]))
    path = md.read_trajectory(tmp_path / "a", dt=DT)
    moves_as(path, q)
    assert f"({back + 1} " in path.attrs["notes"]
    parts = gromacs(tmp_path / "1.xtc", lost[: 21 + back]), gromacs(tmp_path / "2.xtc", q[20:], first_step=20 * STRIDE)
    chain = MDAnalysis.Universe.empty(N).load_new(list(map(str, parts)))
    moves_as(md.read_trajectory(chain), 10 * q, 3e-4)


def test_a_clock_that_is_reset_drops_no_frames(tmp_path):
    file = dump(tmp_path / "a", walk())
    file.write_text(2 * file.read_text())
    with pytest.raises(ValueError, match="39 and 40 are -3.9 apart"):
        md.analyse(file, dt=DT)


@pytest.mark.parametrize("name, n", [("a.xtc", N), ("a.xtc", 5), ("a.trr", N)])
def test_a_binary_file_that_is_cut_short_is_refused_by_either_door(tmp_path, name, n):
    whole = gromacs(tmp_path / name, walk()[:, :n]).read_bytes()
    for lost in range(1, 110, 9):
        file = tmp_path / f"{lost}{name}"
        file.write_bytes(whole[:-lost])
        for door in (file, MDAnalysis.Universe(str(file), to_guess=())):
            with pytest.raises(ValueError, match="truncated"):
                md.read_trajectory(door)


def test_a_library_s_text_format_that_is_cut_between_frames(tmp_path):
    atom = "ATOM      1  P     P     1       {:.3f}   1.000   1.000  1.00  0.00\n"
    whole = "".join(f"REMARK frame {k}\nMODEL {k + 1:8}\n{atom.format(k)}ENDMDL\n" for k in range(5))
    (tmp_path / "a.pdb").write_text(whole.rstrip())
    assert md.read_trajectory(tmp_path / "a.pdb", spacing=1).sizes["time"] == 5
    (tmp_path / "a.pdb").write_text(whole + "REMARK fr")
    with pytest.raises(ValueError, match="truncated"):
        md.read_trajectory(tmp_path / "a.pdb", spacing=1)


def test_a_selection_of_xyz_rows_that_have_ids(tmp_path):
    q, rows = walk(), np.roll(np.arange(N), 5)
    with open(tmp_path / "a.xyz", "w") as file:
        for frame in q:
            file.write(f"{N}\nProperties=species:S:1:pos:R:3:id:I:1\n")
            np.savetxt(file, np.column_stack([frame[rows], rows]), "Ar %f %f %f %d")
    moves_as(md.read_trajectory(tmp_path / "a.xyz", spacing=0.1), q)
    group = MDAnalysis.Universe(str(tmp_path / "a.xyz"), dt=0.1).atoms[:3]
    moves_as(md.read_trajectory(group), q[:, rows[:3]])


def test_a_format_of_which_one_frame_is_read(tmp_path):
    frame = "title\n1\n    1P        P    1   1.000   1.000   1.000\n4 4 4\n"
    (tmp_path / "all.gro").write_text(5 * frame)
    with pytest.raises(ValueError, match="only one frame"):
        md.read_trajectory(tmp_path / "all.gro", spacing=1)


def test_a_general_triclinic_box(tmp_path):
    cell, q = TILTED[:, [1, 2, 0]], walk()
    box = "".join(f"{a} {b} {c} {origin}\n" for (a, b, c), origin in zip(cell, CORNER, strict=True))
    with open(tmp_path / "a", "w") as file:
        for k, inside in enumerate(wrapped(q, cell)[0]):
            file.write(f"ITEM: TIMESTEP\n{k * STRIDE}\nITEM: NUMBER OF ATOMS\n{N}\n")
            file.write(f"ITEM: BOX BOUNDS abc origin pp pp pp\n{box}ITEM: ATOMS x y z\n")
            np.savetxt(file, inside)
    moves_as(md.read_trajectory(tmp_path / "a", dt=DT), q)


@pytest.mark.parametrize("comment", ["=== frame 0 ===", "", "it's time: noon", 'Lattice="" step=['])
def test_any_comment_in_plain_xyz(tmp_path, comment):
    moves_as(md.read_trajectory(xyz(tmp_path / "a", walk(), comment), spacing=0.1), walk())


def test_files_as_replicas(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    dump(tmp_path / "a", walk()), dump(tmp_path / "b", walk()[:9:-1]), dump(tmp_path / "c", walk(), cell=2 * BOX)
    path = md.read_trajectory(["~/a", "~/b"], dt=DT)
    np.testing.assert_allclose(path["position"], [walk()[:30], walk()[:9:-1]], atol=1e-5)
    assert "cut to the 30 frames" in path.attrs["notes"]
    dump(tmp_path / "d", walk(0.5))
    for other, fault in ("~/a", "same moves"), ("~/c", "boxes differ"), ("~/d", "differ in size"):
        with pytest.raises(ValueError, match=fault):
            md.read_trajectory(["~/a", other], dt=DT)


def test_memory_is_checked_for_the_whole_job(tmp_path, monkeypatch):
    files = [dump(tmp_path / str(k), walk(0.1 * k)) for k in (1, 2, 3)]
    memory = psutil.virtual_memory()._replace(total=8 * walk().nbytes)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    one = md.read_trajectory(files[0], dt=DT)
    for source in (files, one.isel(replica=[0, 0, 0])):
        with pytest.raises(ValueError, match="GB of memory"):
            md.analyse(source, dt=DT)
