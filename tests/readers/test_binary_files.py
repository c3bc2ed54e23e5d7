import io
import json
import pickle
import wave
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy import sparse
from scipy.io import savemat, wavfile

from floatref import InputError
from tests.readers.wires import IQ, X, dump, port, wire, words

VALUES = np.array([0.5, -0.25, 0.125, -1.0])
SAMPLES = [0.5 - 0.25j, 0.125 - 1j]

pytestmark = pytest.mark.usefixtures("write")


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f8"])
@pytest.mark.parametrize("shape", [(4,), (4, 1), (1, 4)])
def test_npy_vectors_of_any_float_and_orientation(dtype, shape):
    np.save("x.npy", VALUES.astype(dtype).reshape(shape))
    assert port("x.npy") == VALUES.tolist()


def test_npy_complex_values_pairs_fields_and_columns():
    fields = np.array([(-0.25, 0.5), (-1, 0.125)], [("q", "f4"), ("i", "f4")])
    for array in (np.array(SAMPLES, ">c8"), np.asfortranarray(VALUES.reshape(2, 2)), fields):
        np.save("x.npy", array)
        assert port("x.npy", IQ) == SAMPLES
    np.save("x.npy", VALUES.reshape(2, 2))
    assert port("x.npy:2") == [-0.25, -1]


def test_npy_words_of_any_integer_type():
    for dtype in ("i1", ">i2", "u2", "u4", "i8", "u8"):
        np.save("y.npy", np.array([5, -2]).astype(dtype))
        assert words("y.npy") == [5, -2]
    np.save("y.npy", np.array([[5, np.nan], [-2, 1e6]]))
    assert words("y.npy") == [5, "x", -2, "big"]
    assert dump("y.npy").where(2) == "y.npy[1, 0]"


@pytest.mark.parametrize(
    ("array", "signal", "options", "message"),
    [
        (np.array([0.5, np.nan]), X, {}, r"x.npy\[1\]: nan is not a finite number"),
        (np.array([0.5, np.nan]), X, {"raw": True}, r"x.npy\[0\]: 0.5 is not a word"),
        (np.array([2.0**25], "f4"), X, {"raw": True}, "float32 cannot hold the word"),
        (np.array([1000, -3], "i2"), X, {}, "only integers"),
        (np.array([40000], "u2"), X, {"raw": True}, "40000 is not a word of x"),
        (np.array([1j]), X, {}, "the data are complex, but x is real"),
        (np.array(["0.5"]), X, {}, "not a full array of numbers"),
        (np.zeros(0), X, {}, "it holds no numbers"),
        (np.zeros((3, 9)), wire(shape=(3,)), {}, "steps run down the rows; transpose it"),
        (np.zeros((2, 2, 2)), X, {}, r"its shape is \(2, 2, 2\), but x takes \(steps\)"),
    ],
)
def test_an_unfit_array_is_refused(array, signal, options, message):
    np.save("x.npy", array)
    with pytest.raises(InputError, match=message):
        port("x.npy", signal, **options)


class _Trap:
    def __reduce__(self):
        return Path.touch, (Path("ran"),)


def test_nothing_is_unpickled(write):
    np.save("x.npy", np.array([_Trap()]))
    np.savez("x.npz", x=np.array([_Trap()]))
    for name in ("x.npy", "x.npz", write("x.pkl", pickle.dumps(_Trap()))):
        with pytest.raises(InputError, match="could run code"):
            port(name)
    with pytest.raises(InputError, match="it is a pickle"):
        port(write("x.npy", pickle.dumps(_Trap())))
    assert not Path("ran").exists()


def test_a_cut_or_appended_npy_is_refused(write):
    np.save("x.npy", VALUES)
    whole = Path("x.npy").read_bytes()
    with pytest.raises(InputError, match=r"not a whole \.npy file"):
        port(write("x.npy", whole[:-8]))
    with pytest.raises(InputError, match="more data follow its first array"):
        port(write("x.npy", whole * 2))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npz", lambda name, arrays: np.savez_compressed(name, **arrays)),
        ("a.mat", savemat),
        (
            "a.mat",
            lambda name, arrays: savemat(name, arrays, do_compression=True, oned_as="column"),
        ),
        ("a.mat", lambda name, arrays: savemat(name, arrays, format="4")),
    ],
)
def test_variables_are_chosen_by_name(name, save):
    save(name, {"x": VALUES, "rx": np.array(SAMPLES), "u": VALUES[::2], "v": VALUES[1::2]})
    assert port(name) == VALUES.tolist()
    assert port(f"{name}:rx", IQ) == port(f"{name}:u,v", IQ) == SAMPLES
    with pytest.raises(InputError, match=r"no variable is named d \(x, rx, u, v\)"):
        port(name, wire("d"))
    with pytest.raises(InputError, match=r'unknown variable "rxx" \(did you mean rx\?\)'):
        port(f"{name}:rxx")
    with pytest.raises(InputError, match="x must be real and shaped like u"):
        port(f"{name}:u,x", IQ)


def test_mat_structures_and_the_only_array():
    savemat("a.mat", {"run": {"x": VALUES, "d": -VALUES, "note": "hi"}, "cells": [["a", 1]]})
    assert port("a.mat") == port("a.mat:run.x") == VALUES.tolist()
    savemat("a.mat", {"signal": VALUES, "rate": 8000, "note": "hi"})
    assert port("a.mat") == VALUES.tolist()
    savemat("a.mat", {"x": sparse.eye(2)})
    with pytest.raises(InputError, match="x is not a full array of numbers"):
        port("a.mat")


def test_a_transposed_dump_is_refused():
    savemat("w.mat", {"w": np.zeros((3, 9), int)})
    with pytest.raises(InputError, match="transpose it"):
        dump("w.mat", wire("w", shape=(3,)))


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_wav_is_a_fraction_of_full_scale_or_words(size):
    integers = [int(value * 2 ** (8 * size - 1)) for value in VALUES]
    stored = [(n + 128 * (size == 1)).to_bytes(size, "little", signed=size > 1) for n in integers]
    with wave.open("x.wav", "wb") as file:
        file.setparams((2, size, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(stored))
    assert port("x.wav", IQ) == SAMPLES
    assert port("x.wav:right", gain=0.5) == [-0.125, -0.5]
    assert port("x.wav:1", wire(format=f"Q{8 * size}.0"), raw=True) == integers[::2]
    with pytest.raises(InputError, match=r"it has 2 channels; choose, as in x=x\.wav:1"):
        port("x.wav")


def test_float_wav_and_one_cut_short(write):
    content = io.BytesIO()
    wavfile.write(content, 8000, VALUES.astype("f4"))
    assert port(write("x.wav", content.getvalue())) == VALUES.tolist()
    with pytest.raises(InputError, match="not a whole WAV file"):
        port(write("x.wav", content.getvalue()[:-4]))


BARE = {
    "cf32_le": VALUES.astype("<f4"),
    "cf64_be": VALUES.astype(">f8"),
    "ci16_le": (VALUES * 2**15).astype("<i2"),
    "ci32_be": (VALUES * 2**31).astype(">i4"),
    "ci8": (VALUES * 128).astype("i1"),
    "cu8": (VALUES * 128 + 128).astype("u1"),
}


@pytest.mark.parametrize("dtype", BARE)
def test_bare_samples_and_sigmf_of_each_type(write, dtype):
    assert port(write("x.bin", BARE[dtype].tobytes()), IQ, dtype=dtype) == SAMPLES
    write("x.sigmf-data", BARE[dtype].tobytes())
    recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info={"core:datatype": dtype})
    recording.add_capture(0)
    recording.tofile("x.sigmf-meta")
    recording.archive("whole.sigmf")
    for name in ("x.sigmf-meta", "x.sigmf-data", "whole.sigmf"):
        assert port(name, IQ) == SAMPLES


def test_bare_samples_by_extension_as_words_and_beside_text(write):
    write("x.cs16", BARE["ci16_le"].tobytes())
    assert port("x.cs16", IQ) == SAMPLES
    assert port("x.cs16", IQ, raw=True) == [[16384, -8192], [4096, -32768]]
    assert words(write("y.bin", BARE["ci16_le"].tobytes()), dtype="ri16") == [
        16384,
        -8192,
        4096,
        -32768,
    ]
    assert port(write("d.csv", "0.5\n"), dtype="ci16_le") == [0.5]
    with pytest.raises(InputError, match="the data are complex"):
        port("x.cs16")
    with pytest.raises(InputError, match="its 6 bytes are not whole ci16_le samples"):
        port(write("x.cs16", bytes(6)), IQ)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({}, "missing required field `core:datatype`"),
        ({"core:datatype": "complex"}, '"complex" is not a SigMF datatype'),
        ({"core:datatype": "ci8", "core:sha512": "00"}, "do not have the metadata's core:sha512"),
        ({"core:datatype": "ci8", "core:trailing_bytes": 3}, "5 bytes are not whole ci8"),
        ({"core:datatype": "ci8", "core:num_channels": 2}, "it has 2 channels"),
    ],
)
def test_doubtful_sigmf_is_refused(write, stated, message):
    write("x.sigmf-data", bytes(8))
    with pytest.raises(InputError, match=message):
        port(write("x.sigmf-meta", json.dumps({"global": stated})), IQ)
