import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pypsa_robust.errors import InputError
from pypsa_robust.support import limits
from pypsa_robust.tables.layout import read_table
from pypsa_robust.tables.reading import Reading
from tests.refusals import problems_of

CLEAN = "region,a,b\nSüd,1234.5,0.25\nNO,2,1000000\n"


def read(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(path, Reading(**options), ["region"])
    columns = [table.require(["a"]), table.require(["b"])]
    table.check_named(range(len(table.names)))
    return table.texts(table.require(["region"])), table.numbers(columns).tolist()


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", text)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [["region", "a", "b"], ["Süd", 1234.5, 0.25], ["NO", 2, 1000000]]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "german": "region;a;b\nSüd;1.234,5;0,25\nNO;2;1.000.000\n",
    "french": "region;a;b\nSüd;1\u202f234,5;0,25\nNO;2;1\xa0000\xa0000\n",
    "swiss": "region;a;b\nSüd;1'234.5;0.25\nNO;2;1'000'000\n",
    "english thousands": 'region,a,b\nSüd,"1,234.5",.25\nNO,2.0,"1,000,000"\n',
    "exponents": "region,a,b\nSüd,1.2345E+03,25e-2\nNO,2,1e6\n",
    "full-width": CLEAN.replace(",2,", ",\uff12,").replace("a,b", "a\uff08MW\uff09,b"),
    "titles": f"Potentials, version 2\nExported,2024-01-31\nRows,2\n\n{CLEAN}",
    "groups above": f"Place,Values,\n{CLEAN}",
    "comments": f'# one, two\n"# three",,\n{CLEAN}# end\n',
    "units below": CLEAN.replace("b\n", "b\n,MW,[MW]\n"),
    "total and footnote": f"{CLEAN}Total,1236.5,1000000.25\n\nSource: none\n",
    "blank rows": CLEAN.replace("\n", ",\n,,,\n  \n"),
    "padded": ' Region , A , "B"\n Süd , 1234.5, 0.25\nNO , 2 ,1000000',
    "other order": 'b,remark,region,a\n0.25,x,Süd,1234.5\n1000000,"y\nz",NO,2\n',
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "pasted together": CLEAN.replace("\nNO", "\nregion,a,b\nNO"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "xlsx": workbook(notes=[["Read me"]], data=[["Title"], [], *([None, *row] for row in ROWS)]),
    "xlsx with text": workbook(data=[ROWS[0], ["Süd", "1.234,5", 0.25], ROWS[2]]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == (["Süd", "NO"], [[1234.5, 0.25], [2, 1e6]])


def test_decimal_commas_do_not_split_a_single_column(tmp_path):
    (path := tmp_path / "a.csv").write_text("load\n1,5\n2,25\n")
    assert read_table(path, Reading()).numbers([0]).tolist() == [[1.5], [2.25]]


def test_a_spreadsheets_own_numbers_are_never_in_doubt(tmp_path):
    assert read(tmp_path, workbook(data=[ROWS[0], ["A", 1.234, "0,5"]]))[1] == [[1.234, 0.5]]


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_a_number_with_two_readings_needs_the_decimal_mark(tmp_path, decimal, value):
    text = "region;a;b\nA;1.234;5\n"
    assert (
        "row 2, column 'a': '1.234' could be 1.234 or 1234" in problems_of(read, tmp_path, text)[0]
    )
    assert read(tmp_path, text, decimal=decimal)[1] == [[value, 5]]


FAULTS = {
    "row 3, column 'b': the cell is empty": "region,a,b\nA,1,2\nB,1,\n",
    "row 2, column 'a': 'n/a' is not a number": "region,a,b\nA,n/a,n/a\nB,1,2\n",
    "row 2, column 'a': 'NaN' is not": "region,a,b\nA,NaN,1\n",
    "row 2, column 'a': '#DIV/0!' is not": "a,b,region\n#DIV/0!,1,A\n1,1,B\n",
    "row 2, column 'a': 'about 5' is not": "region,a,b\nA,about 5,x\n",
    "'1e999' is not": "region,a,b\nA,1e999,1\n",
    "row 5, column 'a': 'x'": 'region,a,b\n"A\nA",1,1\n\nB,x,1\n',
    "row 3, column 'a': '2.5' does not fit": "region;a;b\nA;1,5;1,25\nB;2.5;1\n",
    "'1,234' could be": 'region,a,b\nA,"1,234",5\n',
    "row 3, column 4: '2' stands under no name": "region,a,b\nA,1,2\nB,1,5,2\nC,1,2\n",
    "two columns are called 'a'": "region,a,A,b\nA,1,2,3\n",
    "has no column 'b'": "region,a\nA,1\n",
    "no header": "A,1,2\nB,1,2\n",
    "no rows of data": "region,a,b\n",
    "is empty": "\n,,\n",
    "is not text": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "damaged": gzip.compress(CLEAN.encode())[:-12],
    "old or locked Excel": b"\xd0\xcf\x11\xe0 ",
    "Name one with `sheet`": workbook(one=ROWS, two=ROWS),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named_with_their_place(tmp_path, message):
    problem = problems_of(read, tmp_path, FAULTS[message])[0]
    assert problem.startswith(str(tmp_path / "table.csv"))
    assert message in problem


def test_a_sheet_and_an_encoding_can_be_named(tmp_path):
    book = workbook(one=ROWS, two=[ROWS[0], ["A", 1, 2]])
    assert read(tmp_path, book, sheet="Two") == (["A"], [[1, 2]])
    assert read(tmp_path, "region,a,b\nŁódź,1,2".encode("cp1250"), encoding="cp1250")[0] == ["Łódź"]


def test_tables_past_the_limits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 8)
    assert "past the limit" in problems_of(read, tmp_path, CLEAN)[0]
    monkeypatch.setattr(limits, "TABLE_BYTES", 1000)
    for packed in (gzip.compress(b"0" * 2000), workbook(data=ROWS)):
        assert "more than 1,000 bytes" in problems_of(read, tmp_path, packed)[0]


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=2),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ". ", ", ", ".'"]),
    st.sampled_from(";\t|"),
)
def test_numbers_are_read_right_or_refused_as_ambiguous(
    tmp_path_factory, digits, places, marks, separator
):
    values = np.array(digits) / 10**places
    cells = [f"{value:,.{places}f}".translate(str.maketrans(".,", marks)) for value in values]
    text = "\n".join(map(separator.join, [ROWS[0], ["A", *cells]]))
    try:
        found = read(tmp_path_factory.getbasetemp(), text)[1]
    except InputError as error:
        found = str(error)
    assert found == [values.tolist()] or ("could be" in found and places in (0, 3))
