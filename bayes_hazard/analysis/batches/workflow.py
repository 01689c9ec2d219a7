"""`batch`: `analyze` for many groups."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bayes_hazard._version import __version__
from bayes_hazard.analysis.batches.checkpoints import Checkpoints, file_name, make_folder
from bayes_hazard.analysis.batches.job import Job, Outcome, group_seed
from bayes_hazard.analysis.batches.result import Batch, shown_name
from bayes_hazard.analysis.batches.settings import make_settings
from bayes_hazard.analysis.batches.sources import read_groups
from bayes_hazard.analysis.batches.summary import Entry, failure
from bayes_hazard.bayes.fitting import Method
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import SAMPLER_OPTIONS
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import READING_OPTIONS
from bayes_hazard.data.readers.reading import Readable
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError, warn
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.forms import FormChoice
from bayes_hazard.options import Likelihood, resolve_seed
from bayes_hazard.plain import warnings_in
from bayes_hazard.provenance import current_run


def batch(
    source: Readable | Sequence[Readable] | Mapping[str, Readable],
    forms: Sequence[FormChoice] | None = None,
    likelihood: Likelihood = "full",
    *,
    by: str | None = None,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    method: Method = "exact",
    priors: Priors | str = "default",
    seed: int | None = None,
    workers: int | None = None,
    checkpoints: PathLike | None = None,
    reports: PathLike | None = None,
    progress: bool = True,
    export: str | None = None,
    **options: Any,
) -> Batch:
    """Run `analyze` on each of many groups, and summarise them in one table.

    A group that fails has its error in the table, and the others go on.

    Parameters
    ----------
    source : path-like, DataFrame, FailureData, list or mapping
        Files, each of which is a group; a mapping from the groups' names to their records; or with `by`, anything that
        `read` takes.
    forms : sequence of str or CustomForm, optional
        The forms of the cross-check, as in `analyze`.
    likelihood : {"full", "conditional"}, default "full"
        The likelihood of the cross-check.
    by : str, optional
        The label whose values are the groups.
    ages : float or array_like, optional
        The ages of the bands, in each group's time unit. By default each group has its own five ages.
    level : float, default 0.9
        The probability of each interval.
    method : {"exact", "laplace", "nuts"}, default "exact"
        How the cross-check's posteriors are computed, as in `fit_bayes`.
    priors : str or Priors, default "default"
        The priors of the cross-check, as in `fit_bayes`.
    seed : int, optional
        Each group's seed is made from this and the group's name. The default is the seed kept in `checkpoints`, or else
        a fresh one.
    workers : int, optional
        The number of processes. The default is what `joblib.parallel_config` says, or else one for each core.
    checkpoints : str or path-like, optional
        A folder that keeps each group as it finishes. A later batch reuses those whose records, options, seed and
        package version are the same.
    reports : str or path-like, optional
        A folder for each group's HTML report.
    progress : bool, default True
        Whether to show progress on standard error.
    export : {"lognormal", "gamma", "beta"}, optional
        The distribution in which each group's answer is kept for `Batch.export`. In a batch with both rates and
        demands, either of the last two gives a gamma for a rate and a beta for a probability. If `forms` or `priors`
        are given, the posterior of the first form that fits is kept in place of the answer.
    **options
        The options of `read`, such as `register` and `set_aside`; and for NUTS, `draws`, `chains`, `tune` and
        `target_accept`.

    Returns
    -------
    Batch
        Its `to_frame()` has a row for each group, and its `errors` say why any group failed.
    """
    # joblib and rich are loaded only for a batch.
    from bayes_hazard.analysis.batches.progress import showing_progress
    from bayes_hazard.analysis.batches.workers import Workers

    # The command line checks here that the groups suit its export's format.
    check_groups = options.pop("_check_groups", None)
    if unknown := [name for name in options if name not in (*READING_OPTIONS, *SAMPLER_OPTIONS)]:
        raise InputError(f"batch has no option {unknown[0]!r}.")
    sampler = {name: options.pop(name) for name in SAMPLER_OPTIONS if name in options}
    settings, pool = make_settings(forms, likelihood, ages, level, method, priors, sampler, export), Workers(workers)
    seed = None if seed is None else resolve_seed(seed)
    if checkpoints is not None:
        settings.check_can_be_kept()
    groups = read_groups(source, by, **options)
    readable = {name: data for name, data in groups.records.items() if isinstance(data, FailureData)}
    messages = [*groups.warnings, *settings.check_against(list(readable.values()))]
    if check_groups:
        check_groups(readable, settings.ages)

    ledger = _Ledger(checkpoints, reports)
    seed = ledger.checkpoints.settle_seed(seed) if ledger.checkpoints else resolve_seed(seed)
    jobs = {
        name: Job(name, data, group_seed(seed, name), settings, reports is not None, __version__, current_run())
        for name, data in readable.items()
    }
    waiting = [job for job in jobs.values() if not ledger.reuse(job)]
    total, n_reused = len(groups.records), len(jobs) - len(waiting)
    heading = f"{counted(total, 'group')}, with seed {seed}.{ledger.resumption(n_reused)}"
    with showing_progress(heading, total, n_reused) if progress else nullcontext(None) as advance:

        def finish(outcome: Outcome) -> None:
            ledger.record(outcome, jobs.get(outcome.entry["group"]))
            if advance:
                advance(outcome.entry)

        for name, error in groups.records.items():
            if isinstance(error, str):
                finish(Outcome(failure(name, group_seed(seed, name), error)))
        pool.run(waiting, finish)

    entries = tuple(ledger.entries[name] for name in groups.records)
    messages += [*(ledger.checkpoints.messages if ledger.checkpoints else ()), *_about_groups(entries, messages)]
    warn(messages)
    return Batch(seed, tuple(messages), settings, entries)


class _Ledger:
    """The finished groups' entries, with their checkpoints and reports. Only the batch's own process writes these."""

    def __init__(self, checkpoints: PathLike | None, reports: PathLike | None) -> None:
        self.reports = None if reports is None else make_folder(reports)
        self.checkpoints = None if checkpoints is None else Checkpoints(checkpoints)
        self.entries: dict[str, Entry] = {}

    def reuse(self, job: Job) -> bool:
        report = self._report(job.name)
        entry = self.checkpoints.find(job, report) if self.checkpoints else None
        if entry is not None:
            self.entries[job.name] = {**entry, "report": report and report.name}
        return entry is not None

    def record(self, outcome: Outcome, job: Job | None) -> None:
        name = outcome.entry["group"]
        report = self._report(name)
        if job is None or outcome.entry["status"] == "failed":
            # A failure is not kept, since its cause may pass. An earlier report would pass for this run's.
            self.entries[name] = outcome.entry
            if report:
                report.unlink(missing_ok=True)
            return
        if report and outcome.report:
            write_text(report, outcome.report)
        if self.checkpoints:
            self.checkpoints.keep(job, outcome, report)
        self.entries[name] = {**outcome.entry, "report": report and report.name}

    def resumption(self, n_reused: int) -> str:
        if self.checkpoints is None:
            return ""
        text = f" Finished groups are kept in {self.checkpoints.folder}."
        if n_reused:
            text += f" {n_reused:,} are reused from there."
        if outdated := self.checkpoints.n_outdated:
            text += f" {outdated:,} were for other records, options, seed or version, and are analysed again."
        return text

    def _report(self, name: str) -> Path | None:
        return self.reports and self.reports / file_name(name, ".html")


def _about_groups(entries: Sequence[Entry], common: Sequence[Caution]) -> list[Caution]:
    """Hundreds of groups' warnings would drown each other, so here they are only counted."""

    def has_own_warnings(entry: Entry) -> bool:
        return any(each not in common and each.code != "not-finite" for each in warnings_in(entry))

    failed = [entry for entry in entries if entry["status"] == "failed"]
    older = [entry for entry in entries if entry["status"] == "ok" and entry["finding"] is None]
    warned = [entry for entry in entries if entry["status"] == "ok" and has_own_warnings(entry)]
    return [
        Caution(
            code,
            f"{len(some):,} of {counted(len(entries), 'group')} {what}: "
            f"{', '.join(shown_name(entry['group']) for entry in some[:5])}{' and others' if len(some) > 5 else ''}. "
            f"See the summary's column {column!r}.",
        )
        for code, some, what, column in (
            ("groups-failed", failed, "failed", "error"),
            ("groups-have-warnings", warned, "have warnings of their own", "warnings"),
            ("checkpoint-lacks-finding", older, "are from older checkpoints, which have no finding", "conclusion"),
        )
        if some
    ]
