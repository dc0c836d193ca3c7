"""On a large grid, fields are sampled in slabs and stored compactly, and no value changes."""

import pickle

import numpy as np
import pytest
from scipy import ndimage
from small_problems import bowl, mesh, plane
from test_limits import linux_only, run

import hjcontrol as hjc
from hjcontrol import _core
from hjcontrol._grids.slabs import compact, crossing_slabs, slabs

SHAPE = (70, 61, 65)
TABLE = np.random.default_rng(0).random(SHAPE)


def cube(**changes):
    return plane(SHAPE, **({"control_matrix": np.eye(3)} | changes))


def sampled(problem, name="state_cost", t=1.0):
    return getattr(problem._coefficients, name).on_grid(t)


def stored(array):
    return np.prod([n for n, stride in zip(array.shape, array.strides, strict=True) if stride])


def marked(x, where):
    cost = np.zeros_like(x[0])
    cost[where] = 1
    return cost


def speck(x):
    return (np.abs(x[0] + 0.0145) < 0.01) & (np.abs(x[1] - 0.2) < 0.01) & (np.abs(x[2]) < 0.01)


def in_place(x):
    x *= x
    return x[0] + x[2]


@pytest.mark.parametrize(
    ("function", "count"),
    [
        (bowl, TABLE.size),
        (lambda x: np.sin(x[1]), 61),
        (lambda x: x[0] * x[2] > 0.1, 70 * 65),
        (lambda x: 0 * x[0] + 2, 1),
        (lambda x: np.tensordot([[0.3, 0.7, 0.1], [1, 2, 3]], x, 1)[0], TABLE.size),
        (in_place, 70 * 65),
    ],
)
def test_a_pointwise_function_sees_only_slabs(function, count):
    sizes = []

    def watched(x):
        sizes.append(x[0].size)
        return function(x)

    problem = cube(state_cost=watched)
    (values,) = sampled(problem)
    assert max(sizes) < TABLE.size / 6
    assert stored(values) == count
    np.testing.assert_allclose(values, function(mesh(problem)), rtol=0, atol=1e-15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.gradient(x[0] ** 3, axis=0),
        lambda x: np.gradient(x[2] ** 3, axis=2),
        lambda x: np.roll(x[1], 1, axis=1),
        lambda x: x[0] / x[0].max(),
        lambda x: bowl(x) - bowl(x).mean(),
        lambda x: speck(x) / speck(x).max(),
        lambda x: ndimage.binary_dilation(speck(x)),
        lambda x: 1e12 * (x[1] > 0.9) + ndimage.binary_dilation(speck(x)) / 1e3,
        lambda x: TABLE,
        lambda x: TABLE * x[0],
        lambda x: TABLE[:, :1, :1] * x[1],
        lambda x: marked(x, np.s_[50:52]),
        lambda x: marked(x, np.s_[50:52, 40:42]),
        lambda x: x[0] if speck(x).any() else 0.0,
        lambda x: 1 / x[0].size,
    ],
)
def test_a_function_that_needs_the_whole_grid_gets_it(function):
    problem = cube(state_cost=function)
    expected = function(mesh(problem))
    assert np.any(expected)
    np.testing.assert_array_equal(sampled(problem)[0], expected)


def test_a_function_may_need_the_whole_grid_at_some_times_only():
    problem = cube(state_cost=lambda x, t: x[1] + (1 - t) * np.gradient(x[0] ** 2, axis=0))
    for t in (1.0, 0.5):
        expected = problem.state_cost(mesh(problem), t)
        np.testing.assert_array_equal(sampled(problem, t=t)[0], expected)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x: [x[1], 2, x[0] * x[2]],
        lambda x: np.stack([x[1], 2 + 0 * x[0], x[0] * x[2]]),
        lambda x: np.stack([x[1], 2 + 0 * x[0], x[0] * x[2]]) * x[0].max(),
        [lambda x, t: x[1], 2, lambda x: x[0] * x[2]],
    ],
)
def test_each_component_has_its_own_axes(drift):
    problem = cube(drift=drift)
    x = mesh(problem)
    entries = [np.broadcast_to(entry, SHAPE) for entry in sampled(problem, "drift")]
    assert list(map(stored, entries)) == [61, 1, 70 * 65]
    np.testing.assert_array_equal(entries, [x[1], np.full(SHAPE, 2), x[0] * x[2]])


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda x: np.sum(x**2), ValueError, "reduces all the nodes"),
        (lambda x: np.linalg.norm(x) < 0.2, ValueError, "reduces all the nodes"),
        (lambda x: x[0] if x[0] > 0 else 0, TypeError, "one point at a time"),
        (lambda x: x - [1, 2, 3], ValueError, r"shape \(3, 70, 61, 65\)"),
        (lambda x: x, ValueError, r"but got shape \(3, 70, 61, 65\)"),
        (lambda x: np.where(x[1] > 0.99, np.nan, 0), ValueError, r"at x = \(-1, 1, -1\)"),
    ],
)
def test_mistakes_are_reported_as_on_a_small_grid(function, error, message):
    with pytest.raises(error, match=message):
        cube(state_cost=function)


def test_a_given_array_is_stored_compactly_and_once():
    table = np.broadcast_to(TABLE[:, :1], SHAPE).astype(np.float32)
    problem = cube(state_cost=table)
    assert stored(problem.state_cost) == 70 * 65
    assert np.shares_memory(sampled(problem.replace(horizon=2))[0], problem.state_cost)
    with pytest.raises(ValueError, match="WRITEABLE"):
        problem.state_cost.flags.writeable = True
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).state_cost, table)


@pytest.mark.parametrize("view", [np.transpose, np.flipud, lambda a: a[:40, :40], lambda a: a])
def test_a_view_of_a_stored_array_means_what_it_shows(view):
    kept = view(plane((50, 50), terminal_cost=TABLE[:50, :50, 0]).terminal_cost)
    solution = hjc.solve(plane(kept.shape, terminal_cost=kept, horizon=1e-3), 1)
    np.testing.assert_array_equal(solution.values[-1], view(TABLE[:50, :50, 0]))


@pytest.mark.parametrize("shape", [(600, 600), (3, 200_000), (200_000, 3), (3, 5, 300, 90)])
def test_slabs_cover_a_grid_once(shape):
    order = np.arange(np.prod(shape)).reshape(shape)
    assert np.array_equal(np.concatenate([order[s].ravel() for s in slabs(shape)]), order.ravel())
    parts = [order[s] for s in crossing_slabs(shape)]
    assert len(parts) > 1
    assert all(len(part) == shape[0] for part in parts)
    assert np.array_equal(np.sort(np.concatenate([p.ravel() for p in parts])), order.ravel())
    np.testing.assert_array_equal(compact(order), order)


def test_a_writer_takes_exactly_its_values():
    writer = _core.CompactWriter((2, 3))
    writer.append(np.ones(4))
    with pytest.raises(ValueError, match="too many"):
        writer.append(np.ones(3))
    with pytest.raises(ValueError, match="too few"):
        writer.finish()


@linux_only
def test_fields_take_at_most_twenty_bytes_a_node():
    (per_node,) = run("""
        def peak():
            return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

        axes = [hjc.Axis(-1, 1, 45)] * 3 + [hjc.Axis(-np.pi, np.pi, 45, "periodic")]
        before = peak()
        problem = hjc.Problem(
            hjc.Grid(*axes),
            horizon=1,
            control_matrix=lambda x: [[0, 0], [0, 0], [1, 0], [0, 2 + x[2]]],
            control_cost=hjc.Quadratic(),
            drift=lambda x: [x[2] * np.cos(x[3]), x[2] * np.sin(x[3]), -x[2], 0],
            terminal_cost=lambda x: np.sum(x[:3] ** 2, axis=0) + np.cos(x[3]),
            state_cost=lambda x: np.sum(np.cos(x), axis=0),
        )
        problem._coefficients.check()
        compiled = [problem._coefficients.compile() for _ in range(2)]
        print((peak() - before) / 45**4)
    """)
    assert 15 < float(per_node) <= 20
