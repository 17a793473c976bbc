"""The command's entry point: its list of commands, and how errors end it."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from gen2 import InputError
from scenarios.cli import (
    catalogue,
    check,
    compare,
    conformance,
    frames,
    new,
    paper,
    run,
    serve,
    sniff,
    timing,
)
from scenarios.cli.output import warn

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command()(compare.compare)
app.command()(paper.paper)
app.command()(new.new)
app.command()(serve.serve)
app.command()(frames.encode)
app.command()(frames.decode)
app.command()(timing.timing)
app.command()(sniff.sniff)
app.command()(check.check)
app.command()(conformance.conformance)
app.command("list")(catalogue.list_all)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("gen2-emulator", version("gen2-emulator"))
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """An RFID reader firmware emulator and bit-true EPC Gen2 protocol stack.

    Exit status: 0 for success, 1 for a failed check or an inventory that gave up, 2 for bad input.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console may lack µ or ±
    try:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: warn(f"note: {message}")
                app(prog_name="gen2")
        finally:
            sys.stdout.flush()
    except InputError as error:
        warn(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        # Python would fail again, and say so, when it flushes stdout on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(141)
        warn(f"error: {error.filename or 'output'}: {error.strerror}")
        sys.exit(2)
