"""The names of coordinate frames, and what follows from them."""

import re

# Those that a file may have beside each other come first, from the best on.
FRAMES = (
    *("gse", "rtn", "mso", "gsm", "hgi", "hee", "geo", "srf", "vso"),
    *("heeq", "hertn", "hci", "hae", "sse", "gei", "gci", "j2000", "ksm", "kso", "krtp", "jso"),
    *("sm", "dsl", "ssl", "dbcs", "dmpa", "bcs", "isr2", "sc", "inst"),
)
# The sign of the solar wind's velocity along the first axis, where a frame settles it.
ANTISUNWARD = dict.fromkeys(("rtn", "hertn"), 1) | dict.fromkeys(
    ("gse", "gsm", "mso", "vso", "sse", "ksm", "kso", "jso", "dsl", "dbcs", "dmpa", "isr2"), -1
)
# In these, a velocity is already that of the flow past the spacecraft.
MOVING_WITH_THE_CRAFT = ("srf", "sc", "inst", "bcs")

# These count anywhere in a name, as in B3GSE. The others are too often a part of some word.
_DISTINCT = "heeq|hertn|gse|rtn|mso|gsm|hgi|hee|geo|srf|vso"
_OTHERS = "|".join(frame for frame in FRAMES if frame not in [*_DISTINCT.split("|"), "sc"])
# SC may also say whose a quantity is, and then it comes first.
_IN_A_NAME = re.compile(rf"{_DISTINCT}|(?<![a-z])({_OTHERS})(?![a-z])|(?<=.[\W_])sc(?![a-z\d])")
_IN_WORDS = {"sc": r"(sc|s/c|spacecraft) (frame|coord)", "inst": r"inst\w*\.? (frame|coord)"}


def frames_in(name: str) -> set[str]:
    """Find the frames in a variable's name.

    >>> frames_in("B3GSE"), frames_in("Bx_HEEQ"), frames_in("VEL_SC"), frames_in("V_SC_RTN")
    ({'gse'}, {'heeq'}, {'sc'}, {'rtn'})
    """
    found = {each[0] for each in _IN_A_NAME.finditer(name.lower())}
    return found - {"sc"} or found


def without_frames(name: str) -> str:
    """Return a name in lower case, with its frame taken out."""
    frames = frames_in(name)
    return _IN_A_NAME.sub(lambda found: "" if found[0] in frames else found[0], name.lower())


def frames_described(description: str) -> set[str]:
    """Find the frames that a sentence names."""
    text = description.lower()
    named = set(re.findall(r"[a-z\d]+", text)) & set(FRAMES) - set(_IN_WORDS)
    return named or {frame for frame, words in _IN_WORDS.items() if re.search(words, text)}


def best_frame(frames: set[str]) -> str:
    """Pick the frame that users most often want; empty if there is none."""
    return min(frames, key=lambda name: ((*FRAMES, name).index(name), name), default="")
