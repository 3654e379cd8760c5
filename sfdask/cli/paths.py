"""Which parameters of a command are paths, and the one check that no output replaces an input."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import click

from sfdask.errors import SfdaskError
from sfdask.files.urls import absolute_url, is_url, product_of

# The types of the parameters that name what a command reads, and what it writes.
INPUT = click.types.StringParamType()
OUTPUT = click.types.StringParamType()
_TAKE_GLOBS = ("--second", "--plasma", "--position", "--second-position")


class Command(click.Command):
    """A command that cannot write over what it reads, even with ``--overwrite``."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {
            flag: each
            for each in self.params
            if isinstance(each, click.Option)
            for flag in each.opts
        }
        return super().parse_args(ctx, list(_with_globs_kept_together(args, options)))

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


def _with_globs_kept_together(words: list[str], options: dict[str, click.Option]) -> Iterator[str]:
    """Repeat a flag such as --second before each file that the shell has put after it.

    That needs the command's own files to stand before the flag. Later ones like those stay its own.
    """
    own: set[str] = set()
    flag = product = ""
    values_due = 0
    for word in words:
        if values_due:
            values_due -= 1
            product = product_of(word)
        elif word.startswith("-"):
            option = options.get(word)
            values_due = 0 if option is None or option.is_flag else option.nargs
            flag = word if own and word in _TAKE_GLOBS else ""
        elif flag and (product_of(word) == product or product_of(word) not in own):
            yield flag
        else:
            own.add(product_of(word))
        yield word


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
