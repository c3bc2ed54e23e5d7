"""What a study was asked to do: its options, their checks, and the command that repeats it."""

import logging
import shlex
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from bittrue.models.links import LinkChoice, link_name
from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions, DesignSpec
from bittrue.options import Option, Options, ascending, integer, listed, names, one_of, path, real
from bittrue.readers import INPUT_OPTIONS, FileOrArray, ReadOptions, input_record, is_file
from bittrue.study.cost import multiplier_size
from bittrue.study.statistics.loss import USUAL_TARGET
from fixedpoint.internals import MAX_BITS, MIN_BITS
from floatref import InputError
from floatref.internals import unknown

BER, ACCURACY = "BER", "accuracy"
SCENARIOS = ("steady", "change", "idle", "silence", "tone", "overload")

_log = logging.getLogger("bittrue")
_WORD_LENGTHS = ascending(integer(MIN_BITS, MAX_BITS))
_EBN0 = real(-100, 300, closed=True)
_SEED = integer(0, 2**63 - 1)


def _varied(flag: str, values: Mapping[str, object]) -> dict[str, list[object]]:
    return {name: listed(f"{flag} {name}", given) for name, given in values.items()}


def _by_port(flag: str, inputs: object) -> object:
    if not isinstance(inputs, Mapping):
        raise InputError('inputs maps each port to a file or an array, as in {"x": samples}')
    return inputs


def _scenarios(flag: str, given: str | Iterable[str]) -> list[str]:
    chosen = listed(flag, given)
    for name in chosen:
        if name not in SCENARIOS:
            raise unknown("scenario", str(name), SCENARIOS)
    return [name for name in SCENARIOS if name in chosen]


class LinkSpec(Options):
    """The option that chooses a link."""

    link: Option[LinkChoice | None] = Option(
        "--link NAME",
        "Use this simulated link instead of the model's usual one. single-carrier: BPSK, QPSK or "
        "16-QAM for an equaliser. echo: speech and its echo, for a canceller. FILE.py:NAME: a "
        "`bittrue.Link` in your own Python file.",
    )


class InputSpec(LinkSpec):
    """The options that choose one sequence of inputs."""

    inputs: Option[Mapping[str, FileOrArray] | None] = Option(
        "--input PORT=FILE",
        "Read the samples of this input port from your file (text, CSV, WAV, NumPy, MAT, SigMF, "
        "VCD and others), instead of a --stimulus. Give it once for each port. FILE:NAME selects "
        "a column.",
        _by_port,
        measure=ACCURACY,
    )
    reading: Option[ReadOptions | None] = Option(
        "",
        "A `ReadOptions`, which says how to read the files.",
        measure=ACCURACY,
        parts=INPUT_OPTIONS,
    )
    stimulus: Option[str | Path | None] = Option(
        "--stimulus link|identify|corners|SET",
        "Where the input samples come from. link (the default): a simulated transmitter and "
        "channel. identify: a system identification task. corners: a search for inputs that cause "
        "overflows and rounding ties. SET: the inputs stored in that golden set.",
        measure=ACCURACY,
    )
    steps: Option[int | None] = Option(
        "--steps N",
        "The number of steps to run; by default a whole file, or the model's usual number. A step "
        "is one update of a filter, or one frame of a receiver that is built of several filters.",
        integer(1, 10**9),
        measure=ACCURACY,
    )


class StimulusSpec(DesignSpec, InputSpec):
    """The design and the inputs of `export` and `compare`."""

    seed: Option[int | None] = Option(
        "--seed N", "The seed for the random numbers of the stimulus; by default 0.", _SEED
    )
    ebn0_db: Option[float | None] = Option(
        "--ebn0 DB", "The Eb/N0 of the simulated link, in dB.", _EBN0
    )
    effort: Option[float | None] = Option(
        "--effort X", "With --stimulus corners: search X times as long as usual."
    )
    from_reset: Option[bool] = Option(
        "--from-reset",
        "With --stimulus corners: start from the reset state, for a device whose registers cannot "
        "be loaded.",
        default=False,
    )


class _Skip(Options):
    skip: Option[int] = Option(
        "--skip N",
        "Run the first N steps but do not measure them, for example while a filter converges.",
        integer(),
        0,
        measure=ACCURACY,
    )

    def measured_steps(self, steps: int) -> range:
        """The steps that count, of a run of that many."""
        if self.skip >= steps:
            raise InputError(f"--skip {self.skip:,} leaves none of the {steps:,} steps")
        return range(self.skip, steps)


class CompareSpec(_Skip, StimulusSpec):
    """The options of `compare`."""

    trials: Option[int | None] = Option(
        "--trials N",
        "Average the BER and the curves over N trials of the link: by default 20, or 4 for a whole "
        "receiver. Without --ebn0 they run at an Eb/N0 where float makes errors.",
        integer(1, 100_000),
    )
    vary: Option[dict[str, list[object]] | None] = Option(
        "--vary NAME=LIST",
        "Run once for each listed value, and overlay the curves. NAME is a parameter, `model`, "
        "`rounding`, `overflow` or `format.SIGNAL`. `-p VALUE:NAME=...` sets a parameter only in "
        "the cases with that listed value.",
        _varied,
    )
    watch: Option[list[str]] = Option(
        "--watch SIGNAL...",
        "In the report of -o, also plot this signal against time and, if it is an array, its "
        "autocorrelation. Give it once for each signal.",
        names,
        (),
    )
    strict: Option[bool] = Option(
        "--strict",
        "Fail (exit status 1) if a signal overflows, unless the kernel declares that it wraps.",
        default=False,
    )
    folder: Option[Path | None] = Option(
        "-o --output DIR", "Write a report with plots into this folder.", path
    )


class _Budgets(Options):
    max_loss_db: Option[float] = Option(
        "--max-loss-db DB",
        "The budget on a link: how much more Eb/N0 than float a design may need to reach the "
        "target BER.",
        real(0, 100),
        0.1,
        measure=BER,
    )
    min_sqnr_db: Option[float | None] = Option(
        "--min-sqnr-db DB",
        "Use this budget instead of a BER: the lowest SQNR that an output may have against float. "
        "It works on your own --input, and on any --stimulus.",
        real(-100, 300, closed=True),
    )
    max_excess_db: Option[float | None] = Option(
        "--max-excess-db DB",
        "Use this budget instead of a BER: how far the power of a filter's error may rise above "
        "float's. It works on your own --input, and on any --stimulus.",
        real(0, 100),
    )
    on: Option[str | None] = Option(
        "--on SIGNAL",
        "The output to judge. By default --min-sqnr-db judges the first output, and "
        "--max-excess-db judges e.",
        measure=ACCURACY,
    )


class _Running(Options):
    seed: Option[int | None] = Option(
        "--seed N",
        "The seed of the random numbers. By default it is 1 for a BER, and 0 for a --stimulus.",
        _SEED,
    )
    jobs: Option[int | None] = Option(
        "--jobs -j N",
        "How many workers to run on this machine; by default one for each core.",
        integer(1, 1024),
        repeated=False,
    )
    scheduler: Option[str | None] = Option(
        "--scheduler ADDRESS",
        "Run on the Dask cluster whose scheduler has this address, such as tcp://HOST:8786.",
        repeated=False,
    )
    output: Option[Path | None] = Option(
        "-o --output DIR",
        "Write the report and the results into this folder. It also keeps every finished run, so "
        "the same command resumes an interrupted study.",
        path,
    )


class StudySpec(_Budgets, DesignSpec, InputSpec, _Skip, _Running):
    """The options that `sweep` and `optimize` share."""

    name: ClassVar[str]
    vary: Option[dict[str, list[object]]]

    def __init__(self, model: str | Model, **keywords: object) -> None:
        super().__init__(**keywords)
        self.model = model if isinstance(model, str) else model.name
        if self.given.keys() >= {"min_sqnr_db", "max_excess_db"}:
            raise InputError("give one budget: --min-sqnr-db or --max-excess-db")
        if self.jobs and self.scheduler:
            _log.warning("--jobs counts local workers, so it has no effect with --scheduler")
        for name, option in self.declared.items():
            if name in self.given and option.measure not in (None, self.measure):
                for flag in self._words(name, self.given[name])[:1]:  # an empty value has none
                    self._reject(flag, harmless=self.given[name] == option.default)

    def _reject(self, flag: str, harmless: bool) -> None:
        """Released programs may pass every default, so a default value gets only a warning."""
        budgets = "--min-sqnr-db or --max-excess-db"
        if self.measure == BER:
            text = f"{flag} needs a budget that counts no bit errors: {budgets}"
        else:
            text = f"{flag} belongs to a study of BER, not to {budgets}"
        if not harmless:
            raise InputError(text)
        _log.warning("%s; it has no effect here", text)

    @property
    def measure(self) -> str:
        """The measure that the budget chooses."""
        return ACCURACY if self.given.keys() & {"min_sqnr_db", "max_excess_db"} else BER

    @cached_property
    def design_options(self) -> DesignOptions:
        """The options that choose the design."""
        options: DesignOptions = self.of_group(DesignSpec)
        return options

    @property
    def files_read(self) -> list[object]:
        """Whatever may name a file that the study reads."""
        return [self.model, self.design, self.stimulus, *(self.inputs or {}).values()]

    def command(self, in_force: Mapping[str, object]) -> str:
        """The command that repeats the study. `in_force` has the values that the study chose."""
        words = ["bittrue", self.name, self.model]
        for name, option in self.declared.items():
            if option.repeated and option.measure in (None, self.measure):
                words += self._words(name, in_force.get(name, getattr(self, name)))
        return shlex.join(words)

    def _words(self, name: str, value: Any) -> list[str]:
        if name == "inputs" and value:  # no command can give an array, so it is described
            value = {
                k: given if is_file(given) else f"<{input_record(k, given)}>"
                for k, given in value.items()
            }
        if name == "link" and not isinstance(value, str | None):
            value = f"<{link_name(value)}>"
        return self.declared[name].words(value)


class _Judging(Options):
    method: Option[str | None] = Option(
        "--method count|estimate",
        "How to find a loss. count: from bit errors. estimate: from the soft outputs, which needs "
        "far fewer trials; a design is still counted where the estimate is in doubt. By default a "
        "study estimates if it can, unless you fix the number of trials, bits or errors.",
        one_of("count", "estimate"),
        measure=BER,
    )
    soak: Option[bool | None] = Option(
        "--soak/--no-soak",
        "Whether the design must also hold in service: late in a run, on a new channel, and after "
        "bad input. By default it must on a link, unless you fix the number of trials, bits or "
        "errors.",
    )


class SweepSpec(_Judging, StudySpec):
    """The options of `sweep`."""

    name = "sweep"
    word_length = None  # a sweep takes a list instead
    word_lengths: Option[list[int]] = Option(
        "-w --word-length LIST",
        "The word lengths to try, such as 8,12,16 or 8:16 for all from 8 to 16. Each signal keeps "
        "its integer bits. Without -w, the design is measured as it is.",
        _WORD_LENGTHS,
        (),
    )
    ebn0_db: Option[list[float] | None] = Option(
        "--ebn0 LIST",
        "The Eb/N0 points in dB, such as 0:12:2 for 0 to 12 in steps of 2. By default they are "
        "placed around the target BER. A budget in SQNR or excess error takes one value.",
        ascending(_EBN0),
    )
    vary: Option[dict[str, list[object]]] = Option(
        "--vary NAME=LIST",
        "Repeat the sweep for each listed value. NAME is a parameter, `rounding`, `overflow` or "
        "`format.SIGNAL`. `-p VALUE:NAME=...` sets a parameter only in the cases with that listed "
        "value.",
        _varied,
        {},
    )
    ceiling: Option[int] = Option(
        "--ceiling N",
        "The most data bits that a sweep simulates for one design at one Eb/N0, when it plans its "
        "own trials.",
        integer(1),
        50_000_000,
        measure=BER,
    )
    trials: Option[int | None] = Option(
        "--trials N",
        "Run N trials at each Eb/N0, instead of planning the trials.",
        integer(2),
        measure=BER,
    )
    bits: Option[int | None] = Option(
        "--bits N",
        "Simulate N data bits at each Eb/N0, instead of planning the trials.",
        integer(1),
        measure=BER,
    )
    min_errors: Option[int] = Option(
        "--min-errors N",
        "Run each Eb/N0 until every design has made N bit errors or --max-bits is reached, instead "
        "of planning the trials.",
        integer(1),
        1000,
        measure=BER,
    )
    max_bits: Option[int] = Option(
        "--max-bits N",
        "Run each Eb/N0 until N data bits are simulated or --min-errors is reached, instead of "
        "planning the trials. The defaults of these two apply only if you give the other.",
        integer(1),
        1_000_000,
        measure=BER,
    )
    at_ber: Option[float | None] = Option(
        "--at-ber BER",
        "The target BER, at which the loss is measured. By default it is 1e-3, or a BER such as "
        "1e-2 if the curve of float does not cross 1e-3.",
        real(0, 0.5),
        measure=BER,
    )
    limits: Option[bool] = Option(
        "--limits/--no-limits",
        "Whether to look for the signal that needs the most bits, by changing one signal at a "
        "time. By default the sweep does.",
        default=True,
    )
    strict: Option[bool] = Option(
        "--strict",
        "Fail (exit status 1) if no word length meets the budget.",
        default=False,
        repeated=False,
    )


class OptimizeSpec(_Judging, StudySpec):
    """The options of `optimize`."""

    name = "optimize"
    at_ber: Option[float] = Option(
        "--at-ber BER",
        "The target BER, at which the loss is measured.",
        real(0, 0.5),
        USUAL_TARGET,
        measure=BER,
    )
    pin: Option[list[str]] = Option(
        "--pin A,B...",
        "The search keeps the formats of these signals, and any format that -f gives.",
        names,
        (),
    )
    allowed: Option[list[int] | None] = Option(
        "--allowed LIST",
        "Choose only from these word lengths, such as 8,16,32; by default from 2 to 48.",
        _WORD_LENGTHS,
    )
    multiplier: Option[str | None] = Option(
        "--multiplier AxB",
        "Minimise the number of DSP slices instead of the area. AxB is the size of one slice's "
        "multiplier in bits, such as 18x25.",
        lambda flag, size: "{}x{}".format(*multiplier_size(size)),
    )
    headroom: Option[float] = Option(
        "--headroom X",
        "Leave at least X bits between the largest value seen in a signal and its format's limit.",
        real(0, 32, closed=True),
        0.5,
    )
    vary: Option[dict[str, list[object]]] = Option(
        "--vary NAME=LIST",
        "Find one design that meets the budget with each listed value of this parameter.",
        _varied,
        {},
    )
    keep_guards: Option[bool] = Option(
        "--keep-guards",
        "Keep each signal long enough for the model's protections, such as a limit or a reset, to "
        "be able to act.",
        default=False,
    )
    min_errors: Option[int] = Option(
        "--min-errors N",
        "Judge each design on enough trials for float to make N bit errors. The final confirmation "
        "takes four times as many.",
        integer(1),
        2000,
        measure=BER,
    )
    max_bits: Option[int] = Option(
        "--max-bits N",
        "The most data bits that the search simulates to judge one design.",
        integer(1),
        10**8,
        measure=BER,
    )
    ebn0_db: Option[float | None] = Option(
        "--ebn0 DB",
        "The link's Eb/N0, when the budget is an SQNR or an excess error.",
        _EBN0,
        measure=ACCURACY,
    )


class SoakSpec(StudySpec):
    """The options of `soak`."""

    name, measure = "soak", ACCURACY
    max_loss_db, skip, vary = None, 0, {}  # type: ignore[assignment]
    steps: Option[int] = Option(
        "--steps N",
        "The steps of the steady run. The other scenarios begin halfway through it. A recording "
        "is repeated as often as that needs.",
        integer(1, 10**10),
        200_000,
    )
    trials: Option[int | None] = Option(
        "--trials N",
        "Run N independent trials of the link, each with its own channel and noise; by default 12.",
        integer(1, 10_000),
    )
    scenario: Option[list[str] | None] = Option(
        "--scenario A,B...",
        "Run only these scenarios. steady: nothing changes. change: a new channel. idle, silence, "
        "tone, overload: 10,000 steps of noise at -40 dB, of zeros, of one tone, or 20 dB too "
        "loud, and then the signal again.",
        _scenarios,
    )
    max_excess_db: Option[float] = Option(
        "--max-excess-db DB",
        "How much worse than float the design may be: in the SINR of the link's soft outputs or, "
        "if there are none, in the power of the error e.",
        real(0, 100),
        0.1,
    )
    min_sqnr_db: Option[float | None] = Option(
        "--min-sqnr-db DB",
        "Use this budget instead: the lowest SQNR that an output may have against float.",
        real(-100, 100, closed=True),
    )
    ebn0_db: Option[float | None] = Option(
        "--ebn0 DB",
        "The Eb/N0 of the simulated link, in dB; by default the model's usual one.",
        _EBN0,
    )
    seed: Option[int | None] = Option(
        "--seed N", "The seed of the random numbers; by default 1.", _SEED
    )
    vectors: Option[Path | None] = Option(
        "--vectors DIR",
        "Export a golden set into this folder that starts just before the first failure, with the "
        "registers as they are there.",
        path,
        repeated=False,
    )
    strict: Option[bool] = Option(
        "--strict",
        "Fail (exit status 1) unless the design is shown to hold.",
        default=False,
        repeated=False,
    )
