import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import malasd as md
from malasd.systems import as_stored, from_json

DATA = Path(__file__).parents[1] / "data"
LJ = "4*(r**-12 - r**-6)"
STORED = json.loads((DATA / "format-3/systems.json").read_text())


@pytest.mark.parametrize("name", STORED)
def test_a_stored_table_keeps_its_energies_however_often_it_is_stored_again(name):
    system = from_json(STORED[name]["system"])
    for each in (system, from_json(system.to_json()), md.make_system(system.arguments)):
        assert each == system
        assert each.energy(STORED[name]["q"]) == pytest.approx(STORED[name]["energy"], rel=1e-9)


def test_a_stored_formula_keeps_the_force_shift():
    expected = json.loads((DATA / "format-3/energies.json").read_text())
    with xr.open_dataset(DATA / "format-3/run.nc") as data:
        assert from_json(data.attrs["system"]).energy(expected["q"]) == pytest.approx(expected["run.nc"], rel=1e-12)


def test_old_work_is_carried_on_with_its_own_shift_unless_another_is_asked_for():
    fluid = md.Fluid(LJ, n=8, length=6, cutoff=2.5)
    old = {key: value for key, value in fluid.arguments.items() if key != "shift"}
    assert md.make_system(old) == fluid
    earlier = from_json(old)
    carried_on = pickle.loads(pickle.dumps(as_stored(fluid, earlier)))
    assert carried_on == earlier == fluid.replace(shift="force")
    assert as_stored(fluid, from_json(carried_on.to_json())) == carried_on
    assert as_stored(fluid.replace(shift="energy"), earlier) == fluid
    assert as_stored(fluid.replace(beta=2), earlier) == fluid.replace(beta=2)
    assert as_stored(fluid, from_json(fluid.replace(shift="force").to_json())) == fluid


def test_an_old_fluid_is_changed_without_a_guess_at_what_was_given():
    ion = md.solvated_ion()
    old = from_json({key: value for key, value in ion.arguments.items() if key != "shift"})
    assert old.replace(n=30, density=0.4) == ion.replace(n=30) and old.replace(central=None) == ion.replace(
        central=None
    )
    with pytest.raises(ValueError, match="its density or its length"):
        old.replace(n=30)


def test_the_pairs_of_an_old_mixture_keep_their_different_shifts():
    r = np.linspace(0, 2, 40)
    table = {"x": r.tolist(), "energy": (8 - 2 * r**2).tolist(), "period": None}
    pairs = {"A A": [LJ, 2.5], "A B": [table | {"fit": 2}, 2], "B B": [table, 2]}
    old = from_json({"species": [["A", 2], ["B", 2]], "pairs": pairs, "length": 6, "beta": 1})
    assert from_json(old.to_json()).shifts == {"A A": "force", "A B": "energy", "B B": "force"}
    assert [old.radial(role, 1)[0] for role in ("A B", "B B")] == pytest.approx([6, -2])
