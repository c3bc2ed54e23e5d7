"""The biquads, the CIC decimator and the carrier loop, which have no float code of their own."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import bittrue
from bittrue.models.registry import find_model
from fixedpoint import Kernel, Signal
from tests.simulators import EXAMPLES

BIQUAD, CIC, COSTAS = (f"{EXAMPLES}/{name}.py:MODEL" for name in ("biquad", "cic", "costas"))
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, 250_000)


def test_the_biquads_are_short_and_their_reference_is_sosfilt():
    assert len((EXAMPLES / "biquad.py").read_text().splitlines()) < 30
    expected = signal.sosfilt(signal.butter(4, 0.2, output="sos"), NOISE[:2000])
    found = find_model(BIQUAD).reference().process(NOISE[:2000]).y
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)


def test_the_cic_is_pruned_as_in_the_paper_and_has_the_predicted_noise():
    """The figures are those of Hogenauer's example: 4 stages, a rate of 25, and 16 bits."""
    kernel = find_model(CIC).fixed()
    stages = [*(f"total_{k}" for k in range(4)), *(f"comb_{k}" for k in range(4))]
    assert [15 - kernel.signals[k].format.fraction_bits for k in stages] == [
        1,
        6,
        9,
        13,
        14,
        15,
        16,
        17,
    ]
    words, response = kernel.quantize("x", 2 * NOISE.clip(-0.49, 0.49)), np.ones(1)
    for _ in range(4):
        response = np.convolve(response, np.ones(25))
    exact = np.convolve(words, response)[24 : len(words) : 25] / 2**19
    error = (kernel.process(words).y - exact)[10:]
    assert error.std() == pytest.approx(0.373, rel=0.05)
    derived = find_model(CIC).reference().process(words / 2**15).y
    np.testing.assert_allclose(derived * 2**15, exact, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "stimulus", "fault"),
    [
        (BIQUAD, "--input x=noise.npy", "z=:floor"),
        (CIC, "--input x=noise.npy", "total_3=:half-up"),
        (COSTAS, "--steps 3000 --ebn0 12", "phase=:floor"),
    ],
    ids=["biquad", "cic", "costas"],
)
@pytest.mark.slow  # it compiles many kernels
def test_each_goes_through_the_commands(bittrue_cli, model, stimulus, fault):
    np.save("noise.npy", NOISE[:10_000])
    bittrue_cli(f"show {model}")
    compared = json.loads(bittrue_cli(f"compare {model} {stimulus} --strict --json").stdout)
    assert compared["signals"]["y"]["sqnr_db"] > 35
    swept = bittrue_cli(f"sweep {model} {stimulus} -w 6:32 --min-sqnr-db 30 --strict --json")
    assert json.loads(swept.stdout)["cases"][0]["shortest"] > 6
    bittrue_cli(f"optimize {model} {stimulus} --min-sqnr-db 30 -o best")
    bittrue_cli(f"export {model} {stimulus} --design best/design.toml -o set")
    bittrue_cli(f"replay set --model {model} --design best/design.toml")
    bittrue_cli(f"export {model} --like set --design best/design.toml -f {fault} -o device")
    verdict = bittrue_cli(f"check set y=device/y.hex --model {model} --json", 1).stdout
    assert fault.partition("=")[0] in [each["signal"] for each in json.loads(verdict)["diagnoses"]]


def test_the_carrier_loop_locks_and_has_the_ber_of_differential_bpsk():
    (fixed,) = (row for row in bittrue.sweep(COSTAS, None, 6, bits=200_000, jobs=1).rows[1:])
    assert 4.8e-3 * 0.9 < fixed.ber < 4.8e-3 * 1.3  # 2 Q(sqrt(2 Eb/N0)), and a little jitter


MODEL = """
import bittrue, fixedpoint
from fixedpoint import Signal
from scaling import scaled
class Fixed(fixedpoint.Kernel):
    def declare(p):
        return Signal("x", "input", "Q8.8"), Signal("y", "output", "Q8.8")
    def step(s, p):
        s.y = scaled(s.x)
class Link(bittrue.Link):
    def trials(self, rng, params, ebn0_db):
        while True:
            yield bittrue.Trial({"x": rng.uniform(-1, 1, 10)})
    def score(self, trial, params, outputs):
        return bittrue.Score(int(sum(outputs["y"] < 0)), 10)
MODEL = bittrue.Model("m", "", Fixed, links={"link": Link()})
"""


def written(folder, factor, old="", new=""):
    assert old in MODEL
    folder.mkdir(exist_ok=True)
    (folder / "scaling.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
    (folder / "m.py").write_text(MODEL.replace(old, new))
    return f"{folder}/m.py:MODEL"


def test_each_model_imports_the_file_beside_itself(tmp_path):
    models = [find_model(written(tmp_path / str(factor), factor)) for factor in (2, 3)]
    assert [model.fixed().process([5]).y.item() for model in models] == [10, 15]


def test_a_study_does_not_go_on_once_a_file_beside_the_model_has_changed(bittrue_cli, tmp_path):
    line = f"sweep {written(tmp_path, 2)} --ebn0 1 --bits 1 --no-limits -j 1 -o out"
    bittrue_cli(line)
    Path("scaling.py").write_text(Path("scaling.py").read_text() + "# changed\n")
    assert "the model's file" in bittrue_cli(line, 2).stderr


@pytest.mark.parametrize(
    ("old", "new", "command", "cause"),
    [
        ("def trials", "def draws", "export", "Link needs a method `trials`"),
        ("def score", "def judge", "compare", "Link needs a method `score`"),
        ("def score", "def judge", "sweep", "Link needs a method `score`"),
        ("yield bittrue.Trial(", "yield (", "export", "must yield bittrue.Trial"),
        ("yield bittrue", "return bittrue", "sweep", "must yield bittrue.Trial"),
        ("return bittrue.Score", "return ", "compare", "must return a bittrue.Score"),
        ("< 0)), 10)", "< 9)), 2)", "sweep", "counts 10 errors in 2 bits"),
        ('"output", "Q8.8"', '"output", "UQ0.0"', "show", "Fixed: y: UQ0.0 has 0 bits"),
        ("def step", "def tick", "export", "Fixed needs a method `step`"),
        ("Link()}", "Link}", "export", "`links` holds instances"),
        ("Fixed, links=", "Fixed, ", "export", "give links as links="),
        (
            "Fixed, links",
            "Fixed, __import__('floatref').Kernel, links",
            "compare",
            "method `ports`",
        ),
        (', links={"link": Link()}', "", "sweep --min-sqnr-db 9", "has no link; give it data"),
        (', links={"link": Link()}', "", "optimize", "has no BER"),
        ('outputs["y"]', 'outputs["z"]', "compare", "Link scores the output z, but the model's"),
        ('outputs["y"]', 'outputs["y"] + {}["z"]', "compare", "m.py line 15: KeyError: 'z'"),
        ("from scaling", "from scale", "show", "m.py line 4: ModuleNotFoundError"),
    ],
)
def test_what_a_model_lacks_is_named(bittrue_cli, tmp_path, old, new, command, cause):
    line = f"{command} {written(tmp_path / 'own', 2, old, new)}" + " -o out" * (command != "show")
    assert cause in bittrue_cli(line, 2).stderr
    assert not Path("out").exists()


class Turning(Kernel):
    START = 0.25

    @classmethod
    def declare(cls, p):
        yield Signal("f", "input", "UQ0.12")
        yield Signal("total", "state", "UQ0.72:floor:wrap", value=cls.START)
        yield Signal("phase", "output", "UQ0.12:half-even:wrap")

    @staticmethod
    def step(s, p):
        s.phase = s.total = s.total + s.f


TURNING = bittrue.Model("turning", "", Turning)


def test_a_phase_differs_the_short_way_round_and_may_overflow_only_by_wrapping(tmp_path):
    np.save(tmp_path / "f.npy", np.full(4096, 37 / 4096))
    options = {"inputs": {"f": tmp_path / "f.npy"}}
    (case,) = bittrue.sweep(TURNING, [7, 8], signals=["phase"], min_sqnr_db=50, **options).cases
    assert case.shortest == 8  # a uniform phase has 6.02 dB for each bit, and for one more
    assert [each.signal for each in case.limits] == ["phase"]
    for mode, failure in {"wrap": None, "saturate": "total overflowed"}.items():
        result = bittrue.compare(TURNING, strict=True, formats={"total": f"::{mode}"}, **options)
        assert result.failure == failure


def test_a_changed_initial_value_alters_a_set(tmp_path):
    np.save(tmp_path / "f.npy", [0.125, 0.5])
    folder = bittrue.export(TURNING, tmp_path / "set", inputs={"f": tmp_path / "f.npy"}).folder
    changed = bittrue.Model("turning", "", type("Later", (Turning,), {"START": 0.5}))
    result = bittrue.replay(folder, model=changed, design=folder / "design.toml")
    assert "the initial total would differ" in result.other_design
    again = bittrue.export(changed, tmp_path / "again", like=folder).folder
    assert (again / "phase.hex").read_text().split() == ["a00", "200"]


def test_corners_take_a_single_register_of_more_than_64_bits(tmp_path):
    assert bittrue.export(TURNING, tmp_path / "set", steps=50, effort=0.1).grade.killed
