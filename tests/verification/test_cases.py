"""The property test of the docs, with hypothesis's default number of examples."""

import numpy as np
import pytest
from hypothesis import given, settings

import fixedpoint
from bittrue.testing import Case, assert_matches, cases, device_command

DESIGN = fixedpoint.LMS.design(taps=4)


def last_failure(formats, **options):
    """The case that hypothesis ends with, and the message for it."""
    device, tried = DESIGN.with_formats(formats), []

    @settings(max_examples=100)
    @given(cases(DESIGN, any_state=False, **options))
    def equal(case):
        tried.append(case)
        assert_matches(case, lambda case: device.build().process(**case.inputs)._asdict())

    with pytest.raises(AssertionError, match="the implementation differs") as caught:
        equal()
    return tried[-1], str(caught.value)


@pytest.mark.slow  # it searches for corners
def test_a_weight_that_wraps_is_found():
    assert "matches if `w` wraps" in last_failure({"w": "::wrap"})[1]


@pytest.mark.slow  # it searches for corners
@pytest.mark.parametrize(
    ("name", "mode"), [("dw", "floor"), ("y", "to-zero"), ("y", "half-up"), ("dw", "half-away")]
)
def test_a_wrong_rounding_shrinks_to_a_few_words_and_is_named(name, mode):
    case, message = last_failure({name: f":{mode}"})
    assert sum(map(np.count_nonzero, case.inputs.values())) <= 6
    assert f"\nconfirmed: matches if `{name}` is " in message
    assert len(message.splitlines()) <= case.steps + 4


@pytest.mark.slow  # it searches for the cause
def test_random_words_shrink_without_any_corners():
    case, _ = last_failure({"y": ":floor"}, max_steps=12)
    assert sum(map(np.count_nonzero, case.inputs.values())) <= 6


@pytest.mark.parametrize("extra", ["", "; echo 0000 >> {dump}/e.dump.hex"])
def test_a_command_is_an_implementation(extra, monkeypatch):
    monkeypatch.setattr("bittrue.testing.report_lines", lambda *_: [])
    case = Case(DESIGN, {}, {"x": np.array([[900], [-70]]), "d": np.array([5000, 3])})
    device = device_command(
        "lms", "for p in y e; do cp {set}/$p.hex {dump}/$p.dump.hex; done" + extra
    )
    if extra:
        with pytest.raises(AssertionError, match="3 words of e, not 2"):
            assert_matches(case, device)
    else:
        assert device(case) == {
            k: v.tolist() for k, v in case.kernel().process(**case.inputs)._asdict().items()
        }
