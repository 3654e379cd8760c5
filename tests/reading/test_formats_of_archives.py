"""Whole files in the layouts of archives, files that are not read, and limits."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pytest
import scipy.io
from samples import FIELD, GAPPED, NT, ROWS, TIMES, assert_is, filled, frame, table, write_cdf

import sfdask
from sfdask import SfdaskError

ISO = "%Y-%m-%dT%H:%M:%SZ"
STAMPS = list(TIMES.strftime(ISO))
WITH_MORE = np.column_stack([filled(-7.0007), np.ones((ROWS, 5))])
ROWS_OF_JSON = [
    [t, *(None if x != x else x for x in row)]
    for t, row in zip(STAMPS, GAPPED.tolist(), strict=True)
]
HAPI = [{"name": "Time"}, {"name": "B", "size": [3], "units": ["nT"] * 3, "fill": "-7.0007"}]
CEF = """FILE_FORMAT_VERSION = "CEF-2.0"
END_OF_RECORD_MARKER = "$"
include = "absent.ceh"
START_VARIABLE = time_tags__C1
  VALUE_TYPE = ISO_TIME
END_VARIABLE = time_tags__C1
START_VARIABLE = labels
  SIZES = 3
  DATA = "x", "y", "z"
END_VARIABLE = labels
START_VARIABLE = B_vec_xyz_gse__C1
  SIZES = 3 ! a vector
  UNITS = "nT"
  FILLVAL = -7.0007
END_VARIABLE = B_vec_xyz_gse__C1
DATA_UNTIL = "END_OF_DATA"
"""


def sts_vector(name, parts, more=""):
    scalars = "".join(
        f"OBJECT = SCALAR\nNAME = {part}\n{more}END_OBJECT\n" for part in parts.split()
    )
    return f"OBJECT = VECTOR\nNAME = {name}\n{scalars}END_OBJECT\n"


STS = (
    "OBJECT = FILE\nOBJECT = HEADER\nPROGRAM = mag 2 3\nEND_OBJECT\nOBJECT = RECORD\n"
    + sts_vector("TIME", "YEAR DOY HOUR MIN SEC MSEC")
    + sts_vector("OB_B", "X Y Z RANGE", "UNITS = NT\nMISSING_CONSTANT = -7.0007\n")
    + sts_vector("OB_BDPL", "X Y Z RANGE", "UNITS = NT\n")
    + "END_OBJECT\nEND_OBJECT"
)
FILES = {
    "noaa list": table(
        ":Data_list: 1 2\n# Missing data values: -7.0007\n"
        "# YR MO DA  HHMM Day Day S Bx By Bz Bt\n#--",
        "%Y %m %d %H%M 59287 0 0",
        WITH_MORE[:, :4],
        " ",
    ),
    "noaa json": json.dumps([["time_tag", "bx_gsm", "by_gsm", "bz_gsm"], *ROWS_OF_JSON]),
    "json records": frame(GAPPED).reset_index().to_json(orient="records", date_format="iso"),
    "json lines": frame(GAPPED)
    .reset_index()
    .to_json(orient="records", lines=True, date_format="iso"),
    "hapi json": json.dumps(
        {
            "HAPI": "3",
            "parameters": HAPI,
            "data": list(zip(STAMPS, filled(-7.0007).tolist(), strict=True)),
        }
    ),
    "iaga": table(
        " Format IAGA-2002 |\n Elevation 1682 |\nDATE TIME DOY ABCX ABCY ABCZ ABCF |",
        "%Y-%m-%d %H:%M:%S.000 %j",
        np.column_stack([filled(99999), np.full(ROWS, 88888)]),
        "  ",
    ),
    "swmf": table(
        "Made 2017 11 28\n\n#START",
        "%Y %m %d %H %M %S 000",
        np.column_stack([GAPPED, WITH_MORE[:, 3:]]),
        " ",
    ),
    "cef": CEF
    + table("", ISO, filled(-7.0007), ",\n  ").replace("\n2021", " $\n2021")
    + "$\nEND_OF_DATA\n",
    "sts": table(STS, "%Y %j %H %M %S 0", WITH_MORE, " "),
    "line breaks in quotes": frame(GAPPED).assign(note='two\n"lines", 3, 4').to_csv(),
}


@pytest.mark.parametrize("kind", FILES)
def test_text_layouts(read, kind):
    assert_is(read(FILES[kind]), GAPPED)


@pytest.mark.parametrize("suffix", [".LBL", ".xml"])
def test_a_pds_table_whose_columns_touch(tmp_path, suffix):
    rows = [
        t + "".join(f"{x:7.3f}" for x in row)
        for t, row in zip(STAMPS, filled(-77.777), strict=True)
    ]
    (tmp_path / "MAG.TAB").write_text("\r\n".join(rows) + "\r\n")
    column = {
        ".LBL": 'OBJECT = COLUMN\nNAME = "{}"\nSTART_BYTE = {}\nBYTES = {}\nUNIT = "{}"\n'
        "MISSING_CONSTANT = -77.777\nEND_OBJECT = COLUMN\n",
        ".xml": '<Field_Character><name>{}</name><field_location unit="byte">{}</field_location>'
        "<field_length>{}</field_length><unit>{}</unit>"
        "<missing_constant>-77.777</missing_constant></Field_Character>\n",
    }[suffix]
    layout = [
        ("SCET", 1, 20, "N/A"),
        *((f"B{a}", 21 + 7 * n, 7, "NANOTESLA") for n, a in enumerate("XYZ")),
    ]
    around = "{}" if suffix == ".LBL" else "<Table_Character><Record>{}</Record></Table_Character>"
    (tmp_path / f"MAG{suffix}").write_text(
        around.format("".join(column.format(*c) for c in layout))
    )
    assert_is(sfdask.read(tmp_path), GAPPED)
    assert_is(sfdask.read(tmp_path, time="SCET", field="column4"), GAPPED[:, 2:])


def test_hourly_voyager_with_a_heading_set_in_blanks(read):
    years = [f"1\t{95 + hour / 8760:.8f}" for hour in range(ROWS)]
    text = table(
        "Since 1977.\n-----\nSN   DecimalYear  F1Mag ElevAng AzimAng\n", years, abs(FIELD), "\t"
    )
    hours = np.datetime64("1995-01-01T00") + np.arange(ROWS)
    assert_is(read(text, field="F1Mag"), abs(FIELD[:, :1]), hours, "1s")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_any_format_may_be_packed(read, tmp_path, module):
    content = write_cdf(tmp_path / "b.cdf", {"B": (FIELD, NT)}).read_bytes()
    assert_is(read(module.compress(content)))
    with pytest.raises(SfdaskError, match="truncated"):
        read(module.compress(content)[:-30])


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_zarr_folder_counts_as_one_file(tmp_path, zarr_format):
    packing = {"Bx": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32_000}}
    frame(GAPPED).to_xarray().to_zarr(
        tmp_path / "b.zarr", zarr_format=zarr_format, encoding=packing
    )
    assert_is(sfdask.read(tmp_path), GAPPED)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("xl/workbook.xml", "")


@pytest.mark.parametrize(
    "content, words",
    [
        (lambda: saved(lambda file: np.save(file, FIELD)), "NumPy file.*numpy.load"),
        (lambda: saved(lambda file: np.savez(file, FIELD)), "NumPy file"),
        (lambda: saved(lambda file: scipy.io.savemat(file, {"b": FIELD})), "MATLAB file.*loadmat"),
        (lambda: b"SR\x00\x04" + bytes(40), "IDL save file.*readsav"),
        (lambda: saved(workbook), "Excel.*CSV"),
        (lambda: '{"a": {"b": 1}, "c": [1, 2]}', "JSON, but no table"),
        (lambda: gzip.compress(b"1,2\n" * 1_000_000, 9) * 130, "unpacks to more than 10. MB"),
        (lambda: "1,2" + ",3" * 20_000 + "\n", "columns, and the limit is 10,000"),
        (lambda: "1,2" * 400_000, "characters, and the limit"),
        (
            lambda: (
                '#{"HAPI":"3","parameters":[{"name":"T"},{"name":"B","size":[99999,99999]}]}\n1,2\n'
            ),
            "describes 9,999,800,002 columns",
        ),
    ],
)
def test_sound_files_that_are_not_read_are_not_called_damaged(read, content, words):
    with pytest.raises(SfdaskError, match=words) as caught:
        read(content())
    assert "damaged" not in str(caught.value).partition(": ")[2]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_spoiled_text_ends_in_a_result_or_in_our_own_error(read, seed):
    rng = np.random.default_rng(seed)
    samples = [*FILES.values(), table("time,Bx,By,Bz", ISO), table("", "%Y %j %H %M", between=" ")]
    pieces = [
        *",;\t \"\n#:-.e'[]{}=$",
        "",
        "nan",
        "1e999",
        "24:00",
        "9" * 30,
        "2021",
        "inf",
        "\n\n",
        "é",
    ]
    for _ in range(60):
        text = samples[rng.integers(len(samples))][: rng.integers(20, 1500)]
        text = text.rpartition("\n")[0] + "\n" if rng.random() < 0.8 and "\n" in text else text
        for place in rng.integers(len(text), size=rng.integers(1, 6)):
            text = (
                text[:place] + pieces[rng.integers(len(pieces))] + text[place + rng.integers(8) :]
            )
        try:
            assert read(text).dims == ("time", "component")
        except SfdaskError as error:
            assert "cannot read this text file" not in str(error), text
