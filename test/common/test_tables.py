import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dekc_ros.common.errors import InputError
from dekc_ros.common.tables import read_table
from dekc_ros.compat.files import read_columns

CLEAN = "t,acc x,z[m]\n0,1.5,-2\n0.25,1e-3,4\n"
VALUES = [[0, 1.5, -2], [0.25, 0.001, 4]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("# Flüge\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": "t  acc_x  z\n 0   1.5  −2\n 0.25\t1e-3  4",
    "quoted": '"t","acc x","z"\n"0","1,5","-2"\n"0,25","1e-3","4"\n',
    "case and padding": CLEAN.upper().replace(",", " , "),
    "title": "Flight 3, 2024,\n,,\nRate,100,\n" + CLEAN + ",,\n\n",
    "comments": "# made by hand\n" + CLEAN.replace("-2", "-2 # first\n\n  # more"),
    "commented header": "# " + CLEAN,
    "row of units": CLEAN.replace("[m]\n", "\n[s],[m/s2],[m]\n"),
    "a few units": CLEAN.replace("[m]\n", "[m]\ns,,\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "other columns": ",z,t,acc x,note\n0,-2,0,1.5,a\n1,4,0.25,0.001,\n",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(saved, form):
    assert read_columns(saved(SAVED[form]), ["t", "acc x", "z"]).tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "\n1,two,3\n", r"line 5: column 2 \(accx\) is 'two', not a number"),
        (CLEAN + "1,,3\n", "line 4: .* is empty"),
        (CLEAN + "1,nan,3\n", "line 4: .* not a finite number"),
        (CLEAN + "#N/A,1,3\n", "line 4: .*'#N/A'"),
        (CLEAN + "1,2\n", "line 4: expected 3 cells, and found 2"),
        ("t,x,z\n0,5,1,5,2,5\n", "line 2: .*decimal commas"),
        (EUROPEAN + "1.234;1;2\n", "line 4: .*one decimal mark"),
        ("0,a,b\n1,2,3\n", "line 1: column 2 is 'a'"),
        ("0.5\n1,2,3\n", "line 1: expected 3 cells"),
        ("t,x,z\n", "no rows of numbers"),
        (b"", "is empty"),
        (b"PK\x03\x04abc", "save it as CSV"),
        (b"1,2,3\n4,\0\0\0", "line 2: this is binary"),
        ("1," * 20_000, "line 1: it is longer"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_a_broken_file_gets_its_line_and_cause(saved, content, words):
    with pytest.raises(InputError, match=words):
        read_table(saved(content)).numbers([0, 1, 2])


def test_a_title_above_space_separated_numbers_is_no_header(saved):
    table = read_table(saved("My first recorded flight\n1 2 3\n"))
    assert (table.names, table.numbers([0, 1, 2]).tolist()) == ((), [[1, 2, 3]])


def test_missing_and_repeated_columns(saved):
    with pytest.raises(InputError, match="no column 'y'"):
        read_columns(saved(CLEAN), ["t", "y"])
    with pytest.raises(InputError, match="columns 1 and 3 are both 't'"):
        read_columns(saved("t,x,T\n1,2,3\n"), ["t"])


def test_gaps_are_nan_on_request(saved):
    values = read_columns(saved(CLEAN + "1,,NaN\n"), ["acc x", "z"], finite=False)
    assert np.isnan(values).tolist() == [[False, False], [False, False], [True, True]]


def test_limits_and_things_that_are_no_files(saved, tmp_path):
    with pytest.raises(InputError, match="the limit for such a file"):
        read_table(saved(CLEAN), max_bytes=10)
    with pytest.raises(InputError, match="has 3 rows"):
        read_table(saved(CLEAN), max_rows=2)
    os.mkfifo(tmp_path / "pipe")
    for name, words in [("pipe", "not an ordinary file"), (".", "a folder"), ("absent", "cannot read")]:
        with pytest.raises(InputError, match=words):
            read_table(tmp_path / name)


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=4),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    header=st.booleans(),
)
def test_any_numbers_come_back_exactly(saved, rows, marks, encoding, header):
    lines = [marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in rows]
    text = "\r\n".join([marks[0].join("abc")] * header + lines)
    assert np.array_equal(read_table(saved(text.encode(encoding))).numbers([0, 1, 2]), rows)


@given(st.binary(max_size=60) | st.text('01.,;\t\n "#-ex[]', max_size=60))
def test_anything_else_is_refused_cleanly(saved, content):
    try:
        table = read_table(saved(content))
        values = table.numbers(range(table.width))
    except InputError:
        return
    assert values.shape == (len(table.lines), table.width)
