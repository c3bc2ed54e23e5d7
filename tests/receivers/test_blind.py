"""blind-df and blind-ic: every structure against a receiver that works symbol by symbol."""

from itertools import permutations

import numpy as np
import pytest

import bittrue
from bittrue.commands.describe import resolve
from bittrue.receivers.banks import branch_orders
from bittrue.study.run.task import FLOAT, SCORE, Column, Task
from bittrue.study.sources.device import FixedDevice, FloatDevice
from bittrue.study.sources.draw import draw_trial, run_trial
from bittrue.study.sources.link_trials import LinkCondition
from fixedpoint._model.parts import FloatParts
from floatref import InputError
from tests.oracles.blind_receivers import Cancellation, DecisionFeedback

SMALL = {"users": 4, "spreading": 7, "paths": 3, "warmup": 1, "symbols": 39}
ORDERS = [(0, 1, 2, 3), (1, 2, 3, 0), (2, 3, 0, 1), (3, 2, 1, 0)]
DF = ["linear", "s-df", "p-df", "spa-df", "iss-df", "isp-df", "ispas-df", "ispap-df"]
IC = ["linear", "pic", "sic", "hic", "it-sic", "it-hic"]
VARIANTS = [
    *(("blind-df", {"structure": name}) for name in DF),
    ("blind-df", {"structure": "spa-df", "filters": "shared"}),
    ("blind-df", {"structure": "ispap-df", "filters": "swept"}),
    *(("blind-df", {"structure": name, "B": "identity"}) for name in ("p-df", "ispas-df")),
    *(("blind-ic", {"structure": name, "order": "index"}) for name in IC),
    ("blind-ic", {"structure": "pic", "detector": "adaptive", "stages": 2}),
    ("blind-ic", {"structure": "it-hic", "order": "index", "filters": "shared"}),
]


def detect(model, ebn0_db=6.0, fixed=False, **params):
    setup = resolve(model, "link", params=params)
    trial, p = draw_trial(setup, ebn0_db, 0, 0), setup.design.params
    device = FixedDevice(setup.design) if fixed else FloatDevice(setup.model, p)
    outputs = device.process(trial.inputs, **trial.params)
    return p.replace(**trial.params), trial.truth, {name: v[0] for name, v in outputs.items()}


def ber(model, ebn0_db, trials=3, **params):
    setup = resolve(model, "link", params=params)
    return np.mean([run_trial(setup, [None], ebn0_db, 0, n).scores[0].ber for n in range(trials)])


@pytest.mark.parametrize(("model", "params"), VARIANTS, ids=str)
def test_a_frame_at_a_time_equals_a_symbol_at_a_time(model, params):
    p, truth, found = detect(model, **SMALL, **params)
    oracle = (DecisionFeedback if model == "blind-df" else Cancellation)(p, ORDERS)
    np.testing.assert_allclose(found["z"], oracle.run(truth.r, truth.g), atol=1e-9)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("blind-df", {"structure": "ispas-df", "entering": 1, "leaving": 1, "change_at": 20}),
        ("blind-df", {"structure": "s-df", "B": "identity", "forgetting": 0.9, "entering": 1}),
        ("blind-ic", {"structure": "it-hic", "entering": 1, "change_at": 20, "spread_db": 4}),
        ("blind-ic", {"structure": "sic", "order": "rake", "spread_db": 4}),
    ],
)
@pytest.mark.slow  # it compiles large kernels
def test_the_fixed_receiver_follows_the_float_one(model, params):
    params = SMALL | {"users": 2} | params
    reference, fixed = (detect(model, 15.0, side, **params)[2] for side in (False, True))
    for name, values in reference.items():
        np.testing.assert_allclose(fixed[name], values, atol=0.01)


@pytest.mark.parametrize(("model", "params"), VARIANTS, ids=str)
def test_every_structure_has_one_format_for_its_soft_outputs(model, params):
    design = resolve(model, params=params | {"phase": "blind"}, formats={"first.z": "Q5.7"}).design
    assert [name for name in design.signals if name.endswith(".z")] == ["first.z"]
    assert str(design.signals["z"].format) == "Q5.7"


def test_branches_are_rotations_then_the_reverse_then_all_the_rest():
    users = tuple(range(12))
    assert [order[0] for order in branch_orders(users, 4)] == [0, 3, 6, 11]
    assert branch_orders(users, 2) == [users, users[::-1]]
    assert branch_orders(users, 1) == [users]
    params = resolve(
        "blind-ic", params={"structure": "it-sic", "users": 4, "branches": None}
    ).design.params
    assert sorted(branch_orders(ORDERS[0], params.branch_count)) == list(permutations(range(4)))


def test_users_are_ordered_by_their_measured_power():
    _, truth, found = detect("blind-ic", 20.0, users=4, spread_db=4, symbols=1)
    assert found["order"].tolist() == np.argsort(-np.linalg.norm(truth.g[0], axis=1)).tolist()


def test_the_rake_orders_by_the_size_of_its_outputs_and_so_otherwise_than_the_filters():
    params = {"users": 7, "spreading": 7, "paths": 3, "channel": "known", "warmup": 1}
    params |= {"symbols": 1999, "survey": 2000, "muA": 0.002, "spread_db": 1}
    _, truth, found = detect("blind-ic", 20.0, order="rake", **params)
    signatures = np.einsum("kl,klm->km", truth.g[0], truth.C) / np.linalg.norm(
        truth.g[0], axis=1, keepdims=True
    )
    sizes = np.abs((truth.r[1:-1] @ signatures.conj().T).real)
    rates = 0.002 * np.linalg.norm(signatures, axis=1) ** 2
    means = (0.002 * (1 - rates) ** np.arange(len(sizes))[::-1, None] * sizes).sum(axis=0)
    assert found["order"].tolist() == np.argsort(-means).tolist()
    assert found["order"].tolist() != detect("blind-ic", 20.0, **params)[2]["order"].tolist()


@pytest.mark.slow  # it compiles large kernels
def test_the_cases_of_a_sweep_share_their_filters_and_keep_their_results(monkeypatch):
    runs, make = [], FloatParts.make
    monkeypatch.setattr(FloatParts, "make", lambda *a, **k: runs.append(a[1]) or make(*a, **k))
    setups = [resolve("blind-df", "link", params=SMALL | {"structure": name}) for name in DF]
    columns = {LinkCondition.of(s, 3.0, 0): (FLOAT, Column.of(s.design)) for s in setups}

    def outcome(sources):
        runs.clear()
        tasks = [Task({source: columns[source] for source in each}, range(2)) for each in sources]
        found = [b[SCORE] for task in tasks for r in task.run(setups[0].model) for b in r]
        numbers = [[s.totals.tolist() for s in b.series.values()] for b in found]
        return [(b.errors, b.guards) for b in found], numbers, len(runs) - runs.count("arbiter")

    (*together, shared), (*apart, every) = outcome([columns]), outcome([[s] for s in columns])
    assert together == apart
    assert every == 2 * 22 * 4
    assert shared <= 2 * 10 * 4


def test_those_who_enter_have_a_spread_of_their_own():
    _, truth, _ = detect("blind-df", entering=2, entering_spread_db=6, **SMALL)
    amplitudes = np.linalg.norm(truth.g[0], axis=1)
    assert np.isclose(amplitudes, 1).tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize(("model", "structure"), [("blind-df", "ispap-df"), ("blind-ic", "it-hic")])
@pytest.mark.parametrize("change_at", [20, 1000])
def test_an_absent_user_gives_zeros(model, structure, change_at):
    _, truth, found = detect(
        model, structure=structure, entering=2, leaving=1, change_at=change_at, **SMALL
    )
    assert np.array_equal(found["z"] != 0, truth.bits != 0)


@pytest.mark.parametrize(("model", "structure"), [("blind-df", "spa-df"), ("blind-ic", "it-sic")])
def test_blind_branches_agree_on_the_sign(model, structure):
    params = {"phase": "blind", "users": 10, "doppler": 2e-4}
    assert ber(model, 15.0, structure=structure, **params) < ber(
        model, 15.0, structure="linear", **params
    )


@pytest.mark.parametrize("algorithm", ["nlms", "rls"])
@pytest.mark.slow  # it compiles large kernels
def test_trained_filters_gain_from_feedback(algorithm):
    params = {"algorithm": algorithm, "users": 20, "training": 400}
    linear, fed = (ber("blind-df", 9.0, 1, structure=s, **params) for s in ("linear", "p-df"))
    assert fed < linear < 0.02


@pytest.mark.parametrize("fixed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_retraining_gives_every_user_pilots_again_and_keeps_its_weights(fixed):
    params = SMALL | {"algorithm": "nlms", "structure": "s-df", "training": 5, "retrain": True}
    p, truth, found = detect("blind-df", -3.0, fixed, entering=1, change_at=20, **params)
    fed = np.zeros((40, 0))
    for user in range(5):
        w, z, decided = np.zeros(9 + user, complex), np.zeros(40, complex), np.zeros(40)
        for n in range(20 * (user == 4), 40):
            u = np.concatenate([truth.r[n], -fed[n]])
            z[n] = np.vdot(w, u)
            decided[n] = truth.bits[n, user] if n % 20 < 5 else 1 if z[n].real >= 0 else -1
            w += 0.1 * np.conj(decided[n] - z[n]) * u / (np.vdot(u, u).real + 1e-6)
        fed = np.column_stack([fed, decided])
        np.testing.assert_allclose(found["z"][:, user], z, atol=0.01 if fixed else 1e-9)
    assert p.trainings == 2


@pytest.mark.parametrize("params", [{"Gamma": "printed"}, {"recursions": "separate"}], ids=str)
def test_the_papers_recursions_have_no_words(params):
    with pytest.raises(InputError, match="only Gamma=solved with recursions=joint has a bit-true"):
        _ = resolve("blind-df", params=params | {"algorithm": "cmv-rls"}).design.signals


@pytest.mark.slow
def test_a_sweep_shows_that_the_papers_recursion_for_gamma_loses_the_user():
    params = {"algorithm": "cmv-rls", "structure": "linear", "users": 4, "symbols": 200}
    vary = {"Gamma": ["solved", "printed", "averaged"]}
    sweep = bittrue.sweep("blind-df", params=params, vary=vary, ebn0_db=[9], trials=2, limits=False)
    bers = {row.varied["Gamma"]: row.ber for row in sweep.rows if row.word_length == "float"}
    assert bers["solved"] < 0.02 < 0.1 < min(bers["printed"], bers["averaged"])


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        ("blind-ic", {"structure": "it-sic", "branches": None}, "takes up to 6 users"),
        ("blind-ic", {"algorithm": "rls"}, "unknown algorithm"),
        ("blind-df", {"algorithm": "rls", "structure": "spa-df", "filters": "shared"}, "a blind"),
        ("blind-df", {"algorithm": "rls", "B": "identity"}, "B=identity needs a blind"),
        ("blind-df", {"algorithm": "nlms", "training": 1500}, "below the frame's 1,500"),
        ("blind-df", {"users": 1, "codes": "++-+-+,+---++"}, "2 codes for 1 users"),
    ],
)
def test_an_impossible_receiver_is_refused_with_its_cause(model, params, message):
    with pytest.raises(InputError, match=message):
        resolve(model, params=params)
