"""`--link`: any model on another link, in each command."""

import json
from dataclasses import dataclass
from pathlib import Path

import pytest

import bittrue
import floatref
from bittrue.links.cdma import CDMALink
from bittrue.models.setup import configure
from fixedpoint import Kernel, Signal

OWN = """
from dataclasses import dataclass
import numpy as np
import bittrue, floatref

@dataclass(frozen=True, kw_only=True)
class Flat(bittrue.Link):
    level: float = floatref.param(1.0, "amplitude")

    def trials(self, rng, params, ebn0_db):
        while True:
            d = rng.choice([-1.0, 1.0], 300)
            x = self.level * (d + rng.normal(size=300) / (2 * 10 ** (ebn0_db / 10)) ** 0.5)
            yield bittrue.Trial({"x": x, "d": d})

    def score(self, trial, params, outputs):
        margins = (outputs["y"] * trial.inputs["d"])[100:]
        return bittrue.Score(int(np.sum(margins <= 0)), 200, margins=margins)

class OneUser(bittrue.Link):
    def trials(self, rng, params, ebn0_db):
        while True:
            sent = rng.choice([-1.0, 1.0], params.symbols) * (1 + 1j)
            H = np.ones((1, 1, 1, len(sent)))
            inputs = {"y": [sent], "H": H, "alpha": [0.1], "power": [[1]]}
            yield bittrue.Trial(inputs, sent)

    def score(self, trial, params, outputs):
        wrong = outputs["bits"][0, 0, :, 0] != (trial.truth.real < 0)
        return bittrue.Score(int(wrong.sum()), len(wrong))
"""
FLAT = "nlms --link own.py:Flat -p taps=2"


@pytest.fixture(autouse=True)
def _own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)


def test_a_set_from_an_own_link_replays_and_is_made_again_only_with_that_link(bittrue_cli):
    bittrue_cli(f"export {FLAT} -p level=0.5 --ebn0 300 --steps 400 -o set")
    assert set(Path("set/x.hex").read_text().split()) == {"0800", "f800"}
    bittrue_cli("replay set")
    assert "--link FILE.py:NAME" in bittrue_cli("export nlms --like set -o again", 2).stderr
    bittrue_cli(f"export {FLAT} --like set -o again")
    assert Path("again/y.hex").read_text() == Path("set/y.hex").read_text()
    assert "amplitude" in bittrue_cli(f"show {FLAT}").stdout


@pytest.mark.slow
def test_every_study_takes_an_own_link_and_notices_when_it_changes(bittrue_cli):
    sweep = f"sweep {FLAT} -w 12 --ebn0 3 --trials 40 --no-limits --json"
    alone, shared = (json.loads(bittrue_cli(f"{sweep} -j {n} -o out{n}").stdout) for n in (1, 2))
    assert alone["rows"] == shared["rows"]
    assert "--link own.py:Flat" in alone["command"]
    bittrue_cli(f"compare {FLAT} --strict")
    bittrue_cli(f"soak {FLAT} --steps 4000 --trials 2 --scenario steady,change --strict -j 1")
    bittrue_cli(f"optimize {FLAT} --min-sqnr-db 20 --no-soak --steps 2000 -j 1 -o best")
    Path("own.py").write_text(OWN.replace("[100:]", "[:200]"))
    assert "the link's file" in bittrue_cli(f"{sweep} -j 1 -o out1", 2).stderr


@pytest.mark.slow
def test_a_receiver_takes_an_own_link(bittrue_cli):
    line = "ibdfe --link own.py:OneUser -p users=1 -p spreading=1 -p symbols=8"
    swept = bittrue_cli(f"sweep {line} --ebn0 9 --trials 2 --no-limits -j 1 --json")
    assert {row["errors"] for row in json.loads(swept.stdout)["rows"]} == {0}
    bittrue_cli(f"export {line} -o set")


@pytest.mark.parametrize("command", ["export", "sweep -j 1"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            "ibdfe --link own.py:Flat",
            "It gives x[300], d[300]; the model takes complex y[steps, 512]",
        ),
        ("ibdfe --link single-carrier", "does not fit ibdfe: it feeds x; the model takes y, H"),
        ("ibdfe --link single-carrier -p symbols=64", "does not fit ibdfe: it has no input H"),
        ("nlms --link own.py:Flat -p stride=7", "the model takes x[steps, 7], d[steps]"),
        ("nlms --link own.py:Flatt", "did you mean Flat"),
        ("nlms --link own.py:np", "is a module, not a bittrue.Link"),
        ("nlms --link own.py", "as in own.py:LINK"),
        ("nlms --link other.py:Flat", "other.py: no such file"),
        ("nlms --link single", "single-carrier"),
    ],
)
def test_a_link_that_does_not_fit_is_named(bittrue_cli, command, options, cause):
    assert cause in bittrue_cli(f"{command} {options} -o out", 2).stderr
    assert not Path("out").exists()


def test_decisions_for_16qam_on_a_bpsk_link_get_a_warning(bittrue_cli):
    options = "-p complex=true -p training=5 -p decision=16qam --steps 10"
    assert "this link sends BPSK" in bittrue_cli(f"export nlms {options} -o set").stderr


def test_a_model_keeps_a_parameter_that_has_the_name_of_one_of_the_channel():
    @dataclass(frozen=True, kw_only=True)
    class Params(floatref.Params):
        offset: int = floatref.param(3, "added to x")

    class Shift(Kernel):
        @staticmethod
        def declare(p):
            return Signal("x", "input", "Q8.8"), Signal("y", "output", "Q8.8")

        @staticmethod
        def step(s, p):
            s.y = s.x + p.offset

    Shift.Params = Params
    model = bittrue.Model("shift", "", Shift, links={"link": CDMALink()})
    for given, expected in (({}, 3), ({"offset": 5}, 5)):
        setup = configure(model, "link", params=given)
        assert (setup.design.params.offset, setup.link.offset) == (expected, 0)
