"""What a result says of the tones in its record."""

import numpy as np

from sfdask.analysis.described import Described
from sfdask.estimators.corrected_record import TONE_SHARE
from sfdask.estimators.tones import Tone
from sfdask.results.builder import Builder
from sfdask.series.samples import duration_text
from sfdask.warning_log import warn


def add_tones(result: Builder, found: Described, cadence: float) -> None:
    """Add the tones and their shares of the curves, if there are any, and warn of each."""
    if not found.tones:
        return
    result.add_coordinate("tone", np.arange(len(found.tones)))
    result.add("tone_frequency", [each.middle / cadence for each in found.tones])
    result.add("tone_start", [each.span[0] / cadence for each in found.tones])
    result.add("tone_end", [each.span[1] / cadence for each in found.tones])
    of_s2, of_power = found.tone_shares()
    result.add("s2_tone_share", of_s2)
    result.add("psd_tone_share", of_power)
    for tone in found.tones:
        effect = _effect(tone, found, cadence)
        warn(
            "tone",
            f"A tone at {tone.middle / cadence:.3g} Hz, {tone.height:.0f} times the background, "
            f"lasts through the record and may be the spacecraft's. {effect} It was kept out of "
            "the indices, but the curves have it, so do not quote them there.",
        )


def _effect(tone: Tone, found: Described, cadence: float) -> str:
    shares = (tone.s2(found.lags) * found.variance / found.s2.value).clip(max=1)
    at_most = f"{shares.max():.0%} of S_2 at {duration_text(found.lags[shares.argmax()] * cadence)}"
    lags = found.lags[shares > TONE_SHARE]
    if len(lags) < 2:
        return f"It makes {at_most}, and less at other lags."
    last = duration_text(lags[-1] * cadence)
    return f"It makes {at_most}, and over {TONE_SHARE:.0%} at lags up to {last}."
