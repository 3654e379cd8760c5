"""The one way in which commands print."""

import click

from sfdask.errors import printable


def say(text: object = "", err: bool = False) -> None:
    """Print a line. Files supply names and units, so control characters are made visible."""
    click.echo(printable(text), err=err)
