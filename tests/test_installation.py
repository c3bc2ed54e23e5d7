"""The wheel, installed away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.conformance

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture
def repository(tmp_path, require_tools):
    """A copy of the source, committed to a repository of its own."""
    require_tools("git")
    copy = tmp_path / "repository"
    for folder in ("fixedpoint", "floatref", "tools"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "source"]):
        subprocess.run(["git", *command], cwd=copy, check=True)
    return copy


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_export_and_sweep_work_once_installed(repository, tmp_path, way):
    source, site = f"git+{repository.as_uri()}", tmp_path / "site"
    if way == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, repository], check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source], check=True
    )
    packages = {path.name for path in site.iterdir() if (path / "__init__.py").exists()}
    assert packages == {"bittrue", "fixedpoint", "floatref"}

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert str(site) in run(sys.executable, "-c", "import bittrue; print(bittrue.__file__)")
    tool = site / "bin/bittrue"
    run(tool, "export", "lms", "--preset", "cmsis-q15", "--as", "testbench-c", "-o", "set")
    assert "match" in run(tool, "replay", "set")
    run(tool, "sweep", "nlms", "-w", "12", "--ebn0", "4", "--bits", "1000", "-o", "sweep")
    assert (tmp_path / "sweep/report.html").stat().st_size > 10_000
