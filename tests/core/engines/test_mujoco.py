"""The MuJoCo file, by itself and within a user's model."""

import re
from pathlib import Path

import numpy as np
import pytest

from support.engine_hulls import awkward_level, sticks_out
from support.engine_loaders import mujoco_meshes, write

mujoco = pytest.importorskip("mujoco")
MANUAL = Path(__file__).parents[3] / "docs" / "engines.md"


def example(language):
    """The first example in that language in the manual's section on MuJoCo."""
    return re.search(f"## MuJoCo\n.*?```{language}\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]


def test_a_ball_comes_to_rest_on_the_floor(room_levels, tmp_path):
    level = room_levels[80]
    write(level, tmp_path / "scene.xml")
    (tmp_path / "mine.xml").write_text(example("xml"))
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "mine.xml"))
    assert (model.ngeom, model.njnt) == (len(level.hulls) + 1, 1)
    data = mujoco.MjData(model)
    data.qpos[:3] = *level.settings.home[:2], 0.6
    mujoco.mj_step(model, data, 3000)
    clearance = min((hull.planes @ [*data.qpos[:3], 1]).max() for hull in level.hulls)
    assert np.abs(data.qvel[:3]).max() < 1e-3
    assert 0.1 < data.qpos[2] < 0.25
    assert clearance == pytest.approx(0.1, abs=2e-3)


def test_the_defaults_of_an_including_model_do_not_reach_the_hulls(tmp_path):
    level = awkward_level()
    write(level, tmp_path / "scene.xml")
    (tmp_path / "mine.xml").write_text("""
        <mujoco>
          <default>
            <mesh scale="0.001 0.001 0.001" maxhullvert="8"/>
            <geom type="capsule" euler="30 0 0" contype="0" conaffinity="0" group="3"/>
          </default>
          <include file="scene.xml"/>
        </mujoco>""")
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "mine.xml"))
    assert sticks_out(level, mujoco_meshes(model)).max() < 0
    assert (model.geom_contype & model.geom_conaffinity).all()
    assert model.geom_group.tolist() == [int(hull.closes_unseen) for hull in level.hulls]


def test_the_manuals_walls_stand_on_the_flight_box(tmp_path, monkeypatch):
    level = awkward_level()
    write(level, tmp_path / "scene.xml")
    monkeypatch.chdir(tmp_path)
    exec(example("python"), variables := {})
    model = variables["model"]
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    walls = model.geom_type == int(mujoco.mjtGeom.mjGEOM_PLANE)
    outward = -data.geom_xmat[walls].reshape(-1, 3, 3)[:, :, 2]
    planes = np.column_stack([outward, -(outward * data.geom_xpos[walls]).sum(axis=1)])
    assert sorted(planes.round(6).tolist()) == sorted(level.settings.box.planes.round(6).tolist())


def test_one_model_includes_several_scenes(tmp_path):
    level, files = awkward_level(), ("scene.xml", "kitchen.xml", "2nd floor.xml", "2nd-floor.xml")
    for name in files:
        write(level, tmp_path / name)
    includes = "".join(f'<include file="{name}"/>' for name in files)
    (tmp_path / "mine.xml").write_text(f"<mujoco>{includes}</mujoco>")
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "mine.xml"))
    assert model.geom_group.tolist() == [int(hull.closes_unseen) for hull in level.hulls] * len(files)
    assert np.allclose(model.site("kitchen/flight_box").size, model.site("flight_box").size)
