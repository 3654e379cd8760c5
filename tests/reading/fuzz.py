"""Spoil texts at random, and see that each is read or refused, within caps on time and memory.

python tests/reading/fuzz.py SEED COUNT
"""

import random
import resource
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from test_lists import LAYOUTS

import sfdask
from sfdask.reading.events import EventOptions, read_events

MOST_SECONDS = 5
MOST_BYTES = 4 << 30
PIECES = [*",;\t|\"' \n#*:-./()[]<>0", "UT", "1e999", "24:00", "nan", "9" * 30, "é", "start", "%"]
ROWS = [f"2020-01-01 00:{minute:02}:00,{minute % 7},{minute % 5}.5,-3" for minute in range(30)]
TABLE = "\n".join(["time,Bx [nT],By [nT],Bz [nT]", *ROWS])
TABLES = [TABLE, TABLE.replace(",", " "), TABLE.replace(",", ";").replace(".", ",")]


def spoiled(text, rng):
    for _ in range(rng.randint(1, 4)):
        place = rng.randrange(len(text) + 1)
        piece = rng.choice([*PIECES, "", text[rng.randrange(place + 1) : place][:40]])
        text = (
            text[:place]
            + piece * rng.choice([1, 1, 1, 2, 40, 3000])
            + text[place + rng.randrange(4) :]
        )
    return text


def main(seed, count):
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("ignore")
    rng = random.Random(seed)
    lists = [each for each in LAYOUTS.values() if isinstance(each[0], str)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spoiled.txt"
        for _ in range(count):
            text, options = rng.choice(lists) if rng.random() < 0.7 else (rng.choice(TABLES), None)
            path.write_text(text := spoiled(text, rng))
            start = time.process_time()
            try:
                with suppress(sfdask.SfdaskError):
                    if options is None:
                        sfdask.read(path)
                    else:
                        read_events(path, EventOptions(**options))
                assert time.process_time() - start < MOST_SECONDS
            except Exception as error:
                error.add_note(f"It was reading {text[:600]!r}.")
                raise
    print(f"{count} texts were read or refused.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
