"""joblib's Dask backend, made to report what it would otherwise wait on for ever."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from distributed import KilledWorker
from joblib._dask import DaskDistributedBackend

from bayes_hazard.errors import InputError


class WatchfulBackend(DaskDistributedBackend):
    @classmethod
    def like(cls, backend: DaskDistributedBackend) -> WatchfulBackend:
        timeout = backend.wait_for_workers_timeout
        return cls(client=backend.client, wait_for_workers_timeout=timeout, **backend.submit_kwargs)

    def effective_n_jobs(self, n_jobs: int) -> int:
        try:
            # Told of a single thread, joblib would do the work itself and not on the cluster.
            return max(2, int(super().effective_n_jobs(n_jobs)))
        except TimeoutError:
            raise InputError(f"The Dask cluster has no worker after {self.wait_for_workers_timeout} s.") from None

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        # joblib calls back only on success, so it never hears of a task that Dask has given up on.
        def report_error(future: Future[Any]) -> None:
            if (error := future.exception()) is not None:
                callback(error)

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(report_error)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, KilledWorker):
            raise BrokenExecutor(str(out))
        if isinstance(out, BaseException):
            raise InputError(
                "The Dask cluster could not run the batch. Is it still up, and has it the same bayes-hazard? "
                f"{type(out).__name__}: {out}"
            )
        return super().retrieve_result_callback(out)

    def abort_everything(self, ensure_ready: bool = True) -> None:
        super().abort_everything(ensure_ready)
        # Tasks that nobody waits for would go on occupying, or killing, the workers.
        for future in list(self._results):
            future.release()
