import runpy
import sys

import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def run(monkeypatch, tmp_path):
    def main(command):
        monkeypatch.setattr(sys, "argv", ["hjcontrol", *command.split()])
        runpy.run_module("hjcontrol", run_name="__main__")

    monkeypatch.chdir(tmp_path)
    yield main
    plt.close("all")


@pytest.mark.parametrize(
    ("command", "figure"),
    [
        ("bang-bang --points 20", "bang-bang.png"),
        ("newton --points 16 12 --steps 3 --diffusion 0.01 --out a/b", "a/b/newton.png"),
    ],
)
def test_it_prints_the_summary_and_writes_the_figure(run, capsys, command, figure):
    run(command)
    assert "converged" in capsys.readouterr().out.lower()
    assert plt.imread(figure)[..., :3].std() > 0.1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("cubic", "bang-bang"),
        ("newton --dimensions 3", "2 dimensions"),
        ("quadratic --dimensions 0", "dimensions"),
        ("quadratic --points 8 8", "points"),
        ("quadratic --steps 0", "steps"),
        ("quadratic --diffusion -1", "diffusion"),
    ],
)
def test_bad_arguments_get_a_message(run, capsys, command, message):
    with pytest.raises(SystemExit, match="2"):
        run(command)
    assert message in capsys.readouterr().err.splitlines()[-1]
