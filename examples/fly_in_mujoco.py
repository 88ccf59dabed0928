"""A careless pilot flies a ball through a cover in MuJoCo, and the safety filter keeps it from touching anything.

pip install mujoco
python examples/fly_in_mujoco.py COVER_FOLDER [--no-filter]
"""

import sys
import tempfile
from pathlib import Path

import mujoco
import numpy as np

import polymerge

MASS, LAG, ACCELERATION, PERIOD = 0.03, 0.3, 3.6, 0.01  # kg, s, m/s^2, s
level = polymerge.load_cover(sys.argv[1]).finest
safe = level.safety_filter(margin=0.02, lag=LAG, acceleration=ACCELERATION, period=PERIOD)
path = polymerge.fly(level).positions  # between two points that are far apart

with tempfile.TemporaryDirectory() as folder:
    spec = mujoco.MjSpec.from_file(str(polymerge.convert(level, Path(folder, "scene.xml")).path))
ball = spec.worldbody.add_body(name="ball", pos=path[0], gravcomp=1)  # its rotors carry its weight
ball.add_freejoint()
ball.add_geom(size=[level.settings.radius, 0, 0], mass=MASS)
model = spec.compile()
data, steps = mujoco.MjData(model), round(PERIOD / model.opt.timestep)

ahead, contacts, least = 0, 0, np.inf
while data.time < 120 and np.linalg.norm(data.qpos[:3] - path[-1]) > 0.3:
    position, velocity = data.qpos[:3], data.qvel[:3]
    while ahead < len(path) - 1 and np.linalg.norm(path[ahead] - position) < 0.5:
        ahead += 1
    swerve = 2 * np.sin(data.time * np.array([1.9, 1.3, 1.1]))
    wanted = 3 * (path[ahead] - position) + swerve
    command = wanted if "--no-filter" in sys.argv else safe(position, velocity, wanted)
    for _ in range(steps):
        push = (command - data.qvel[:3]) / LAG
        data.body("ball").xfrc_applied[:3] = MASS * push / max(1, np.linalg.norm(push) / ACCELERATION)
        mujoco.mj_step(model, data)
        contacts += data.ncon
    least = min(least, float(level.clearance(data.qpos[:3])))

left = np.linalg.norm(data.qpos[:3] - path[-1])
print(f"After {data.time:.1f} s the ball is {left:.2f} m from the goal. Its least clearance was {least:.3f} m.")
print(f"Contacts: {contacts}")
