"""The package's exceptions and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the place."""


class NotApplicableError(InputError):
    """The records and options are valid, but this form or method has no answer for them."""


class HazardWarning(UserWarning):
    """A result needs care. The message says why."""


class DataWarning(HazardWarning):
    """The records were read, but something in them may not be what was meant."""


class SamplingWarning(HazardWarning):
    """The sampler's diagnostics say that its draws may not represent the posterior."""


def warn(messages: Iterable[str], category: type[HazardWarning] = HazardWarning) -> None:
    """Issue warnings that point at the caller's own line, however deep in the package they arise."""
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        warnings.warn(message, category, stacklevel=depth)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the package's warnings, each once, in place of showing them. Other warnings pass through."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", HazardWarning)
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: object, **more: object) -> None:
            if not issubclass(category, HazardWarning):
                show(message, category, *place, **more)  # type: ignore[arg-type]
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = collect
        yield messages
