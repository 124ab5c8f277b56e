"""Table files, each written here as its program or a spreadsheet writes it."""

import numpy as np
import pytest

import malasd as md

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
R = np.arange(10, 51) / 20
V, F = (4 * (R**-12 - R**-6)).round(4), (48 * R**-13 - 24 * R**-7).round(4)
PAIR, ANGLE = md.Table(R, V), np.linspace(-np.pi, np.pi, 24, endpoint=False)


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return md.read_table(tmp_path / "table", **options)

    return read


PLAIN = {
    "spaces": rows("  {}   {}", R, V),
    "commas": "r,U\n" + rows("{}, {}", R, V),
    "title": "Lennard-Jones at 300 K\n\n2D system\nr (nm)  energy (kJ/mol)\n" + rows("{} {}", R, V) + "\nEnd of data",
    "decimal commas": "sep=;\nr;Energie\n;\n" + rows("{};{};", R, V).replace(".", ","),
    "decimal commas and tabs": rows("{}\t{}", R, V).replace(".", ",").replace("\n", "\r\n"),
    "quotes": '"r","V"\n' + rows('"{}","{}"', R, V).replace(".", ","),
    "thousands": rows("{}\t{:,}", R, V).replace("-", "\u2212"),
    "comments": '# a\n@ title "b"\n' + rows("{} {} # c\n% d", R, V),
    "descending": rows("{} {}", R[::-1], V[::-1]),
    "fortran": rows("{:.9E} {:.9E}", R, V).replace("E", "D"),
    "utf-16": ("r\tV\n" + rows("{}\t{}", R, V)).encode("utf-16"),
    "windows": ("r (Å),V\n" + rows("{},{}", R, V)).encode("cp1252"),
    "utf-32": rows("{} {}", R, V).encode("utf-32"),
    "grace": "@TYPE xydy\n" + rows("{} {} 0.1", R, V),
    "marked": rows("{},{}", R, V).encode("utf-8-sig"),
    "index": ",r,V\n" + rows("{},{},{}", range(41), R, V),
    "energy first": "energy,distance\n" + rows("{},{}", V, R),
    "error bars": "# r  PMF  PMF_error\n" + rows("{} {} 0.1", R, V),
    "named force": "r,force,potential\n" + rows("{},{},{}", R, F, V),
    "unnamed force": rows("{} {} {}", R, V, F),
    "a title that looks like a header": "# Morse pair potential\n" + rows("{} {} {}", R, V, F),
    "and another": "# potential table\n" + rows("{} {}", R, V),
    "votca": "41\n" + rows("{} {} 0.1 {}", R, V, "o" * 5 + "i" * 36),
    "lammps": "# c\n\nLJ and more\nN 41 R 0.5 2.5 FPRIME 1 2\n\n" + rows("{} {:.1f} {} {}", range(1, 42), R, V, F),
}


@pytest.mark.parametrize("name", PLAIN)
def test_one_table_saved_in_many_ways(read, name):
    table = read(PLAIN[name])
    assert table.x == pytest.approx(R, abs=1e-15) and (table.energy == V).all() and table.period is None


@pytest.mark.parametrize(
    "content, words",
    [
        ("", "no rows"),
        (b"PK\x03\x04\0\0", "not a text file"),
        (rows("{} {}", R, V).replace("1.5 ", "1.5O "), "line 21 has '1.5O'"),
        ("r,V\n#N/A,1\n" + rows("{},{}", R, V), "nan at point 1"),
        (rows("{} {}", R, V) + "2.55", "line 42 has 1 of the 2 columns"),
        (rows("{},{}", R, V).replace("1.0,0.0", "1.0,"), "gap.*x = 1:"),
        (rows("{} {} {}", R, V, 2 * V), "give column, one of 2, 3"),
        (rows("{} {}", V, R), "put the position first"),
        (PLAIN["lammps"].replace("N 41", "N 42"), "announces 42 rows.*but 41"),
        (PLAIN["lammps"].replace(" R ", " BITMAP "), "BITMAP"),
        ("#! FIELDS time phi\n" + rows("{} {}", R, V), "no grid"),
    ],
    ids=lambda value: value[:20] if len(value) < 45 else "",
)
def test_refusals_name_the_file_and_the_cause(read, content, words):
    with pytest.raises(ValueError, match=f"cannot read a table from .*table: .*{words}"):
        read(content)


def test_columns_by_name_or_number(read):
    text = "r,U cold (kT),U hot (kT)\n" + rows("{},{},{}", R, 2 * V, V)
    assert read(text, column="u hot") == read(text, column=3) == read(text, column="3") == PAIR
    for column in (1, 0, "warm"):
        with pytest.raises(ValueError, match=r"column must be one of 2 \(U cold \(kT\)\), 3"):
            read(text, column=column)


@pytest.mark.parametrize("factor, words", [(-1, "wrong sign"), (4.184, "contradicts")])
def test_a_force_that_contradicts_the_energy(read, factor, words):
    with pytest.warns(md.ReliabilityWarning, match=words):
        assert read("r V force\n" + rows("{} {} {}", R, V, factor * F)) == PAIR


def test_lammps_sections_and_squared_spacing(read):
    r = np.sqrt(np.linspace(1, 9, 30))
    text = PLAIN["lammps"] + "\n# b\nSOFT\nN 30 RSQ 1.0 3.0\n\n"
    with pytest.raises(ValueError, match=r"give section, one of 1 \(LJ\), 2 \(SOFT\)"):
        read(text + rows("{} {:.3f} {} {}", range(1, 31), r, 1 / r, r**-2))
    assert read(text + rows("{} {:.3f} {} {}", range(1, 31), r, 1 / r, r**-2), section="SOFT").x == pytest.approx(r)
    with pytest.warns(UserWarning, match="from those that RSQ sets"):
        table = read(text + rows("{} {} {} {}", range(1, 31), np.linspace(1, 3, 30), 1 / r, r**-2), section=2)
    assert table.x == pytest.approx(r)


def test_gromacs(read):
    core = rows("{} 0 0 0 0 0 0", np.arange(10) / 20)
    with pytest.raises(ValueError, match=r"give column, one of 2 \(f\), 6 \(h\)"):
        read(core + rows("{} {} {} 0 0 {} {}", R, 1 / R, R**-2, V, F))
    with pytest.warns(UserWarning, match="below 0.5 holds filler"):
        assert read(core + rows("{} {} {} 0 0 {} {}", R, 1 / R, R**-2, V, F), column="h") == PAIR
        assert read(core + rows("{} 0 0 0 0 {} {}", R, V, F)) == PAIR


def test_votca_undefined_points(read):
    with pytest.warns(UserWarning, match="below 0.5 holds filler"):
        assert read("0.4 7 u\n0.45 3 u\n" + rows("{} {} i", R, V)) == PAIR


def plumed(*names):
    return "".join(
        f"#! SET min_{n} -pi\n#! SET max_{n} pi\n#! SET nbins_{n} 24\n#! SET periodic_{n} true\n" for n in names
    )


def test_plumed(read):
    head = "#! FIELDS phi file.free der_phi\n" + plumed("phi")
    for slope in (np.cos(ANGLE), 0 * ANGLE):
        table = read(text := head + rows("{:.4f} {} {}", ANGLE, np.sin(ANGLE), slope))
        assert table == md.Table(ANGLE, np.sin(ANGLE), period=2 * np.pi)
    with pytest.raises(ValueError, match="states the period 6.283185, not 360"):
        read(text, period=360)
    assert read(head + rows("{} 0 0", ANGLE) + text, section=2) == table
    energy = np.sin(ANGLE)[:, None] + 2 * np.cos(ANGLE)
    blocks = [rows("{:.5f} {:.5f} {} 0 0", ANGLE, [y] * 24, energy[:, j]) for j, y in enumerate(ANGLE)]
    torus = read("#! FIELDS phi psi.x file.free der_phi der_psi.x\n" + plumed("phi", "psi.x") + "\n".join(blocks))
    assert torus == md.Table((ANGLE, ANGLE), energy, period=2 * np.pi)


@pytest.mark.parametrize("pad", [0, 3])
def test_wham_on_a_circle(read, pad):
    x = -172.5 + 15 * np.arange(-pad, 24 + pad)
    energy = np.sin(np.radians(x)).round(6)
    text = "#Coor\t\tFree\t+/-\t\tProb\t\t+/-\n" + rows("{:f}\t{:f}\t-nan\t{:f}\t-nan", x, energy, np.exp(-energy))
    circle = md.Periodic(read(text + "#Window\t\tFree\t+/-\t\n#0\t0.000000\t-nan\n#1\t0.1\t-nan\n"))
    assert circle.length == 360 and circle.energy([[90]]) == pytest.approx(1, abs=1e-4)


def test_wham_open_and_in_two_dimensions(read):
    with pytest.warns(UserWarning, match="filler|no energy"):
        table = read("#Coor\t\tFree\t+/-\n0.45\tinf\t-nan\n" + rows("{}\t{}\t-nan", R, V) + "2.55\tinf\t-nan\n")
    assert table == PAIR and len(table.notes) == 2
    x, y = (a.ravel() for a in np.meshgrid(ANGLE, ANGLE, indexing="ij"))
    head, energy = "#X\t\tY\t\tFree\t\tPro\n", np.sin(x) + 2 * np.sin(y)
    torus = md.Periodic(read(head + rows("{:f}\t{:f}\t{:f}\t0.1", x, y, energy)))
    assert torus.energy([[1, 0]]) == pytest.approx(np.sin(1), abs=1e-4)
    with pytest.raises(ValueError, match="gap"):
        md.Periodic(read(head + rows("{:f}\t{:f}\t{:f}\t0.1", x, y, np.where(energy > 2.9, 9999999, energy))))


def test_wham_has_bin_centres(read):
    x = np.arange(-87.5, 90, 5)
    for seed in range(10):
        energy = np.cos(np.radians(2 * x)) + 0.03 * np.random.default_rng(seed).standard_normal(36)
        assert read("#Coor\t\tFree\t+/-\n" + rows("{}\t{}\t0", x, energy)).period == pytest.approx(180)
        assert read(rows("{} {}", 2 * x, energy)).period == pytest.approx(360)  # with no header, a full turn decides


def test_colvars(read, tmp_path):
    x = np.arange(-177.5, 180, 5)
    barrier = np.exp(-((x / 30) ** 2))
    periodic, bounded = (f"# 1\n#  -180  5  72  {flag}\n\n" + rows("{} {}", x, barrier) for flag in "10")
    assert read(periodic).period == 360 == read(bounded, period=360).period
    with pytest.raises(ValueError, match="its file says that it is not periodic"):
        md.Periodic(read(bounded))
    with pytest.raises(ValueError, match="it has 2 sections"):
        read(bounded + periodic)
    assert read(bounded + periodic, section=2) == read(periodic)
    with pytest.raises(ValueError, match="announces 73 rows"):
        read(periodic.replace("72", "73", 1))
    (tmp_path / "abf.count").write_text(periodic)
    with pytest.raises(ValueError, match="no free energy, but a histogram"):
        md.read_table(tmp_path / "abf.count")


@pytest.mark.parametrize("field, values", [("metad.bias", np.cos(ANGLE)), ("hh", 9 + 0 * ANGLE), ("mine", None)])
def test_what_is_no_free_energy(read, field, values):
    values = (1 + np.cos(ANGLE)) / (2 * np.pi) if values is None else values
    text = f"#! FIELDS phi {field}\n" + plumed("phi") + rows("{} {}", ANGLE, values)
    with pytest.raises(ValueError, match="is no free energy"):
        read(text)
    assert (read(text, column=field).energy == values).all()


def test_a_column_of_zeros_is_never_the_potential(read):
    assert read("# x f -f' g -g' h -h'\n" + rows("{} 0 0 0 0 {} {}", R, V, F)) == PAIR
    assert read("r,U cold,U hot\n" + rows("{},0,{}", R, V)) == PAIR
    for head, pattern in [("LJ\nN 41\n\n", "{} {} 0 {}"), ("r V force\n", "{1} 0 {2}"), ("", "{1} 0 {2}")]:
        with pytest.raises(ValueError, match="is zero all through"):
            read(head + rows(pattern, range(1, 42), R, F))


def test_lammps_units_must_agree(read):
    real, metal = (read(f"# DATE: 2020-06-10 UNITS: {units}\n" + PLAIN["lammps"]) for units in ("real", "metal"))
    assert not md.Mixture({"A": 2, "B": 1}, {"A A": real, "A B": real}, length=6, beta=1.7).doubts
    with pytest.raises(ValueError, match="different units, metal and real"):
        md.Mixture({"A": 2, "B": 1}, {"A A": real, "A B": metal}, length=6)
