"""PDS labels and CEF headers: all that they declare counts, or reading fails."""

import gzip

import numpy as np
import pytest
from samples import FIELD, GAPPED, GAPS, ROWS, TIMES, assert_is, filled, table

import sfdask
from sfdask import SfdaskError, SfdaskWarning

COUNTS = np.where(GAPS[:, None], 4321, np.rint(1000 * FIELD)).astype(int)
TABLE = "".join(
    f"{time:%Y-%m-%dT%H:%M}{a:6}{b:6}{c:6}\r\n"
    for time, (a, b, c) in zip(TIMES, COUNTS, strict=True)
)
TIME = "OBJECT = COLUMN NAME = TIME START_BYTE = 1 BYTES = 16 END_OBJECT\n"
B = """NAME =
  'B_GSE' /* on the next line, with a " */
  DESCRIPTION = "Says
END
  in passing"
  UNIT = NANOTESLA SCALING_FACTOR = 0.001 <nT> UNKNOWN_CONSTANT = 4321
"""
ITEMS = f"OBJECT = COLUMN {B} START_BYTE = 17 BYTES = 18 ITEMS = 3 ITEM_BYTES = 6 END_OBJECT\n"
CONTAINER = (
    "OBJECT = CONTAINER START_BYTE = 17 BYTES = 6 REPETITIONS = 3\n"
    f"OBJECT = COLUMN {B} START_BYTE = 1 BYTES = 6 END_OBJECT END_OBJECT\n"
)
XML = """<Product xmlns="http://pds.nasa.gov/pds4/pds/v1"><File_Area_Observational>
<Table_Character><offset>7</offset><records>300</records><Record_Character>
<Field_Character><name>TIME</name><field_location>1</field_location>
<field_length>16</field_length></Field_Character>
<Group_Field_Character><repetitions>3</repetitions><group_location>17</group_location>
<group_length>18</group_length><Field_Character><name>B</name><field_location>1</field_location>
<field_length>6</field_length><unit>nT</unit><scaling_factor>0.001</scaling_factor>
<Special_Constants><saturated_constant>4321</saturated_constant></Special_Constants>
</Field_Character></Group_Field_Character>
</Record_Character></Table_Character></File_Area_Observational></Product>"""


def label(inside, pointer='"B.TAB"'):
    head = f"PDS_VERSION_ID = PDS3\n^TABLE = {pointer}\n"
    return f"{head}OBJECT = TABLE ROWS = 300\n{inside}END_OBJECT\nEND\n"


def read_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return sfdask.read(folder / next(iter(files)))


@pytest.mark.parametrize(
    "files",
    [
        {"B.TAB": TABLE, "B.LBL": label(TIME + ITEMS)},
        {"B.TAB": TABLE, "b.lbl": label(TIME + CONTAINER)},
        {"B.TAB.gz": gzip.compress(TABLE.encode()), "B.LBL": label(TIME + ITEMS)},
        {"B.TAB": "1 2 3\r\n" + TABLE, "B.LBL": label(TIME + ITEMS, '("B.TAB", 8 <BYTES>)')},
        {"D/B.TAB": TABLE, "D/B.LBL": label("^STRUCTURE = 'B.FMT'\n"), "LABEL/b.fmt": TIME + ITEMS},
        {"B.TAB": label(TIME + ITEMS, "1001 <BYTES>").ljust(998) + "\r\n" + TABLE},
        {"B.TAB": "1 2 3\r\n" + TABLE, "B.lblx": XML},
    ],
)
def test_what_a_label_declares_counts(tmp_path, files):
    assert_is(read_files(tmp_path, files), GAPPED)


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("B.LBL", label("^STRUCTURE = 'GONE.FMT'\n"), "GONE.FMT"),
        ("B.LBL", label(TIME + ITEMS).replace("0.001 <nT>", "small"), "SCALING_FACTOR"),
        ("B.LBL", label(TIME + ITEMS)[:170], "not understood"),
        ("B.LBL", label(""), "not understood"),
        ("B.xml", XML[:-30], "not understood"),
    ],
)
def test_a_label_that_is_not_understood_is_an_error(tmp_path, name, content, words):
    with pytest.raises(SfdaskError, match=f"{name}.*{words}"):
        read_files(tmp_path, {"B.TAB": TABLE, name: content})


def test_a_table_with_fewer_rows_than_declared(tmp_path):
    with pytest.warns(SfdaskWarning, match="declares 300 rows, and it has 100"):
        read_files(tmp_path, {"B.TAB": TABLE[:3600], "B.LBL": label(TIME + ITEMS)})


@pytest.mark.slow
def test_a_spoiled_label_ends_in_a_result_or_in_our_own_error(tmp_path):
    rng, whole = np.random.default_rng(0), label(TIME + CONTAINER)
    for place in rng.integers(len(whole), size=60):
        spoiled = (
            whole[:place] + rng.choice([*"=\"'(){}<>/*^ \n9-"]) + whole[place + rng.integers(9) :]
        )
        try:
            assert len(read_files(tmp_path, {"B.TAB": TABLE, "B.LBL": spoiled})) <= ROWS
        except SfdaskError as error:
            assert "cannot read this text file" not in str(error), spoiled


VARIABLES = """START_VARIABLE = t
END_VARIABLE = t
START_VARIABLE = B
  SIZES = 3
  UNITS = "nT"
  FILLVAL = -7.0007 ! it's "missing
END_VARIABLE = B
"""
CEF = 'END_OF_RECORD_MARKER = "$"\ninclude = outer.ceh ! unquoted\nDATA_UNTIL = "END"\n'
RECORDS = table("", "%Y-%m-%dT%H:%M:%SZ/%Y-%m-%dT%H:%M:59Z", filled(-7.0007)).replace(
    "\n", ' $ ! "a\n'
)
HEADERS = {"outer.ceh": 'INCLUDE = "inner.h"\ninclude = outer.ceh', "inner.h": VARIABLES}


def test_cef_with_nested_headers_comments_and_time_ranges(tmp_path):
    assert_is(read_files(tmp_path, {"b.cef": CEF + RECORDS + "END\n"} | HEADERS), GAPPED)


@pytest.mark.parametrize(
    "files, words",
    [
        ({"b.cef": CEF + RECORDS} | HEADERS, "truncated: it ends before END"),
        ({"b.cef": CEF.replace('"END"', "EOF") + RECORDS[:-10]} | HEADERS, "truncated"),
        ({"b.cef": CEF + RECORDS + "END\n"}, "includes outer.ceh"),
    ],
)
def test_an_incomplete_cef_is_refused(tmp_path, files, words):
    with pytest.raises(SfdaskError, match=words):
        read_files(tmp_path, files)
