import json
import pickle
from pathlib import Path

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
    carried_on = pickle.loads(pickle.dumps(as_stored(fluid, old)))
    assert carried_on == from_json(old) == fluid.replace(shift="force")
    assert as_stored(fluid, carried_on.to_json()) == carried_on
    assert as_stored(fluid.replace(shift="energy"), old) == fluid
    assert as_stored(fluid.replace(beta=2), old) == fluid.replace(beta=2)
    assert as_stored(fluid, fluid.replace(shift="force").to_json()) == fluid
