"""attach finds the table among titles, totals and notes, and says what it leaves out."""

import gzip

import pytest

from texts import Attached, write

HEADER = "branch,day,visitors,loans"
LINES = ["Alder,2025-03-01,120,40.5", "Birch,2025-03-02,80,25.0", "Cedar,2025-03-03,200,61.5",
         "Damson,2025-03-04,100,14.0"]
ROWS = [tuple(line.split(",")) for line in LINES]
TYPES = ["text", "date", "bigint", "numeric"]
OTHER_TABLE = ["region,share", "north,0.4", "south,0.6"]


def text_of(*lines):
    return "".join(f"{line}\n" for line in lines)


def below(*lines):
    return text_of(HEADER, *LINES, *lines)


def above(*lines):
    return text_of(*lines, HEADER, *LINES)


def under_header(*lines):
    return text_of(HEADER, *lines, *LINES)


def between(*lines):
    return text_of(HEADER, *LINES[:2], *lines, *LINES[2:])


SURROUNDED = {
    "long preamble": (above(*(f"Line {n} of the terms, which goes on" for n in range(80))),
                      "first 80 lines"),
    "long comments": (above(*(f"## contig {n}" for n in range(3000))), "comments"),
    "other comments": (above("% made by a script", "% a,b,c,d"), "comments"),
    "keys and values": (above("Account,4711,,", "Printed,2025-04-01,,"), "first 2 lines"),
    "summary": (above("what,amount", "opening,5", "closing,9", ""), "first 4 lines"),
    "longer summary": (above("Account,Main", "Owner,Ada", "Period,March", "Kind,all", "Saldo,9.50",
                             "Limit,20", ""), "first 7 lines"),
    "same header, other title": (below("", "Returns", HEADER, "Elm,2025-03-01,1,1.0"), "Returns"),
    "titles of two cells": (above("ACME Ltd,,,Printed 2026-01-01", "Sales,,,Page 1"), "2 lines"),
    "padded summary": (above("Account,DE1,,", "Period,Jan,,", "Opening,100,,", ",,,"), "4 lines"),
    "statistics": (below("", "Average,,125,35.25", "Max,,200,61.5"), "Average"),
    "total without figures": (below("Total,,,"), "Total"),
    "years as titles": (text_of("2025", HEADER, *LINES, "", "2026", HEADER, LINES[0]), "2026"),
    "title with commas": (above("Visits, loans, and so on, 2025", ""), "first 2 lines"),
    "total above the header": (above("Total,,500,141.0"), "first line"),
    "wrapped header": (under_header("Name,Date,Count,Amount"), "units or labels"),
    "empty first row": (above(",,,"), "first line"),
    "header in a comment": (text_of("## version 4", "## by a script", "#" + HEADER, *LINES), "##"),
    "units": (under_header(",,people,kEUR"), "line of units"),
    "units in brackets": (under_header("(name),(date),(count),(EUR)"), "line of units"),
    "total above": (under_header("Total,,500,141.0"), "total is skipped"),
    "total above, labelled last": (under_header(",,500,141.0,Grand total"), "total is skipped"),
    "total": (below("Total,,500,141.0"), "total is skipped"),
    "total among dates": (below(",Summe,500,141.0"), "total is skipped"),
    "total without a label": (below(",,500,141.0"), "total is skipped"),
    "total and average": (below("", "Total,,500,141.0", "Average,,125,35.25"), "Average"),
    "subtotals": (text_of(HEADER, *LINES[:2], "West Total,,200,65.5", *LINES[2:],
                          "East Total,,300,75.5", "Grand Total,,500,141.0"), "West Total"),
    "page number": (below("Page 1 of 1,,,"), "Page 1 of 1"),
    "end marker": (below("***END OF FILE***"), "END OF FILE"),
    "count of rows": (below("", "(4 rows affected)"), "4 rows"),
    "trailer": (below("TRAILER,4"), "TRAILER"),
    "disclaimer": (below("", '"These figures, which are not audited,\nmay change."', "",
                         "Source: Müller, Ada and others"), "These figures"),
    "open quote in a footer": (below("", '"Figures may change'), "Figures"),
    "empty rows": (between(",,,") + text_of(",,,", ",,,"), "skipped as empty"),
    "rule": (under_header("------,---,--------,-----"), "---"),
    "repeated header": (between(HEADER), "repeated"),
    "pages": (between("", "Visits page 2", HEADER), "repeated"),
    "second table": (below("", *OTHER_TABLE), "ends at"),
    "second table with a title": (below("By region", *OTHER_TABLE), "By region"),
    "second table as wide": (below(",,,", "a,b,c,d", "1,2,x,y", "3,4,z,w"), "ends at"),
    "directive": (text_of("##version 3", HEADER, *LINES, "##FASTA", ">one", "ACGT"), "##FASTA"),
    "Ctrl-Z": (below() + "\x1a", "Ctrl-Z"),
    "Ctrl-Z after a value": (below()[:-1] + "\x1a\x1a", "Ctrl-Z"),
    "Ctrl-Z on a line": (below("\x1a"), "footer"),
}


@pytest.mark.parametrize("kind", SURROUNDED)
@pytest.mark.parametrize("saving", ["plain", "windows"])
def test_the_clean_table(connection, tmp_path, kind, saving):
    content, notice = SURROUNDED[kind]
    if saving == "windows":
        content = content.replace(",", ";").replace("\n", "\r\n").encode("cp1252")
    table = Attached(connection, write(tmp_path / "t.csv", content))
    assert table.columns == dict(zip(HEADER.split(","), TYPES))
    assert notice in table.notices and "fail" not in table.notices
    for chunk_size in (1 << 20, 30):
        connection.configure(chunk_size=chunk_size)
        assert table.rows() == ROWS


@pytest.mark.parametrize("top, names", [
    (["Date,North,North,South", ",Units,Sales,Units"],
     ["Date", "North Units", "North Sales", "South Units"]),
    ([",North,,South", "Date,Units,Sales,Units"],
     ["Date", "North Units", "North Sales", "South Units"]),
    (["Sales,,,", ",2024,2024,2025", "Date,Units,Sales,Units"],
     ["Date", "2024 Units", "2024 Sales", "2025 Units"]),
    (["Date,Units,,Sales", ",2024,2025,2025"], ["Date", "Units 2024", "Units 2025", "Sales 2025"]),
    ([",x,,y", ",min,max,min", "key,,,"], ["key", "x min", "x max", "y min"]),
    (["day,2026-01-01,2026-02-01,2026-03-01"], ["day", "2026-01-01", "2026-02-01", "2026-03-01"]),
    (["TOA5,station,7", "TS,a,b,c", "day,mV,degC,m/s", ",Avg,Avg,Smp"], ["TS", "a", "b", "c"]),
])
def test_names_from_several_lines(connection, tmp_path, top, names):
    lines = [f"2025-02-1{n},{n},8{n}.5,3{n}" for n in range(3)]
    table = Attached(connection, write(tmp_path / "t.csv", text_of(*top, *lines)))
    assert list(table.columns) == names
    assert table.rows() == [tuple(line.split(",")) for line in lines]


@pytest.mark.parametrize("lines, notice", [
    (["name,staff", "Shell,90", "BP,60", "Total,100"], "may be a total"),
    (["name,staff", "Ada,1", "Bo,2", "Total Wine,7"], ""),
    (["land,a,b", "World,6,60", "Peru,1,10", "Mali,2,20", "Laos,3,30"], "may be a total"),
    (["year,sex,n", "2024,F,1", "2024,M,2", "2024,Total,3", "2025,F,1", "2025,Total,1"], ""),
    (["name,a,b", "Ada,1,2", "Bo,3,4", "Page,,"], ""),
    (["name,a,b", "Record 1,1,2", "Record 2,3,4", "Record 3,,"], ""),
    (["name,a,b", "Ada,absent,absent", *(f"Bo,{n},4" for n in range(9))], ""),
    (["name,a,b", *(f"Bo,{n},4" for n in range(9)), "Ada,absent,sick"], ""),
    (["a,b", "1,1", "1,2", "2,3"], ""),
    (["task,hours", "* buy milk,1", "* fix door,", "* call mum,2", "* pay rent,"], ""),
    (["name,flag", "a,--all", "b,", ",--help"], ""),
    (["name,note", "a,ok", "b,fine", ",Source: web"], ""),
    (["page,views", "Home,1", "About,2", "Report 2023,", "Report 2024,7"], ""),
    (["what,due,by", "Call,2024-01-01,a", "Send,2024-01-02,b", "Note: call back,,c"], ""),
    (["region,n", ",30", "north,10", "south,20"], "may be a total"),
    (["year,n", "2021,1", "2022,2", ",3"], "may be a total"),
    (["item,n", "Subtotal,100", "Tax,8", "Shipping,5"], "may be a total"),
    (["item,n", "Salt,2", "Sugar,3", "Total Fat,5", "Fibre,9"], ""),
    (["title,by,note", "Emma,Austen,x", "Data Science Handbook,Cady,", "Tale,Au,"], ""),
    (["firm,city,n", "Initech,Oslo,35", "Acme,Rome,7", "First Data Corp,Atlanta,"], ""),
    (["film,a,b", "Heat,1,2", "Up,3,4", "End of Watch,,"], ""),
    (["town,temp", "Oslo,#DIV/0!", "Rome,31", "Bern,40", "Riga,22"], ""),
    (["name,a,b", "Ann,ill,away", "Bo,1,2", "Cy,3,4", "Di,5,6"], ""),
    (["metric,q1", "Revenue,100", "# Employees,12", "Cost,40"], ""),
    (["a,b", "1,1", "2,2", ","], "row of NULLs"),
    (["a,b", "1,", ",", ",2", ",", "3,3"], "row of NULLs"),
])
def test_rows_that_only_look_odd_stay(connection, tmp_path, lines, notice):
    table = Attached(connection, write(tmp_path / "t.csv", text_of(*lines)))
    assert [",".join(value or "" for value in row) for row in table.rows()] == lines[1:]
    assert notice in table.notices and "skipped" not in table.notices


def test_a_row_that_is_cut_off_is_no_footer(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t.csv", below("Elm,2025-03-05")))
    assert "line 6" in table.notices and table.error().sqlstate == "22P04"


@pytest.mark.parametrize("footer", [
    ["Grand Total,,500,141.0", "Page 1 of 1,,,"], ["Total,,500,141.0"], ["***END***"],
    ["Page 1"], ["TRL,4"],
    ["", "Generated on Monday 3 March 2025 at 10:00"]])
def test_a_row_is_never_dropped_as_a_footer(connection, tmp_path, footer):
    path = write(tmp_path / "t.csv", below(*footer))
    table = Attached(connection, path)
    assert table.rows() == ROWS
    added = ["Total Wine,2025-03-05,7,1.0", "Page Street,2025-03-06,8,2.0", "TRL,2025-03-07,9,3.0"]
    all_rows = ROWS + [tuple(line.split(",")) for line in added]
    write(path, below(*added))
    assert table.rows() == all_rows
    later = [line.replace("1", "12").replace("Monday 3 March", "Friday 4 April") for line in footer]
    write(path, below(*added, *later))
    assert table.rows() == all_rows
    write(path, below(*footer, *added))
    if footer[0].startswith("Total"):
        error = table.error()
        assert "line 6" in error.context and "skip_like" in error.message_hint
    else:
        assert table.rows() == all_rows


def test_a_row_is_never_dropped_as_a_part_of_the_header(connection, tmp_path):
    path = write(tmp_path / "t.csv", text_of("Visits", "in March", HEADER, ",,people,kEUR", *LINES))
    table = Attached(connection, path)
    write(path, above("Visits", "in April"))
    assert table.rows() == ROWS
    write(path, above("Visits"))
    assert "skip_lines" in table.error().message_hint


def test_what_is_skipped_may_get_wider(connection, tmp_path):
    path = write(tmp_path / "t.csv", below(",,,", "Source: ERP,,,"))
    table = Attached(connection, path)
    write(path, path.read_text().replace("\n", ",\n").replace("loans,", "loans,note"))
    assert table.rows() == ROWS


def test_only_one_row_passes_for_a_total_without_a_label(connection, tmp_path):
    path = write(tmp_path / "t.csv", below(",,500,141.0"))
    table = Attached(connection, path)
    write(path, below(",,7,1.0", ",,8,2.0"))
    assert "line 6" in table.error().context


@pytest.mark.parametrize("label", ["Subtotal", "G{} Total", "Total for G{}x"])
def test_the_subtotals_of_many_groups(connection, tmp_path, label):
    lines = [line for n in range(150) for line in [*LINES, label.format(n) + ",,500,141.0"]]
    assert Attached(connection, write(tmp_path / "t.csv", text_of(HEADER, *lines))).rows() == (
        ROWS * 150)


def test_a_second_table_of_text(connection, tmp_path):
    first, second = ["name,city", "Ann,Oslo", "Bo,Rome", ""], ["code,label", "x,foo", "y,bar"]
    table = Attached(connection, write(tmp_path / "a.csv", text_of(*first, *second)))
    assert '"code,label" follows a gap' in table.notices
    table = Attached(connection, write(tmp_path / "b.csv", text_of(*first, "Codes", *second)))
    assert table.rows() == [("Ann", "Oslo"), ("Bo", "Rome")]


@pytest.mark.parametrize("lines, names, count", [
    (["day,mail", "2024-01-02,a", "2024-01-03,b", "", ",c", "2024-01-05,"], ["day", "mail"], 4),
    (["name,mail", "Ann,a", "Bob,b", "", "Cy,", "Di,d", "Ed,e"], ["name", "mail"], 5),
    (["key,value", "host,db", "port,5432", "", "user,ann", "pool,5", "wait,7"],
     ["key", "value"], 5),
    (["Acme, Inc.", "region,n", "North,1", "South,4", "East,8"], ["region", "n"], 3),
    (["Monthly sales report", "", "name  n  price", "nut   1   2.50", "bolt  2   3.50"],
     ["name", "n", "price"], 2),
    (["name,team", "Ann,red", "Bob,red", "Cy,blue", "", "team,size,wins", "red,2,1", "blue,1,0"],
     ["name", "team"], 3),
    ([" id ", "----", "  1", "  2", "  3", "(3 rows)"], ["id"], 3),
    (["title", "[bug] login fails", "[feat] add export", "[bug] slow start"], ["title"], 3),
    (["order,address", '#1001,"1 Main St\nOslo"', '#1002,"2 Elm St\nRome"', "7,Bern"],
     ["order", "address"], 3),
    (["  name  age", "0  Ann   30", "1  Bob   31", "2   Cy   40"], ["column1", "name", "age"], 3)])
def test_where_a_small_table_lies(connection, tmp_path, lines, names, count):
    table = Attached(connection, write(tmp_path / "t.csv", text_of(*lines)))
    assert (list(table.columns), len(table.rows())) == (names, count)


def test_comments_that_are_longer_than_the_sample(connection, tmp_path):
    content = "##contig=<ID=scaffold,length=1000>\n" * 100_000 + text_of("#" + HEADER, *LINES)
    table = Attached(connection, write(tmp_path / "t.vcf", content))
    assert (table.types, table.rows()) == (TYPES, ROWS)


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode(), 1)])
def test_the_end_of_a_large_file(connection, tmp_path, pack):
    count = 90_000
    content = text_of(HEADER, *LINES[:1] * count, f"Total,,{120 * count},", "Source: the town")
    table = Attached(connection, write(tmp_path / "t.csv", pack(content)))
    assert table.types == TYPES
    assert connection.rows(f"SELECT count(*), max(visitors) FROM {table.name}") == [(count, 120)]


def test_each_file_of_a_folder_has_its_footer(connection, tmp_path):
    write(tmp_path / "a.csv", below("Total,,500,141.0"))
    write(tmp_path / "b.csv", below("Exported 2025-04-01"))
    write(tmp_path / "c.csv", below())
    assert Attached(connection, tmp_path).rows() == ROWS * 3


def test_given_options_win(connection, tmp_path):
    path = write(tmp_path / "t.csv", below("Total,,500,141.0"))
    assert len(Attached(connection, path, skip_footer=0).rows()) == 5
    assert Attached(connection, path, skip_footer=2).rows() == ROWS[:3]
    assert Attached(connection, path, header_lines=2).rows()[0] == ROWS[1]
    assert Attached(connection, path, end_like="Cedar%").rows() == ROWS[:2]
    path = write(tmp_path / "two.csv", below("", *OTHER_TABLE))
    assert Attached(connection, path, skip_lines=6).rows() == [("north", "0.4"), ("south", "0.6")]
