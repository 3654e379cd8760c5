"""The command line. Commands import the library only when they run, so help is instant."""

import warnings

import click

from sfdask.cli import (
    analyze,
    build_and_train,
    correct,
    demo,
    evaluate,
    fill,
    info,
    pool_and_compare,
    prepare_and_fetch,
    survey,
)
from sfdask.cli.terminal import say
from sfdask.errors import SfdaskError, SfdaskWarning, printable
from sfdask.interrupts import endings_as_interrupts, interrupts_kept
from sfdask.memory import address_limit
from sfdask.version import __version__

_LEAST_ADDRESSES = 700_000_000  # bytes. With fewer, OpenBLAS may try for ever to start


class _Commands(click.Group):
    """Shows errors and warnings as plain sentences."""

    def invoke(self, ctx: click.Context) -> object:
        if (limit := address_limit()) and limit < _LEAST_ADDRESSES:
            raise click.ClickException(
                f"The limit of {limit / 1e9:.1f} GB of memory (ulimit -v) is too low to load "
                "sfdask's libraries. Allow at least 1.5 GB."
            )
        try:
            with (
                endings_as_interrupts(),
                interrupts_kept(),
                warnings.catch_warnings(action="default", category=SfdaskWarning),
            ):
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (SfdaskError, OSError) as error:
            raise _out_of_memory(error) or click.ClickException(printable(error)) from None
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            if explained := _out_of_memory(error):
                raise explained from None
            raise
        except KeyboardInterrupt:
            say("\nInterrupted. Run the same command again to resume.", err=True)
            ctx.exit(130)


def _out_of_memory(error: Exception) -> click.ClickException | None:
    """Explain an error that comes from a lack of memory; None for any other."""
    limit = address_limit()
    # Under a limit, loading a library or starting a thread fails too.
    if (
        limit
        and not getattr(error, "filename", None)
        and isinstance(error, MemoryError | ImportError | OSError | RuntimeError | SystemError)
    ):
        return click.ClickException(
            f"Out of memory, it seems, under the limit of {limit / 1e9:.1f} GB (ulimit -v): "
            f"{printable(error)[:200] or 'an allocation failed'}. Raise it, or use less data."
        )
    if isinstance(error, MemoryError):
        return click.ClickException("Out of memory. Use less data at a time.")
    return None


def _show_warning(message: object, *_: object, **__: object) -> None:
    say(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sfdask")
def main() -> None:
    """Structure functions of gapped spacecraft time series, corrected for the gaps.

    Start with 'sfdask analyze FILES', or with 'sfdask demo', which needs no data.
    """


for _command in (
    analyze.analyze,
    correct.correct,
    demo.demo,
    fill.fill,
    info.info,
    build_and_train.build,
    evaluate.evaluate,
    build_and_train.train,
    prepare_and_fetch.fetch,
    prepare_and_fetch.prepare,
    prepare_and_fetch.synthesize,
    pool_and_compare.compare,
    pool_and_compare.pool,
    survey.survey,
):
    main.add_command(_command)
