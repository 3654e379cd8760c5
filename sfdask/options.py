"""Each option that several functions or commands take, declared once.

A function's signature names its options and their defaults. `with_options` adds their entries to
its docstring, and `cli.options.flags` makes a command's flags from the same entries.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


class Option(NamedTuple):
    """One option."""

    kind: str  # its type, in a docstring's words
    meaning: str  # in whole sentences, for both the docstring and the command's help
    flag_takes: type | tuple[type, type] = str  # bool for a flag without a value
    placeholder: str | None = None  # for that value, in the help. With FILE, it names an input
    repeats: bool = False  # whether the flag may be given several times


def _names(meaning: str, placeholder: str = "NAME") -> Option:
    return Option("str or list of str", meaning, placeholder=placeholder, repeats=True)


def _duration(meaning: str) -> Option:
    return Option("str, float or timedelta", meaning, placeholder="DURATION")


def _limits(meaning: str) -> Option:
    return Option("(float, float)", meaning, (float, float), "LOW HIGH")


READING = {
    "field": _names(
        "The variable or columns to read, or a component such as B[2], counted from 0. By default "
        "it is the magnetic field vector."
    ),
    "time": _names("The time variable or columns, where they are not found automatically."),
    "date_format": Option("str", "A pattern for ambiguous dates, such as '%d/%m/%Y %H:%M'."),
    "fills": Option(
        "float or list of float",
        "The values that mark gaps, in place of those that are declared or found. For none, give "
        "an empty list, or 'none' on the command line.",
        placeholder="VALUE",
        repeats=True,
    ),
    "valid_range": _limits("The range of valid values, in place of the file's own."),
    "keep": _names("Conditions that rows must meet, such as 'Q_FLAG == 0'.", "CONDITION"),
    "exclude": Option(
        "(start, end), list of those, path or DataFrame",
        "Times that are known to be bad, or a table of them with start and end. They become gaps. "
        "A pair includes its end, and a table's rows do not.",
        placeholder="START/END|FILE",
        repeats=True,
    ),
}

SPAN = {
    "start": Option("str", "The ISO date or time from which data are used.", placeholder="TIME"),
    "end": Option("str", "The last ISO date or time that is used.", placeholder="TIME"),
}

PLASMA = {
    "plasma": Option(
        "paths, or Dataset with velocity and density",
        "The plasma beside the field. Where a statistic needs both, the faster instrument is "
        "averaged over each sample of the slower.",
        placeholder="FILES",
        repeats=True,
    ),
    "velocity": _names(
        "The plasma's velocity, where it is not found automatically. A minus before a name "
        "reverses that component."
    ),
    "density": Option("str", "The proton density, where it is not found automatically."),
    "plasma_shift": Option(
        "float",
        "The seconds to add to the plasma's time stamps, in place of what its files say.",
        float,
        "SECONDS",
    ),
    "plasma_valid_range": _limits("The range of valid velocities, in place of the file's own."),
}

SECOND = {
    "second": Option(
        "paths, or what `read` returns",
        "Another spacecraft's field. The faster of the two is averaged over each sample of the "
        "slower, and each helps to fill the other's gaps.",
        placeholder="FILES",
        repeats=True,
    ),
    "second_field": _names("The second field's variable, where it is not found automatically."),
}

POSITIONS = {
    name: Option(
        "paths, DataArray or three floats",
        f"The {which} spacecraft's position, as files that have it or as a vector in km. By "
        "default it is sought in that spacecraft's files.",
        placeholder="FILES|X,Y,Z",
        repeats=True,
    )
    for name, which in (("position", "first"), ("second_position", "second"))
}

FLOW = {
    "speed": Option(
        "float", "The flow's speed in km/s, which adds lengths and wavenumbers.", float
    ),
    "spacecraft_velocity": Option(
        "three floats, or str",
        "The spacecraft's velocity in km/s, or its variable. It is taken from the flow, whose "
        "frame it must share, or from a radial wind of the given speed. By default it is "
        "found in the plasma's files.",
        placeholder="V,V,V|NAME",
    ),
    "alphas": Option(
        "float or str",
        "The number of alphas for each proton, or a variable with that or their density. Their "
        "mass then counts in Alfvén speeds.",
        placeholder="RATIO|NAME",
    ),
    "temperature": _names(
        "The protons' temperature or thermal speed, or its parallel and perpendicular parts, "
        "where they are not found automatically."
    ),
}

ANALYSIS = {
    "fit_seconds": Option(
        "(duration, duration)",
        "The lags of a straight fit, such as 10min and 10h. By default the indices are those of "
        "the spectrum's inertial range.",
        (str, str),
        "LOW HIGH",
    ),
    "fit_hertz": _limits(
        "The frequencies of a straight fit. If only one of the two ranges is given, it sets the "
        "other through f = 1/lag."
    ),
    "lags": Option(
        "array of int",
        "The lags in samples. By default there are ten in a decade, up to a fifth of the record.",
        placeholder="N,N,...",
    ),
    "bands": Option(
        "array of float",
        "The edges of the spectrum's bands in hertz. By default there are ten in each decade.",
        placeholder="F,F,...",
    ),
    "statistics": Option(
        "list of str and functions",
        "Further statistics. Built in are exponents, increments, anisotropy, helicity, taylor, "
        "multipoint, wavelet, regime, alfvenicity and correlation. On the command line, a function "
        "of your own is FILE.py:FUNCTION.",
        placeholder="NAME,NAME,...",
        repeats=True,
    ),
    "despike": Option(
        "bool",
        "Whether to turn into gaps what was never measured: outliers, filled gaps, and rows that "
        "the file flags as bad. By default they are.",
        bool,
    ),
    "components": Option("bool", "Also analyze each component, and the magnitude.", bool),
    "total": Option(
        "bool",
        "The intervals that also cover the finite sample. Leaving them out saves time with "
        "statistics.",
        bool,
    ),
    "resamples": Option(
        "int",
        "How many values to draw from each total interval. They vary together as the estimates "
        "do, so a formula of them has its own interval.",
        int,
    ),
    "model": Option(
        "str, path or Dataset",
        "A model of standard intervals, which then gives S_2 at the lags that it covers: "
        "gap-aware, cube or a file.",
        placeholder="NAME|FILE",
    ),
}

WINDOWS = {
    "window": _duration(
        "The length of a window, such as 7d, 1month or 1year. Without a start, the first begins "
        "with its day, month or year."
    ),
    "step": _duration("The time from one window to the next. By default they do not overlap."),
    "events": Option(
        "path or DataFrame",
        "A table with a row for each stretch to analyze, in place of windows. The result keeps its "
        "other columns.",
        placeholder="FILE",
    ),
    "along": _names(
        "Variables of the files, whose mean each window gets. A vector gives its length. A "
        "statistic's single numbers, such as proton_beta, serve too. Figures run along the first."
    ),
}

EVENTS = {
    "event_start": _names("The column in which events start, if it is not named so.", "COLUMN"),
    "event_end": _names("The column in which they end, if it is not named so.", "COLUMN"),
    "event_keep": _names("Conditions that events must meet, such as 'sc == ACE'.", "CONDITION"),
    "event_before": _duration(
        "The time to add before each event. Without a column for the end, this and the time after "
        "count from the event's start, as for a shock."
    ),
    "event_after": _duration("The time to add after each event."),
    "event_length": _duration(
        "Cut each event to this length, about its middle, since the correlation times and high "
        "orders grow with the length. Shorter events get no result."
    ),
    "event_date_format": Option("str", "A pattern for the table's dates, if they are ambiguous."),
}

CORRELATION = {
    "correlation_time": _duration(
        "The correlation time, such as 17.5h. By default it is estimated."
    ),
    "correlation_rule": Option(
        '{"first-zero", "scripts"}',
        "How it is estimated. The default, first-zero, gives what the series would have had "
        "without gaps. The paper's code, scripts, counts gaps as zeros.",
    ),
}

STORE_LAYOUT = {
    "versions": Option("int", "The gapped versions of each interval. The default is 25.", int),
    "seed": Option("int", "The same seed gives the same random draws. The default is 0.", int),
    "gaps": Option(
        "str, Gaps or array of bool",
        "The kind of gaps: paper, which is the default, non-overlapping, periodic, tracking, "
        "bursts, scattered or mixed.",
    ),
    "samples": Option("int", "The samples in an interval. The default is 10,000.", int),
    "correlation_times": Option(
        "float", "The correlation times in an interval. The default is 10.", float
    ),
    "chunk_intervals": Option(
        "int", "The intervals in each chunk, and so in each task. By default up to 24 MB.", int
    ),
}

CUBE = {
    "max_missing": Option(
        "float",
        "The percent of an interval that may be missing, and is then interpolated. By default 1.",
        float,
    ),
    "block": _duration(
        "The stretch that shares one correlation time, such as 6h. By default it is about 45 of "
        "them."
    ),
    "statistic": Option(
        "str",
        "The statistic: s2, which is the default, another order from s1 to s6, or kurtosis. All "
        "but s2 have ten lags in a decade.",
        placeholder="NAME",
    ),
}

FIGURE = {
    "panels": Option(
        "list of str",
        "The figure's panels, by name. A wrong name gets the list of all.",
        placeholder="NAME,NAME,...",
    ),
    "size": Option(
        '{"one-column", "two-column"}', "The figure's width in a paper. The default is two-column."
    ),
}

# Commands set these themselves.
_OF_FUNCTIONS = {
    "client": Option("distributed.Client", "The workers, as `connect` returns them."),
    "series": Option("DataArray or array_like", "What `read` returns, or an object that it takes."),
    "paths": Option("path or list of paths", "Files, folders or globs."),
    "store": Option(
        "path, URL or Dataset",
        "A store from `prepare` or `synthesize`, or your own with ``field(interval, component, "
        "sample)``. Without ``observed(interval, version, sample)``, masks are simulated.",
    ),
    "layout": Option(
        "dict",
        "For a store of your own. ``names`` maps field, observed and the dimensions to your names. "
        "``gaps``, ``versions`` and ``correlation_times`` are as for `prepare`.",
    ),
    "checkpoint": Option(
        "path", "A folder that keeps finished work, so a rerun does only the rest."
    ),
    "progress": Option("bool", "Whether to show a progress bar."),
    "overwrite": Option("bool", "Whether to replace what exists."),
    "axes": Option("list of matplotlib.axes.Axes", "Your own axes, one for each panel."),
}

OPTIONS = {
    **(READING | SPAN | PLASMA | SECOND | POSITIONS | FLOW | ANALYSIS | WINDOWS | EVENTS),
    **(CORRELATION | STORE_LAYOUT | CUBE | FIGURE | _OF_FUNCTIONS),
}
_SECTION = "Parameters\n----------\n"


def with_options(function: Function) -> Function:
    """List every parameter in a function's docstring. An entry that it has already stays."""
    text = inspect.getdoc(function) or ""  # python -OO drops docstrings
    next_section = re.search(r"^(Returns|References|Examples)\n-", text, re.MULTILINE)
    end = next_section.start() if next_section else len(text)
    summary, _, listed = text[:end].partition(_SECTION)
    own = {}
    for entry in re.split(r"\n(?=\S)", listed.strip()):
        own[entry.partition(" : ")[0].lstrip("*")] = entry

    entries = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name in own:
            entries.append(own[name])
        elif text:
            entries.append(_entry(parameter, OPTIONS[name]))
    function.__doc__ = (
        f"{summary.rstrip()}\n\n{_SECTION}" + "\n".join(entries) + f"\n\n{text[end:]}"
    )
    return function


def _entry(parameter: inspect.Parameter, option: Option) -> str:
    heading = f"{parameter.name} : {option.kind}"
    if parameter.kind is parameter.VAR_KEYWORD:
        heading = f"**{heading}"
    if parameter.default is not parameter.empty:
        heading += ", optional"
    return heading + "\n" + textwrap.indent(textwrap.fill(option.meaning, 92), "    ")
