import datetime as dt

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybrid.errors import InputError
from hybrid.files import sheets
from hybrid.files.tables import csv_bytes, read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def numbers(table):
    return [[table.number(cell) for cell in row.cells] for row in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "size,cost\n100,7.5\n150,1234.5\n",
        "size;cost\n100;7,5\n150;1.234,5\n",
        "size\tcost\r\n100\t7,5 €\r\n150\t1\xa0234,5 €",
        'size,cost\n100,$7.50\n150,"$1,234.50"\n',
        "```csv\nsize,cost\n100,\uff17\uff0e\uff15\n150,1234.5\n```\n",
        "sep=;\nsize;cost\n100;7.5\n150;1'234.5\n",
        "Prices, 2026\n\nsize;cost\n\n100;7,5\n;\n150;1234,5\n\n",
        "Prices,,\nExported:,2026-01-05,\n,,\n,size,cost\n,100,7.5\n,150,1.2345e3\n",
        "# a comment, with a comma\nsize , cost,\n100 , 7.5,\nsize,cost\n150 , +1234.5,\n",
        "size,cost\n\u06f1\u06f0\u06f0,\u06f7\u066b\u06f5\n150,1234.5\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    table = read(text)
    assert table.header == ("size", "cost")
    assert numbers(table) == [[100, 7.5], [150, 1234.5]]


def test_a_row_of_units_joins_the_header(read):
    assert read("size,cost\nmm,$/m\n100,7\n").header == ("size (mm)", "cost ($/m)")


def test_a_cell_may_repeat_its_headings_unit_but_not_give_another(read):
    assert numbers(read("size (mm),cost\n80 mm,7\n100mm,8\n")) == [[80, 7], [100, 8]]
    with pytest.raises(InputError, match="'4 in' is not a number"):
        numbers(read("size (mm),cost\n80,7\n4 in,8\n"))


def test_other_cells_settle_what_a_separator_means(read):
    assert numbers(read("a;b\n1;1.234\n2;0,5\n")) == [[1, 1234], [2, 0.5]]
    assert numbers(read("a;b\n1;1,234\n2;0,5\n")) == [[1, 1.234], [2, 0.5]]
    assert numbers(read("a,b\n1,1.234\n2,\u22123\n(3),4-\n")) == [[1, 1.234], [2, -3], [-3, -4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1;1.234\n", "line 2, column 'b': '1.234' may mean 1.234 or 1234"),
        ('a,b\n1,"1,234"\n', "may mean 1.234 or 1234"),
        ("a,b\n1,2\n\n2,0,5\n", "line 4: '5' stands beyond the last column"),
        ("a,b\n1,NaN\n", "line 2, column 'b': 'NaN' is not a number"),
        ("a,b\n1,1e999\n", "not a number"),
        ("a,b\n1,5%\n", "not a number"),
        ("a,b\n1,5¢\n", "not a number"),
        ("a,b\n1,2\n2\n", "line 3, column 'b': the cell is empty"),
        ("a,b\n1,€2\n2,$3\n", "line 3, column 'b': this is in $, but other rows are in €"),
        ('a,b\n1,"2\n2,3\n', "line 2: a quotation mark is never closed"),
        ("a,b\n", "no rows of data"),
        ("\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx or CSV"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError) as caught:
        numbers(read(text))
    assert "table.csv" in str(caught.value)
    assert message in str(caught.value)


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read("a,b\n" + "1,2\n" * 20)


def test_workbooks_give_their_times_and_numbers_exactly(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Prices")
    sheet.append(["Winter prices"])
    sheet.append(["time", 222])
    times = [dt.time(6, 59, 59, 999000), dt.timedelta(hours=24), dt.datetime(1900, 1, 1), "7 PM"]
    for time in times:
        sheet.append([time, 1.234])
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", expect=("time",))
    assert table.header == ("time", "222")
    assert [table.clock(row[0]) / 3600 for row in table.rows] == [7, 24, 24, 19]
    assert (table.rows[0].line, table.number(table.rows[0][1])) == (3, 1.234)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read_table(tmp_path / "book.xlsx", expect=("time",))


def test_text_stays_text_in_a_spreadsheet():
    written = csv_bytes(["id", "=1+1", "@x", "-A", "007", "1E5", "222"], [["a", -1.5, 2.0, None]])
    assert written == b"id,'=1+1,'@x,'-A,'007,'1E5,222\na,-1.5,2,\n"
    assert csv_bytes(["é"], []).startswith(b"\xef\xbb\xbf")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.text("'=+-@\",|#01eEaé泵<", min_size=1, max_size=6), min_size=1, max_size=4))
def test_ids_are_read_back_unchanged(read, ids):
    table = read(csv_bytes(["time", *ids], [["00:00", *ids]]), expect=("time",))
    assert table.header[1:] == tuple(ids) == tuple(cell.text for cell in table.rows[0].cells[1:])
