"""Saved solutions, against NumPy's and Python's own readers and writers."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from small_problems import line

import hjcontrol as hjc

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "data" / "version1.npz"


@pytest.fixture
def fields():
    with np.load(SAMPLE) as archive:
        return dict(archive)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "déjà vu.npz"


def assert_same(loaded, original):
    assert loaded.grid.axes == original.grid.axes
    assert str(loaded.summary) == str(original.summary)
    assert loaded.summary.error_bound == original.summary.error_bound
    for name in ("times", "values", "controls", "stops"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(original, name), strict=True)


@pytest.mark.parametrize(
    ("posed", "order"),
    [
        ({"horizon": 1.0}, 1),
        ({"horizon": 1.0}, 2),
        ({"horizon": np.inf, "discount": 0.5, "stopping_cost": 0.3}, 1),
    ],
)
def test_a_solve_survives_saving(path, posed, order):
    problem = hjc.Problem(
        hjc.Grid(hjc.Axis(-1, 1, 12, name="θ, '$𝜔$'"), hjc.Axis(0, 1, 8, "periodic")),
        control_matrix=np.eye(2),
        control_cost=hjc.Quadratic(),
        state_cost=lambda x: x[0] ** 2 + np.sin(np.pi * x[1]) ** 2,
        **posed,
    )
    solution = hjc.solve(problem, order=order)
    solution.save(path)
    loaded = hjc.load(path)
    assert_same(loaded, solution)
    states = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    np.testing.assert_array_equal(loaded.control(states, 0.4), solution.control(states, 0.4))
    with np.load(path, allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["values"], solution.values, strict=True)
        np.testing.assert_array_equal(archive["controls"], solution.controls, strict=True)
        assert archive["axis_name"].tolist() == ["θ, '$𝜔$'", ""]


def test_the_writer_still_writes_format_version_1(path):
    hjc.load(SAMPLE).save(path)
    assert path.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("boundary", "required"),
    [
        ("constrained", None),
        ("open", ["open_walls"]),
        (("constrained", "neumann"), ["wall_pairs"]),
        (("constrained", "open"), ["open_walls", "wall_pairs"]),
    ],
)
def test_a_file_requires_only_what_it_uses(path, boundary, required):
    problem = line(9, boundary, terminal_cost=np.square)
    solution = hjc.solve(problem, 2)
    solution.save(path)
    assert_same(hjc.load(path, problem), solution)
    with np.load(path) as archive:
        assert archive["version"] == (2 if required else 1)
        assert (archive["requires"].tolist() if "requires" in archive else None) == required
    with pytest.raises(ValueError, match="does not fit"):
        hjc.load(path, line(9, ("open", "neumann")))


def test_an_unknown_requirement_is_refused_by_name(path, fields):
    later = fields | {"version": 2, "requires": ["open_walls"], "crossing_time": [1.0]}
    np.savez(path, **later)
    assert_same(hjc.load(path), hjc.load(SAMPLE))
    np.savez(path, **later | {"requires": ["open_walls", "teleports"]})
    with pytest.raises(ValueError, match="requires 'teleports', which this library does not know"):
        hjc.load(path)


def test_version_1_gives_no_meaning_to_the_fields_of_version_2(path, fields):
    np.savez(path, **fields, requires="a steady hand", axis_upper_boundary=["open", "open"])
    assert_same(hjc.load(path), hjc.load(SAMPLE))


def test_a_file_with_every_extension_still_loads_and_is_written_alike(path):
    sample = SAMPLE.with_name("version2.npz")
    loaded = hjc.load(sample)
    assert loaded.grid == hjc.Grid(hjc.Axis(0, 1, 5, ("neumann", "open"), "x"))
    assert loaded.controls.shape == (2, 5, 0)
    assert loaded.value([0.5, 3], t=0) == pytest.approx([1.5, 4])  # V = x + 1 - t
    loaded.save(path)
    assert path.read_bytes() == sample.read_bytes()


def test_the_manual_lists_every_field(fields):
    page = (ROOT / "docs" / "files.md").read_text()
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(fields)


def test_what_numpy_saves_again_loads(path, fields):
    np.savez(path, notes="a field of the user's", **dict(reversed(fields.items())))
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = b"and a comment"
    assert_same(hjc.load(path), hjc.load(SAMPLE))


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_npy_version_loads(path, fields, version):
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in fields.items():
            with archive.open(f"{name}.npy", "w") as entry:
                np.lib.format.write_array(entry, array, version)
    assert_same(hjc.load(path), hjc.load(SAMPLE))


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("format", lambda _: "other", "not a hjcontrol solution"),
        ("version", lambda _: 3, "version 3 is newer"),
        ("values", lambda a: a.astype(">f8"), "'values' is big-endian"),
        ("values", np.asfortranarray, "'values' is in Fortran order"),
        ("values", np.float32, "'values' needs dtype <f8, but has <f4"),
        ("values", lambda a: a.astype(object), r"'values' needs dtype <f8, but has \|O"),
        ("values", lambda a: a.reshape(3, 3, 4), r"needs shape \(3, 4, 3\), but has \(3, 3, 4\)"),
        ("controls", lambda a: a[:1], "'controls' needs shape"),
        ("controls", lambda a: a * np.nan, "'controls' holds a number that is not finite"),
        ("stops", lambda a: a + 1, "other than 0, 1 and 2"),
        ("times", lambda a: a[::-1].copy(), "increasing"),
        ("axis_points", lambda a: a * 2**40, "no array can hold"),
        ("axis_points", lambda a: -a, "negative count"),
        ("axis_boundary", lambda _: ["round", "neumann"], "got 'round'"),
        ("axis_name", lambda _: ["\ud800", ""], "not valid Unicode"),
    ],
)
def test_a_bad_field_is_named(path, fields, name, spoil, cause):
    np.savez(path, **fields | {name: spoil(fields[name])})
    with pytest.raises(ValueError, match=f"{path.name}.*{cause}"):
        hjc.load(path)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path, fields: np.savez_compressed(path, **fields), "compressed"),
        (lambda path, _: np.savez_compressed(path, x=[1]), "not a hjcontrol solution"),
        (lambda path, _: np.savez(path), "not a hjcontrol solution"),
        (lambda path, _: np.savez(path, format="hjcontrol"), "version.npy is missing"),
        (lambda path, _: path.write_text("x,y\n1,2\n"), "not a hjcontrol solution"),
        (lambda path, _: path.touch(), "empty"),
        (lambda path, _: path.write_bytes(SAMPLE.read_bytes()[:-100]), "truncated"),
        (lambda path, _: path.write_bytes(SAMPLE.read_bytes().replace(b"<f8", b">f8")), "checksum"),
    ],
)
def test_a_bad_file_is_named(path, fields, write, cause):
    write(path, fields)
    with pytest.raises(ValueError, match=f"{path.name}.*{cause}"):
        hjc.load(path)


def test_a_claimed_size_is_checked_before_it_is_allocated(path, fields):
    del fields["times"]
    np.savez(path, **fields)
    header = {"descr": "<f8", "fortran_order": False, "shape": (2**50,)}
    with zipfile.ZipFile(path, "a") as archive, archive.open("times.npy", "w") as entry:
        np.lib.format.write_array_header_1_0(entry, header)
    with pytest.raises(ValueError, match=r"'times' claims shape .* but holds 0 bytes"):
        hjc.load(path)


def test_failures_of_the_system_are_the_usual_os_errors(path, tmp_path):
    with pytest.raises(FileNotFoundError) as failure:
        hjc.load(path)
    assert failure.value.filename == str(path)
    with pytest.raises(IsADirectoryError):
        hjc.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        hjc.load(SAMPLE).save(tmp_path / "no such folder" / "a.npz")
    assert not list(tmp_path.iterdir())


def test_one_file_can_be_tried_after_another(path):
    with pytest.raises(FileNotFoundError, match="other"):
        try:
            hjc.load(path)
        except FileNotFoundError:
            hjc.load(path.with_name("other.npz"))


def test_text_that_no_file_can_hold_is_refused_by_name():
    with pytest.raises(ValueError, match=r"path.*null"):
        hjc.load("a\0b")
    with pytest.raises(ValueError, match=r"name.*Unicode"):
        hjc.Axis(0, 1, 5, name="\udc80")
