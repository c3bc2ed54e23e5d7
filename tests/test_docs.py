"""The docs' tables are current, their links lead somewhere, and their examples run.

A block marked `sh` or `python` is run, page by page, in an empty folder that has `examples`. A
command that is meant to fail ends in `# exits N`.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from doctables import regenerated, requested
from doctables.kernels import stamp
from figures import panels

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("examples/*.md")),
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@each_page
def test_the_generated_tables_are_current(page):
    text = page.read_text("utf-8")
    assert regenerated(text) == text, "run `make docs`"
    for model in requested(text, "diagram"):
        assert (page.parent / f"{model}.svg").read_text("utf-8").endswith(stamp(model))


def test_each_figure_stands_once_in_the_pages_of_the_papers():
    shown = [name for page in PAGES for name in requested(page.read_text("utf-8"), "figure")]
    assert sorted(shown) == sorted(panel.name for panel in panels() if panel.name != "readme-loss")


def test_the_guides_can_be_read_in_one_sitting():
    guides = [page.read_text("utf-8") for page in PAGES if page.parent.name == "guides"]
    assert len(guides) == 5
    assert sum(len(text.split()) for text in guides) < 8000


@each_page
def test_links_lead_to_files_and_headings_that_exist(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def tools_of(page):
    script = "".join(blocks(page, "sh"))
    tools = "gcc", "iverilog", "verilator", "ghdl"
    return [tool for tool in tools if re.search(rf"\b{tool} ", script)]


@pytest.mark.conformance
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=str(page.relative_to(ROOT)))
        for page in PAGES
        if blocks(page, "sh") or blocks(page, "python")
    ],
)
def test_the_examples_run(page, tmp_path, require_tools):
    require_tools(*tools_of(page))
    script = "".join(blocks(page, "sh"))
    script = re.sub(
        r"^(.*\S) +# exits (\d)$", r"s=0; \1 || s=$?; test $s = \2", script, flags=re.MULTILINE
    )
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-euxo", "pipefail", "-c", f"{script}\npython page.py"]
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-3000:]
