"""Every way of writing a field means the same as the plain one."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from small_problems import bowl, line, mesh, plane, values_of

import hjcontrol as hjc

TABLE = np.random.default_rng(0).integers(0, 9, (9, 7)).astype(float)


def scaled_bowl(scale, x):
    return scale * bowl(x)


class Model:
    def __call__(self, x):
        return bowl(x)

    def cost(self, x, t):
        return t * bowl(x)


def in_place(x):
    x *= x
    return x.sum(axis=0) / 2


@pytest.mark.parametrize(
    "form",
    [
        TABLE.tolist(),
        tuple(map(tuple, TABLE)),
        list(TABLE),
        TABLE.astype(int),
        TABLE.astype(np.float32),
        TABLE.astype(">f8"),
        TABLE.astype(object),
        np.asfortranarray(TABLE),
        TABLE.repeat(2, axis=1)[:, ::2],
        np.broadcast_to(TABLE, TABLE.shape),
        lambda x: TABLE,
    ],
)
def test_array_forms(form):
    np.testing.assert_array_equal(values_of(plane(terminal_cost=form))[-1], TABLE)


@pytest.mark.parametrize("form", [2, np.float32(2), np.array(2), Fraction(2), lambda x: 2])
def test_constant_forms(form):
    np.testing.assert_allclose(values_of(plane(state_cost=form))[0], 2, rtol=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        functools.partial(scaled_bowl, 1),
        functools.partial(Model().cost, t=1),
        Model(),
        Model().cost,
        lambda x, scale=1: scale * bowl(x),
        lambda *arguments: bowl(*arguments),
        in_place,
    ],
)
def test_function_forms(form):
    problem = plane(terminal_cost=form)
    np.testing.assert_array_equal(values_of(problem)[-1], bowl(mesh(problem)))


@pytest.mark.parametrize("points", [3, 37, 41])
@pytest.mark.parametrize("form", [np.cos, np.vectorize(np.cos), lambda x: [np.cos(x[0])]])
def test_scalar_fields_serve_on_a_line(form, points):
    def cosine(x):
        return np.cos(x[0])

    loose = line(points, control_matrix=form, drift=form, terminal_cost=form)
    strict = line(points, control_matrix=[[cosine]], drift=[cosine], terminal_cost=cosine)
    np.testing.assert_array_equal(values_of(loose), values_of(strict))


def test_a_short_row_of_controls_is_not_taken_for_values():
    problem = line(3, control_matrix=lambda x: np.array([[1.0, 2.0, 3.0]]))
    assert hjc.solve(problem, 1).controls.shape == (1, 3, 3)


def test_matrix_forms():
    x = mesh(plane())
    one = np.ones_like(x[0])
    forms = [
        lambda x: [[1, x[0]], [0.5, 2]],
        lambda x, t: [[1, x[0]], [0.5, 2]],
        [[1, x[0]], np.array([0.5, 2])],
        [[1, lambda x: x[0]], lambda x, t: [0.5, 2]],
        np.array([[one, x[0]], [0.5 * one, 2 * one]]),
    ]
    results = [values_of(plane(control_matrix=form, terminal_cost=bowl)) for form in forms]
    for result in results[1:]:
        np.testing.assert_allclose(result, results[0], atol=1e-5)


def test_one_field_serves_for_all_axes():
    results = [values_of(plane(diffusion=d, terminal_cost=bowl)) for d in (0.1, [0.1, 0.1])]
    np.testing.assert_array_equal(*results)
    assert values_of(plane(diffusion=[0.1, 0], terminal_cost=bowl))[0].sum() < results[0][0].sum()


def test_functions_are_called_once_for_each_time():
    still, moving = [], []

    def matrix(x):
        still.append(x.shape)
        return [[1, x[0]], [0, 1]]

    def drift(x, t):
        moving.append(t)
        return [t, x[1]]

    problem = plane(control_matrix=matrix, drift=drift)
    values_of(problem, steps=4)
    assert still == [(2, 9, 7)]
    assert [moving.count(t) for t in (0.25, 0.5)] == [1, 1]


def test_changing_an_array_later_changes_nothing():
    table, bound = TABLE.copy(), np.ones((9, 7))
    problem = plane(terminal_cost=table, state_cost=lambda x: table, control_cost=hjc.Box(0, bound))
    before = values_of(problem)
    table += 1
    bound *= 3
    np.testing.assert_array_equal(values_of(problem), before)
    assert not problem.terminal_cost.flags.writeable


@pytest.mark.parametrize(
    "form",
    [
        lambda x: float(np.sum(x**2)),
        lambda x: math.exp(-np.linalg.norm(x) / 9),
        lambda x: np.abs(x).max().item(),
        lambda x: np.linalg.norm(x) < 0.2,
        lambda x: np.where(np.max(x) < 0.9, 0.0, 1.0),
        lambda x: 0 if np.linalg.norm(x - 0.4) < 0.05 else 1,
        lambda x, t: np.linalg.norm(x - 0.4) < 0.05 * t,
        lambda x, t: (1 - t) * np.sum(x**2),
    ],
)
def test_a_forgotten_axis_is_refused(form):
    with pytest.raises(ValueError, match=r"state_cost.*axis=0"):
        values_of(plane(state_cost=form))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("form", "value"),
    [
        (lambda x: 1.0, 1),
        (lambda x, t: np.cos(t), np.cos(1)),
        (lambda x, t: t > 0.5, 1),
        (lambda x: len(x), 2),
        (lambda x: 1 / x[0].size, 1 / 63),
        (lambda x: x[0][1, 0] - x[0][0, 0], 0.25),
    ],
)
def test_a_true_constant_is_not_taken_for_a_reduction(form, value):
    assert values_of(plane(terminal_cost=form))[-1] == pytest.approx(value)


@pytest.mark.filterwarnings("error")
def test_a_sum_inside_an_array_gets_a_warning_from_simulate():
    solution = hjc.solve(plane(drift=lambda x: -x / np.linalg.norm(x)), 1)
    with pytest.warns(UserWarning, match=r"drift sums over all the nodes.*axis=0"):
        solution.simulate([0.5, 0.5], steps=2)
    hjc.solve(plane(drift=lambda x: -x / np.abs(x).max()), 1).simulate([0.5, 0.5], steps=2)


def test_vectorize_does_not_round_to_integers():
    ramp = np.vectorize(lambda x: max(x, 0))
    problem = line(terminal_cost=ramp, control_cost=hjc.Convex(ramp, -0.5, 0.5))
    np.testing.assert_array_equal(values_of(problem)[-1], mesh(problem)[0].clip(0))
    pushed = problem.replace(terminal_cost=lambda x: -2 * x)
    assert hjc.solve(pushed, 10).value(-1) == pytest.approx(2 - 0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("mistaken", "advised"),
    [
        (lambda x: [[0, 1], [2, 0]] @ x, lambda x: np.tensordot([[0, 1], [2, 0]], x, 1)),
        (lambda x: x - [1, 2], lambda x: (x.T - [1, 2]).T),
    ],
)
def test_code_for_one_vector_is_shown_a_form_that_works(mistaken, advised):
    with pytest.raises(ValueError, match=r"drift.*\(2, 9, 7\).*tensordot.*x\.T - goal"):
        plane(drift=mistaken)
    start = np.array([0.1, 0.2])
    solution = hjc.solve(plane(horizon=0.1, control_cost=hjc.Ball(0), drift=advised), 1)
    assert solution.simulate(start, steps=1).states[0, 1] == pytest.approx(
        start + mistaken(start) / 10
    )
