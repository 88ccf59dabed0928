"""Print the rigid body of the `drone-models` package as C. It runs in a process of its own.

The package refuses to load once SciPy has, and needs a newer NumPy than Blender 4.5 allows.
"""

import tomllib
from pathlib import Path

import casadi
import drone_models
from drone_models.first_principles import symbolic_dynamics

DRONE = "cf2x_P250"  # a Crazyflie 2.1+ with a deck


def main():
    change, state, rpm, _ = drone_models.parametrize(symbolic_dynamics, DRONE)(model_dist_f=True)
    moving, push = casadi.SX.sym("moving", 17), casadi.SX.sym("push", 3)
    asked = casadi.SX.sym("asked", 4)
    dynamics = casadi.Function("dynamics", [state, rpm], [change]).expand()
    generator = casadi.CodeGenerator("body")
    generator.add(casadi.Function("body", [moving, asked, push], [dynamics(casadi.vertcat(moving, push), asked)]))
    constants = tomllib.loads((Path(drone_models.__file__).parent / "data/params.toml").read_text())[DRONE]
    print(generator.dump())
    print(f"static const double MASS = {constants['mass']}, FULL_THRUST = {constants['thrust_max']};")
    for name, key in ("RPM_TO_THRUST", "rpm2thrust"), ("VOLTS_TO_THRUST", "vmotor2thrust"):
        print(f"static const double {name}[] = {{{', '.join(map(str, constants[key]))}}};")


if __name__ == "__main__":
    main()
