"""A chain gives the words of its parts run in turn, in fixed point and in float."""

import pickle
from collections import Counter
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bittrue
import floatref
from bittrue.models.code_digests import code_digests
from bittrue.testing import assert_paths_agree, cases
from fixedpoint import LMS, NLMS, RLS, Kernel, Signal, chain
from fixedpoint.arith import recast
from fixedpoint.language import count, ldexp, unrolled
from floatref import InputError


@dataclass(frozen=True, kw_only=True)
class Sizes(floatref.Params):
    takes: tuple[int, ...] = (1, 1)
    gives: int = 1
    factor: int = 1
    limit: float = 0.75


class Summer(Kernel):
    """It relies on the zeros at the start of a step, and has stages, a guard and parameters."""

    Params = Sizes
    GUARDS = {"limited": "the total was above the limit"}  # noqa: RUF012

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q2.10", shape=p.takes)
        yield Signal("limit", "constant", "Q2.10", value=p.limit)
        yield Signal("total", "internal", "Q3.8")
        yield from (Signal(f"past_{k}", "state", "Q2.9", value=0.25) for k in range(2))
        yield Signal("y", "output", "Q3.11", shape=(p.gives,))
        yield Signal("over", "output", "Q3.8")

    @staticmethod
    def step(s, p):
        for i in range(len(s.x)):
            for j in range(len(s.x[i])):
                s.total += (i + 2 * j + p.factor) * s.x[i, j]
        if s.total > s.limit:
            s.over = s.total - s.limit
            count(s, "limited")
        for k in unrolled(2):
            s.past[k] = s.total - ldexp(s.past[k - 1] if k else s.past[1], -1)
        for i in range(len(s.y)):
            s.y[i] = s.past[1] - i * s.past[0]


TWO = {"a": Summer, "b": Summer}, {"b.x": "a.y"}
#: The parts in running order, their wires, and how often each part runs.
CHAINS = {
    "decimating": (
        {"a": Summer, "b": LMS.design(taps=2, stride=3), "c": NLMS.design(taps=3, stride=2)},
        {"b.x": "a.y", "c.x": "b.e"},
        {"a": 6, "b": 2, "c": 1},
    ),
    "interpolating": (
        {"a": Summer.design(gives=4, factor=2), "b": RLS.design(taps=2, stride=2, complex=True)},
        {"b.x": "a.y"},
        {"a": 1, "b": 2},
    ),
    "branching": (
        {"a": Summer.design(gives=2), "b": Summer.design(takes=(3, 2)), "c": LMS.design(taps=2)},
        {"b.x": "a.y", "c.x": "b.y", "c.d": "b.over"},
        {"a": 3, "b": 1, "c": 1},
    ),
    "nested": (
        {"a": chain(*TWO), "b": Summer.design(takes=(1, 2), factor=3)},
        {"b.x": "a.b_y"},
        {"a": 2, "b": 1},
    ),
}


def own(part, named, mark="_"):
    """The entries of one part, by their names within it."""
    return {k.removeprefix(part + mark): v for k, v in named.items() if k.startswith(part + mark)}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k != "decimating")) for k in CHAINS]
)
@settings(max_examples=settings.default.max_examples // 2)
@given(data=st.data())
def test_the_words_are_those_of_the_parts_run_in_turn(kind, data):
    parts, wires, runs = CHAINS[kind]
    case = data.draw(cases(chain(dict(reversed(parts.items())), wires), max_steps=3))
    whole, signals, expected, guards = case.kernel(), case.design.signals, dict(case.inputs), {}
    for name, part in parts.items():
        alone = getattr(part, "kernel", part).design(
            formats={k: wire.spec for k, wire in own(name, signals).items()},
            **own(name, case.design.params.as_dict(), "."),
        )
        kernel, inputs = alone.build(), {}
        kernel.compiled, kernel.state = False, own(name, case.state)
        for port, wire in alone.with_role("input").items():
            source = wires.get(f"{name}.{port}", f"{name}.{port}").replace(".", "_")
            words = expected[source]
            if source not in case.inputs:
                words = recast(words, signals[source].format, wire.cast)
            if wire.complex and not signals[source].complex:
                words = np.stack([words, 0 * words], axis=-1)
            inputs[port] = words.reshape(case.steps * runs[name], *wire.word_shape)
        for k, words in kernel.trace(**inputs).items():
            last = words[runs[name] - 1 :: runs[name]]
            expected[f"{name}_{k}"] = last if k in kernel.state else words
        guards |= {f"{name}.{k}": times for k, times in kernel.guards.items()}
    found = whole.trace(**case.inputs)
    assert {k: v.ravel().tolist() for k, v in found.items()} == {
        k: v.ravel().tolist() for k, v in expected.items()
    }
    assert whole.guards == guards
    assert_paths_agree(case)


def test_the_cost_is_that_of_the_parts():
    parts, wires, runs = CHAINS["decimating"]
    designs, products = parts | {"a": Summer.design()}, Counter()
    for name, design in designs.items():
        products += {size: n * runs[name] for size, n in design.cost.multiplications.items()}
    cost = chain(parts, wires).design().cost
    assert cost.multiplications == products
    assert cost.stored_bits == sum(design.cost.stored_bits for design in designs.values())


def test_ports_can_be_named_shared_and_kept():
    wires = {"a.x": "x", "a.d": "d", "b.x": "a.e", "b.d": "d", "e": "a.e", "y": "b.y"}
    both = chain({"a": LMS.design(taps=2), "b": LMS.design(taps=2)}, wires)()
    x, d = np.random.default_rng(0).integers(-4096, 4096, (2, 50))
    first, found = LMS(taps=2).process(x, d), both.process(x=x, d=d)
    assert found._fields == ("a_y", "e", "y", "b_e")
    np.testing.assert_array_equal(found.e, first.e)
    np.testing.assert_array_equal(found.y, LMS(taps=2).process(first.e, d).y)


def test_a_design_gives_defaults_and_does_not_declare_a_wrap():
    inner = chain({"a": Summer.design(gives=2, formats={"total": "Q4.4:floor:wrap"})}, {})
    design = chain({"top": inner}, {}).design(formats={"top_a_total": ":ceil"})
    assert design.params.as_dict()["top.a.gives"] == 2
    assert str(design.signals["top_a_total"].cast) == "Q4.4:ceil:wrap"
    assert not design.signals["top_a_total"].wraps  # so --strict still reports its overflows


def test_each_part_reads_its_own_parameters_and_a_bare_name_is_the_last_one():
    made = chain(*TWO)
    factors = [{}, {"a.factor": 2}, {"b.factor": 3}, {"b_factor": 3}, {"factor": 3}]
    words = [made(**each).process([800]).b_y.item() for each in factors]
    assert len({*words[:3]}) == 3
    assert words[2] == words[3] == words[4]
    assert made.Params.create(**{"a.factor": 4}).factor == 1


class Doubling(floatref.Kernel):
    Params = Sizes

    def ports(self):
        return {"x": floatref.Port(self.params.takes)}

    def run(self, x):
        return {"y": 2 * x[:, 0], "over": x[:, 0, 0]}


def test_the_float_twin_runs_the_twins_of_the_parts_and_keeps_their_state():
    parts = {"a": (Summer, Doubling), "b": Summer, "c": NLMS.design(taps=3, stride=2)}
    made = chain(parts, {"a.x": "x", "b.x": "a.y", "c.x": "b.y"})
    twin = bittrue.Model("", "", made).reference
    x, d = np.random.default_rng(0).normal(size=80), np.random.default_rng(1).normal(size=40)
    b, c = bittrue.Model("", "", Summer).reference(), floatref.NLMS(taps=3, stride=2)
    between = b.trace(2 * x)
    expected = c.process(between["y"].ravel(), d).y
    first, second = twin(), twin()
    head = first.process(x[:30], d[:15]).c_y
    second.state = first.state
    np.testing.assert_array_equal(np.r_[head, second.process(x[30:], d[15:]).c_y], expected)
    assert first.guards["b.limited"] + second.guards["b.limited"] == b.guards["limited"] > 0
    second.reset()
    traced = second.trace(x, d)
    np.testing.assert_array_equal(traced["b_total"].ravel(), between["total"])
    np.testing.assert_array_equal(traced["b_past_1"], between["past_1"][1::2])
    for name in ("x", "a_y", "b_x", "b_total", "b_past_0", "c_x", "c_w", "c_y"):
        assert traced[name].shape == (40, *made.design().signals[name].shape)


def test_a_chain_survives_pickling_and_its_digests_follow_its_parts():
    model = bittrue.Model("", "", chain(*TWO))
    copy = pickle.loads(cloudpickle.dumps(model))
    assert copy.fixed().process([800]) == model.fixed().process([800])
    assert code_digests(copy) == code_digests(model)
    assert any("Summer.step" in name for name in code_digests(model))
    assert code_digests(bittrue.Model("", "", chain(TWO[0], {}))) != code_digests(model)
    assert chain({"a": type("Later", (Summer,), {"revision": 3}), "b": Summer}, {}).revision == 3


@pytest.mark.parametrize(
    ("parts", "wires", "params", "message"),
    [
        ({}, {"b.x": "c.y"}, {}, 'unknown part "c"; choices: a, b'),
        ({}, {"b.z": "a.y"}, {}, 'unknown input "b.z" .did you mean b.x'),
        ({}, {"a.y": "b.x"}, {}, "a.y is declared as output, but is wired as an input"),
        ({}, {"b.x": "a.total"}, {}, "a.total is declared as internal.* are a.y, a.over"),
        ({}, {"x": "y"}, {}, "touches no part"),
        ({}, {"y": "a.y", "z": "a.y"}, {}, "a.y is named both y and z"),
        ({}, {"b.x": "a.y", "a.x": "b.y"}, {}, "cycle, a -> b -> a"),
        ({}, {"a.x": "a.y"}, {}, "cycle, a -> a"),
        ({}, {"B_total": "a.y"}, {}, "a.y and b.total would both be called b_total"),
        ({"A": Summer}, {}, {}, "a.x and A.x would both be called A_x"),
        ({"c d": Summer}, {}, {}, '"c d" cannot be the name of a part'),
        ({"c": floatref.LMS}, {}, {}, "the part c must be a subclass of fixedpoint.Kernel"),
        ({"c": (LMS, LMS)}, {}, {}, "the float twin of the part c"),
        ({"c": Kernel}, {}, {}, "needs a method `declare`"),
        ({"c": LMS}, {"a.x": "c.y"}, {"c.complex": 1}, "c.y is complex, but feeds a.x"),
        ({}, TWO[1], {"a.gives": 3, "b.takes": (1, 2)}, r"a.y .* \(3,\), .* b.x .* \(1, 2\)"),
        ({}, TWO[1], {"a.gives": 3, "b.takes": (3, 2)}, "whole number"),
        ({}, TWO[1], {"a.gives": 0}, "from a.y to b.x has an end without words"),
        (
            {"c": LMS},
            {"c.x": "a.y", "c.d": "a.over"},
            {"c.stride": 2},
            "from a.over to c.d needs 1 steps of a for each of c, but the other wires need 2",
        ),
        ({"c": LMS}, {}, {"c.taps": 0}, "c: taps must be at least 1"),
        ({"c": LMS}, {}, {"c.tap": 3}, "did you mean c.taps"),
    ],
)
def test_a_mistake_is_named(parts, wires, params, message):
    with pytest.raises(InputError, match=message):
        chain(TWO[0] | parts, wires)(**params)
