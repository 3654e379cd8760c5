"""Which parameters of a command are paths, and the one check that no output replaces an input."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from sfdask.errors import SfdaskError
from sfdask.files.urls import absolute_url, is_url

# The types of the parameters that name what a command reads, and what it writes.
INPUT = click.types.StringParamType()
OUTPUT = click.types.StringParamType()


class Command(click.Command):
    """A command that cannot write over what it reads, even with ``--overwrite``."""

    def invoke(self, ctx: click.Context) -> object:
        inputs = list(_values(ctx, INPUT))
        taken = set(map(absolute_url, inputs))
        for output in _values(ctx, OUTPUT):
            url = absolute_url(output)
            if url in taken or any(_is_read_from(each, url) for each in inputs):
                raise SfdaskError(
                    f"{output} is also an input or another output. Choose another name."
                )
            taken.add(url)
        return super().invoke(ctx)


def _values(ctx: click.Context, kind: click.ParamType) -> Iterator[str]:
    for parameter in ctx.command.params:
        value = ctx.params[str(parameter.name)] if parameter.type is kind else None
        if isinstance(value, str):
            yield value
        elif value:
            yield from value


def _is_read_from(given: str, url: str) -> bool:
    """Say whether ``url`` is a file that is read with the folder, glob or store ``given``."""
    if is_url(url) or not os.path.isfile(url):
        return False
    from sfdask.reading.step1_find.listing import is_own_output, is_zarr, list_files

    folder = Path(absolute_url(given))
    if is_zarr(folder):
        return Path(url).is_relative_to(folder) and not is_own_output(Path(url))
    with suppress(SfdaskError):  # it may be no path, and else reading it says what is wrong
        return url in map(absolute_url, list_files(given).files)
    return False
