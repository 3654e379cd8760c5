"""Which columns say something of the rows: flags, and the names of sources."""

from sfdask.reading.source import Column
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.units import MAGNETIC
from sfdask.reading.step4_select.vectors import Choice


def may_select_rows(column: Column) -> bool:
    """Say whether a column may be a flag, or name a source."""
    is_named_so = column.meaning.role in (words.FLAG, words.SOURCE)
    return column.width == 1 and (column.kind == "text" or is_named_so)


def flags_of(chosen: Choice, columns: list[Column]) -> list[Column]:
    """List the columns that are flags, and belong to no other variable or instrument."""
    own = {name for each in chosen.columns for name in _ancillary(each)}
    foreign = {name for each in columns for name in _ancillary(each)}
    others = tuple(f"{each.meaning.plain}_" for each in columns if len(each.name) > 3)
    others = tuple(each for each in others if each[:-1] not in chosen.columns[0].meaning.plain)
    measured = chosen.columns[0].meaning
    is_field = (
        measured.quantity == MAGNETIC if measured.unit else not measured.has(words.OF_THE_PLASMA)
    )
    other_instrument = words.OF_THE_PLASMA if is_field else words.OF_THE_FIELD

    def is_anothers(flag: Column) -> bool:
        is_named_so = flag.meaning.has(other_instrument) or flag.meaning.plain.startswith(others)
        return flag.name not in own and (flag.name in foreign or is_named_so)

    single = [each for each in columns if each.kind in ("number", "empty") and each.width == 1]
    flags = [
        each for each in single if each.meaning.role == words.FLAG or each.attr("flag_meanings")
    ]
    return [each for each in flags if not is_anothers(each) and each.holds_numbers()]


def _ancillary(column: Column) -> list[str]:
    return str(column.attr("ancillary_variables") or "").split()
