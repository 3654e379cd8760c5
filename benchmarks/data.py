"""Check a folder against data.tsv, which lists the benchmarks' files and their public sources.

python benchmarks/data.py DATA_FOLDER

A checksum is the SHA-256 of a file, or of a set of files joined in the order of their paths. It
is of the content, so it does not matter whether a file is packed with gzip.
"""

import csv
import gzip
import hashlib
import sys
from pathlib import Path

LIST = Path(__file__).with_name("data.tsv")


def checksum(paths):
    digest = hashlib.sha256()
    for path in paths:
        content = path.read_bytes()
        digest.update(gzip.decompress(content) if path.suffix == ".gz" else content)
    return digest.hexdigest()


def main(folder):
    with LIST.open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    right = 0
    for row in rows:
        paths = sorted(folder.glob(row["files"]))
        if not paths:
            print(f"{row['files']} is missing. Its source is {row['source']}")
        elif checksum(paths) != row["sha256"]:
            print(f"{row['files']} differs: {len(paths)} file(s) are here, of {row['count']}.")
        else:
            right += 1
    print(f"{right} of {len(rows)} entries are right.")
    return right < len(rows)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
