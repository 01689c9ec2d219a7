"""The work on one group, which may run in another thread, process or machine. It writes no result."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass

from bayes_hazard._version import __version__
from bayes_hazard.analysis.batches.exports import export_entry
from bayes_hazard.analysis.batches.settings import Settings
from bayes_hazard.analysis.batches.summary import Entry, error_text, failure, summarize
from bayes_hazard.analysis.workflow import analyze
from bayes_hazard.bayes.sampler_options import MOST_THREADS
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, collected_warnings
from bayes_hazard.provenance import Run, recording

# PyTensor's compiler and matplotlib keep global state, so the threads of one worker take turns with them.
_TURN = threading.RLock()
DIED = "Its worker died, also when this group ran alone. The usual cause is too little memory."


def group_seed(seed: int, name: str) -> int:
    digest = hashlib.sha256(f"{seed}\0{name}".encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:4]) % 2**31


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    report: str | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """`version` is that of the package which made the job, and `run` the command, which its report states."""

    name: str
    data: FailureData
    seed: int
    settings: Settings
    wants_report: bool
    version: str
    run: Run | None = None

    def failed(self, error: str) -> Outcome:
        return Outcome(failure(self.name, self.seed, error, self.data))


def run_job(job: Job) -> Outcome:
    try:
        if job.version != __version__:
            raise InputError(f"The worker has bayes-hazard {__version__}, but the batch has {job.version}.")
        with collected_warnings(), recording(job.run):
            return _analyze(job)
    except Exception as error:
        return job.failed(error_text(error))


def run_beside_others(job: Job) -> Outcome:
    """The workers already fill the cores, so this one samples its chains in turn."""
    outer = MOST_THREADS.set(1)
    try:
        return run_job(job)
    finally:
        MOST_THREADS.reset(outer)


def _analyze(job: Job) -> Outcome:
    settings = job.settings
    with _TURN if settings.method == "nuts" or settings.has_pymc_priors else nullcontext(), _BLAS.one_thread():
        same = {name: getattr(settings, name) for name in ("likelihood", "ages", "level", "method", "priors")}
        analysis = analyze(job.data, settings.forms, seed=job.seed, progress=False, **same, **settings.sampler)
        entry = summarize(job.name, analysis)
        if settings.export:
            entry["export"] = export_entry(analysis, settings)
        if not job.wants_report:
            return Outcome(entry)
        with _TURN:
            return Outcome(entry, analysis.to_html())


class _Blas:
    """The last digits of a long sum depend on BLAS's threads, which joblib sets by the number of workers."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """The limit is the whole process's, so the first thread in sets it and the last one out lifts it."""
        from threadpoolctl import threadpool_limits

        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_BLAS = _Blas()
