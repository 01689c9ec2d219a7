"""`bayes-hazard batch`."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

from bayes_hazard.analysis.batches.exports import check_export
from bayes_hazard.analysis.batches.workflow import batch
from bayes_hazard.cli import arguments as shared
from bayes_hazard.cli import exporting, screen
from bayes_hazard.cli.reading import add_reading, reading_options
from bayes_hazard.display import listed, table_text
from bayes_hazard.errors import Caution, InputError, collected_warnings, warn
from bayes_hazard.plain import warning_entries, warnings_in

SOME_FAILED = 3
_CONNECTION_SECONDS = 10


def register(commands: Any) -> None:
    summary = "analyze many files, or one file split by a column, into one table"
    parser = shared.add_command(commands, "batch", summary, run)
    parser.epilog = f"If a group fails, the others are still analysed, and the exit code is {SOME_FAILED}."
    add = parser.add_argument
    add("--by", metavar="COLUMN", help="each value of this label is a group")
    add("--output", metavar="PATH", help="write the whole table there, as CSV")
    kept = "keep finished groups there, so that the same command resumes (default: with --output, PATH.checkpoints)"
    add("--checkpoints", metavar="FOLDER", help=kept)
    add("--reports", metavar="FOLDER", help="write each group's HTML report there")
    add("--workers", type=int, metavar="N", help="the number of processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add(
        "--export",
        metavar="PATH",
        help="write one export for all groups there: of the answer, or of any --form or prior",
    )
    exporting.add_export(parser, "how the events' names start, before that of their group")
    shared.add_forms(parser)
    shared.add_method(parser, "nuts", "exact", "laplace", default="exact")
    shared.add_estimates(
        parser, "the ages at which to give the hazard (default: for each group, five over those observed)"
    )
    shared.add_priors(parser)
    add_reading(parser, "each file is a group, or with --by they are combined and then split")
    screen.register(commands)


def run(arguments: argparse.Namespace) -> shared.Output:
    output, checkpoints = arguments.output, arguments.checkpoints
    if output is not None:
        shared.check_output(output, arguments)
        checkpoints = f"{output}.checkpoints" if checkpoints is None else checkpoints
        others = (arguments.set_aside, checkpoints, arguments.reports)
        if _real(output) in [_real(path) for path in others if path is not None]:
            raise InputError(f"--output {output} is also the path of another option.")
    exported = exporting.checked_paths(arguments, arguments.export)
    if output is not None and _real(output) in map(_real, exported):
        raise InputError("--output and --export must be different files.")
    if arguments.scheduler is not None:
        shared.refuse(arguments, ("workers",), "a Dask cluster has its own workers")
    options = {name: getattr(arguments, name) for name in ("by", "ages", "level", "workers", "reports")}
    options |= shared.bayes_options(arguments) | reading_options(arguments)
    if exported:
        check = partial(check_export, kind=arguments.format, name=arguments.name)
        options |= {"export": arguments.distribution, "_check_groups": check}
    with nullcontext() if arguments.scheduler is None else _cluster(arguments.scheduler):
        result = batch(arguments.files, arguments.form, arguments.likelihood, checkpoints=checkpoints, **options)

    title, table, notes = result._overview()
    if output is None:
        notes.append("--output or --json gives the conclusions, estimates, bands, checks and warnings.")
    else:
        result.to_csv(output)
        notes.append(f"The whole table is in {output}")
    if arguments.reports is not None:
        notes.append(f"The reports are in {arguments.reports}")
    document, is_whole = result.to_dict(), not result.errors
    if exported:
        with collected_warnings() as noticed:
            try:
                export = result.export()
                has_rates = not export.table["on_demand"].all()
                notes += exporting.write_export(export, arguments, arguments.export, has_rates)
                notes.append(f"The export is in {listed(exported)}")
                is_whole = export.table["group"].nunique() == document["n_groups"]
                is_whole &= not any(each.code == "age-not-exported" for each in export.warnings)
            except InputError as error:  # The batch may have taken hours, so its table is still shown.
                warn(Caution("export-not-written", f"No export was written. {error}"))
                exported, is_whole = [], False
        document |= {"export_files": exported, **warning_entries([*warnings_in(document), *noticed])}
    text = "\n".join([title, "", table_text(table), "", *notes])
    return shared.Output(text, document, 0 if is_whole else SOME_FAILED)


def _real(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'bayes-hazard[dask]'") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        with parallel_config(backend="dask"):
            yield
    finally:
        # A scheduler that has stopped answering does not answer this either.
        with suppress(TimeoutError, OSError):
            client.close(_CONNECTION_SECONDS)
