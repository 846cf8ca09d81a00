import datetime
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

from pdexplore.io.data import sniff
from pdexplore.io.source import FileWarning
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
        ("a,b,y\n1,#DIV/0!,2\n3,#WERT!,4\n", "row 2, column 2 .*the error '#DIV/0!'.*every row"),
        ("a,b,y\n1,2,3\n4,#REF!,6\n", r"row 3, column 2 .*the error '#REF!'.*\(1 of 2\).*--missing drop"),
        ("a,g,y\n1,x,2\n2,,3\n3,z,4\n4,x,5\n", "row 3, column 2 .*is empty"),
        ("a,y\n1,$2\n2,€3\n3,$4\n", "row 3, column 2 .*'€3', which is not a number"),
        ("id,y\nAnn,1\nBob,2\n", "no feature of numbers or categories, only 'id'"),
        ('id,a,y\nAnn,1,2\n"Bob,3,4\nCy,5,6\n"Di",7,8\nEd,9,0\n', "row 3 opens a quotation mark"),
        ('a,y,id\n1,2,Ann\n3,4,"Bob\n5,6,Cy\n', "row 3 opens a quotation mark"),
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


PLOTS = [
    ["plot", "sown", "soil", "rain", "fenced", "yield"],
    ["Hill\ntop", datetime.date(2023, 4, 1), "clay", 5.0, True, 1.5],
    ["Mill", datetime.date(2023, 4, 1), "None", 6.0, False, 2.5],
    [None, datetime.date(2023, 4, 9), "sand", 7.0, True, 3.5],
    ["Pond", None, "clay", 8.0, True, 4.5],
    ["Gate", datetime.date(2023, 4, 9), "sand", 9.0, False, 5.5],
    ["Barn", datetime.date(2023, 4, 9), "clay", 4.0, False, 6.5],
]


def as_csv(rows):
    return "\n".join(",".join("" if cell is None else f'"{cell}"' for cell in row) for row in rows).encode()


@pytest.mark.parametrize("write", [as_csv, lambda rows: workbook(data=rows)], ids=["csv", "xlsx"])
def test_categories_are_coded_and_gaps_count_only_in_the_columns_that_are_used(write):
    with pytest.warns(FileWarning) as caught:
        table = read_table(write(PLOTS), name="plots")
    assert table.names == ("soil=None", "soil=clay", "soil=sand", "rain", "fenced=True")
    expected = [[0, 1, 0, 0, 0, 0], [1, 0, 0, 1, 0, 1], [0, 0, 1, 0, 1, 0], [5, 6, 7, 8, 9, 4], [1, 0, 1, 1, 0, 0]]
    np.testing.assert_array_equal(table.features.T, expected)
    assert [str(warning.message) for warning in caught] == [f"plots: {note}" for note in table.notes]
    assert "'plot' (names" in table.notes[0] and "'sown' (dates" in table.notes[0] and "'soil' as" in table.notes[1]
    assert caught[0].filename == __file__

    holed = [*PLOTS[:2], ["Mill", None, "None", "#N/A", False, 2.5], *PLOTS[3:], ["Wood", None, None, 1, True, 0]]
    with pytest.warns(FileWarning):
        table = read_table(write(holed), missing="drop")
    assert table.names == ("soil=sand", "rain", "fenced=True") and "Dropped 2 of 7 rows" in table.notes[-1]
    assert (table.features[:, 1].tolist(), table.response.tolist()) == ([5, 7, 8, 9, 4], [1.5, 3.5, 4.5, 5.5, 6.5])


@pytest.mark.filterwarnings("ignore::pdexplore.FileWarning")
@pytest.mark.parametrize(
    ("cells", "expected", "told"),
    [
        ("$1,200.50|-$3.00|$7|$7", {"c": [1200.5, -3, 7, 7]}, "without $"),
        ("12 %|0|5 %|5 %", {"c": [12, 0, 5, 5]}, "without %"),
        ("5 kg|7,5 kg|5 kg|5 kg", {"c": [5, 7.5, 5, 5]}, "without kg"),
        ("(1.5)|2|3-|2", {"c": [-1.5, 2, -3, 2]}, ""),
        ("3rd|1st|3rd|3rd", {"c=3rd": [1, 0, 1, 1]}, "Coded"),
        ("Aa|AA|Aa|Aa", {"c=Aa": [1, 0, 1, 1]}, "'AA' and 'Aa' in 'c'"),
        ("1.2.2024|1.2.2024|3.2.2024|3.2.2024", {}, "dates"),
        ("Jan 5, 2024|Jan 5, 2024|7-Feb-24|7-Feb-24", {}, "dates"),
        ("9:30 AM|9:30 AM|2024-01-01T10:00:00Z|9:30 AM", {}, "dates"),
        ("x|x|x|x", {}, "the same text"),
        ("|||", {}, "empty"),
    ],
)
def test_what_becomes_of_a_column(cells, expected, told):
    table = read_table(as_csv([["a", "c", "y"], *([k, cell, -k] for k, cell in enumerate(cells.split("|")))]))
    assert dict(zip(table.names, table.features.T.tolist(), strict=True)) == {"a": [0, 1, 2, 3], **expected}
    assert told in " ".join(table.notes)


def with_results(content, results, is_stale):
    """As XlsxWriter stores formulas if `is_stale`, and otherwise as a spreadsheet that has calculated them."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            for result in results:
                text = text.replace("</f><v></v>", f"</f><v>{result}</v>", 1)
            new.writestr(name, text if is_stale else text.replace('fullCalcOnLoad="1"', ""))
    return buffer.getvalue()


@pytest.mark.parametrize("header", [[["x", "twice", "y"]], []], ids=["header", "none"])
def test_a_formula_counts_only_once_it_has_been_calculated(header):
    first = len(header) + 1
    bare = workbook(data=[*header, *([k, f"=2*A{first + k}", 7 - k] for k in range(3))])
    for content in (bare, with_results(bare, [0, 0, 0], True)):
        for missing in ("refuse", "drop"):
            with pytest.raises(ValueError, match=rf"=2\*A{first} in cell B{first}, which was never calculated"):
                read_table(content, missing=missing)
        assert read_table(content, columns=[0]).response.tolist() == [7, 6, 5]
    for results, is_stale in [([0, 2, 4], True), ([0, 2, 4], False), ([0, 0, 0], False)]:
        assert read_table(with_results(bare, results, is_stale)).features[:, 1].tolist() == results


def test_a_negative_zero_is_kept_since_stored_sweeps_know_their_problem_by_its_bytes():
    assert np.signbit(read_table(b"a,y\n-0.00,1\n2,3\n").features[0, 0])


def test_a_last_column_of_formulas_does_not_make_another_the_response():
    with pytest.raises(ValueError, match="cell C1, which was never calculated"):
        read_table(workbook(data=[[1, 2, "=A1+B1"], [3, 5, "=A2+B2"]]))


@pytest.mark.parametrize("style", ["{!r}", "{:.18e}", "{:.3f}", "{:+.25g}", "{:.0f}"])
def test_a_wide_table_has_every_bit_that_python_reads(style):
    generator = np.random.default_rng(0)
    numbers = generator.normal(size=(4, 3000)) * 10.0 ** generator.integers(
        [[-3], [-30], [-300], [15]], [[9], [30], [50], [19]], (4, 3000)
    )
    cells = [[style.format(number) for number in row] for row in numbers.tolist()]
    cells[3][:6] = ["9007199254740993", "-0", "1e23", "0.5", "9999999999999999999", "8.5e-323"]  # Ties and limits.
    expected = np.array([[float(cell) for cell in row] for row in cells])
    text = "\n".join(map(";".join, cells))
    for content in (text, text.replace(".", ",")):
        table = read_table(content.encode())
        assert np.column_stack([table.features, table.response]).tobytes() == expected.tobytes()


def test_reading_plain_numbers_at_once_changes_no_result_and_no_error(monkeypatch):
    def outcome(content, fewest):
        monkeypatch.setattr("pdexplore.io.tables.plain._FEWEST_CELLS", fewest)
        try:
            table = read_table(content, missing="drop")
        except ValueError as error:
            return str(error)
        return table.features.tolist(), table.response.tolist(), table.names, table.notes

    odd = [
        "",
        "NA",
        "-",
        "inf",
        "1_0",
        "1e999",
        "1,5",
        "1.234",
        "1.234.567",
        "(5)",
        "$5",
        "a",
        '"x;y"',
        "1e",
        ".",
        "５",
    ]
    generator, contents = np.random.default_rng(0), [*map(str.encode, TEXTS.values()), workbook(data=ROWS)]
    for _ in range(300):
        usual = generator.choice(["7", "0.25", "0,25", "-1.250", "3e2"], 2)
        rows = np.where(generator.random((4, 3)) < 0.12, generator.choice(odd, (4, 3)), generator.choice(usual, (4, 3)))
        contents.append("\n".join(map(generator.choice([";", "\t"]).join, [["p", "q", "r"], *rows])).encode())
    with warnings.catch_warnings(action="ignore", category=FileWarning):
        outcomes = [outcome(content, 0) for content in contents]
        assert outcomes == [outcome(content, 10**9) for content in contents]
    assert 50 < sum(isinstance(found, str) for found in outcomes) < 250
