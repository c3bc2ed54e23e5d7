"""Generated code and the examples suit slang, and C suits MSVC's defaults.

Clang for the MSVC target stands in for MSVC. In `gnu89` mode it has no `restrict`, and gives an
integer literal the type that MSVC does.
"""

import pytest

import bittrue
from tests.handoff.awkward import export_awkward
from tests.simulators import EXAMPLES, assert_slang_accepts, build, run

pytestmark = pytest.mark.conformance

RTL, AS_CORE = EXAMPLES / "rtl", "-DBITTRUE_AS_CORE"
SV = ["model-sv", "testbench-sv", "testbench-axis", "testbench-packet", "testbench-pipeline", "dpi"]
NLMS = [RTL / "divider.sv", RTL / "nlms_core.sv"]
PIPELINED = {"complex": True, "delay": 4, "products": "separate"}
#: The model, its parameters, the generated files and the example's files.
SV_EXAMPLES = [
    ("nlms", {}, ["tb"], NLMS),
    ("nlms", {}, ["axis_tb"], [*NLMS, RTL / "nlms_axis.sv"]),
    ("nlms", {}, ["dpi"], [*NLMS, EXAMPLES / "dpi/scoreboard.sv"]),
    ("gal", {}, ["tb"], [RTL / "gal_core.sv"]),
    ("lms", PIPELINED, ["axis_tb"], [RTL / "lms_axis.sv"]),
    ("fft", {"points": 4}, ["packet_tb", "model"], [RTL / "fft_packet.sv"]),
]


def test_no_example_is_left_out():
    assert {file for *_, files in SV_EXAMPLES for file in files} == set(EXAMPLES.rglob("*.sv"))


@pytest.mark.parametrize("word_length", [None, 13])
@pytest.mark.parametrize(("model", "params", "endings", "files"), SV_EXAMPLES)
def test_slang_accepts_each_example(tmp_path, model, params, endings, files, word_length):
    options = {"steps": 1, "params": params, "word_length": word_length}
    options["stimulus"] = "link" if model == "fft" else "identify"
    golden = bittrue.export(model, tmp_path / "set", as_=SV, **options).folder
    generated = [golden / f"{model}_{ending}.sv" for ending in ("pkg", *endings)]
    assert_slang_accepts("-I", RTL, *generated, *files)


@pytest.mark.parametrize("widest", [32, 64, 128])
def test_slang_accepts_generated_code_with_awkward_names_and_widths(tmp_path, widest):
    golden, _ = export_awkward(tmp_path, widest, SV[:-1] if widest > 64 else SV)
    assert_slang_accepts(AS_CORE, "--ignore-unknown-modules", *golden.glob("*.sv"))


def test_slang_rejects_what_simulators_let_pass(tmp_path):
    (tmp_path / "a.sv").write_text(
        "module a(output logic [3:0] y); endmodule\n"
        "module b; wire signed [3:0] y; a a(.*); endmodule\n"
    )
    with pytest.raises(AssertionError, match="inequivalent type"):
        assert_slang_accepts(tmp_path / "a.sv")


MSVC = ["clang", "--target=x86_64-pc-windows-msvc", "-nostdlibinc", "-Werror", "-Wall", "-Wvla"]
#: MSVC takes a declaration in the head of a loop.
LIKE_MSVC = ["-std=gnu89", "-Wc99-compat", "-Wno-gcc-compat"]
#: Enough of the C library and of MATLAB's interface to check types and formats.
LIBRARY = """
#pragma once
#include <stddef.h>
typedef struct file FILE;
extern FILE *stdout;
#define EOF (-1)
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define assert(holds) ((void)(holds))
#ifndef _CRT_SECURE_NO_WARNINGS
__attribute__((deprecated))
#endif
FILE *fopen(const char *, const char *);
int printf(const char *, ...), snprintf(char *, size_t, const char *, ...);
int fscanf(FILE *, const char *, ...), fputs(const char *, FILE *), fputc(int, FILE *);
int fgetc(FILE *), fclose(FILE *), ferror(FILE *);
char *fgets(char *, int, FILE *), *strchr(const char *, int);
size_t strspn(const char *, const char *), strcspn(const char *, const char *);
long atol(const char *);
void exit(int), free(void *), *malloc(size_t), *memset(void *, int, size_t);
void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t);
typedef struct array mxArray;
typedef size_t mwSize;
enum { mxINT64_CLASS, mxREAL };
int mxIsInt64(const mxArray *), mxIsDouble(const mxArray *), mxIsComplex(const mxArray *);
int mxIsSparse(const mxArray *), mxIsStruct(const mxArray *), mxAddField(mxArray *, const char *);
int mxGetNumberOfFields(const mxArray *);
size_t mxGetNumberOfDimensions(const mxArray *), mxGetNumberOfElements(const mxArray *);
size_t mxGetM(const mxArray *), *mxGetDimensions(const mxArray *);
void *mxGetData(const mxArray *), *mxMalloc(size_t), mxDestroyArray(mxArray *);
void mxSetFieldByNumber(mxArray *, size_t, int, mxArray *);
mxArray *mxGetField(const mxArray *, size_t, const char *);
mxArray *mxCreateNumericArray(size_t, const size_t *, int, int);
mxArray *mxCreateStructMatrix(size_t, size_t, int, const char **);
void mexErrMsgIdAndTxt(const char *, const char *, ...) __attribute__((format(printf, 2, 3)));
"""
C = ["c", "testbench-c", "dpi"]


@pytest.fixture
def msvc(tmp_path, require_tools):
    """Gives the LLVM code of a C file."""
    require_tools("clang")
    (tmp_path / "library.h").write_text(LIBRARY)
    for name in ("stdio", "stdlib", "string", "assert", "mex"):
        (tmp_path / f"{name}.h").write_text('#include "library.h"\n')

    def compiled(*arguments):
        build(tmp_path, *MSVC, "-I.", "-Iset", *arguments, "-S", "-emit-llvm", "-O1", "-oout.ll")
        return (tmp_path / "out.ll").read_text()

    return compiled


def assert_same_as_in_c99(msvc, golden):
    for source in golden.glob("*.c"):
        for defined in ["-DBITTRUE_NO_FILES"] * ("_tb" in source.name) + [AS_CORE]:
            old = msvc(*LIKE_MSVC, "-fno-finite-loops", defined, source)
            assert old == msvc("-std=c99", "-fno-finite-loops", defined, source)


@pytest.mark.parametrize("bits", [16, 32, 33])
def test_generated_c_means_the_same_to_msvc(tmp_path, msvc, bits):
    """Limits, rounding offsets and golden words lie on both sides of 2^31."""
    formats = dict.fromkeys(["y", "e", "w"], f"Q1.{bits - 1}") | {"energy": f"UQ6.{bits - 6}"}
    options = {"stimulus": "identify", "steps": 30, "params": {"taps": 3, "complex": True}}
    made = bittrue.export("nlms", tmp_path / "set", as_=[*C, "mex"], formats=formats, **options)
    assert_same_as_in_c99(msvc, made.folder)


@pytest.mark.parametrize("widest", [32, 64])
def test_the_extreme_words_and_parameters_mean_the_same_to_msvc(tmp_path, msvc, widest):
    golden, _ = export_awkward(tmp_path, widest, C)
    assert_same_as_in_c99(msvc, golden)


def test_the_stand_in_for_msvc_rejects_a_literal_without_its_suffix(tmp_path, require_tools):
    require_tools("clang")
    (tmp_path / "a.c").write_text("long long word = -3000000000;\n")
    assert run(tmp_path, *MSVC, *LIKE_MSVC, "-c", "a.c").returncode != 0


@pytest.mark.parametrize("source", sorted(EXAMPLES.glob("c/*.c")), ids=lambda path: path.name)
def test_the_c_examples_need_no_extension_and_no_variable_length_array(tmp_path, msvc, source):
    bittrue.export(source.stem.replace("_", "-"), tmp_path / "set", as_=["testbench-c"], steps=1)
    assert "define" in msvc("-std=c99", "-pedantic", "-Wno-unused-function", source)
