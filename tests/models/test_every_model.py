"""What must hold for each entry of the registry, and for each released set."""

import math
from pathlib import Path

import pytest

import bittrue
from bittrue.models.registry import built_in_names, find_model
from fixedpoint import Kernel

VECTORS = Path(__file__).parents[2] / "vectors"
MODELS = built_in_names()
#: Compiling these, and their float twins, takes minutes in all.
SLOW = "ccm-", "cmv-", "fft-cmsis", "fft-kissfft", "gal-", "log-map", "ibdfe", "siso", "blind-"


def marked(name, value):
    return pytest.param(value, id=name, marks=[pytest.mark.slow] * name.startswith(SLOW))


@pytest.mark.parametrize("model", MODELS)
def test_it_runs_compiled_at_every_word_length_up_to_32(model):
    design = find_model(model).fixed.design()
    assert not design.warnings
    assert all(design.with_word_length(bits).compiled for bits in (4, 5, 8, 16, 24, 31, 32))


@pytest.mark.parametrize("model", MODELS)
def test_its_design_and_presets_survive_the_way_through_toml(model, tmp_path):
    for preset in [None, *find_model(model).presets]:
        shown = bittrue.show(model, preset=preset)
        (tmp_path / "design.toml").write_text(shown.toml())
        again = bittrue.show(model, design=tmp_path / "design.toml")
        assert again.as_dict() == shown.as_dict()


@pytest.mark.parametrize("model", [marked(name, name) for name in MODELS])
def test_it_exports_replays_and_follows_its_float_twin(model, tmp_path):
    steps = math.ceil(find_model(model).steps / 10)
    bittrue.export(model, tmp_path / "set", steps=steps, seed=3)
    assert bittrue.replay(tmp_path / "set").match
    signals = bittrue.compare(model, steps=steps, trials=1).signals
    outputs = [
        s.sqnr_db
        for name, s in signals.items()
        if name in bittrue.show(model).design.with_role("output")
    ]
    assert None not in outputs
    assert max(outputs) > 20


@pytest.mark.parametrize("folder", [marked(each.name, each) for each in sorted(VECTORS.glob("*/"))])
def test_a_released_set_replays_to_the_same_bits(folder):
    assert bittrue.replay(folder).match


def test_every_kernel_has_released_sets_and_they_stay_small():
    kernels = [name for name in MODELS if issubclass(find_model(name).fixed, Kernel)]
    looped = [name for name in kernels if find_model(name).fixed.design().with_role("state")]
    wanted = {*MODELS, *(f"{name}-corners-open" for name in looped)}
    wanted |= {f"{name}-corners{form}" for name in kernels for form in ("", "-reset")}
    wanted |= {f"{name}-service" for name in MODELS if "service" in find_model(name).presets}
    assert wanted <= {folder.name for folder in VECTORS.iterdir()}
    for folder in VECTORS.iterdir():
        assert sum(path.stat().st_size for path in folder.iterdir()) < 700_000, folder.name
