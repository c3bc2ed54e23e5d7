"""From a model and the design options to a design and a link."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict, Unpack

from bittrue.links.channel import ChannelParams
from bittrue.links.front_end import FrontEndParams
from bittrue.links.link import Link
from bittrue.models.design_file import DesignFile, read_design_file
from bittrue.models.model import Model
from bittrue.options import Option, Options, integer, names
from fixedpoint import Design
from fixedpoint.arith import Overflow, Rounding
from fixedpoint.internals import MAX_BITS, MIN_BITS, signals_named
from floatref import InputError, Params
from floatref.internals import shorten, unknown

#: What `--vary` puts before the name of a signal.
FORMAT_PREFIX = "format."


class DesignSpec(Options):
    """The options that choose a design. Later ones win over earlier ones."""

    preset: Option[str | None] = Option(
        "--preset NAME",
        "Start from this ready-made design; `bittrue list` names the presets of each model.",
    )
    design: Option[str | Path | None] = Option(
        "--design FILE",
        "Start from this design file, such as `bittrue show --toml` prints. Other options override "
        "it.",
    )
    word_length: Option[int | None] = Option(
        "-w --word-length N",
        "Give every signal N bits. Each keeps its range, so its fraction bits change. Counters, "
        "exponents and `exact` signals, which are never rounded, keep their own formats.",
        integer(MIN_BITS, MAX_BITS),
    )
    signals: Option[Collection[str] | None] = Option(
        "--signals A,B", "Apply -w only to these signals; the others keep their formats.", names
    )
    rounding: Option[str | None] = Option(
        "--rounding MODE", f"Round every signal with this mode: {', '.join(Rounding)}."
    )
    overflow: Option[str | None] = Option(
        "--overflow MODE", f"Handle every signal's overflows with this mode: {', '.join(Overflow)}."
    )
    formats: Option[Mapping[str, str] | None] = Option(
        "-f --format SIGNAL=SPEC",
        "Set one signal's FORMAT[:ROUNDING[:OVERFLOW]] after -w, as in w=Q2.14:floor:wrap. Q2.14 "
        "has 16 bits, the sign included; UQ2.14 is unsigned. An empty part does not change: "
        "w=:floor.",
    )
    params: Option[Mapping[str, object] | None] = Option(
        "-p --param NAME=VALUE",
        "Set a parameter of the model or of its simulated link, as in taps=32. `bittrue show "
        "MODEL` lists the parameters.",
    )


class DesignOptions(TypedDict, total=False):
    """The types of the keywords that `DesignSpec` declares."""

    preset: str | None
    design: str | Path | None
    word_length: int | None
    signals: Collection[str] | None
    rounding: str | None
    overflow: str | None
    formats: Mapping[str, str]
    params: Mapping[str, object]


@dataclass(frozen=True)
class Setup:
    """A model with its design and, unless the inputs come from elsewhere, its link."""

    model: Model
    design: Design
    link: Link | None = None


def configure(model: Model, link: str | None = None, /, **options: Unpack[DesignOptions]) -> Setup:
    """Apply the design options to a model that is fed by the link of that name, or by none."""
    options = DesignSpec(**options).of_group(DesignSpec)
    files = _design_files(model, options)
    inherited = {name: value for _, file in files for name, value in file.params.items()}
    chosen_link, params = _parameters(model, link, inherited, options.get("params", {}))
    design = Design(model.fixed, model.fixed.Params.create(**params))
    for path, file in files:
        with _blaming(path):
            design = _with_file(design, file)
    if (word_length := options.get("word_length")) is not None:
        design = design.with_word_length(word_length, options.get("signals") or None)
    elif options.get("signals"):
        raise InputError("--signals says which signals -w applies to, so it needs -w")
    design = design.with_modes(options.get("rounding"), options.get("overflow"))
    design = design.with_formats(options.get("formats", {}))
    return _with_full_scale(Setup(model, design, chosen_link))


def backed_off_ports(setup: Setup) -> list[str]:
    """The ports whose level the link sets relative to their range, by its `backoff_db`."""
    if not (isinstance(setup.link, FrontEndParams) and setup.link.backoff_db is not None):
        return []
    inputs = list(setup.design.with_role("input"))
    return [name for name in getattr(setup.link, "received", ()) if name in inputs] or inputs[:1]


def _with_full_scale(setup: Setup) -> Setup:
    """A back-off refers to the range of the port that the ADC feeds, unless the user gave one."""
    ports = backed_off_ports(setup)
    if not ports or getattr(setup.link, "full_scale", None) is not None:
        return setup
    adc = setup.design.signals[ports[0]].format
    return replace(setup, link=link_of(setup).replace(full_scale=float((adc.high + 1) * adc.lsb)))


def stated_params(model: Model, options: DesignOptions) -> set[str]:
    """The parameters that the preset or the design file gives."""
    return {name for _, file in _design_files(model, options) for name in file.params}


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _design_files(model: Model, options: DesignOptions) -> list[tuple[Path, DesignFile]]:
    paths = []
    if (preset := options.get("preset")) is not None:
        if preset not in model.presets:
            raise unknown(f"preset of {model.name}", preset, model.presets)
        paths.append(model.presets[preset])
    if (design := options.get("design")) is not None:
        paths.append(Path(design))
    files = [(path, read_design_file(path)) for path in paths]
    for path, file in files:
        with _blaming(path):
            if file.model not in (None, model.name):
                raise InputError(f'this is a design for "{shorten(file.model)}", not {model.name}')
            checked = model.fixed.Params.create(**file.params)
            file.params = {k: getattr(checked, k) for k in map(checked._field_for, file.params)}
    return files


def _with_file(design: Design, file: DesignFile) -> Design:
    """A file may name signals that its own parameters have and the final ones lack."""
    spare = Design(design.kernel, design.kernel.Params.create(**file.params)).signals
    kept = {
        name: spec
        for name, spec in file.signals.items()
        if signals_named(design.signals, name) or name not in spare
    }
    return design.with_formats(kept)


def _parameters(
    model: Model,
    link_name: str | None,
    inherited: Mapping[str, object],
    given: Mapping[str, object],
) -> tuple[Link | None, dict[str, object]]:
    """The link, and the model's parameters. The link overrules a file, but not the user."""
    if link_name is not None and link_name not in model.links:
        raise unknown(f"stimulus of {model.name}", link_name, model.links)
    link = None if link_name is None else model.links[link_name]
    if link is not None and link is model.links.get(model.stimulus):
        link_name = model.stimulus  # the name that --link gave
    own, of_link = model.fixed.Params.meanings(), link.meanings() if link else {}
    for name in given:
        if name not in own | of_link:
            owners = [k for k, other in model.links.items() if name in other.meanings()]
            if owners:
                raise InputError(
                    f'{name} belongs to the stimulus "{owners[0]}", which is not in use; choose it '
                    f"with --link {owners[0]}"
                )
            if link and name in ChannelParams.meanings():
                raise InputError(
                    f'the stimulus "{link_name}" of {model.name} cannot simulate {name}'
                )
            raise unknown("parameter", name, own | of_link)
    short = _names_for_links(model.fixed.Params)
    own = {short[name]: meaning for name, meaning in own.items()}
    stated, given = (
        {short.get(name, name): value for name, value in values.items()}
        for values in ({**model.fixed.Params._CHOSEN, **inherited, **given}, given)
    )
    params = {name: value for name, value in stated.items() if name in own}
    if link is None:
        return None, params
    # A model may be older than the shared channel's parameters, and mean something else by them.
    of_link = {k: v for k, v in of_link.items() if k not in own or k not in ChannelParams._ADDED}
    link = link.replace(**{name: value for name, value in stated.items() if name in of_link})
    dictated = {name: value for name, value in link.required().items() if name in own}
    shared = {name: getattr(link, name) for name in of_link if name in own}
    suggested = {name: value for name, value in link.suggested(params).items() if name in own}
    params = suggested | params | shared
    try:
        asked = model.fixed.Params.create(
            **params | dictated | {k: given[k] for k in given if k in own}
        )
    except InputError:  # a link for another kind of model may set parameters of the same name
        _require_received(model, link, link_name)
        raise
    for name, value in dictated.items():
        if getattr(asked, name) != value:
            raise InputError(
                f'the stimulus "{link_name}" needs {name} = {value}, not {getattr(asked, name)}; '
                "change the link's parameters, or use another stimulus"
            )
    return link, params | dictated


def _require_received(model: Model, link: Link, name: str | None) -> None:
    if not link.received:
        return
    inputs = Design(model.fixed, model.fixed.Params()).with_role("input")
    if link.received[0] not in inputs:
        raise InputError(
            f'the stimulus "{name}" does not fit {model.name}: it feeds '
            f"{', '.join(link.received)}; the model takes {', '.join(inputs)}"
        )


def _names_for_links(params: type[Params]) -> dict[str, str]:
    """The name under which a link knows each parameter: `taps` for a chain's last `eq.taps`."""
    endings = {name: name.rpartition(".")[2] for name in params.meanings()}
    return {name: end if params._field_for(end) == name else name for name, end in endings.items()}


def link_of(setup: Setup) -> Link:
    """The setup's link, which it must have."""
    if setup.link is None:
        raise InputError(f"{setup.model.name} has no link to draw trials from")
    return setup.link
