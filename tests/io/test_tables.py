import io

import numpy as np
import openpyxl
import pytest

from pdexplore.io.data import sniff
from pdexplore.io.tables.read import read_table, table_columns

CLEAN = "BMI,größe,y\n21.5,1200.25,-3\n30,0.125,4e-3\n19.75,7,5\n"
VALUES = np.array([[21.5, 1200.25, -3], [30, 0.125, 4e-3], [19.75, 7, 5]])
ROWS = [["BMI", "größe", "y"], *VALUES.tolist()]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


TEXTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "decimal commas": GERMAN,
    "grouped digits": GERMAN.replace("1200", "1.200"),
    "quoted groups": CLEAN.replace("1200.25", '"1,200.25"'),
    "declared separator": "sep=;\r\n" + GERMAN,
    "titles": "Trial 7\nExported by lab, room 2\nYear:,2024\n\n" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace("21.5", "２１．５"),
    "blank rows": CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "stray spaces": CLEAN.replace(",", "\xa0 , ").replace("-3", "−3"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "comments": "# " + CLEAN + "# the end\n",
    "row labels": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
}
FILES = {
    **{code: CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{name: text.encode() for name, text in TEXTS.items()},
    "xlsx": workbook(data=ROWS),
    "xlsx offset": workbook(about=[["Read me"]], data=[["Title"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_reads_as_the_clean_file(form):
    table = read_table(FILES[form])
    assert (table.names, table.response_name, sniff(FILES[form])) == (("BMI", "größe"), "y", "table")
    np.testing.assert_array_equal(np.column_stack([table.features, table.response]), VALUES)


def test_choosing_columns():
    content = b"id,a,b,c\nAnn,1,2,3\nBob,4,5,6\n"
    assert table_columns(content) == ("id", "a", "b", "c")
    for response in ("a", 1, -3):
        table = read_table(content, response=response, columns=["c", 2])
        assert (table.features.tolist(), table.response.tolist()) == ([[3, 2], [6, 5]], [1, 4])
    for options, message in [
        ({"response": "id"}, r"row 2, column 1 \('id'\).*response must be a column of numbers"),
        ({"response": "z"}, "no column 'z' for response.*'id', 'a'"),
        ({"columns": ["a", "c"]}, "includes the response"),
        ({"columns": []}, "no feature"),
        ({"decimal": ";"}, "decimal must be"),
        ({"encoding": "klingon"}, "klingon"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_table(content, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\na,b\n1,2\n\n3,\n", r"row 6, column 2 \('b'\) is empty"),
        ("a,b\nNA,NA\n1,2\n", "row 2, column 1 .*'NA'"),
        ("a,b\nx,1\n1,2\n", "row 2, column 1 .*'x'"),
        ("a,b,c\nx,x,1\n1,2,3\n", "row 2, column 1 .*'x'"),
        ("a,b\nx,x\n1,2\n", "row 2, column 1 .*'x'"),
        ("1,x\n1,2\n3,4\n", "row 1, column 2 .*'x'"),
        ("a,b\n1,2\n3,1e999\n", "row 3, column 2 .*finite"),
        ("a,b\n1,2\n3,4,5\n", "row 3, column 3 .*header"),
        ("a;b\n1,234;2\n", "row 2, column 1 .*ambiguous"),
        ("a;b\n1,5;2.5\n", "row 2, column 2 .*decimal mark"),
        ("id,a,b\nx,1,2\nTotal,1,2\n", "row 3, column 1 .*summary"),
        ("a,b\n", "no rows of numbers"),
    ],
)
def test_faults_are_placed_as_the_user_sees_them(text, message):
    with pytest.raises(ValueError, match=f"trial.csv: .*{message}"):
        read_table(text.encode(), name="trial.csv")


def test_options_settle_what_the_file_leaves_open():
    assert read_table(b"a;b\n1;1,234\n", decimal=",").response == [1.234]
    assert read_table(b"a;b\n1;1,234\n", decimal=".").response == [1234]
    assert read_table("x,цена\n1,2\n".encode("cp1251"), encoding="cp1251").response_name == "цена"
    content = workbook(one=ROWS, two=[["a", "b"], [1, 2]])
    with pytest.raises(ValueError, match="sheet to one of 'one', 'two'"):
        read_table(content)
    assert read_table(content, sheet="two").names == read_table(content, sheet=1).names == ("a",)


def test_unusual_headers():
    assert table_columns(b"1,2\n3,4\n") == ("column 1", "column 2")
    assert read_table(b"1,2\n3,4\n").response.tolist() == [2, 4]
    assert table_columns(b"400,402,404,fat\n1,5,2,9\n3,1,1,8\n") == ("400", "402", "404", "fat")
    assert table_columns(b"a,a\n1,2\n") == ("a", "a (2)")
    assert table_columns(b"in,,out\na,b,c\n1,2,3\n") == ("a", "b", "c")
