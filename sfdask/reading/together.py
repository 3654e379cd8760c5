"""Options for the files of a field and those that go with it, so that they suit each other."""

from dataclasses import replace

from sfdask.reading.options import Names, Reading, as_list
from sfdask.reading.plasma import PlasmaOptions
from sfdask.reading.step1_find.contents import Contents, contents_of
from sfdask.reading.step1_find.listing import Paths, list_files
from sfdask.reading.step3_describe.frames import best_frame
from sfdask.reading.step5_decode.rows import subject_of


def have_plasma(paths: Paths) -> bool:
    """Say whether the files of a field hold its flow too, as merged ones do."""
    return bool(contents_of(list_files(paths).files).flow_frames)


def matched_with_second(
    field: Contents, second: Contents, reading: Reading, second_field: Names
) -> tuple[Contents, Reading, Reading]:
    """Narrow a field's frames to those of the second too, and return the options for both.

    The second gets those of the first's names and conditions that its files have.
    """
    if shared := field.field_frames & second.field_frames - {""}:
        field = field._replace(field_frames=shared)
        reading = replace(reading, frame=best_frame(shared))
    names = {each.partition("[")[0] for name in as_list(reading.field) for each in name.split(",")}
    is_alike = field.names == second.names
    of_second = Reading(
        field=second_field or (reading.field if names <= second.names else None),
        time=reading.time if is_alike else None,
        date_format=reading.date_format,
        fills=reading.fills if is_alike else None,
        valid_range=reading.valid_range if is_alike else None,
        keep=[each for each in as_list(reading.keep) if subject_of(each) in second.names] or None,
        exclude=reading.exclude,
    )
    only_there = [e for e in as_list(of_second.keep) if subject_of(e) not in field.names]
    if only_there:
        reading = replace(reading, keep=[e for e in as_list(reading.keep) if e not in only_there])
    return field, reading, of_second


def matched(
    field: Contents,
    plasma: Contents,
    reading: Reading,
    options: PlasmaOptions,
) -> tuple[Reading, PlasmaOptions]:
    """Make both prefer a frame that both have, and give each condition to its column's files."""
    frame = best_frame(field.field_frames & plasma.flow_frames - {""})
    conditions = as_list(reading.keep)
    of_plasma = [each for each in conditions if subject_of(each) in plasma.names]
    of_field = [
        each for each in conditions if subject_of(each) in field.names or each not in of_plasma
    ]
    same = field.names == plasma.names
    rows = Reading(
        time=reading.time if same else None,
        date_format=reading.date_format,
        fills=reading.fills if same else None,
        keep=of_plasma or None,
        exclude=reading.exclude,
    )
    return (
        replace(reading, keep=of_field or None, frame=frame or reading.frame),
        replace(options, frame=frame, rows=rows),
    )
