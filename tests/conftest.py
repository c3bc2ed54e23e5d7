import gc
import logging
import os
import shlex
import shutil

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from bittrue.cli import main
from tests.faulty import Compiler

_SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=25, **_SEEDED)
settings.register_profile("deep", max_examples=600, **_SEEDED)
DEEP = os.environ.get("DEPTH") == "deep"  # as in `make equivalence`
settings.load_profile("deep" if DEEP else "quick")
# Wrong machine code must fail a test, in this process and in those that it starts. Only the
# `compiler` fixture allows a kernel to fall back to slower code.
os.environ["BITTRUE_FALLBACK"] = "never"


def pytest_collection_finish():
    """Compiling makes many small objects, and each collection would walk all of pytest's too."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def bittrue_cli(tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and requires its exit status and no traceback."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    yield run
    log = logging.getLogger("bittrue")
    log.handlers, log.propagate = [], True


@pytest.fixture
def no_pictures(monkeypatch):
    """Makes every plot of a report an empty picture, since drawing is slow."""
    monkeypatch.setattr("bittrue.report.plots.Plot.render", lambda plot: {"svg": b"<svg/>"})


@pytest.fixture
def require_tools():
    """Skips a test, with the reason, unless these programs are installed."""

    def require(*names):
        for name in names:
            if not shutil.which(name):
                pytest.skip(f"{name} is not installed")

    return require


@pytest.fixture
def compiler(monkeypatch, tmp_path_factory):
    """A compiler that can be made to produce wrong code. Kernels may fall back from it."""
    yield (faulty := Compiler(monkeypatch, tmp_path_factory.mktemp("cache")))
    faulty.restart()
