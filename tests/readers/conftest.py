import logging

import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Gives `write(name, content)`, in a current folder of the test's own."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def said(caplog, monkeypatch):
    """The notices and warnings, even after a command has taken over the logger."""
    monkeypatch.setattr(logging.getLogger("bittrue"), "propagate", True)
    caplog.set_level(logging.INFO, "bittrue")
    return caplog
