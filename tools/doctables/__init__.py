"""The generated parts of the docs. Not part of the wheel.

A page asks for one with `<!-- GENERATOR WORD... -->`, and a closing `<!-- end -->`.
"""

import re
from collections.abc import Callable
from pathlib import Path

from doctables import interface, kernels, papers

DOCS = Path(__file__).parents[2] / "docs"
_GENERATORS: dict[str, Callable[..., str]] = {
    "datapath": kernels.datapath,
    "params": kernels.params,
    "channel": kernels.channel,
    "diagram": kernels.diagram,
    "options": interface.options,
    "api": interface.api,
    "figure": papers.figure,
}
_REQUEST = re.compile(rf"(<!-- ({'|'.join(_GENERATORS)}) (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def regenerated(page: str) -> str:
    """The text of a page with its generated parts up to date."""
    return _REQUEST.sub(lambda m: f"{m[1]}\n{_GENERATORS[m[2]](*m[3].split())}\n{m[4]}", page)


def requested(page: str, generator: str) -> list[str]:
    """The words of each request that a page makes of a generator."""
    return [match[3] for match in _REQUEST.finditer(page) if match[2] == generator]
