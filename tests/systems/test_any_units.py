"""Nothing depends on the units, and the slips that they invite are refused."""

import json
import re
import tracemalloc

import numpy as np
import pytest

import malasd as md
from malasd.batch.inputs.assignments import assign
from malasd.batch.inputs.descriptions import build
from malasd.systems import from_json
from malasd.systems.survey.pairs import crowding, encounter_rate, lifetime
from malasd.systems.survey.relaxation import dilute_modes

Z = np.linspace(0, 0.8, 41)
PMF = 3 * (1 - np.cos(2 * np.pi * Z / 0.8))
LJ = "4*e*((s/r)**12 - (s/r)**6)"
KT = 4.11e-21


def in_units(kind, s, e, m):
    """A system whose lengths are multiplied by s, its energies by e, and, in a mixture, its mobilities by m."""
    noise = 0.01 * np.random.default_rng(0).standard_normal(300)
    r, x = np.linspace(0.8, 2.5, 300), np.arange(300) / 300
    common = {"beta": 1.3 / e, "parameters": {"e": e, "s": s}}
    if kind == "circle":
        return md.Periodic("e*cos(2*pi*q/s)", length=s, **common)
    if kind == "profile":
        return md.Periodic(md.Table(s * x, e * (np.cos(2 * np.pi * x) + noise), period=s), beta=1.3 / e)
    if kind == "ring":
        return md.Fluid("3*e*(1 - r/s)", n=2, length=3 * s, cutoff=s, dim=1, **common)
    table = md.Table(s * r, e * (4 * (r**-12 - r**-6) + noise))
    pairs = {"A A": (LJ, 1.5 * s), "A B": table, "B B": ("20*e*(1 - r/s)**2", s)}
    shift = {"A B": "force"}
    return md.Mixture({"A": 9, "B": 7}, pairs, mobility={"A": m, "B": 0.4 * m}, length=6 * s, shift=shift, **common)


def without_units(kind, s, e, m):
    system = in_units(kind, s, e, m)
    m = m if system.species else 1
    scales, time = system.scales, s**2 / m
    q = s * (np.random.default_rng(0).random((system.n, system.dim)) + 1.1 * np.arange(system.n)[:, None])
    exact = [system.energy(q) / e, *(system.gradient(q).ravel() * s / e), *system.survey.known]
    exact += [scales.kinked, len(system.doubts), scales.longest / time]
    exact += map(float, re.findall(r"([-\d.]+) kT", system.describe()))
    if system.cutoffs:
        exact += [crowding(system), lifetime(system) / time, encounter_rate(system, 0) * time]
        exact += [dilute_modes(system, 0).weights.sum() / m, *(each.energy for each in system.truncations.values())]
    return exact, [scales.fast / time, scales.sharp / time, scales.dt / time, scales.jump]


@pytest.mark.parametrize("kind", ["circle", "profile", "ring", "mixture"])
def test_nothing_depends_on_the_units(kind):
    exact, rounded = without_units(kind, 1, 1, 1)
    for powers in [(-21, -21, 21), (21, 21, -21), *np.random.default_rng(1).uniform(-21, 21, (2, 3))]:
        found = without_units(kind, *(10.0**power for power in powers))
        assert found[0] == pytest.approx(exact, rel=1e-4, abs=1e-9)
        assert found[1] == pytest.approx(rounded, rel=0.02, abs=1e-9)  # times are kept to three digits


def profile(tmp_path, header, *more):
    np.savetxt(tmp_path / "pmf.dat", np.c_[Z, PMF, *more], header=header, encoding="utf-8")
    return tmp_path / "pmf.dat"


@pytest.mark.parametrize(
    "header, beta",
    [
        ("z(nm) PMF(kJ/mol)", "0.4009"),
        ("z [Å]  free energy [kcal mol⁻¹]", "1.677"),
        ("z_nm G_kJ_per_mol", "0.4009"),
        ("z PMF(kilojoule/mole)", "0.4009"),
        ("energies in kilojoules per mole", "0.4009"),
        ("z F(kilocalories_per_mole)", "1.677"),
        ("z PMF(a.u.)", "1053"),
        ("z E/eV", "38.68"),
        ("z(m) U(J)", r"2.414e\+20"),
        ("z U\n(nm) (J/mol)", "0.0004009"),
        ("All energies are in kcal/mol", "1.677"),
        ('@ yaxis label "E (kJ mol\\S-1\\N)"', "0.4009"),
    ],
)
def test_a_table_that_names_its_unit_needs_beta(tmp_path, header, beta):
    table = md.read_table(profile(tmp_path, header))
    for make in (md.Periodic, lambda table: md.Fluid(table, n=4, length=3)):
        with pytest.raises(ValueError, match=f"needs beta.*{beta} at 300 K"):
            make(table)
    assert md.Periodic(table, beta=1).describe().endswith(" 6 kT high")


@pytest.mark.parametrize("header", ["z PMF", "z PMF(kT)", "kT = 2.5 kJ/mol\nz F/kBT", "J. Smith, at 300 K, every bin"])
def test_other_tables_do_not(tmp_path, header):
    assert md.Periodic(md.read_table(profile(tmp_path, header))).beta == 1


def test_a_beta_for_joules_beside_energies_in_other_units_is_refused():
    with pytest.raises(ValueError, match="nothing would move. beta is 1 / kT"):
        md.Periodic("3*cos(2*pi*q)", beta=1 / KT)
    assert md.Periodic("1e9*max(cos(2*pi*x) + cos(2*pi*y) - 0.5, 0)**3").dim == 2  # an obstacle is no slip


SI = {"n": 8, "length": 3e-9, "parameters": {"e": KT, "s": 3e-10}}


@pytest.mark.parametrize(
    "make",
    [
        lambda **beta: md.Periodic(md.Table(1e-9 * Z, KT * PMF), **beta),
        lambda **beta: md.Periodic("4e-21*cos(2*pi*q)", **beta),
        lambda **beta: md.Fluid(LJ, cutoff=7.5e-10, **SI, **beta),
        lambda **beta: md.Fluid("e*(s/r)**36", cutoff=4.5e-10, **SI, **beta),
        lambda **beta: md.Mixture({"A": 8}, {"A A": ("1e-20*(r**-12 - r**-6)", 1.122)}, length=5, **beta),
    ],
)
def test_a_potential_in_joules_needs_beta(make):
    with pytest.raises(ValueError, match=r"not zero.*for J, beta = .*2.414e\+20"):
        make()
    stored = json.loads(make(beta=1 / KT).to_json()) | {"beta": 1.0}
    assert from_json(stored).beta == 1  # what was stored still opens


def test_zero_weak_and_narrow_potentials_are_meant():
    for formula in ("0", "5", "sin(2*pi*q)**2 + cos(2*pi*q)**2", "1e-4*cos(2*pi*q)", "exp(-1e9*sin(pi*q - 1)**2)"):
        assert md.Periodic(formula).beta == 1
    for formula, cutoff in [("0", 1), ("exp(-r**2)", 10), ("r**-12", 10), ("1e-4*(1 - r)**2", 1)]:
        assert md.Fluid(formula, n=2, length=20, cutoff=cutoff).beta == 1


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: md.Periodic("cos(2*pi*q)", temperature=310),
        lambda: md.Fluid("r**-12", n=2, length=4, cutoff=2, T=310),
        lambda: md.Periodic("cos(2*pi*q)", parameters={"T": 310}),
        lambda: md.solvated_ion(kT=2),
        lambda: md.cosine().replace(T=310),
        lambda: build({"potential": "cos(2*pi*q)", "temperature": 310}),
        lambda: build(assign("cosine", {"T": "310"})),
        lambda: build(assign("cos(2*pi*q)", {"T": "310"})),
    ],
)
def test_a_temperature_is_pointed_to_beta(attempt):
    with pytest.raises(ValueError, match="give beta, which is 1 / kT"):
        attempt()


@pytest.mark.parametrize("name", ["D(nm2/ns)", "D(z)", "Dz", "diffusivity", "diff_coeff", "gamma"])
def test_a_column_of_diffusivity_is_not_dropped(tmp_path, name):
    local = 1 + 0.5 * np.cos(2 * np.pi * Z / 0.8)
    path = profile(tmp_path, f"z(nm) PMF(kJ/mol) {name}", local)
    with pytest.raises(ValueError, match="local diffusivity.*column=2.*column=3.*diffusivity="):
        md.read_table(path)
    energy, diffusivity = md.read_table(path, column=2), md.read_table(path, column=3)
    assert "diffusivity" in repr(energy) and energy.energy == pytest.approx(PMF)
    assert diffusivity.energy == pytest.approx(local) and diffusivity.energy_unit is None


def test_what_is_too_large_is_refused_before_it_takes_memory(tmp_path):
    (tmp_path / "line").write_bytes(b"1 2 " * 1_000_000)
    (tmp_path / "lines").write_bytes(b"1\n" * 2_100_000)
    tracemalloc.start()
    try:
        for name in ("line", "lines"):
            with pytest.raises(ValueError, match="over"):
                md.read_table(tmp_path / name)
        with pytest.raises(ValueError, match="GB of memory.*fewer particles"):
            md.solvated_ion(n=1e12)
        assert tracemalloc.get_traced_memory()[1] < 8e7  # room for the largest file is set aside, but not touched
    finally:
        tracemalloc.stop()
