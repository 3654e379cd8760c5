"""What sfdask has to tell the user about a result: warnings, each of a kind, and notes.

Any code may call `warn` or `note`. Whoever builds a result collects them with `recording`.
Unlike ``warnings.catch_warnings``, that is safe when several threads are at work.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from sfdask.errors import SfdaskWarning

# How grave a warning is.
INFORMS = 1
MAY_BIAS = 2
SPOILS = 3


class Kind(NamedTuple):
    """One kind of warning."""

    weight: int
    of_windows: str = ""  # what a survey says of the windows that have it


KINDS = {
    "no-index": Kind(INFORMS, "have no index"),
    "not-inertial": Kind(INFORMS, "have no clear inertial range"),
    "fit-range": Kind(INFORMS, "do not suit the fit's range"),
    "biased-slope": Kind(INFORMS, "have a biased slope"),
    "empty-bands": Kind(INFORMS, "lack some bands"),
    "cadence": Kind(INFORMS, "have an unusual cadence"),
    "slow-flow": Kind(INFORMS, "flow too slowly for Taylor's hypothesis"),
    "frame": Kind(INFORMS, "have a doubtful frame"),
    "few-densities": Kind(INFORMS, "have few densities"),
    "screened": Kind(INFORMS, "have samples that were set aside"),
    "no-delay": Kind(INFORMS, "have no delay"),
    "two-delays": Kind(MAY_BIAS, "have two delays"),
    "no-second": Kind(MAY_BIAS, "have no second field"),
    "tone": Kind(MAY_BIAS, "have a tone"),
    "file": Kind(MAY_BIAS, "have a doubtful file"),
    "filled": Kind(MAY_BIAS, "seem to have been interpolated"),
    "one-stretch": Kind(MAY_BIAS, "have a result that one stretch sets"),
    "trend": Kind(MAY_BIAS, "have a trend"),
    "far-apart": Kind(MAY_BIAS, "have stretches that lie far apart"),
    "sparse": Kind(MAY_BIAS, "are nearly all gaps"),
    "stamps": Kind(MAY_BIAS, "have doubtful time stamps"),
    "units": Kind(MAY_BIAS, "have doubtful units"),
    "no-plasma": Kind(MAY_BIAS, "have no plasma"),
    "incomplete": Kind(MAY_BIAS, "lack some results"),
    "axes": Kind(SPOILS, "have doubtful axes"),
    "short-span": Kind(SPOILS, "are mostly outside the data"),
    "failed": Kind(SPOILS, "could not be analyzed"),
    "no-data": Kind(SPOILS, "have no data"),
    # Only the surveys of earlier releases have these.
    "outliers": Kind(MAY_BIAS, "have outliers"),
    "repeats": Kind(MAY_BIAS, "repeat their samples"),
    # Those of `pool`, `compare` and the cube.
    "untrained": Kind(MAY_BIAS),
    "few-intervals": Kind(MAY_BIAS),
    "no-verdict": Kind(INFORMS),
    "overlap": Kind(MAY_BIAS),
    "one-law": Kind(MAY_BIAS),
}


class LoggedWarning(NamedTuple):
    """One warning."""

    code: str  # a key of `KINDS`
    sentence: str

    @property
    def weight(self) -> int:
        return KINDS[self.code].weight


@dataclass
class WarningLog:
    """The warnings and notes of a piece of work, each once."""

    warnings: list[LoggedWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def sentences(self) -> list[str]:
        return [warning.sentence for warning in self.warnings]

    def warn(self, code: str, sentence: str) -> None:
        """Add a warning after the recording has ended."""
        self.warnings.append(LoggedWarning(code, sentence))

    def as_attrs(self) -> dict[str, str]:
        """Return the attributes in which a result keeps them."""
        return {"notes": "\n".join(self.notes), "warnings": "\n".join(self.sentences)}


class _Listener(NamedTuple):
    log: WarningLog
    passes_on: bool
    prefix: str


_listeners: ContextVar[tuple[_Listener, ...]] = ContextVar("listeners", default=())


def warn(code: str, sentence: str) -> None:
    """Give a warning of the kind ``code``."""
    for listener in reversed(_listeners.get()):
        sentence = listener.prefix + sentence
        if LoggedWarning(code, sentence) in listener.log.warnings:
            return
        listener.log.warnings.append(LoggedWarning(code, sentence))
        if not listener.passes_on:
            return
    warnings.warn(sentence, SfdaskWarning, stacklevel=_depth_in_sfdask())


def note(sentence: str) -> None:
    """Add a note to the result that is being made."""
    for listener in reversed(_listeners.get()):
        sentence = listener.prefix + sentence
        if sentence not in listener.log.notes:
            listener.log.notes.append(sentence)
        if not listener.passes_on:
            return


@contextmanager
def recording(*, passes_on: bool = True, prefix: str = "") -> Iterator[WarningLog]:
    """Collect what this thread says within the block, with ``prefix`` before each sentence.

    >>> with recording(passes_on=False) as log:
    ...     warn("trend", "The field grows.")
    >>> log.warnings
    [LoggedWarning(code='trend', sentence='The field grows.')]
    """
    listener = _Listener(WarningLog(), passes_on, prefix)
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield listener.log
    finally:
        _listeners.reset(token)


def _depth_in_sfdask() -> int:
    """Count the calls since the user's own code, so that a warning points to their line."""
    frame = inspect.currentframe()
    depth = 0
    while frame and frame.f_globals.get("__name__", "").startswith("sfdask."):
        frame = frame.f_back
        depth += 1
    return depth
