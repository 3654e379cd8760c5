"""How the delay between two fields wanders within a record.

Fronts pass with changing tilts, so the delay at L1 changes by minutes within hours. It is taken to
be a hidden Markov chain over short blocks (Rabiner 1989), of which the fields' agreement is the
evidence. Each realization draws its own path of the delay, which is free to wander in the gaps.
"""

import itertools

import numpy as np

from sfdask.two_spacecraft.agreement import Agreement, cell_means, directions

_OFFSETS = np.arange(-16, 17)  # from the record's own shift, in cells
_LAGS = (1, 2, 4)  # in cells
_MOST_CELLS = 16_384
_SHORTEST_BLOCK = 8  # cells
_MOST_BLOCKS = 400
_SPREADS = (1, 3, 8)  # of the delay, in cells, among which the evidence chooses
_MEMORIES = (4, 16, 64)  # in blocks, likewise
_TRUST = 0.5  # in the evidence, since the lags repeat each other
_STEADY = 3.0  # the logarithm of the odds that a delay does not wander at all


class Drift:
    """The delay, in samples, as a function of the first field's time."""

    def __init__(self, first: np.ndarray, second: np.ndarray, agreement: Agreement) -> None:
        self._samples = first.shape[1]
        self._shift = agreement.shift
        self.cell = max(agreement.clearest.cell // 2, -(-self._samples // _MOST_CELLS))
        block = max(_SHORTEST_BLOCK, self._samples // self.cell // _MOST_BLOCKS)
        aligned = at_samples(second, np.arange(self._samples) + self._shift)
        evidence = _evidence(cell_means(first, self.cell), cell_means(aligned, self.cell), block)
        self._middles = (np.arange(len(evidence)) + 0.5) * block * self.cell
        self._transitions, self._filtered = _likeliest_chain(evidence)

    def drawn(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a delay for each sample, from the last block back to the first."""
        states = np.empty(len(self._filtered), int)
        weights = np.ones(len(_OFFSETS))
        for block, share in reversed(list(enumerate(rng.random(len(states))))):
            running = (self._filtered[block] * weights).cumsum()
            states[block] = running.searchsorted(share * running[-1])
            weights = self._transitions[:, states[block]]
        return self._for_each_sample(_OFFSETS[states])

    def expected(self) -> np.ndarray:
        """Return the mean of all such draws."""
        chances = self._filtered.copy()
        for block in reversed(range(len(chances) - 1)):
            predicted = chances[block] @ self._transitions + 1e-300
            chances[block] *= self._transitions @ (chances[block + 1] / predicted)
        return self._for_each_sample(chances @ _OFFSETS)

    def _for_each_sample(self, offsets: np.ndarray) -> np.ndarray:
        smooth = np.interp(np.arange(self._samples), self._middles, offsets * self.cell)
        return self._shift + np.rint(smooth).astype(int)


def at_samples(field: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Pick samples of (component, sample), with NaN for those beyond its ends."""
    picked = field.take(places, 1, mode="clip")
    picked[:, (places < 0) | (places >= field.shape[1])] = np.nan
    return picked


def _evidence(first: np.ndarray, second: np.ndarray, block: int) -> np.ndarray:
    """Return the log likelihood of each offset, on (block, offset), but for a constant."""
    cells = first.shape[1]
    total = np.zeros((len(_OFFSETS), cells))
    most = _OFFSETS[-1]
    for lag in _LAGS:
        one = directions(first, lag)
        other = np.pad(directions(second, lag), ((0, 0), (most, most)))
        windows = np.lib.stride_tricks.sliding_window_view(other, one.shape[1], 1)
        products = np.einsum("ct,cot->ot", one, windows)
        is_known = products != 0
        count = max(is_known[most].sum(), 1)
        size = np.sqrt((one**2).sum() * (other**2).sum() / (one.any(0).sum() * other.any(0).sum()))
        correlation = np.clip(products[most].sum() / (count * size), 0, 0.9)
        # As for Gaussian vectors with this correlation. Changes over a lag overlap so many times.
        weight = len(first) * correlation / (1 - correlation**2) / lag
        gains = weight * (products / size - correlation / 2 * is_known)
        total[:, lag // 2 : lag // 2 + one.shape[1]] += np.nan_to_num(gains)
    return _TRUST * np.add.reduceat(total, np.arange(0, cells, block), 1).T


def _likeliest_chain(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return its transitions, and each block's chances of the offsets given the blocks so far."""
    chains = [_chain(*each) for each in itertools.product(_SPREADS, _MEMORIES)]
    chains.append((np.eye(len(_OFFSETS)), _bell(_OFFSETS, _SPREADS[0])))
    transitions, predicted = map(np.array, zip(*chains, strict=True))
    likelihoods = np.exp(evidence - evidence.max(1, keepdims=True)) + 1e-100
    filtered = np.empty((len(evidence), *predicted.shape))
    totals = np.empty(filtered.shape[:2])
    for block, likelihood in enumerate(likelihoods):
        joint = predicted * likelihood
        totals[block] = joint.sum(1)
        filtered[block] = joint / totals[block, :, None]
        predicted = (filtered[block, :, None] @ transitions)[:, 0]
    scores = np.log(totals).sum(0)
    scores[-1] += _STEADY
    return transitions[scores.argmax()], filtered[:, scores.argmax()].copy()


def _chain(spread: float, memory: float) -> tuple[np.ndarray, np.ndarray]:
    """Make the transitions of an autoregressive offset, and the chances at its start."""
    kept = np.exp(-1 / memory)
    step = spread * np.sqrt(1 - kept**2)
    return _bell(_OFFSETS - kept * _OFFSETS[:, None], max(step, 0.35)), _bell(_OFFSETS, spread)


def _bell(offsets: np.ndarray, width: float) -> np.ndarray:
    weights = np.exp(-0.5 * (offsets / width) ** 2)
    return weights / weights.sum(-1, keepdims=True)
