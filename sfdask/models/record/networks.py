"""The four networks of the whole-record model, and their file."""

from functools import cache
from pathlib import Path

import numpy as np

from sfdask.models.record.perceptron import Network

NAMES = ("lags", "bands", "times", "slopes")
SHIPPED_FILE = Path(__file__).parents[1] / "shipped/whole-record.npz"
Networks = dict[str, Network]


def save_networks(networks: Networks, provenance: str, path: Path) -> None:
    arrays = {"provenance": np.array(provenance)}
    for name, (mean, deviation, members, widening) in networks.items():
        arrays |= {
            f"{name}.mean": mean,
            f"{name}.deviation": deviation,
            f"{name}.widening": widening,
        }
        for place, layer in enumerate(zip(*members, strict=True)):
            arrays[f"{name}.layer{place}"] = np.array(layer, np.float16)
    np.savez(path, allow_pickle=False, **arrays)


@cache
def load_networks(path: Path = SHIPPED_FILE) -> Networks:
    networks = {}
    with np.load(path) as file:
        for name in NAMES:
            count = sum(key.startswith(f"{name}.layer") for key in file)
            layers = [file[f"{name}.layer{place}"].astype(np.float32) for place in range(count)]
            members = [list(member) for member in zip(*layers, strict=True)]
            mean, deviation, widening = (
                file[f"{name}.{key}"] for key in ("mean", "deviation", "widening")
            )
            networks[name] = Network(mean, deviation, members, widening)
    return networks
