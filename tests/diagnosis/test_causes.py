"""`check` names the cause of a wrong dump, and only a cause that gives every word of it."""

import numpy as np
import pytest

from bittrue.commands.check import check
from bittrue.commands.describe import show
from bittrue.commands.export import export
from bittrue.commands.replay import open_set
from bittrue.diagnosis import search
from bittrue.diagnosis.hypotheses import Hypotheses
from bittrue.diagnosis.judge import Judge
from bittrue.faults.parameters import constant_at
from bittrue.sets import hexfile
from tests.conftest import DEEP
from tests.diagnosis.conftest import causes, texts


def outputs(golden, kernel=None, **inputs):
    stored = {name: golden.words(name) for name in ("x", "d")}
    return (kernel or golden.kernel()).process(**stored | inputs)._asdict()


def test_a_dump_that_starts_too_late_is_explained(golden, checked):
    result = checked(y=golden.words("y")[2:])
    assert texts(result) == ["matches if the dump of `y` lacks its first 2 steps"]


def test_a_cause_is_found_behind_a_latency(golden, checked, device):
    late = "0000\n" * 4 + device(formats={"dw": ":floor"})["y"].read_text()
    assert texts(checked(y=late)) == [
        "matches if `dw` is floored, not rounded half-even, given --latency 2"
    ]


@pytest.mark.parametrize(
    ("name", "spec", "kind"),
    [
        ("dw", ":floor", "rounding"),
        ("gain", ":ceil", "rounding"),
        ("y", "::wrap", "overflow"),
        ("w", "Q3.15", "size"),
        ("y", "Q4.11", "size"),
        ("e", "Q5.12", "size"),
        ("wx", "Q8.12:floor", "size"),
        ("dw", "exact", "size"),
        ("x", "UQ4.12::wrap", "sign-extension"),
        ("y", ":floor:wrap", "rounding"),
    ],
)
def test_another_cast_is_named_and_every_named_design_gives_the_dumps(
    golden, device, name, spec, kind
):
    dumps = device(formats={name: spec})
    dumped = dumps["e"].read_text()
    result = check(golden.folder, dumps)
    assert (kind, {name: spec}) in [(found.kind, found.formats) for found in result.diagnoses]
    for found in result.diagnoses:
        assert device(formats=found.formats)["e"].read_text() == dumped


@pytest.mark.parametrize(
    ("modes", "text"),
    [
        ({"rounding": "to-zero"}, "every signal is rounded to zero"),
        ({"overflow": "wrap"}, "every signal wraps"),
        ({"rounding": "floor", "overflow": "wrap"}, "every signal is floored and wraps"),
    ],
)
def test_one_mode_throughout_is_named(golden, device, modes, text):
    assert any(text in found for found in texts(check(golden.folder, device(**modes))))


def test_a_cause_is_not_repeated_with_a_second_change_that_does_nothing(tmp_path):
    export("lms", tmp_path / "link", steps=100)
    export("lms", tmp_path / "device", stimulus=tmp_path / "link", formats={"dw": ":floor"})
    result = check(tmp_path / "link", {"y": tmp_path / "device/y.hex"})
    assert texts(result) == ["matches if `dw` is floored, not rounded half-even"]


def test_a_size_is_named_when_an_exact_dump_shows_it_before_any_value_does(tmp_path):
    x, d = tmp_path / "x.txt", tmp_path / "d.txt"
    x.write_text("-0.5\n" * 20 + "7\n")
    d.write_text("0\n" * 21)
    export("lms", tmp_path / "set", inputs={"x": x, "d": d}, params={"taps": 2})
    formats = {"x": "Q3.12"}
    export("lms", tmp_path / "device", stimulus=tmp_path / "set", formats=formats, trace=True)
    result = check(tmp_path / "set", {"line": tmp_path / "device/line.hex"})
    assert result.first.step == 0
    assert formats in [found.formats for found in result.diagnoses]


@pytest.mark.slow  # it compiles many kernels
def test_a_receivers_part_is_named(tmp_path):
    params = {"users": 2, "spreading": 2, "symbols": 4, "taps": 2, "prefix": 2, "iterations": 1}
    export("ibdfe", tmp_path / "link", steps=1, params=params)
    formats = {"fft.stage": ":floor"}
    export("ibdfe", tmp_path / "device", stimulus=tmp_path / "link", formats=formats, trace=True)
    result = check(tmp_path / "link", {"fft.y": tmp_path / "device/fft.y.hex"})
    assert formats in [found.formats for found in result.diagnoses]


def test_a_constant_is_set_against_its_declared_value_even_in_a_format_that_cuts_it(golden):
    design = golden.design.with_formats({"mu": "UQ-6.12"})
    wire = design.signals["mu"]
    fault = constant_at(design, wire, 256, int(wire.initial_words))
    assert fault.text == "`mu` is 0.0625 (the word 256), not 0.03"
    assert constant_at(design, wire, 256, 32).text.endswith("not 0.0078125")


def test_a_constant_that_is_off_is_named(golden, checked):
    kernel = golden.kernel()
    word = int(kernel.constants["mu"])
    kernel.constants = {"mu": word - 1}
    result = checked(**outputs(golden, kernel))
    assert f"matches if `mu` is the word {word - 1}, not {word}" in texts(result)


def test_an_initial_state_that_was_not_loaded_is_named(golden, checked):
    result = checked(**outputs(golden, golden.design.build()))
    assert {kind for kind, _ in causes(result)} == {"state"}


@pytest.mark.parametrize(
    ("alter", "kind"),
    [
        (lambda x: x[..., ::-1], "iq"),
        (lambda x: (x * [1, -1]).clip(max=32767), "iq"),
        (lambda x: x[:, ::-1], "order"),
        (lambda x: np.concatenate([0 * x[:2], x[:-2]]), "latency"),
    ],
)
def test_an_input_that_is_wired_wrongly_is_named(golden, checked, alter, kind):
    assert (kind, "x") in causes(checked(**outputs(golden, x=alter(golden.words("x")))))


def test_i_and_q_swapped_at_every_port_is_named(golden, checked):
    found = outputs(golden, **{name: golden.words(name)[..., ::-1] for name in ("x", "d")})
    result = checked(**{name: words[..., ::-1] for name, words in found.items()})
    assert "matches if I and Q of every port are swapped" in texts(result)


@pytest.mark.parametrize(
    ("alter", "text"),
    [
        (lambda y: y[..., ::-1], "I and Q of `y` are swapped"),
        (lambda y: y[::-1], "the steps of `y` are in reverse order"),
        (lambda y: y.T, "the dump of `y` has all its real parts first"),
        (lambda y: y & 0xFFF, "`y` is dumped as its low 12 bits, without sign extension"),
        (lambda y: y >> 6, "`y` is shifted right by 6 bits"),
        (lambda y: y.astype(np.int16).byteswap().astype(int), "the bytes of `y` are swapped"),
        (lambda y: y.repeat(3, axis=0), "each step of `y` is dumped 3 times"),
        (
            lambda y: np.concatenate([y, y[:4]]),
            "the last 4 steps of `y` are dropped (--allow-extra)",
        ),
    ],
)
def test_right_words_in_a_wrong_layout_are_explained(golden, checked, alter, text):
    assert f"matches if {text}" in texts(checked(y=alter(golden.words("y"))))


def test_swapped_files_are_explained(golden, checked):
    assert causes(checked(y=golden.words("e"), e=golden.words("y"))) == [("signal", None)]


def test_no_cause_is_named_unless_it_gives_the_last_word_too(golden, checked, device):
    text = device(formats={"dw": ":floor"})["y"].read_text()
    assert causes(checked(y=text)) == [("rounding", "dw")]
    result = checked(y=text[:-5] + "1234\n")
    assert (result.diagnoses, result.tried > 100) == ([], True)


@pytest.mark.slow  # a search that finds nothing takes longest
@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("nlms", {"taps": 3}),
        ("gal", {"taps": 2}),
        ("rls", {"taps": 2}),
        ("ccm-sg", {"spreading": 3, "paths": 2, "users": 2}),
        ("ibdfe-solve", {"users": 2, "spreading": 2, "symbols": 2, "taps": 2, "prefix": 2}),
    ][: None if DEEP else 2],
)
@pytest.mark.deepens
def test_a_dump_with_random_damage_gets_no_cause(tmp_path, monkeypatch, model, params):
    monkeypatch.setattr(search, "_MAX_SEARCHES", 1)
    golden = open_set(export(model, tmp_path / "set", params=params, steps=40).folder)
    name, rng = golden.stored("output")[0], np.random.default_rng(0)
    words = golden.words(name)
    words.flat[rng.choice(words.size, 3, replace=False)] ^= rng.integers(1, 64, 3)
    (tmp_path / "dump.hex").write_bytes(hexfile.encode(words, golden.design.signals[name].format))
    result = check(golden.folder, {name: tmp_path / "dump.hex"})
    assert (result.match, result.diagnoses, result.tried > 100) == (False, [], True)


@pytest.mark.slow  # a search that finds nothing takes longest
def test_no_cause_is_named_unless_it_gives_every_dump(golden, checked):
    e = golden.words("e")
    e[50, 0] ^= 0x55
    assert checked(y=golden.words("y")[..., ::-1], e=e).diagnoses == []


def test_a_fault_that_acts_often_is_confirmed(golden, device):
    result = check(golden.folder, device(formats={"dw": ":floor"}))
    assert ([found.confirmed for found in result.diagnoses], result.settle_with) == ([True], None)


def test_a_fault_that_acts_once_is_unconfirmed_however_many_words_follow(bittrue_cli):
    x, d = np.random.default_rng(0).integers(-2000, 2000, (2, 200)) * 16 + 1
    x[0], d[0], d[1:] = 2048, 64, d[1:] | 2  # only the first dw is a tie
    options = {"params": {"taps": 1}, "formats": {"dw": "Q1.12", "w": "Q3.12", "gain": "exact"}}
    export("lms", "my set", inputs={"x": x / 4096, "d": d / 4096}, **options)
    golden = open_set("my set")
    kernel = golden.design.with_formats({"dw": ":half-up"}).build()
    result = check("my set", kernel.process(golden.words("x"), golden.words("d"))._asdict())
    assert result.diagnoses
    assert not any(found.confirmed for found in result.diagnoses)
    assert result.settle_with.startswith(
        'bittrue verify lms --design "my set/design.toml" --device'
    )


def test_an_interrupted_search_tells_the_causes_that_it_has(
    golden, device, bittrue_cli, monkeypatch
):
    def interrupted(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(Hypotheses, "less_likely", interrupted)
    said = bittrue_cli(
        f"check {golden.folder} y={device(formats={'dw': ':floor'})['y']}", 130
    ).stdout
    assert said.startswith("MISMATCH at step")
    assert "unconfirmed: matches if `dw` is floored" in said
    assert "The search was interrupted" in said


@pytest.mark.slow  # the set is long
@pytest.mark.parametrize("other", [{"formats": {"y": "::wrap"}}, {"params": {"training": 9000}}])
def test_a_late_fault_is_found_without_running_every_hypothesis_from_step_0(
    tmp_path, monkeypatch, other
):
    x = np.random.default_rng(0).normal(size=10_000) / 2
    d = 2 * x
    x[9000:9040] = 7
    export("lms", tmp_path / "set", inputs={"x": x, "d": d}, params={"taps": 1})
    export("lms", tmp_path / "device", stimulus=tmp_path / "set", **other)
    long_runs, fits = [], Judge.fits

    def counting(self, faults, *arguments):
        long_runs.extend(faults if self._steps == len(x) else ())
        return fits(self, faults, *arguments)

    monkeypatch.setattr(Judge, "fits", counting)
    result = check(tmp_path / "set", {k: tmp_path / "device" / f"{k}.hex" for k in "ye"})
    assert other in [
        {"formats": d.formats} if d.formats else {"params": d.params} for d in result.diagnoses
    ]
    assert len(long_runs) < 30 < result.tried


@pytest.mark.slow  # a search that finds nothing takes longest
def test_a_saved_design_holds_the_very_words_of_the_dump(tmp_path):
    options = {"params": {"taps": 2}, "stimulus": "identify", "steps": 100}
    golden = open_set(export("lms", tmp_path / "set", formats={"y": ":floor"}, **options).folder)
    inputs, file = (golden.words("x"), golden.words("d")), tmp_path / "found.toml"
    y = golden.design.with_formats({"y": "Q4.14"}).build().process(*inputs).y >> 2
    check(golden.folder, {"y": y}, save_design=file)
    assert show("lms", design=file).design.build().process(*inputs).y.tolist() == y.tolist()
