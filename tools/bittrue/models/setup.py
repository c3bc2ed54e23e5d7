"""From a model and the design options to a design and a link."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict, Unpack

from bittrue.links.link import Link
from bittrue.models.design_file import DesignFile, read_design_file
from bittrue.models.model import Model
from fixedpoint import Design
from floatref import InputError
from floatref.internals import shorten, unknown

#: What `--vary` puts before the name of a signal.
FORMAT_PREFIX = "format."


class DesignOptions(TypedDict, total=False):
    """The options that choose a design. Later ones win.

    Attributes:
        preset: The name of a design that ships with the model.
        design: A design file.
        word_length: Bits for every stored word, or for `signals` alone.
        signals: The signals that `word_length` applies to.
        rounding: A rounding mode for every signal.
        overflow: An overflow mode for every signal.
        formats: `FORMAT[:ROUNDING[:OVERFLOW]]` by signal name.
        params: Parameters of the model and of its link.
    """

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
    for name in options:
        if name not in DesignOptions.__annotations__:
            raise unknown("option", name, DesignOptions.__annotations__)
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
    return Setup(model, design.with_formats(options.get("formats", {})), chosen_link)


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
            file.params = {
                name: value
                for name, value in model.fixed.Params.create(**file.params).as_dict().items()
                if name in file.params
            }
    return files


def _with_file(design: Design, file: DesignFile) -> Design:
    """A file may name signals that its own parameters have and the final ones lack."""
    spare = Design(design.kernel, design.kernel.Params.create(**file.params)).signals
    kept = {k: spec for k, spec in file.signals.items() if k in design.signals or k not in spare}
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
    own, of_link = model.fixed.Params.meanings(), link.meanings() if link else {}
    for name in given:
        if name not in own | of_link:
            owners = [k for k, other in model.links.items() if name in other.meanings()]
            if owners:
                raise InputError(
                    f'{name} belongs to the stimulus "{owners[0]}", which is not in use'
                )
            raise unknown("parameter", name, own | of_link)
    stated = {**inherited, **given}
    params = {name: value for name, value in stated.items() if name in own}
    if link is None:
        return None, params
    link = link.replace(**{name: value for name, value in stated.items() if name in of_link})
    dictated = link.required()
    shared = {name: value for name, value in link.as_dict().items() if name in own}
    params = link.suggested(params) | params | shared
    asked = model.fixed.Params.create(
        **params | dictated | {k: given[k] for k in given if k in own}
    )
    for name, value in dictated.items():
        if getattr(asked, name) != value:
            raise InputError(
                f'the stimulus "{link_name}" needs {name} = {value}, not {getattr(asked, name)}; '
                "change the link's parameters, or use another stimulus"
            )
    return link, params | dictated


def link_of(setup: Setup) -> Link:
    """The setup's link, which it must have."""
    if setup.link is None:
        raise InputError(f"{setup.model.name} has no link to draw trials from")
    return setup.link
