"""Gathers the commands, and turns a user's mistake into one message and exit status 2."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from .._errors import DivergenceError
from .._extras import MissingExtraError
from . import commands

_USERS_MISTAKES = (ValueError, OSError, MemoryError, DivergenceError, MissingExtraError)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tvb-epi-ext {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Epilepsy models and analyses for The Virtual Brain."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        name="tvb-epi",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            build_app()(arguments, prog_name="tvb-epi")
        except SystemExit as stop:
            return int(stop.code or 0)
        except _USERS_MISTAKES as error:
            print(f"error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
            return 2
    return 0
