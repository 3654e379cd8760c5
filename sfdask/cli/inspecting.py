"""``sfdask info``."""

import json
import os

import click

import sfdask
from sfdask.cli.terminal import say


@click.command()
@click.argument("path", required=False)
@click.option("--field", multiple=True, help="For a data file: the variable or column to read.")
def info(path: str | None, field: tuple[str, ...]) -> None:
    """Describe a store, a model, a result or a data file; without PATH, the shipped models."""
    from sfdask.models.library import SHIPPED

    for name in [path] if path else SHIPPED:
        say(name)
        facts = sfdask.load_model(name).attrs if name in SHIPPED else _facts(name, field)
        for key, value in facts.items():
            for line in _lines(key, value):
                say(f"  {key:22} {line}")


def _facts(path: str, field: tuple[str, ...]) -> dict[str, object]:
    from sfdask.store.chunks import open_store
    from sfdask.store.results import netcdf_attrs

    if ("://" in path and not path.endswith(".nc")) or os.path.isdir(path):
        store = open_store(path)
        sizes = {
            "intervals": store.intervals,
            "versions": store.versions,
            "chunks": len(store.chunks),
        }
        return sizes | store.attrs
    if path.endswith(".nc") and ("://" in path or os.path.isfile(path)):
        attrs = netcdf_attrs(path)
        if "sfdask_format" in attrs:
            return sfdask.load_model(path).attrs if attrs["sfdask_format"] == "model" else attrs
    series = sfdask.read(path, field=field or None)
    valid = series.dropna("time")
    facts: dict[str, object] = {"rows": len(series), "valid rows": len(valid)}
    if len(valid):
        facts["time"] = " to ".join(str(time)[:23] for time in valid["time"].values[[0, -1]])
        facts["means"] = "  ".join(f"{mean:.6g}" for mean in valid.values.mean(0))
    return facts | {key: series.attrs[key] for key in ("field", "units", "notes")}


def _lines(key: str, value: object) -> list[str]:
    try:
        return _summary(key, value)
    except (ValueError, TypeError, KeyError, AttributeError):  # not what sfdask writes there
        return str(value).splitlines()


def _summary(key: str, value: object) -> list[str]:
    if key == "trained_on":
        return [
            f"{store['intervals']:,} x {store['settings']['versions']} intervals of "
            f"{store['settings']['correlation_times']:g} correlation times, "
            f"{store['settings']['gaps']['kind']} gaps, from "
            + ", ".join(list(store["sources"])[:4])
            + (", ..." if len(store["sources"]) > 4 else "")
            for store in json.loads(str(value))
        ]
    if key == "skipped":
        return [f"{name}: {reason}" for name, reason in json.loads(str(value)).items()]
    if key == "sources" and str(value).startswith("{"):
        return [f"{len(json.loads(str(value))):,}"]
    return str(value).splitlines()
