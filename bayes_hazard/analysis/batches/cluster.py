"""Running jobs through a Dask client, and reporting what Dask would wait on for ever."""

import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker, wait

from bayes_hazard.analysis.batches.job import Job, Outcome
from bayes_hazard.errors import InputError

# A worker that died needs some seconds to start again.
PATIENCE_SECONDS, _LOOK_SECONDS = 30.0, 1.0


class Cluster:
    """The client of joblib's `backend`, with any options that the user gave to `joblib.parallel_config`."""

    def __init__(self, backend: object) -> None:
        # These attributes are not public, so each has a default.
        self._client: Client = getattr(backend, "client", None) or Client.current()
        self._options: dict[str, Any] = getattr(backend, "submit_kwargs", {}) | {"pure": False}
        self._patience = max(getattr(backend, "wait_for_workers_timeout", None) or 0, PATIENCE_SECONDS)
        self._had_workers = False

    def outcomes(self, work: Callable[[Job], Outcome], jobs: Iterator[Job]) -> Generator[Outcome, None, None]:
        """As they come. Jobs are taken only as threads become free. Raises `BrokenExecutor` if one kills its worker."""
        running: set[Future] = set()
        try:
            while running or (running := self._submit(work, islice(jobs, 1))):
                running |= self._submit(work, islice(jobs, max(2 * self._threads() - len(running), 0)))
                with suppress(TimeoutError):
                    wait(running, _LOOK_SECONDS, return_when="FIRST_COMPLETED")
                # Results come before errors, so that a death does not lose them.
                for future in sorted(filter(Future.done, running), key=lambda each: each.status != "finished"):
                    # A result is lost again if its worker leaves before it is fetched.
                    with suppress(TimeoutError):
                        outcome = future.result(self._patience)
                        running.remove(future)
                        # Dask would compute a result that it still holds again, if its worker left.
                        future.release()
                        yield outcome
        except KilledWorker as error:
            raise BrokenExecutor(str(error)) from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                "The Dask cluster could not run the batch. Is it still up, and has it the same bayes-hazard? "
                f"{type(error).__name__}: {error}"
            ) from None
        finally:
            # Tasks that nobody waits for would go on occupying, or killing, the workers.
            for future in running:
                future.release()

    def _submit(self, work: Callable[[Job], Outcome], jobs: Iterator[Job]) -> set[Future]:
        return {self._client.submit(work, job, **self._options) for job in jobs}

    def _threads(self) -> int:
        """The number of threads of all the workers together. If there is no worker, this waits for one."""
        deadline = time.monotonic() + self._patience
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                if not self._had_workers:
                    raise InputError(f"The Dask cluster has no worker after {self._patience:g} s.")
                raise InputError(
                    f"All the workers have left the Dask cluster, and none has come in {self._patience:g} s. Start "
                    "some, and run the batch again. With checkpoints, it resumes where it stopped."
                )
            time.sleep(min(_LOOK_SECONDS, self._patience))
        self._had_workers = True
        return int(threads)
