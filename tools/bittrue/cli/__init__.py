"""The command line. Each command is imported when it is run, so `--help` is quick."""

import builtins
import io
import logging
import os
import sys
from importlib import import_module
from typing import Any

import click

from bittrue import __version__
from bittrue.cli._interrupts import exiting_on_ctrl_c

_COMMANDS = {
    "list": "List the models, with their ports and presets.",
    "show": "Show a model's parameters, signal formats, equations and cost.",
    "quantize": "Convert numbers to the words of a fixed-point format.",
    "compare": "Compare each fixed-point signal with floating point.",
    "export": "Write a golden set: test vectors that a device must reproduce.",
    "replay": "Confirm that the model still gives the words of golden sets.",
    "check": "Compare a device's words with a golden set, and explain errors.",
    "verify": "Run a device against the model, and find the cause of errors.",
    "sweep": "Measure BER or SQNR at each word length, and find the shortest.",
    "optimize": "Find the cheapest format for each signal within a loss budget.",
    "soak": "Run a design for long and through bad input, to see if it fails.",
}


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> "builtins.list[str]":
        return [*_COMMANDS]  # the name `list` is a submodule here

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        # Trials run in parallel; BLAS threads inside them would only compete.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if cmd_name not in _COMMANDS:
            from floatref.internals import unknown  # slow to load

            raise _BadInput(str(unknown("command", cmd_name, _COMMANDS)))
        command: click.Command = import_module(f"bittrue.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([*_COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with exiting_on_ctrl_c():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends without a message when the output's reader has gone
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise _BadInput(f"{where}{error.strerror or error}") from None
        except UnicodeEncodeError as error:
            text = error.object[max(error.start - 40, 0) : error.end + 20]
            raise _BadInput(
                f"{text!a} cannot be written as {error.encoding}; if it is a file's name, rename it"
            ) from None
        except MemoryError:
            raise _BadInput("out of memory; ask for fewer steps or a smaller model") from None
        except Exception as error:
            if isinstance(error, click.ClickException | click.exceptions.Exit):
                raise
            from bittrue.models.user_files import users_error  # slow to load
            from floatref import InputError

            if known := error if isinstance(error, InputError) else users_error(error):
                raise _BadInput(str(known)) from None
            raise


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bittrue")
def main() -> None:
    """Bit-true golden vectors and word-length studies for adaptive DS-CDMA kernels.

    A model is an algorithm, such as `nlms`. A design is a model with its parameters and a
    fixed-point format for each signal. `bittrue COMMAND --help` explains one command.

    \b
    Exit status:
      0    The command succeeded.
      1    Words differ, `optimize` found no design, or the condition of
           --strict or --min-score does not hold.
      2    An option or a file cannot be used.
      130  Ctrl-C stopped the command.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The console's encoding may lack some letters of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    log = logging.getLogger("bittrue")
    log.handlers, log.propagate = [_StderrHandler()], False
    log.setLevel(logging.INFO)
