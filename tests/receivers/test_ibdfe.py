"""The whole frequency-domain receiver, in integers and in float."""

import numpy as np
import pytest

from bittrue.commands.describe import resolve
from bittrue.links.link import Score
from bittrue.receivers.ibdfe import IBDFEReceiver
from bittrue.study.sources.device import FixedDevice, FloatDevice
from bittrue.study.sources.draw import draw_trial, run_trial

SMALL = {"users": 3, "spreading": 4, "symbols": 8, "taps": 4, "prefix": 4, "blocks": 1}


def totals(setup, ebn0_db, trials):
    """The scores of float and of fixed, on the same trials."""
    outcomes = [run_trial(setup, [None, setup.design], ebn0_db, 1, n).scores for n in range(trials)]
    return [sum(scores, Score()) for scores in zip(*outcomes, strict=True)]


@pytest.mark.parametrize("params", [{}, {"users": 4}, {"near_far_db": 10}])
@pytest.mark.slow  # it compiles large kernels
def test_fixed_errs_as_often_as_float_in_every_iteration(params):
    setup = resolve("ibdfe", "link", params=params)
    reference, fixed = (score.series["BER by iteration"].totals for score in totals(setup, 4, 6))
    assert reference[-1] < reference[0]
    assert fixed == pytest.approx(reference, rel=0.03, abs=3)


@pytest.mark.slow  # it compiles large kernels
def test_it_makes_no_errors_at_30_db():
    _, fixed = totals(resolve("ibdfe", "link"), 30, 12)
    assert (fixed.errors, fixed.bits) == (0, 49152)


@pytest.mark.parametrize("device", [FixedDevice, FloatDevice])
@pytest.mark.slow  # it compiles many kernels
def test_users_are_detected_in_order_of_power_wherever_they_stand(device):
    setup = resolve("ibdfe", "link", params=SMALL)
    arguments = [setup.design] if device is FixedDevice else [setup.model, setup.design.params]
    process, inputs = device(*arguments).process, draw_trial(setup, 8, 1, 0).inputs
    ranked, order = process(inputs | {"power": [[1, 0.5, 0.25]]}), [1, 2, 0]
    moved = inputs | {"H": inputs["H"][:, order]}
    shuffled = process(moved | {"power": [[0.5, 0.25, 1]]})
    np.testing.assert_array_equal(shuffled["x"], ranked["x"][:, :, order])
    np.testing.assert_array_equal(shuffled["rho"], ranked["rho"][:, :, order])
    assert not np.array_equal(process(moved)["x"], shuffled["x"])
    last = shuffled["x"][:, -1]
    np.testing.assert_array_equal(shuffled["bits"], np.stack([last.real, last.imag], -1) < 0)


@pytest.mark.parametrize("fault", ["nulls", "identical users", "no noise", "all zero"])
@pytest.mark.slow  # it compiles large kernels
def test_singular_input_gives_the_same_bits_compiled_as_on_python_integers(fault):
    setup = resolve("ibdfe", "link", params=SMALL | {"iterations": 2})
    inputs = draw_trial(setup, 300, 1, 0).inputs
    inputs |= {
        "nulls": {"H": inputs["H"] * (np.arange(8) % 2)},
        "identical users": {"H": inputs["H"][:, [0, 0, 2]]},
        "no noise": {},
        "all zero": {name: 0 * values for name, values in inputs.items()},
    }[fault]
    receiver = setup.design.build()
    words = {name: receiver.quantize(name, values) for name, values in inputs.items()}
    out, parts = receiver.process(**words), setup.design._resolved.designs
    fft, detect = parts["fft"].build(), parts["detect"].build()
    fft.compiled = detect.compiled = False
    Y = fft.process(words["y"]).y.reshape(1, 4, 8, 2)
    np.testing.assert_array_equal(out.x, detect.process(Y, words["H"], words["alpha"]).x)
    assert np.isfinite(
        IBDFEReceiver.reference()(**receiver.params.as_dict()).process(**inputs).x
    ).all()
    if fault == "no noise":
        assert (receiver.dequantize("rho", out.rho)[0, -1] == 1).all()
    if fault == "all zero":
        assert not out.x[:, 0].any()
        assert not out.bits.any()


@pytest.mark.parametrize("user", [0, 3])
@pytest.mark.slow  # it compiles many kernels
def test_the_solve_inside_a_float_receiver_is_that_receiver(user):
    params = {"near_far_db": 6, "blocks": 2}
    (whole,) = run_trial(resolve("ibdfe", "link", params=params), [None], 6, 1, 0).scores
    setup = resolve("ibdfe-solve", "link", params=params | {"user": user})
    designs = [None, *map(setup.design.with_word_length, (26, 8))]
    reference, long, short = run_trial(setup, designs, 6, 1, 0).scores
    for title, series in whole.series.items():
        np.testing.assert_array_equal(reference.series[title].totals, series.totals)
        np.testing.assert_array_equal(long.series[title].totals, series.totals)
    assert short.errors > 2 * whole.errors
