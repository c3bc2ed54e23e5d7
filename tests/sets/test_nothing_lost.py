"""No command destroys a file of the user's, whether it ends well, is refused or is killed."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import bittrue
from bittrue.files import write_atomically

EXPORT = "export lms -p taps=2 --input x=x.txt --input d=x.txt --as txt"


def everything():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def hidden():
    return sorted(path.name for path in Path().glob(".*"))


@pytest.fixture(autouse=True)
def _set(bittrue_cli):
    Path("x.txt").write_text("0.5\n-0.26\n0.127\n")
    bittrue_cli(f"{EXPORT} -o set")
    Path("link").symlink_to("set")


@pytest.mark.parametrize("name", ["README.md", "design.toml", "y.hex", "y.txt", "manifest.json"])
def test_an_edited_file_of_a_set_is_named_and_kept(bittrue_cli, name):
    with Path("set", name).open("a") as file:
        file.write("\n")
    before = everything()
    assert f"in {name}," in bittrue_cli(f"{EXPORT} -o set", 2).stderr
    assert everything() == before
    shutil.rmtree("set") if name == "manifest.json" else Path("set", name).unlink()
    bittrue_cli(f"{EXPORT} -o set")


def test_a_file_that_is_edited_during_the_export_is_kept():
    def edit(*_):
        Path("set/README.md").write_text("mine")

    with pytest.raises(bittrue.InputError, match=r"README\.md"):
        bittrue.export("lms", "set", steps=3, progress=edit)
    assert Path("set/README.md").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "change"),
    [
        ("--design link/design.toml --input x=x.txt --input d=x.txt", "-w 9"),
        ("-p taps=2 --raw --input x=set/x.hex --input d=./set/../set/d.hex", "--steps 2"),
        ("-p taps=2 --stimulus link/.", "-f x=Q4.4"),
        ("-p taps=2 --like set", "-f x=Q4.4"),
        ("-p taps=2 --like link", "--steps 2"),
    ],
)
def test_a_set_is_made_from_its_own_files_only_if_it_keeps_them(bittrue_cli, options, change):
    before = everything()
    assert "would destroy" in bittrue_cli(f"export lms {options} {change} -o set", 2).stderr
    assert everything() == before
    bittrue_cli(f"export lms {options} {change} -o other")
    bittrue_cli(f"export lms {options} -o set")


def test_a_register_file_inside_the_set_is_kept(bittrue_cli):
    line = "export lms -p taps=3 --stimulus identify --steps 3 --raw --initial w=set/x.txt -o set"
    assert "would destroy set/x.txt" in bittrue_cli(line, 2).stderr


@pytest.mark.parametrize(
    "target",
    ["y.hex", "alias.hex", "x.txt", "gal.toml", "link/design.toml", "set/new", "copy/design.toml"],
)
def test_a_saved_design_overwrites_nothing_else(bittrue_cli, target):
    shutil.copy("set/y.hex", "y.hex")
    shutil.copytree("set", "copy")
    Path("alias.hex").symlink_to("y.hex")
    Path("gal.toml").write_text('model = "gal"')
    before = everything()
    bittrue_cli(f"check set y=y.hex:[15:0] --save-design {target}", 2)
    assert everything() == before


@pytest.mark.parametrize("earlier", ["", 'model = "lms"'])
def test_a_saved_design_replaces_an_earlier_one_through_a_link(bittrue_cli, earlier):
    Path("team.toml").write_text(earlier)
    Path("alias.toml").symlink_to("team.toml")
    bittrue_cli("check set y=set/y.hex --save-design alias.toml")
    assert Path("team.toml").read_text() == Path("set/design.toml").read_text()


def test_a_draft_stays_while_its_run_lives_and_goes_once_it_is_killed(bittrue_cli):
    code = (
        "from pathlib import Path; from bittrue.files import replacing_folder\n"
        "with replacing_folder(Path('new'), 'set', set): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        drafts = hidden()
        bittrue_cli(f"{EXPORT} -o new")
        assert hidden() == drafts != []
        other.kill()
    bittrue_cli(f"{EXPORT} -o new")
    assert hidden() == []


def test_a_set_that_is_in_use_stays_and_the_way_out_is_named(bittrue_cli, monkeypatch):
    def in_use(*_):
        raise PermissionError(13, "Access is denied")

    before = everything()
    monkeypatch.setattr(Path, "rename", in_use)
    assert "close any program" in bittrue_cli("export lms --steps 3 -o set", 2).stderr
    assert (everything(), hidden()) == (before, [])


def test_the_draft_of_a_file_goes_too_but_no_other_hidden_file():
    for name in (".a.toml.0123abcd.tmp", ".a.toml.0123abcd.lock", ".a.toml.old"):
        Path(name).touch()
    write_atomically(Path("a.toml"), "")
    assert hidden() == [".a.toml.old"]


def test_a_set_that_a_kill_left_hidden_is_named_and_restored(bittrue_cli):
    before = everything()
    Path("set").rename(".set.0123abcd.old")
    Path(".set.0123abcd.tmp").mkdir()
    assert ".set.0123abcd.old" in bittrue_cli("replay set", 2).stderr
    bittrue_cli("export lms -p taps=0 -o set", 2)
    assert (everything(), hidden()) == (before, [])


@pytest.mark.parametrize("replaced", [False, True])
def test_a_hidden_set_is_deleted_only_if_its_draft_took_its_place(bittrue_cli, replaced):
    shutil.copytree("set", ".set.0123abcd.old")
    if not replaced:
        Path(".set.0123abcd.tmp").mkdir()
    said = bittrue_cli(f"{EXPORT} -o set").stderr
    assert Path(".set.0123abcd.old").exists() == (".set.0123abcd.old" in said) == (not replaced)


def plainly():
    signal.raise_signal(signal.SIGINT)


def turned_into_another_error():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError from None


def dropped_by_a_destructor():
    type("Doomed", (), {"__del__": lambda _: plainly()})()
    while True:
        os.sched_yield()


@pytest.mark.parametrize("ctrl_c", [plainly, turned_into_another_error, dropped_by_a_destructor])
def test_ctrl_c_exits_with_130_and_leaves_the_old_set(bittrue_cli, monkeypatch, request, ctrl_c):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    before = everything()
    monkeypatch.setattr("bittrue.commands.export.readme", lambda *_: ctrl_c())
    assert bittrue_cli("export lms --steps 3 -o set", 130).stderr == "interrupted\n"
    assert (everything(), hidden()) == (before, [])


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_while_a_module_loads_exits_with_130(module):
    Path(f"{module}.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    result = subprocess.run(
        [sys.executable, "-m", "bittrue", "list"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert result.returncode == 130
    assert b"Traceback" not in result.stderr
