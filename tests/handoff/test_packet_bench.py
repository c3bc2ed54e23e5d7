"""The bench for packets with TLAST passes a right FFT core, and fails wrong ones."""

import shutil

import pytest

import bittrue
from tests.simulators import EXAMPLES, assert_fails, assert_passes, build_bench

pytestmark = pytest.mark.conformance

OPTIONS = {"params": {"points": 4}, "word_length": 13}
LAST = "assign m_axis_y_tlast = sent == FFT_POINTS - 1;"


def with_tlast(expression):
    """The changes that alter the port alone, and not where the core ends a packet."""
    return {
        LAST: f"assign m_axis_y_tlast = {expression};",
        "m_axis_y_tlast)": "sent == 3)",
        "m_axis_y_tlast ? 0": "sent == 3 ? 0",
    }


#: Each has the changes to the device.
LEGAL = {
    "as it is": {},
    "tlast is unknown without tvalid": with_tlast("m_axis_y_tvalid ? sent == 3 : 1'bx"),
    "it counts beats, and ignores tlast": {
        "full <= s_axis_x_tlast;": "full <= got == 3; got <= got + 1;",
        "int sent;": "int sent; logic [1:0] got = 0;",
    },
}
#: Each has the changes to the device, and what the bench must say.
ILLEGAL = {
    "no tlast": (with_tlast("0"), "tlast is 0 in beat 3 of step 0"),
    "tlast is a beat early": (with_tlast("sent >= 2"), "tlast is 1 in beat 2"),
    "tlast is unknown": (with_tlast("sent == 3 ? 1'b1 : 1'bx"), "tlast is x in beat 0"),
    "tlast waits for tready": (with_tlast("sent == 3 && m_axis_y_tready"), "tlast is 0 in beat 3"),
    "the parts are swapped": ({"(y_im), Y_LANE'(y_re)": "(y_re), Y_LANE'(y_im)"}, "words differ"),
    "the last sample is wrong": ({"Y_LANE'(y_im)": "Y_LANE'(sent == 3 ? y_re : y_im)"}, "y word 7"),
    "it takes beats without tvalid": ({"s_axis_x_tvalid && s_axis_x_tready": "!full"}, "FAIL"),
    "it does not wait inside a packet": (
        {"&& m_axis_y_tready) sent": "&& (m_axis_y_tready || sent == 1)) sent"},
        "changed while it waited",
    ),
    "it never ends a block": ({"full <= s_axis_x_tlast;": ""}, "only 0 of 12 steps came out"),
    "only the power-up clears tvalid": (
        {".rst(!aresetn)": ".rst($time < 100)"},
        "must be 0 in reset",
    ),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, as_ = tmp_path_factory.mktemp("packet") / "set", ["testbench-packet", "model-sv"]
    return bittrue.export("fft", folder, steps=12, as_=as_, **OPTIONS).folder


@pytest.fixture
def bench(original, tmp_path, require_tools):
    def build(changes, tool="iverilog"):
        require_tools(tool)
        source = (EXAMPLES / "rtl/fft_packet.sv").read_text()
        for old, new in changes.items():
            assert old in source
            source = source.replace(old, new)
        (tmp_path / "core.sv").write_text(source)
        golden = shutil.copytree(original, tmp_path / "set")
        sources = golden / "fft_model.sv", tmp_path / "core.sv"
        return build_bench(tool, golden, *sources, bench="packet_tb")

    return build


@pytest.mark.parametrize("device", LEGAL)
def test_a_legal_device_passes(bench, original, device):
    run = bench(LEGAL[device])
    assert_passes(run(original))
    assert_passes(run(original, "+stalls=0"))


@pytest.mark.parametrize("device", ILLEGAL)
def test_an_illegal_device_fails(bench, original, device):
    changes, message = ILLEGAL[device]
    assert_fails(bench(changes)(original), message)


def test_verilator_runs_a_longer_set_and_check_reads_the_dump(bench, tmp_path):
    longer = bittrue.export("fft", tmp_path / "longer", steps=50, **OPTIONS).folder
    assert "PASS: 50 steps, 400 words equal" in bench({}, "verilator")(longer).stdout
    assert bittrue.check(longer, {"y": tmp_path / "y.dump.hex"}).match
