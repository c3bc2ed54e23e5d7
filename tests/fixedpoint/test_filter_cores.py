"""The filter rows of docs/reference/cores.md: their options give the words of each public core."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from bittrue.commands.describe import resolve
from tests.oracles import filter_cores as cores

pytestmark = pytest.mark.slow  # each row compiles a kernel

ROOT = Path(__file__).parents[2]
STEPS = 3000


def documented(core, model="lms", **params):
    """The kernel of the row that has this text."""
    lines = (ROOT / "docs/reference/cores.md").read_text("utf-8").splitlines()
    (row,) = (line for line in lines if re.match(rf"\|[^|]*{core}", line))
    words = shlex.split(re.findall(r"`(-[pf] [^`]*)`", row.split("|")[3])[0])
    given = {"-p": {}, "-f": {}}
    for flag, setting in zip(words[::2], words[1::2], strict=True):
        given[flag].update([setting.split("=")])
    return resolve(model, params=given["-p"] | params, formats=given["-f"]).design.build()


def echo(amplitude, seed=0):
    """Uniform noise, and its echo with a little noise of its own."""
    x, noise = np.random.default_rng(seed).integers(-amplitude, amplitude, (2, STEPS))
    return x.tolist(), (np.convolve(x, [0.25, -0.1, 0.05])[:STEPS] + noise / 50).astype(
        int
    ).tolist()


def unrelated(amplitude):
    """Inputs on which no filter converges, so that every cast overflows."""
    return echo(amplitude)[0], echo(amplitude, seed=1)[0]


def symbols(level):
    rng = np.random.default_rng(0)
    received = np.convolve(rng.choice([-level, level], STEPS), [0.2, 1, -0.3], "same")
    return (received + rng.normal(0, 5, STEPS)).astype(int).tolist()


def equal(kernel, theirs, *inputs):
    assert all(len(set(words)) > 30 for words in theirs.values())
    ours = kernel.process(*inputs)._asdict()
    return all(ours[name].tolist() == words for name, words in theirs.items())


@pytest.mark.parametrize("inputs", [echo(128), unrelated(128)])
def test_meyer_baeses_filter_is_matched(inputs):
    assert equal(documented("fir_lms"), cores.meyer_baese(*inputs), *inputs)


@pytest.mark.parametrize("inputs", [echo(4000), unrelated(2**15)])
@pytest.mark.parametrize(("taps", "mu"), [(4, 30000), (32, 2000)])
def test_tis_routine_is_matched(inputs, taps, mu):
    kernel = documented("DSP_firlms2", taps=taps, mu=mu / 2**15)
    assert equal(kernel, cores.ti_dsplib(*inputs, taps, mu), *inputs)


@pytest.mark.parametrize(("taps", "mu"), [(4, 128), (16, 20)])
def test_the_accelerator_is_matched_until_a_product_reaches_256(taps, mu):
    for inputs, matches in [(echo(200), True), (unrelated(200), True), (unrelated(2**15), False)]:
        kernel = documented("nlms_filter_acc", taps=taps, mu=mu / 2**8)
        assert equal(kernel, cores.accelerator(*inputs, taps, mu), *inputs) == matches


@pytest.mark.parametrize("mu", [1, 16, 127])
def test_the_first_equaliser_is_matched_while_its_input_stays_below_2(mu):
    for x, matches in [(symbols(100), True), (echo(256)[0], True), (echo(1024)[0], False)]:
        kernel = documented("first revision", mu=mu / 2**7)
        assert equal(kernel, cores.equaliser_unpipelined(x, -mu), x) == matches


@pytest.mark.parametrize("x", [symbols(100), echo(1024)[0]])
@pytest.mark.parametrize("mu", [1, 16, 127])
@pytest.mark.parametrize("mended", [False, True])
def test_the_pipelined_equaliser_is_matched_only_with_its_missing_register(x, mu, mended):
    kernel = documented("pipelined", mu=mu / 2**7)
    assert equal(kernel, cores.equaliser_pipelined(x, mu, mended), x) == mended


@pytest.mark.parametrize("x", [symbols(100), echo(1024)[0]])
def test_the_example_kernel_equals_the_pipelined_equaliser_as_published(x):
    kernel = resolve(f"{ROOT}/examples/equaliser.py:MODEL").design.build()
    late = [0, 0, *cores.equaliser_pipelined(x, 16, mended=False)["y"]]
    assert equal(kernel, {"y": late}, [*x, 0, 0])


def call():
    """Echoes at many levels, double talk, a pause within a hangover, and the lowest word."""
    parts = [echo(8000), unrelated(8000), echo(2**15), echo(100), unrelated(2**15), echo(900)]
    parts += [np.array(unrelated(8000))[:, :100], np.zeros((2, 200), int), echo(520), echo(3000)]
    parts += [np.full((2, 400), -(2**15)), (echo(2**15)[0], echo(2**12, seed=1)[0])]
    return np.concatenate(parts, axis=1).tolist()


@pytest.mark.parametrize("taps", [4, 32, 128])
def test_dahdis_echo_canceller_is_matched(taps):
    x, d = call()
    kernel = documented("DAHDI", "nlms", taps=taps)
    assert equal(kernel, {"residual": cores.dahdi_sec(x, d, taps)["y"]}, x, d)


@pytest.mark.parametrize(
    "change",
    [{"hangover": 599}, {"pause_ends_hangover": False}, {"x_quiet": None}, {"d_quiet": None}],
    ids=str,
)
def test_the_call_shows_each_rule_of_dahdis_detector(change):
    x, d = call()
    kernel = documented("DAHDI", "nlms", taps=4, **change)
    assert not equal(kernel, {"residual": cores.dahdi_sec(x, d, 4)["y"]}, x, d)


def test_the_canceller_removes_most_of_an_echo():
    x, d = echo(8000)
    residual = documented("DAHDI", "nlms", taps=32).process(x, d).residual
    assert 0 < np.std(residual[-500:]) < np.std(d) / 5
