"""Finds the subcommand, runs it, and turns bad input into one line.

Each public module of this package is a subcommand. Its docstring is the help, and it defines
`add_arguments(parser)` and `run(arguments) -> int`. Only the chosen one is imported.
"""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from stewart_estimation import __version__
from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics.threads import use_one_blas_thread


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"stewart: {message}; see {self.prog} --help\n")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    files = sorted(os.listdir(os.path.dirname(__file__)))
    names = [file[:-3] for file in files if re.fullmatch(r"[a-z]+\.py", file)]
    parser = _Parser(prog="stewart", description="State estimation for Stewart platforms.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in words[:1] if words and words[0] in names else names:
        module = importlib.import_module(f"{__package__}.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.splitlines()[0], description=text)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    words = sys.argv[1:] if argv is None else argv
    try:
        arguments = _parser(words).parse_args(words or ["--help"])
        from stewart_estimation.numerics import compiler

        # Loading numba takes longer than most commands, so a command must turn it on itself.
        with compiler.forbidden():
            return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (StewartError, OSError) as error:
        # A name from a file may contain a terminal's escape codes.
        line = re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", str(error))
        print(f"stewart: {line}", file=sys.stderr)
        return 1
    except MemoryError:
        print("stewart: out of memory; use a shorter log or duration", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nstewart: interrupted", file=sys.stderr)
        return 130
