import numpy as np
from scipy.optimize import linprog, nnls

from polymerge.core.flight import qp
from support.problems import random_problems


def independent_answer(wanted, rows):
    """The same problem through its dual, a non-negative least-squares problem."""
    system = np.column_stack([rows[:, :3], rows[:, 3] - rows[:, :3] @ wanted]).T
    residual = system @ nnls(system, np.array([0, 0, 0, 1.0]))[0] - (0, 0, 0, 1)
    return wanted - residual[:3] / residual[3]


def test_it_agrees_with_an_independent_solver_and_never_answers_an_infeasible_problem():
    solved = refused = 0
    for wanted, rows in random_problems(1500):
        found = qp.nearest_feasible(tuple(wanted), rows.tolist())
        spare = -linprog(
            [0, 0, 0, -1], np.column_stack([-rows[:, :3], np.ones(len(rows))]), -rows[:, 3], bounds=(-50, 50)
        ).fun
        if spare >= -1e-9:
            assert found is not None
            assert (rows[:, :3] @ found >= rows[:, 3] - qp.TOLERANCE).all()
            expected = independent_answer(wanted, rows - (0, 0, 0, 1e-9))
            assert np.linalg.norm(found - wanted) <= np.linalg.norm(expected - wanted) + 1e-6
            solved += np.linalg.norm(found - expected) < 1e-3
        elif spare < -1e-2 and found is None:
            refused += 1
        else:
            assert found is None or (rows[:, :3] @ found >= rows[:, 3] - qp.TOLERANCE).all()
    assert solved > 1000
    assert refused > 100


def test_nan_and_running_out_of_steps_give_no_answer(monkeypatch):
    assert qp.nearest_feasible((1, 0, 0), [[float("nan"), 0, 0, 0]]) is None
    corner = [[-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, 0]]
    assert qp.nearest_feasible((1, 1, 1), corner) == (0, 0, 0)
    monkeypatch.setattr(qp, "MOST_STEPS", 2)
    assert qp.nearest_feasible((1, 1, 1), corner) is None
