"""The `bayes-hazard` command."""

import argparse
import contextlib
import errno
import gc
import io
import json
import os
import sys
from collections.abc import Sequence

from bayes_hazard._version import __version__
from bayes_hazard.cli import (
    analyze,
    answer,
    basic_events,
    batch,
    coverage,
    decisions,
    describe,
    fit,
    lifetimes,
    phaze,
    planning,
    risk,
    verify,
)
from bayes_hazard.cli.arguments import new_run
from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.display import listed, printable
from bayes_hazard.errors import InputError, SamplerError, collected_warnings
from bayes_hazard.plain import warnings_in
from bayes_hazard.provenance import provenance, recording
from bayes_hazard.spelling import SPELL_OUT


def run_process() -> int:
    """`main`, for a process of its own. Python's default search for garbage would take a tenth of the demo's time."""
    gc.set_threshold(200_000, 20, 20)
    code = main()
    gc.freeze()
    return code


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    arguments = _parse(argv)
    try:
        if "interpret" in arguments:
            return int(arguments.interpret())
        return _run(arguments)
    except (InputError, SamplerError) as error:
        words = ["bayes-hazard", *(sys.argv[1:] if argv is None else argv)]
        message = error.with_command(words) if isinstance(error, UnclearError) else error
        print(printable(f"Error: {message}"), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        print("Error: There is not enough memory. Ask for fewer draws or ages.", file=sys.stderr)
        return 1
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        print(f"Error: Cannot write the output: {error.strerror}.", file=sys.stderr)
        return 2


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """A message may advise an option that another command has, so the refusal of one says which commands take it."""
    parser = _parser()
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        parser.error("\n".join([f"unrecognized arguments: {' '.join(unknown)}", *_where_offered(parser, unknown)]))
    arguments.words = list(sys.argv[1:] if argv is None else argv)
    return arguments


def _where_offered(parser: argparse.ArgumentParser, words: list[str]) -> list[str]:
    # argparse has no public way to list a parser's commands or options.
    (commands,) = (action.choices for action in parser._actions if isinstance(action.choices, dict))
    hints = []
    for flag in dict.fromkeys(word.partition("=")[0] for word in words):
        if owners := [name for name, command in commands.items() if flag in command._option_string_actions]:
            hints.append(f"{flag} is an option of {listed(owners)}.")
    return hints


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-hazard",
        description="Is repairable equipment ageing, and what is its failure rate at a given age?",
        epilog="Start with bayes-hazard demo. COMMAND --help lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    of_answers = answer, verify, planning, analyze, batch
    for module in (*of_answers, describe, fit, coverage, decisions, basic_events, risk, lifetimes, phaze):
        module.register(commands)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    # Standard output is for the result alone, whatever a library may print.
    arguments.stdout = sys.stdout
    with contextlib.redirect_stdout(sys.stderr), collected_warnings(), recording(new_run(arguments)):
        output = arguments.run(arguments)
        document = output.document | {"provenance": provenance()}
    for message in warnings_in(output.document):
        if arguments.json or message.code != "not-finite":
            print(printable(f"Warning: {message}"), file=sys.stderr)
    text = json.dumps(document, indent=2, allow_nan=False) if arguments.json else printable(output.text)
    print(text, flush=True)
    return 2 if arguments.has_failed_to_save else int(output.exit_code)
