"""A job's #SBATCH lines. What the user gives beats the environment, which beats our defaults.

sbatch itself lets variables such as SBATCH_ACCOUNT beat a script. So a default is left out if its
variable is set, and sbatch is not shown the variable of any line that the script has.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import cast

import dask.config
from dask.utils import parse_bytes

from sfdask.errors import SfdaskError

CORES = 4
GIGABYTES_PER_CORE = 2
# The lines that settings of `connect` and of jobqueue.yaml make. The first that is set counts.
# They are spelled as in dask-jobqueue, since users' job_directives_skip matches their text.
_LINES = {
    "-J {}": ("job_name", "name"),
    "-p {}": ("queue",),
    "-A {}": ("account", "project"),
    "--qos={}": ("qos",),
    "--constraint={}": ("constraint",),
    "--cpus-per-task={}": ("job_cpu", "cores"),
    "--mem={}": ("job_mem", "memory"),
    "-t {}": ("walltime",),
}
_EXTRA = ("job_extra_directives", "job_extra")  # dask-jobqueue's name, and its earlier one
_SKIPPED = ("job_directives_skip", "header_skip")
ONLY_FOR_DIRECTIVES = ("qos", "constraint", "directives", *_EXTRA, *_SKIPPED)
_LONG_NAMES = {
    **{"A": "account", "C": "constraint", "c": "cpus-per-task", "G": "gpus", "J": "job-name"},
    **{"M": "clusters", "N": "nodes", "n": "ntasks", "p": "partition", "q": "qos", "t": "time"},
    **{"cluster": "clusters", "mem-per-cpu": "mem", "mem-per-gpu": "mem"},  # each excludes --mem
}
_VARIABLES = {
    "time": ["SBATCH_TIMELIMIT"],
    "mem": ["SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"],
    "clusters": ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"],
}
# A job that is submitted from another would inherit that one's size, and its logs' names.
_NEVER_PASSED = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SBATCH_ERROR", "SBATCH_WAIT")
_OPTION = re.compile(r"""(?<!\S)(?:--([\w-]+)|-(\w))[= ]*['"]?([^\s'"-][^\s'"]*)?""")


def site_setting(name: str) -> str | None:
    """Return a SLURM option as dask-jobqueue's configuration has it, or None."""
    return dask.config.get(f"jobqueue.slurm.{name.replace('_', '-')}", None)


def options_in(directives: Iterable[str]) -> dict[str, str]:
    """Find sbatch's options under their long names. The last of a name counts.

    >>> options_in(["-p short --exclusive --partition='long'", "-t5", "--mem-per-cpu 1G"])
    {'partition': 'long', 'exclusive': '', 'time': '5', 'mem': '1G'}
    """
    found = _OPTION.findall("\n".join(directives))
    return {_LONG_NAMES.get(long or short, long or short): value for long, short, value in found}


def value_of(option: str, directives: Iterable[str]) -> str:
    """Return an option as the job will have it, from its lines or else from the environment."""
    from_environment = filter(None, map(os.environ.get, _variables_of(option)))
    return options_in(directives).get(option) or next(from_environment, "")


def directives_in(script: str) -> list[str]:
    return [line for line in script.splitlines() if line.startswith("#SBATCH")]


def environment_for(script: str) -> dict[str, str]:
    """Return the environment without the variables that would override the script."""
    options = options_in(directives_in(script))
    hidden = {variable for option in options for variable in _variables_of(option)}
    hidden.update(_NEVER_PASSED)
    return {name: value for name, value in os.environ.items() if name not in hidden}


def header(directives: Iterable[str]) -> str:
    return "".join(f"#SBATCH {each}\n" for each in directives)


def directives_for(given: Mapping[str, object], cores: int) -> list[str]:
    """List our defaults, the lines of jobqueue.yaml, and those of the arguments, which win."""
    arguments = {name: each for name, each in given.items() if each is not None and name != "name"}
    site = _set_by_the_site()
    of_site: list[str] = []
    of_arguments: list[str] = []
    for line, names in _LINES.items():
        if name := next((each for each in names if each in arguments or each in site), None):
            value = _plain(name, (site | arguments)[name])
            (of_arguments if name in arguments else of_site).append(line.format(value))

    defaults = ["-J dask-worker", "-N 1", "-n 1", f"--cpus-per-task={cores}"]
    defaults += [f"--mem={GIGABYTES_PER_CORE * cores}G", "-t 00:30:00"]
    defaults = [line for line in defaults if not value_of(min(options_in([line])), [])]

    extra = _lines_in(arguments, _EXTRA) + _lines_in(arguments, ["directives"])
    sites_extra = [] if arguments.keys() & set(_EXTRA) else _lines_in(site, _EXTRA)
    skipped = _lines_in(arguments, _SKIPPED) or _lines_in(site, _SKIPPED)

    def before(later: list[str], lines: list[str]) -> list[str]:
        """Put lines first, but for those that are skipped, or that later ones would override."""
        kept = [line for line in lines if not options_in([line]).keys() & options_in(later)]
        return [line for line in kept if not any(e in header([line]) for e in skipped)] + later

    lines = sites_extra + before(extra, of_arguments)
    return before(before(lines, of_site), defaults)


def _set_by_the_site() -> dict[str, object]:
    """Return the settings of jobqueue.yaml and the like, without dask-jobqueue's own defaults."""

    def settings_in(config: dict) -> dict[str, object]:
        found = dask.config.get("jobqueue.slurm", {}, config)
        return {name.replace("-", "_"): value for name, value in found.items()}

    defaults = settings_in(dask.config.merge(*dask.config.defaults))
    in_files = settings_in(dask.config.collect())
    return {
        name: value
        for name, value in settings_in(dask.config.config).items()
        if value is not None and (name in in_files or value != defaults.get(name))
    }


def _plain(name: str, value: object) -> str:
    if not re.fullmatch(r"[\w.,:+@/&|*()\[\]-]*( [A-Za-z]+B)?", str(value)):
        raise SfdaskError(f"{name} cannot be {value!r}. Use a plain name or number.")
    if name != "memory":
        return str(value)
    try:
        return f"{-(-parse_bytes(str(value)) // 2**20)}M"
    except ValueError:
        raise SfdaskError(f"memory cannot be {value!r}. Give a size, such as 8GiB.") from None


def _lines_in(settings: Mapping[str, object], names: Iterable[str]) -> list[str]:
    """Return the lines of the first of some settings that has any."""
    found = next((settings[name] for name in names if settings.get(name)), [])
    lines = [found] if isinstance(found, str) else list(map(str, cast(Iterable, found)))
    if broken := [line for line in lines if "\n" in line]:
        raise SfdaskError(f"The directive {broken[0]!r} has a line break. Give each apart.")
    return lines


def _variables_of(option: str) -> list[str]:
    return _VARIABLES.get(option, [f"SBATCH_{option.upper().replace('-', '_')}"])
