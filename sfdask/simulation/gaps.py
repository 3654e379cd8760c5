"""Gap simulators. A mask is True where a sample is observed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from sfdask.errors import SfdaskError, in_unit, require_choice, require_count

_MIN_OBSERVED = 3
_ATTEMPTS = 1000


@dataclass(frozen=True, eq=False)
class Gaps:
    """How gaps are simulated. Each pair is a range from which a version draws its value.

    Parameters
    ----------
    kind : str, optional
        "paper" (chunks that may overlap), "non-overlapping", "periodic", "tracking" (irregular
        daily passes), "bursts" (gaps of all lengths), "scattered" (single samples), "mixed" (all of
        these), or "given".
    missing : (float, float), optional
        The percent of samples that are missing.
    chunk_share : (float, float), optional
        The percent of the missing samples that chunks or periods remove.
    chunks : (int, int), optional
        The number of chunks.
    period : (float, float), optional
        The period of "periodic" and "tracking" gaps, in percent of the interval.
    masks : array of bool, optional
        For "given": masks on (mask, sample), or one long record. Longer ones are cut at random
        places.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> gaps = sfdask.Gaps("periodic", missing=(50, 70))
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000, gaps=gaps)
    """

    kind: str = "paper"
    missing: tuple[float, float] = (0.0, 95.0)
    chunk_share: tuple[float, float] = (70.0, 100.0)
    chunks: tuple[int, int] = (1, 9)
    period: tuple[float, float] = (0.6, 35.0)
    masks: np.ndarray | None = None

    def __post_init__(self) -> None:
        require_choice("The kind of gaps", self.kind, (*KINDS, "given"))
        if (self.kind == "given") != (self.masks is not None):
            raise SfdaskError("Gaps of the kind 'given' need masks, and no other kind takes them.")
        for name, least, most in (
            ("missing", 0, 99),
            ("chunk_share", 0, 100),
            ("period", 0.01, 100),
        ):
            low, high = in_unit(name, getattr(self, name), None)
            if not least <= low <= high <= most:
                raise SfdaskError(
                    f"{name} must be a range within {least} to {most}%, not {low, high}."
                )
        require_count("The most chunks", self.chunks[1], require_count("chunks", self.chunks[0]))
        if self.masks is not None and (self.masks.dtype != bool or self.masks.ndim not in (1, 2)):
            raise SfdaskError("masks must be booleans, True where observed, on (mask, sample).")

    def describe(self) -> dict[str, object]:
        """The settings as plain data, with a digest in place of the masks."""
        settings = {each.name: getattr(self, each.name) for each in fields(self)}
        if self.masks is not None:
            settings["masks"] = hashlib.sha256(np.packbits(self.masks).tobytes()).hexdigest()
        return settings


def seeded_generator(seed: int, purpose: str, identity: str) -> np.random.Generator:
    """Random numbers that depend on nothing but the arguments."""
    digest = hashlib.sha256(f"{seed}/{purpose}/{identity}".encode(errors="replace")).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


def simulate_masks(gaps: Gaps, seed: int, identity: str, versions: int, samples: int) -> np.ndarray:
    """The (version, sample) masks of one interval. More versions leave the first unchanged."""
    rng = seeded_generator(seed, "gaps", identity)
    masks = np.empty((versions, samples), bool)
    for mask in masks:
        for _ in range(_ATTEMPTS):
            mask[:] = True
            if _draw(mask, gaps, rng):
                break
        else:
            raise SfdaskError(
                f"These gaps leave too little of an interval of {samples:,} samples. "
                "Use less gappy masks, or a wider range for missing."
            )
    return masks


def _draw(mask: np.ndarray, gaps: Gaps, rng: np.random.Generator) -> bool:
    """Cut gaps into a full mask, and say whether enough is left."""
    samples = len(mask)
    if gaps.masks is not None:
        if gaps.masks.shape[-1] < samples:
            raise SfdaskError(
                f"The given masks are shorter than an interval of {samples:,} samples."
            )
        record = gaps.masks if gaps.masks.ndim == 1 else gaps.masks[rng.integers(len(gaps.masks))]
        first = rng.integers(len(record) - samples + 1)
        mask[:] = record[first : first + samples]
        least = max(_MIN_OBSERVED, samples * (1 - gaps.missing[1] / 100))
        return int(np.count_nonzero(mask)) >= least
    kind = gaps.kind
    if kind == "mixed":
        kind = list(_MIX)[np.searchsorted(_MIX_EDGES, rng.random())]
    missing = round(samples * rng.uniform(*gaps.missing) / 100)
    _SIMULATORS[kind](mask, missing, gaps, rng)
    # Single samples make up the rest.
    if (rest := np.count_nonzero(mask) - (samples - missing)) > 0:
        mask[rng.choice(np.flatnonzero(mask), rest, replace=False, shuffle=False)] = False
    return int(np.count_nonzero(mask)) >= _MIN_OBSERVED


def _in_chunks(missing: int, gaps: Gaps, rng: np.random.Generator) -> int:
    return int(missing * rng.uniform(*gaps.chunk_share) / 100)


def _equal_chunks(missing: int, gaps: Gaps, rng: np.random.Generator) -> tuple[int, int]:
    count = int(rng.integers(gaps.chunks[0], gaps.chunks[1] + 1))
    return count, _in_chunks(missing, gaps, rng) // count


def _overlapping(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    count, size = _equal_chunks(missing, gaps, rng)
    for first in rng.integers(len(mask) - size + 1, size=count):
        mask[first : first + size] = False


def _non_overlapping(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    count, size = _equal_chunks(missing, gaps, rng)
    kept_before = np.sort(rng.integers(len(mask) - count * size + 1, size=count))
    for first in kept_before + size * np.arange(count):
        mask[first : first + size] = False


def _draw_period(samples: int, gaps: Gaps, rng: np.random.Generator) -> float:
    return max(2.0, samples * np.exp(rng.uniform(*np.log(gaps.period))) / 100)


def _remove_lowest(mask: np.ndarray, coverage: np.ndarray, count: int) -> None:
    if count:
        mask &= coverage >= np.partition(coverage, count)[count]


def _periodic(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    cycles = np.arange(len(mask)) / _draw_period(len(mask), gaps, rng) + rng.random()
    _remove_lowest(mask, cycles - np.floor(cycles), _in_chunks(missing, gaps, rng))


def _tracking(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    """A ground station's passes: about daily, of uneven length, some lost, with dropouts."""
    period = _draw_period(len(mask), gaps, rng)
    halves = 2 * int(len(mask) / period) + 6
    nights = np.arange(halves) % 2 == 0
    times = (np.arange(halves) / 2 - 1 - rng.random()) * period
    times += rng.uniform(-1, 1, halves) * rng.uniform(0, 0.24) * period
    heights = np.where(nights, 0.0, 1.0) + rng.normal(size=halves) * rng.uniform(0, 0.45)
    dropouts = int((len(mask) - missing) * rng.uniform(0, 0.6) ** 2)
    between_passes = max(missing - dropouts, missing // 2)
    _remove_lowest(mask, np.interp(np.arange(len(mask)), times, heights), between_passes)
    _remove_bursts(mask, (missing - between_passes) * rng.random(), period / 30, rng)


def _bursts(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    longest = np.exp(rng.uniform(np.log(3), np.log(len(mask) / 3)))
    _remove_bursts(mask, missing, longest, rng)


def _remove_bursts(
    mask: np.ndarray, budget: float, longest: float, rng: np.random.Generator
) -> None:
    """Remove at most ``budget`` samples in gaps whose lengths are log-uniform from 1."""
    samples = len(mask)
    octaves = np.log(max(longest, 2.0))
    # Gaps overlap, so more than the budget is thrown; the count is checked afterwards.
    thrown = -np.log1p(-min(0.99, budget / np.count_nonzero(mask))) * samples
    lengths = np.exp(octaves * rng.random(int(thrown * octaves / np.expm1(octaves)))).astype(int)
    firsts = rng.integers(-lengths + 1, samples) if len(lengths) else lengths
    while len(lengths):
        opened = np.bincount(firsts.clip(0), minlength=samples)
        closed = np.bincount((firsts + lengths).clip(max=samples), minlength=samples + 1)
        inside = np.cumsum(opened - closed[:samples]) > 0
        if np.count_nonzero(inside & mask) <= budget:
            mask &= ~inside
            return
        keep = len(lengths) * 7 // 8
        firsts = firsts[:keep]
        lengths = lengths[:keep]


def _scattered(mask: np.ndarray, missing: int, gaps: Gaps, rng: np.random.Generator) -> None:
    """Remove no chunks, so that single samples make up all that is missing."""


_SIMULATORS: dict[str, Callable[[np.ndarray, int, Gaps, np.random.Generator], None]] = {
    "paper": _overlapping,
    "non-overlapping": _non_overlapping,
    "periodic": _periodic,
    "tracking": _tracking,
    "bursts": _bursts,
    "scattered": _scattered,
}
_MIX = dict(zip(_SIMULATORS, (28, 17, 8, 27, 13, 7), strict=True))  # percent
_MIX_EDGES = np.cumsum(list(_MIX.values())) / 100
KINDS = (*_SIMULATORS, "mixed")


def as_gaps(gaps: str | Gaps | np.ndarray) -> Gaps:
    if isinstance(gaps, Gaps):
        return gaps
    return Gaps(gaps) if isinstance(gaps, str) else Gaps("given", masks=np.asarray(gaps))
