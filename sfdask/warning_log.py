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

# The weight of each kind of warning. docs/survey.md says what the kinds mean.
INFORMS = 1
MAY_BIAS = 2
SPOILS = 3
MEANINGS = {SPOILS: "leave them out", MAY_BIAS: "may be biased", INFORMS: "good to know"}
WEIGHTS = {
    "no-index": INFORMS,
    "not-inertial": INFORMS,
    "fit-range": INFORMS,
    "biased-slope": INFORMS,
    "empty-bands": INFORMS,
    "cadence": INFORMS,
    "slow-flow": INFORMS,
    "frame": INFORMS,
    "few-densities": INFORMS,
    "two-indices": INFORMS,
    "no-verdict": INFORMS,
    "no-delay": INFORMS,
    "two-delays": MAY_BIAS,
    "no-second": MAY_BIAS,
    "overlap": MAY_BIAS,
    "tone": MAY_BIAS,
    "one-law": MAY_BIAS,
    "file": MAY_BIAS,
    "outliers": MAY_BIAS,
    "repeats": MAY_BIAS,
    "filled": MAY_BIAS,
    "one-stretch": MAY_BIAS,
    "trend": MAY_BIAS,
    "sparse": MAY_BIAS,
    "stamps": MAY_BIAS,
    "units": MAY_BIAS,
    "no-plasma": MAY_BIAS,
    "incomplete": MAY_BIAS,
    "axes": SPOILS,
    "short-span": SPOILS,
    "failed": SPOILS,
    "no-data": SPOILS,
}


class LoggedWarning(NamedTuple):
    """One warning."""

    code: str  # a key of `WEIGHTS`
    sentence: str

    @property
    def weight(self) -> int:
        return WEIGHTS[self.code]


@dataclass
class WarningLog:
    """The warnings and notes of a piece of work, each once."""

    warnings: list[LoggedWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def as_attrs(self) -> dict[str, str]:
        """Return the attributes in which a result keeps them."""
        sentences = [warning.sentence for warning in self.warnings]
        return {"notes": "\n".join(self.notes), "warnings": "\n".join(sentences)}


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
