"""The C and SystemVerilog of random step functions give, in every signal, what fractions give."""

import re

import numpy as np
import pytest

import bittrue
from bittrue.handoff.formats import write_formats
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import Manifest
from bittrue.sets.writing import _write_once
from bittrue.testing import Case
from fixedpoint._engine.back.source import compact_c
from floatref import InputError
from tests import paths
from tests.conformance.programs import USUAL_SEEDS, Writer
from tests.conftest import DEEP
from tests.oracles.steps import evaluate
from tests.simulators import SANITIZERS, STRICT, assert_slang_accepts, build, run

pytestmark = [pytest.mark.conformance, pytest.mark.deepens]

COMPUTED = "state", "internal", "output"
#: These have a loop too long for Verilator to unroll, or compare a temporary with itself.
ONCE_WARNED = 68, 90, 248


class Run:
    """A program, a set with its constants and state, and inputs from loud to quiet."""

    def __init__(self, seed, folder):
        writer, rng = Writer(seed), paths.generator(seed)
        self.design = design = writer.design(folder)
        calls = [paths.drawn(design, rng, idle, 2, ("state", "constant")) for idle in (4, 2, 0)]
        memory, wires = calls[seed % 3].memory, design.signals
        self.inputs = {k: np.concatenate([c.inputs[k] for c in calls]) for k in calls[0].inputs}
        state, constants = (
            {k: memory[k] for k in design.with_role(r)} for r in ("state", "constant")
        )
        self.expected, self.steps = [], 0
        for steps in range(1, 7):  # as far as it gets without an index out of range
            inputs = {name: words[:steps] for name, words in self.inputs.items()}
            try:
                words, _ = evaluate(writer.text, Case(design, state, inputs), constants)
            except IndexError:
                self.expected.append("out of range")
                break
            for name in design.with_role(*COMPUTED):
                last = np.array(words[name][-1], object).ravel()
                self.expected += [f"{name} {int(word) % 2**128:032x}" for word in last]
        self.steps = steps
        manifest = Manifest(
            format=1,
            model="random",
            revision=1,
            steps=steps,
            stimulus={},
            signals={k: _write_once(folder, wires[k], w) for k, w in constants.items()},
            initial_state={k: _write_once(folder, wires[k], w, ".0") for k, w in state.items()},
            guards={},
            files={},
        )
        self.golden = GoldenSet(
            folder, manifest, bittrue.Model("random", "", design.kernel, None), design
        )


#: It links the model with the hook, and includes the one without, which must give the same words.
C_DRIVER = """
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include "random_model.h"
#define random_model_reset compact_reset
#define random_model_step compact_step
#include "random_model.c"
#undef random_model_reset
#undef random_model_step
#define SAME(a, b, size) if (!status && memcmp(a, b, size)) puts(#a " differs without the hook");
__extension__ typedef unsigned __int128 all;
void show(const random_model *m, const char *name, int32_t index, random_model_word word) {
    (void)m, (void)index;
    unsigned long long high = (unsigned long long)((all)word >> 64), low = (unsigned long long)word;
    printf("%s %016llx%016llx\\n", name, high, low);
}
int main(void) {
    static random_model m, compact;
    const size_t state = offsetof(random_model, steps) + sizeof m.steps;
    memset((char *)&compact + state, 0x55, sizeof compact - state);
    random_model_reset(&m);
    compact_reset(&compact);
    STEPS
}
"""


def c_steps(found):
    ports = found.design.with_role("input") | found.design.with_role("output")
    for step in range(found.steps):
        yield "{"
        for name, wire in ports.items():
            words = found.inputs[name][step] if wire.role == "input" else wire.zeros()
            items = (
                f"(all){int(w) % 2**128 >> 64}u << 64 | {int(w) % 2**64}u" for w in np.ravel(words)
            )
            type = f"random_{name}_t"
            listed = ", ".join(f"({type})({item})" for item in items)
            yield f"{type} one_{name}[] = {{{listed}}}, two_{name}[] = {{{listed}}};"
        one, two = (", ".join(f"{copy}_{name}" for name in ports) for copy in ("one", "two"))
        yield f"int status = random_model_step(&m, {one});"
        yield f'if (compact_step(&compact, {two}) != status) puts("the status differs");'
        yield from (f"SAME(one_{name}, two_{name}, sizeof one_{name})" for name in ports)
        yield 'SAME(&m, &compact, state) if (status > 0) puts("out of range"); }'


def sv_bench(found):
    lines, ports = [], []
    for name, wire in found.design.with_role("input").items():
        lines.append(f"logic [{wire.size * wire.format.word_length - 1}:0] in_{name};")
        ports.append(f".in_{name}(in_{name})")
    lines += [
        "logic clk = 0, rst = 1; logic [127:0] all;",
        "random_model m(.clk(clk), .rst(rst), .in_valid(1'b1), .out_ready(1'b1),",
        f"{', '.join(ports)});",
        "initial begin #1 clk = 1; #1 clk = 0; rst = 0;",
    ]
    for step in range(found.steps):
        for name, wire in found.design.with_role("input").items():
            bits, words = wire.format.word_length, np.ravel(found.inputs[name][step])[::-1]
            items = ", ".join(f"{bits}'h{wire.format.hex(int(word))}" for word in words)
            lines.append(f"in_{name} = {{{items}}};")
        lines.append("#1;")
        if step < found.steps - ("out of range" in found.expected):
            for name, wire in found.design.with_role(*COMPUTED).items():
                for index in np.ndindex(wire.shape):
                    for part in ("_re", "_im") if wire.complex else ("",):
                        word = f"m.s_{name}{part}{''.join(f'[{i}]' for i in index)}"
                        lines.append(f'all = {word}; $display("{name} %h", all);')
        lines.append("clk = 1; #1 clk = 0;")
    return "\n".join(["module bench;", *lines, "end endmodule\n"])


@pytest.mark.parametrize("seed", range(400) if DEEP else [*USUAL_SEEDS, *ONCE_WARNED])
def test_both_models_give_what_python_means(
    seed, tmp_path, require_tools, record_property, monkeypatch
):
    require_tools("gcc", "clang", "iverilog", "verilator")
    found = Run(seed, tmp_path)
    if seed % 3:  # these small arrays would all fit on the stack
        monkeypatch.setattr(compact_c, "STACK_BYTES", 0)
    if found.design.compiled:
        write_formats(found.golden, ["model-c"])
        (tmp_path / "main.c").write_text(C_DRIVER.replace("STEPS", "\n".join(c_steps(found))))
        compiler = [("gcc", "clang")[seed % 2], *SANITIZERS]
        build(tmp_path, *compiler, *STRICT, "-fsyntax-only", "random_model.c")
        build(tmp_path, *compiler, *STRICT, "-DRANDOM_MODEL_HOOK=show", "-c", "random_model.c")
        build(tmp_path, *compiler, "random_model.o", "main.c")
        assert run(tmp_path, "./a.out").stdout.splitlines() == found.expected
        record_property("C", True)
    try:
        write_formats(found.golden, ["model-sv"])
    except InputError as error:
        assert re.match(r"program.py line \d+: the length of this loop depends", str(error))  # noqa: PT017
        return
    (tmp_path / "bench.sv").write_text(sv_bench(found))
    build(tmp_path, "verilator", "--lint-only", "random_model.sv")
    assert_slang_accepts(tmp_path / "random_model.sv")
    build(tmp_path, "iverilog", "-g2012", "random_model.sv", "bench.sv")
    printed = re.sub(r"FATAL.*(out of range)(?s:.*)", r"\1", run(tmp_path, "vvp", "a.out").stdout)
    assert printed.splitlines() == found.expected
    record_property("SystemVerilog", True)
