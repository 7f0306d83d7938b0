"""A sheet gives the values that were written into it."""

import datetime
import gzip
import io
import re
import zipfile
from decimal import Decimal

import openpyxl
import openpyxl.utils.datetime
import pytest
import xlsxwriter

from client import assert_memory_below
from containers import MAIN, RELATED, workbook, workbook_parts, zipped
from texts import Attached, notices_of, write

HEADER = ["id", "name", "price", "paid", "day", "moment", "clock"]
TYPES = ["bigint", "text", "numeric", "boolean", "date", "timestamp without time zone",
         "time without time zone"]
NAMES = ["plain", 'a "quoted", one', "two\nlines", " 名前 😀 ", None, "<&>", "\\."]
ROWS = [(10**12 + n, NAMES[n % 7], Decimal(n * 137) / 1000, n % 3 == 0,
         datetime.date(1950, 1, 1) + datetime.timedelta(n * 97),
         datetime.datetime(2024, 2, 28, 23, 59, 59) + datetime.timedelta(seconds=n * 1001),
         datetime.time(n % 24, n % 60, n % 59) if n % 5 else None) for n in range(1, 400)]


def by_openpyxl(sheets, from_1904=False, iso_dates=False):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    book.remove(book.active)
    if from_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def by_xlsxwriter(sheets, finish=lambda book: None, **options):
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        formats = {kind: book.add_format({"num_format": code}) for kind, code in [
            (datetime.date, 14), (datetime.datetime, "d/m/yy h:mm"), (datetime.time, 21)]}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    sheet.write(number, column, value, formats.get(type(value)))
        finish(book)
    return content.getvalue()


def declare(client, path, columns, **options):
    client.run("DROP FOREIGN TABLE IF EXISTS t")
    client.create_raw("t", path, ", ".join(f"c{n} text" for n in range(columns)), format="xlsx",
                      **options)


def cells_of(client, path, columns=1, **options):
    declare(client, path, columns, **options)
    return client.rows("TABLE t")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize("writer, options", [
    (by_openpyxl, {}), (by_openpyxl, {"from_1904": True}), (by_openpyxl, {"iso_dates": True}),
    (by_xlsxwriter, {}), (by_xlsxwriter, {"date_1904": True}),
    (by_xlsxwriter, {"constant_memory": True})])
def test_two_writers(connection, tmp_path, writer, options):
    content = writer({"Orders": [HEADER, *ROWS]}, **options)
    connection.configure(max_threads=2, chunk_size=4000)
    for name, stored in [("no ending", content), ("t.xlsx.gz", gzip.compress(content, 1))]:
        table = Attached(connection, write(tmp_path / name, stored))
        assert table.columns == dict(zip(HEADER, TYPES))
        assert table.options["format"] == "xlsx" and table.options["sheet"] == "Orders"
        assert connection.rows(f"TABLE {table.name}") == ROWS


def test_sheets(connection, path):
    def finish(book):
        book.get_worksheet_by_name("Secret").hide()
        book.get_worksheet_by_name("Blank").write_blank(3, 3, None, book.add_format({"bold": 1}))
        book.get_worksheet_by_name("Blank").activate()
        chart = book.add_chart({"type": "bar"})
        chart.add_series({"values": "=Secret!$A$2:$A$2"})
        book.add_chartsheet("Chart").set_chart(chart)

    write(path, by_xlsxwriter({"Secret": [["n"], [1]], "Blank": [], "Q1 & é's": [["n"], [2]],
                               "1": [["n"], [3]]}, finish))
    table = Attached(connection, path)
    assert table.rows() == [("2",)] and table.options["sheet"] == "Q1 & é's"
    assert 'not "Secret", "1"' in table.notices
    for sheet, value in {"secret": "1", "3": "2", "1": "3", "4": "3"}.items():
        assert cells_of(connection, path, sheet=sheet, header="true") == [(value,)]
    assert cells_of(connection, path, header="true") == [("2",)]
    assert cells_of(connection, path, sheet="Blank") == []
    for sheet, words in {"Q2": "has no sheet", "6": "has no sheet", "Chart": "is a chart"}.items():
        declare(connection, path, 1, sheet=sheet)
        error = connection.error("TABLE t")
        assert words in error.message_primary and '"Secret", "Blank"' in error.message_hint
    connection.run("IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                   f"OPTIONS (directory '{path}')")
    assert connection.rows("TABLE t_secret UNION ALL TABLE t_q1___é_s UNION ALL TABLE t_1") == [
        (1,), (2,), (3,)]
    assert connection.value("SELECT count(*) FROM raw_fdw.tables") == 5


def test_a_folder_of_workbooks(connection, tmp_path):
    write(tmp_path / "a.xlsx", by_openpyxl({"January": [["n", "s"], [1, "x"]]}))
    write(tmp_path / "b.xlsx", by_xlsxwriter({"February": [["s", "n"], ["y", 2]]}))
    write(tmp_path / "~$b.xlsx", b"\5Alice" + bytes(40))
    assert Attached(connection, tmp_path).rows() == [("1", "x"), ("2", "y")]


def test_a_title_above_the_table(connection, path):
    write(path, by_openpyxl({"S": [[None, "Report"], [], [None, "n", "s", "t"],
                                   *([None, n, "x", "y"] for n in range(9))]}))
    table = Attached(connection, path, skip_lines=2)
    assert list(table.columns) == ["n", "s", "t"] and len(table.rows()) == 9
    declare(connection, path, 3, skip_lines=2)
    connection.run("ALTER FOREIGN TABLE t ALTER c0 TYPE int")
    assert "line 3, column c0" in connection.error("TABLE t").context


def test_ranges(connection, path):
    write(path, by_openpyxl({"S": [[f"{column}{row}" for column in "ABC"] for row in (1, 2, 3)]}))
    for cells, expected in {
            "B2:C3": [("B2", "C2"), ("B3", "C3")], "$b$3:$d$900": [("B3", "C3", None)],
            "A2:A": [("A2",), ("A3",)], "C:C": [("C1",), ("C2",), ("C3",)], "B3": [("B3", "C3")],
            "2:2": [("A2", "B2", "C2")]}.items():
        assert cells_of(connection, path, len(expected[0]), range=cells) == expected
    assert cells_of(connection, path, range="F9") == []
    for cells in ("", "B", "C1:B2", "A2:A1", "A0:B1", "A1:XFE1", "S!A1:B2", "A1:B2:C3"):
        assert connection.outcome(f"ALTER FOREIGN TABLE t OPTIONS (SET range '{cells}')") == "22023"


def test_options_of_other_formats(connection, path):
    for options in ("format 'xlsx', delimiter ';'", "format 'xlsx', encoding 'LATIN1'",
                    "format 'csv', sheet '1'"):
        assert connection.outcome("CREATE FOREIGN TABLE t (n int) SERVER raw_files "
                                  f"OPTIONS (filename '{path}', {options})") == "0A000"


def test_merged_and_empty_cells(connection, path):
    def finish(book):
        sheet, bold = book.worksheets()[0], book.add_format({"bold": 1})
        sheet.merge_range("A2:B3", "merged", bold)
        sheet.write("C5", "")
        sheet.write("B5", 1)
        sheet.write_blank("Z99", None, bold)

    write(path, by_xlsxwriter({"S": [["a", "b", "c"]]}, finish))
    assert cells_of(connection, path, 3) == [
        ("a", "b", "c"), ("merged", None, None), (None,) * 3, (None,) * 3, (None, "1", None)]


def test_formulas(connection, path):
    def finish(book):
        for row, value in enumerate([2.5, "text", True, 0, "#DIV/0!"]):
            book.worksheets()[0].write_formula(row, 0, "=B1", None, value)

    write(path, by_xlsxwriter({"S": []}, finish))
    assert cells_of(connection, path) == [("2.5",), ("text",), ("true",), ("0",), (None,)]

    rows = [["n", "twice"], [1, "=2*A2"], [2, 4]]
    declare(connection, write(path, by_openpyxl({"S": rows})), 2)
    error = connection.error("TABLE t")
    assert "cell B2" in error.message_primary and "uncached_formulas" in error.message_hint
    assert cells_of(connection, path, range="A3:A3") == [("2",)]
    table = Attached(connection, path)
    assert table.rows() == [("1", None), ("2", "4")] and "cell B2" in table.notices
    assert "never have been computed" in Attached(
        connection, write(path, by_xlsxwriter({"S": rows}))).notices


# The stored value, the cell's format, and the text.
VALUES = [
    ("0.30000000000000004", 0, "0.3"), ("1.1000000000000001", 2, "1.1"), ("-0", 0, "0"),
    ("1E+15", 11, "1000000000000000"), ("1.2345E-7", 0, "0.00000012345"), ("5.0", 0, "5"),
    ("-1.5e300", 0, "-1.5e+300"), ("12345678901234567891", 1, "12345678901234567891"),
    ("0.99999999999999989", 9, "1"), (" 7 ", 49, "7"), ("1234.5", '#,##0.00 "days"', "1234.5"),
    ("3", "[Red]0\\d;[Blue]\\m", "3"), ("3", "0.0 USD", "3"), ("3", "General", "3"),
    ("1", 14, "1900-01-01"), ("59", "yyyy", "1900-02-28"), ("60", 15, "1900-02-29"),
    ("61", "[$-F800]dddd\\,\\ mmmm\\ dd", "1900-03-01"), ("-1.25", 22, "1899-12-28 18:00:00"),
    ("45292", 31, "2024-01-01"), ("45292", "MMM", "2024-01-01"), ("2958466", 14, "2958466"),
    ("45292.5", 14, "2024-01-01 12:00:00"), ("45292.999999999993", 22, "2024-01-02 00:00:00"),
    ("45292.000001", "yyyy-mm-dd hh:mm:ss.000", "2024-01-01 00:00:00.086"),
    ("0.75", "h:mm AM/PM", "18:00:00"), ("0.001", "mm:ss.0", "00:01:26.400"),
    ("45292.25", 20, "2024-01-01 06:00:00"), ("1.5", 46, "36:00:00"), ("-2", "[h]", "-48:00:00"),
    ("2024-01-31T00:00:00Z", 14, "2024-01-31"), ("2024-01-31T00:00:00", 22, "2024-01-31 00:00:00"),
    ("2024-01-31T23:59:59.99999968", 22, "2024-02-01 00:00:00"), ("2024-01-31", 0, "2024-01-31"),
    ("13:44:59.99999999999680775", 20, "13:45:00"), ("1899-12-31T08:00:00", 20, "08:00:00")]


def test_numbers_dates_and_times(connection, path):
    rows = "".join(
        f'<row><c s="{style}" t="{"d" if re.search("-..-|:", value) else "n"}"><v>{value}</v></c>'
        "</row>" for style, (value, _, _) in enumerate(VALUES, 1))
    write(path, workbook(rows, formats=[code for _, code, _ in VALUES]))
    assert cells_of(connection, path) == [(text,) for _, _, text in VALUES]
    write(path, workbook('<row><c s="1"><v>0</v></c><c s="1"><v>60</v></c></row>', formats=["d"],
                         properties='<workbookPr date1904="true"/>'))
    assert cells_of(connection, path, 2) == [("1904-01-01", "1904-03-01")]


def test_three_decimals_are_no_thousands(connection, path):
    table = Attached(connection, write(path, by_openpyxl({"S": [["x"], [1.234], [12.345]]})))
    assert table.types == ["numeric"] and table.rows() == [("1.234",), ("12.345",)]


STRINGS = {
    "<r><rPr><b/></rPr><t>rich</t></r>\n <r><t xml:space='preserve'> text</t></r>": "rich text",
    "<t>東京</t><rPh sb='0' eb='2'><t>トウキョウ</t></rPh><phoneticPr fontId='1'/>": "東京",
    "<t/>": None, "<t>a_x000D_\nb_x005F_x0041_</t>": "a\r\nb_x0041_",
    "<t>_xD83D__xDE00_ _xD83D_ _x0000_ _x12_</t>": "😀 _xD83D_ _x0000_ _x12_",
    "<t><![CDATA[<a>]]>&amp;</t>": "<a>&"}


@pytest.mark.parametrize("dialect", ["plain", "prefixed", "strict", "utf-16"])
def test_strings_in_each_dialect_of_xml(connection, path, dialect):
    rows = "".join(f'<row><c t="s"><v>{number}</v></c><c t="inlineStr"><is>{xml}</is></c></row>'
                   for number, xml in enumerate(STRINGS))
    parts = workbook_parts(rows, "".join(f"<si>{xml}</si>" for xml in STRINGS))
    for name, xml in parts.items():
        if dialect == "prefixed" and "xmlns" in xml:
            parts[name] = re.sub(r"<(/?)(?!a>)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")
        if dialect == "strict":
            strict = "http://purl.oclc.org/ooxml"
            parts[name] = xml.replace(MAIN, f"{strict}/spreadsheetml/main").replace(
                RELATED, f"{strict}/officeDocument/relationships")
        if dialect == "utf-16":
            parts[name] = xml.encode("utf-16")
    assert cells_of(connection, write(path, zipped(parts)), 2) == [
        (text, text) for text in STRINGS.values()]


@pytest.mark.parametrize("dimension", ["", "A1", "A1:XFD1048576"])
def test_cells_without_references(connection, path, dimension):
    write(path, workbook('<row><c><v>1</v></c></row><row r="3"><c/><c><v>2</v></c></row>'
                         '<row><c r="C4"><v>3</v></c><c t="b"><v>0</v></c></row>'
                         '<row><c t="str"><f>""</f><v/></c></row>',
                         before=dimension and f'<dimension ref="{dimension}"/>'))
    assert cells_of(connection, path, 4) == [
        ("1", None, None, None), (None,) * 4, (None, "2", None, None), (None, None, "3", "false")]


def without(part):
    return zipped({name: xml for name, xml in workbook_parts("").items() if name != part})


@pytest.mark.parametrize("content, sqlstate, words", [
    (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "22P04", "(xls)"),
    (lambda: workbook("<row><c><v>1</v></c></row>")[:-30], "22P04", "cut off"),
    (lambda: workbook("<row><c><v>1</v></row>"), "22P04", "mismatched tag"),
    (lambda: workbook('<row><c t="s"><v>0</v></c></row>'), "22P04", "A1 refers to a string"),
    (lambda: workbook('<row><c r="B1"><v>1</v></c><c r="A1"><v>1</v></c></row>'), "22P04", "after"),
    (lambda: workbook('<row><c r="XFE1"><v>1</v></c></row>'), "22P04", "invalid reference"),
    (lambda: without("xl/styles.xml"), "22P04", "lacks its part"),
    (lambda: zipped(workbook_parts("") | {"xl/workbook.xml": '<!DOCTYPE a SYSTEM "x"><a/>'}),
     "22P04", "DOCTYPE"),
    (lambda: zipped(workbook_parts("<row><c><v>12</v></c></row>"), zipfile.ZIP_STORED)
     .replace(b"<v>12", b"<v>13"), "22P04", "checksum"),
    (lambda: workbook("<a>" * 500_000), "54000", "16 MB"),
    (lambda: workbook(f"<row><c><v>{'1' * (17 << 20)}</v></c></row>"), "54000", "16 MB")],
    ids=lambda value: value if isinstance(value, str) else "")
def test_what_cannot_be_read(connection, path, content, sqlstate, words):
    declare(connection, write(path, content()), 1)
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{path}', 'u')"):
        error = connection.error(query)
        assert error.sqlstate == sqlstate
        assert words in f"{error.message_primary} {error.message_detail} {error.message_hint}"


def test_a_workbook_in_another_format_gets_a_hint(connection, path):
    connection.create_raw("t", write(path, workbook("")), "n int")
    assert "'xlsx'" in connection.error("TABLE t").message_hint


def test_a_database_in_another_encoding(start_connection, path):
    client = start_connection(initdb_options=["--encoding=LATIN1", "--locale=C"])
    write(path, by_openpyxl({"Año": [["año"], ["café"]], "Été": [["n"], [1]]}))
    assert Attached(client, path).rows() == [("café",)]
    notices_of(client, f"IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                       f"OPTIONS (directory '{path}')")
    assert client.rows('SELECT año FROM "t_año"') == [("café",)]


def test_memory_does_not_grow_with_the_sheet(connection, path):
    write(path, workbook('<row><c t="s"><v>0</v></c></row>' * 8000,
                         f"<si><t>{'x' * 30_000}</t></si>"))
    declare(connection, path, 1, cache="false")
    connection.configure(max_threads=2)
    before = connection.process("VmHWM")
    assert connection.value("SELECT count(*) FROM t") == 8000
    assert_memory_below(connection.process("VmHWM") - before, 100_000)


@pytest.mark.parametrize("options", [{}, {"decimal_separator": ","}])
def test_number_cells_beside_numbers_as_text(connection, tmp_path, options):
    book = openpyxl.Workbook()
    for row in (["price", "litres"], [1.799, "1.040,5"], [1.659, "38,25"]):
        book.active.append(row)
    book.save(tmp_path / "fuel.xlsx")
    assert Attached(connection, tmp_path / "fuel.xlsx", **options).rows() == [
        ("1.799", "1040.5"), ("1.659", "38.25")]


def test_a_report_with_a_remark_beside_it(connection, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Sales"], [], [None, "region", "units"], [None, "north", 1], [],
                [None, "south", 2], [None, "Total", "=SUM(C4:C6)"], [], ["Source: ERP"]):
        book.active.append(row)
    book.save(tmp_path / "sales.xlsx")
    table = Attached(connection, tmp_path / "sales.xlsx")
    assert table.columns == {"region": "text", "units": "bigint"}
    book.active["E4"] = "checked"
    book.save(tmp_path / "sales.xlsx")
    assert table.rows() == [("north", "1"), ("south", "2")]
