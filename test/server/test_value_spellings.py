"""Amounts, words for yes and no, zones, epochs and NULL markers: as options, and as attach finds
them."""

import csv
import datetime
import io
import random

import pytest

from texts import Attached, write

THIS_YEAR = datetime.datetime.now(datetime.timezone.utc).year


@pytest.fixture
def attach(connection, tmp_path):
    """Attaches a file of the given columns, after one that numbers the rows."""
    connection.run("SET TimeZone = 'UTC'")
    paths = (tmp_path / f"{number}.csv" for number in range(1000))

    def attach_columns(columns, delimiter=",", encoding="utf-8", **options):
        columns = columns if isinstance(columns, dict) else {"v": columns}
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(
            [["n", *columns], *((n, *row) for n, row in enumerate(zip(*columns.values())))])
        path = write(next(paths), text.getvalue(), encoding)
        table = Attached(connection, path, header=True, **options)
        table.path = path
        return table

    return attach_columns


def values(table, column=1):
    return [row[column] for row in table.rows()]


def deferred(connection):
    return connection.value("SELECT sum(deferred_values) FROM raw_fdw.columns")


def check_both_paths(connection, table, expected):
    """A domain sends every value to the backend."""
    assert values(table) == expected
    assert deferred(connection) == 0
    connection.run(f"CREATE DOMAIN on_backend AS {table.columns['v']};"
                   f"ALTER FOREIGN TABLE {table.name} ALTER v TYPE on_backend")
    assert values(table) == expected


@pytest.mark.parametrize("texts, expected, notice", [
    (["$9.50", "$1,250.00", "-$3.00", "$-4.10", "($5.00)", "$ (6.00)", " $ -   ", "$.50", "7"],
     ["9.50", "1250.00", "-3.00", "-4.10", "-5.00", "-6.00", "0", "0.50", "7"], 'currency "$"'),
    (["1.845,10 €", "-3,90\u00a0€", "€ 12,00-", "+5€"], ["1845.10", "-3.90", "-12.00", "5"], "€"),
    (["1 234,50 zł", "7,00 zł"], ["1234.50", "7.00"], "zł"),
    (["CHF 1'200.50", "CHF -3.00"], ["1200.50", "-3.00"], "CHF"),
    (["R$ 1.200,50", "-R$ 3,00"], ["1200.50", "-3.00"], "R$"),
    (["Rs.1,20,000.00", "Rs.500.00"], ["120000.00", "500.00"], "Rs."),
    (["$1,250", "$900"], ["1250", "900"], "between thousands"),
    (["100 USD", "USD 20"], ["100", "20"], "USD"),
    (["8%", "12.5 %", "-0.5%", "0"], ["8", "12.5", "-0.5", "0"], "12.5% is 12.5"),
    (["12,5\u202f%", "(3,0%)"], ["12.5", "-3.0"], "decimal comma"),
    (["900.00", "(45.10)", "(1,000.00)"], ["900.00", "-45.10", "-1000.00"], "parentheses"),
    (["1.000,00-", "20,00+", "3,50"], ["-1000.00", "20.00", "3.50"], "trailing minus"),
    (["+5", "-3"], ["5", "-3"], "plus sign"), (["+1.25", "+3.50"], ["1.25", "3.50"], "plus sign"),
    (["\u22125.5", "2"], ["-5.5", "2"], ""),
    (["Ja", "NEIN", "ja"], ["t", "f", "t"], "true and false"),
    (["Sí", "NO", "SÍ"], ["t", "f", "t"], "true and false"),
    (["Да", "нет", "Нет"], ["t", "f", "f"], "true and false"),
    (["FAUX", "VRAI"], ["f", "t"], "true and false"),
    (["4.1 ", ": ", "  :", "NA "], ["4.1", None, None, None], "read as NULL"),
    (["2025-01-01", " - "], ["2025-01-01", None], "read as NULL"),
    (["29.04.25", "22.04.25", "15.04.25"], ["2025-04-29", "2025-04-22", "2025-04-15"], "DD.MM.YY"),
    (["2025-07-01 10:00:01,250"], ["2025-07-01 10:00:01.25"], ""),
    (["10:00:01.1234567"], ["10:00:01.123457"], "rounded"),
    (["7/13/2025 11:59:59.9999999 PM"], ["2025-07-14 00:00:00"], "rounded"),
    (["Tue Jul  1 10:00:01 2025"], ["2025-07-01 10:00:01"], "Dy Mon"),
    (["+1.23456789E+02"], ["123.456789"], "plus sign"), (["+40.7127753"], ["40.7127753"], "plus"),
    (["+5", "+3", "0"], ["5", "3", "0"], "plus sign"),
    (["CHF 1\u2019234.50"], ["1234.50"], "an apostrophe"), (["USD100"], ["100"], "USD"),
    (["$12.50 USD", "-$3.00 USD"], ["12.50", "-3.00"], '"$ USD"'),
    (["R 1 200.00"], ["1200.00"], '"R"'), (["COP 26,000.00"], ["26000.00"], "COP"),
    (["000123.45-", "000007.00"], ["-123.45", "7.00"], "trailing minus"),
    (["(1,234)", "12,345", "(2,000)"], ["-1234", "12345", "-2000"], "between thousands"),
    (["1", "\u2014", "\u2013"], ["1", None, None], "read as NULL"),
    (["2025-01-01", "NaT"], ["2025-01-01", None], "read as NULL"),
    (["Sí", "Si", "No"], ["t", "t", "f"], "true and false"),
    (["20250713T130001"], ["2025-07-13 13:00:01"], "YYYYMMDD"),
])
def test_spellings_that_attach_finds(connection, attach, texts, expected, notice):
    table = attach(texts)
    assert notice in table.notices
    check_both_paths(connection, table, expected)


@pytest.mark.parametrize("texts", [
    ["2025-07-01 08:00:01 UTC", "2025-07-01 10:00:01 CEST", "2025-07-01T09:00:01 CET",
     "2025-07-01 01:00:01 PDT", "2025-07-01 03:00:01 -0500", "2025-07-01 13:30:01 UTC+05:30",
     "2025-07-01 13:30:01 +0530 IST", "2025-07-01T10:00:01+02:00[Europe/Rome]"],
    ["01/Jul/2025:10:00:01 +0200", "30/Jun/2025:23:00:01 -0900"],
    ["Tue, 01 Jul 2025 08:00:01 GMT", "1 Jul 2025 10:00:01 +0200 (CEST)"],
    ["Tue Jul  1 04:00:01 EDT 2025", "Tue Jul 01 08:00:01 +0000 2025"],
    ["Tue Jul 01 2025 10:00:01 GMT+0200 (Central European Summer Time)"],
    ["Jul 1, 2025 1:00:01 AM PDT"], ["2025/07/01 10:00:01+02"],
    ["20250701T080001Z"], ["2025-07-01 05:00:01 -0300 -03"],
    ["2025-07-01 02:00:01 CST", "2025-07-01 03:00:01 CDT"]])
def test_zones_do_not_depend_on_the_session(connection, attach, texts):
    connection.run("SET timezone_abbreviations = 'Australia'")
    table = attach(texts)
    check_both_paths(connection, table, ["2025-07-01 08:00:01+00"] * len(texts))


def test_abbreviations_and_rounding_agree_with_postgres(connection, attach):
    rng = random.Random(1)
    zones = ("UTC GMT WET BST CET CEST MET MEST MEZ MESZ EET EEST EST EDT CDT MST MDT PST PDT AKST "
             "AKDT HST ADT NST NDT BRT BRST WAT SAST EAT IDT PKT ICT HKT SGT PHT JST KST AWST ACST "
             "ACDT AEST AEDT NZST NZDT -03:30 +0545").split()
    texts = [f"{rng.choice([1999, 2024])}-12-31 23:59:59."
             f"{rng.choice([999_999, rng.randrange(10 ** 6)]):06}"
             f"{rng.choice(['5', '50', '49', '501', '9', ''])} {zone}" for zone in zones * 20]
    expected = connection.value("SELECT %s::timestamptz[]::text[]", texts)
    check_both_paths(connection, attach(texts), expected)


@pytest.mark.parametrize("texts, notice", [
    (["+4915112345678", "+12025550123"], ""), (["(555) 123-4567", "(555) 765-4321"], ""),
    (["+49", "+1"], ""), (["+1.5551234567"], ""), (["+49 151 123 456"], ""),
    (["+4915112345678", "-1"], ""), (["(030)", "(1)"], ""), (["(1)", "(2)"], ""),
    (["2-", "3"], ""), (["18+", "5"], ""), (["4.1+", "2.3"], ""), (["12,-", "5,-"], ""),
    (["CAD-101", "CAD-102"], ""), (["RM 101"], ""), (["5 kg", "6 kg"], ""), (["ja", "ja"], ""),
    (["ja", "nein", "vielleicht"], ""), (["2025-07-01 10:00 Europe/Rome"], "known zone"),
    (["$5.00", "€6.00"], "mixes the units $, €"), (["12%", "0.5"], "mixes percentages"),
    (["1.250 €", "900 €"], "thousands_separator"),
    (["2025-07-01 10:00:01 IST"], "'IST=+05:30' or"), (["2025-07-01 10:00:01 CST"], "zone_names"),
    (["25.04.29", "25.04.13"], "date_format"),
    (["01/14/2025 09:30-10:45"], "ranges"), (["2025-07-13 16:00-17:00"], "ranges"),
    (["7/13/2025 8:00-9:30"], "ranges"), (["13.07.2025 10:00-11"], "ranges"),
    (["2025-07-13 09:00-10:00", "2025-07-13 10:00-11:00"], "ranges"),
    (["2025-07-13 10:00:01", "2025-07-13 10:00:01+02"], "known zone"),
    (["13.07.2025 10:00", "13.07.2025 10:00+02"], ""), (["2025-07-13+02:00"], ""),
    (["13.07.2025 10:00/11:00"], ""), (["€ 1,659", "€ 1,729"], "thousands_separator"),
    (["22.04.03", "20.04.06", "18.04.05"], "date_format"), (["20-11-45", "30-10-02"], "codes"),
    (["1999", "2001-", "2015-"], ""), (["(2019)", "(2020)", "2018"], ""),
    (["COP 26", "COP 27"], ""), (["R1.10", "R2.00"], ""), (["S", "N"], "boolean"),
    (["NO", "SI", "NA"], "")])
def test_what_stays_text(attach, texts, notice):
    table = attach(texts)
    assert (table.columns["v"], values(table)) == ("text", texts)
    assert notice in table.notices


@pytest.mark.parametrize("texts, late, word", [
    (["$5.00"], "€6.00", "currency"), (["5%"], "$6", "currency"), (["$5.00"], "(-$6)", "signs"),
    (["ja", "nein"], "oui", "boolean"), (["2025-07-01 10:00 CET"], "2025-07-01 10:00 IST", "IST="),
    (["2025-07-01 10:00:01,5"], "2025-07-01 10:00:01 CET", "lossless"),
    (["13/07/2025 10:00:01 CET"], "13/07/2025 10:00:01", "format"),
    (["13/07/2025 10:00:01 CET"], "31/02/2025 10:00:01 CET", "format"),
    (["13.07.2025 10:00:01"], "13.07.2025 10:00+02", "format"),
    (["2025-07-01 10:00 CET"], "2025-07-01 10:00 MSK", "MSK=+03:00"),
    (["1"], ": ", "padded_null")])
def test_a_later_value_that_does_not_fit(attach, texts, late, word):
    table = attach(texts)
    write(table.path, table.path.read_bytes() + f"9,{late}\r\n".encode())
    error = table.error()
    assert late in error.message_primary and f"line {len(texts) + 2}" in error.context
    assert word in f"{error.message_primary} {error.message_detail} {error.message_hint}"


@pytest.mark.parametrize("text, options", [
    ("13.07.2025 10:00+02:00", {}), ("07/13/2025 03:00-05:00", {"types": '{"v": "timestamptz"}'}),
    ("13.07.2025 10:00+02:00", {"timestamp_format": "DD.MM.YYYY HH24:MI:SS TZ"}),
    ("07/13/2025 06:00-02:00", {})])
def test_an_offset_after_the_minutes(connection, attach, text, options):
    check_both_paths(connection, attach([text], **options), ["2025-07-13 08:00:00+00"])


@pytest.mark.parametrize("kind, text", [
    ("timestamp", "9999-12-31 23:59:59.9999999"), ("timestamp", "12/31/9999 23:59:59.9999999"),
    ("timestamptz", "9999-12-31 23:59:59.9999999 +00:00"),
    ("timestamptz", "2016-12-31 23:59:60 UTC")])
def test_times_that_postgres_carries_over(connection, attach, kind, text):
    for options in {}, {"types": f'{{"v": "{kind}"}}'}:
        assert [tuple(values(attach([text], **options)))] == connection.text_rows(
            f"SELECT '{text}'::{kind}")


def test_extended_formats_need_their_option(connection, tmp_path):
    text, pattern = "2025-07-01 10:00:01.250", "YYYY-MM-DD HH24:MI:SS.FF9"
    connection.create_raw("t", write(tmp_path / "t.csv", text + "\n"), "v timestamp",
                          timestamp_format=pattern)
    assert connection.text_rows("TABLE t") == connection.text_rows(
        f"SELECT to_timestamp('{text}', '{pattern}')::timestamp")
    connection.run("ALTER FOREIGN TABLE t OPTIONS (extended_formats 'true')")
    assert connection.text_rows("TABLE t") == [("2025-07-01 10:00:01.25",)]


@pytest.mark.parametrize("columns, types, expected", [
    ({"price": ["$1,250", "$900"], "dims": ["1,5", "2,3"]}, "{}", ("1250", "1.5")),
    ({"share": ["12,5%", "3,1%"], "kg": ["1.250", "2.375"]}, "{}", ("12.5", "1.250")),
    ({"sum": ["1.200,50 €", "3,00 €"], "qty": ["1.250", "2"]}, "{}", ("1200.50", "1250")),
    ({"qty": ["1.000", "2.000"], "kg": ["1.250", "3.125"]}, '{"qty": "int"}', ("1", "1.250")),
    ({"qty": ["1.000", "2.000"], "kg": ["1.25", "3.125"]}, '{"qty": "int"}', ("1", "1.25")),
    ({"qty": ["1.250", "500"], "kg": ["1.250", "3.125"]}, '{"qty": "int"}', ("1250", "1.250")),
    ({"qty": ["1,000", "2,000"]}, '{"qty": "int"}', ("1000",)),
    ({"qty": ["1.0", "2.0", ""]}, '{"qty": "int"}', ("1",))])
def test_a_column_does_not_scale_another(connection, attach, columns, types, expected):
    assert attach(columns, types=types).rows()[0][1:] == expected
    assert deferred(connection) == 0


def test_only_a_zero_fraction_is_dropped(attach):
    table = attach(["1.0", "2.5", "3.05"], types='{"v": "int"}', on_error="set_null")
    assert values(table) == ["1", None, None]


def test_the_notice_on_thousands_names_the_columns_that_have_them(attach):
    assert 'in column "a" are read with ","' in attach({"a": ["1,200.50"], "b": ["1.5"]}).notices


@pytest.mark.parametrize("kind, bad, good, expected", [
    ("numeric", ["pending"] * 40, "$1,200.00", "1200.00"),
    ("numeric", ["1.2.3"] * 400, "$1,200.00", "1200.00"),
    ("numeric", ["€2.00", "5%"], "$1.50", "1.50"),
    ("date", ["pending"] * 100, "13/01/2025", "2025-01-13"),
    ("date", ["00/00/0000"] * 100 + ["Jan 5, 2025"], "13/01/2025", "2025-01-13"),
    ("boolean", [f"odd {n}" for n in range(12)], "Ja", "t")])
def test_bad_values_at_the_start_do_not_hide_the_spelling(attach, kind, bad, good, expected):
    table = attach(bad + [good] * 300, types=f'{{"v": "{kind}"}}', on_error="set_null")
    assert values(table) == [None] * len(bad) + [expected] * 300
    assert "will fail" not in table.notices


def test_na_among_places(attach):
    table = attach({"region": ["NA"] * 3, "country": ["NO", "SI", "NA"],
                    "v": ["Europe", "LATAM", "NA"], "sales": ["3", "5", "NA"]})
    assert table.rows()[2] == ("2", "NA", "NA", "NA", None)


def test_names_count_by_their_words(attach):
    table = attach({"adobe_renewal": ["01/15/29"], "end_date": ["03/20/69"],
                    "version": ["22.04.25"], "day": ["22.04.25"]})
    assert table.rows() == [("0", "2029-01-15", "2069-03-20", "22.04.25", "2025-04-22")]
    table = attach(dict.fromkeys(["updated_by", "start", "end"], ["1710497220"]),
                   timestamp_format="epoch")
    assert table.rows() == [("0", "1710497220", *["2024-03-15 10:07:00+00"] * 2)]
    assert "is unknown" in attach(["1"], timestamp_format="epoch_ns").notices


def test_a_given_meaning_of_a_zone(attach):
    table = attach(["2025-07-01 13:30:01 IST"], zone_names="IST=+05:30")
    assert (values(table), table.notices) == (["2025-07-01 08:00:01+00"], "")


def test_amounts_and_words_in_a_code_page(connection, attach):
    table = attach({"a": ["1.200,50\xa0€", "3,00 €"], "b": ["£5,50", "£6"], "c": ["Não", "Sim"]},
                   delimiter=";", encoding="cp1252")
    assert table.rows() == [("0", "1200.50", "5.50", "f"), ("1", "3.00", "6", "t")]
    assert deferred(connection) == 0


def test_amounts_may_have_separators_of_their_own(attach):
    table = attach({"weight": ["1.5", "2.25"], "price": ["1.200,50 €", "3,00 €"]})
    assert table.rows() == [("0", "1.5", "1200.50"), ("1", "2.25", "3.00")]


def test_null_markers_are_judged_by_column(attach):
    table = attach({"area": ["NA", "EMEA", "APAC"], "region": ["Europe", "NA", "Asia"],
                    "remark": ["late", "NA", "-"], "sales": ["10", "NA", "-"]})
    assert table.rows() == [("0", "NA", "Europe", "late", "10"), ("1", "EMEA", "NA", None, None),
                            ("2", "APAC", "Asia", "-", None)]
    assert 'NULL in columns "remark", "sales"' in table.notices
    assert 'a code in columns "area", "region"' in table.notices


def test_years_of_two_digits(attach):
    past, ahead = THIS_YEAR - 60, THIS_YEAR + 3
    texts = [f"11/23/{year % 100:02}" for year in (past, ahead)]
    table = attach({"born": [texts[1]] * 2, "expires": [texts[1]] * 2, "v": texts})
    assert table.rows()[0][1:] == (f"{ahead - 100}-11-23", f"{ahead}-11-23", f"{past}-11-23")
    assert f"from {THIS_YEAR - 99} to {THIS_YEAR}" in table.notices
    assert values(attach(["11/23/58", "2/28/49"], century_start=1850)) == [
        "1858-11-23", "1949-02-28"]


@pytest.mark.parametrize("name, unit", [("epoch", 1), ("epoch_ms", 1000), ("epoch_us", 10 ** 6)])
def test_epochs(connection, tmp_path, name, unit):
    connection.run("SET TimeZone = 'Asia/Tokyo'")
    good = ["0", "-1", "1710497220", "86399.75", "-0.25", "1.0000007",
            str(253402300799 * unit), str(-62135596800 * unit)]
    bad = [str(253402300800 * unit), str(-62135596801 * unit), "9" * 30, "1e9", "1.2.3", "-", "x"]
    path = write(tmp_path / "t.csv", "".join(f"{text},{text},{text}\n" for text in good + bad))
    connection.create_raw("t", path, "z timestamptz, t timestamp, d date", timestamp_format=name,
                          date_format=name, on_error="ignore")
    assert connection.text_rows("TABLE t") == connection.text_rows(f"""
        SELECT m AT TIME ZONE 'UTC', m, m::date FROM unnest('{{{",".join(good)}}}'::numeric[]) v,
        LATERAL (SELECT round(v * 1000000 / {unit})::bigint) u (micros),
        LATERAL (SELECT timestamp 'epoch' + (micros || ' microseconds')::interval) moment (m)""")
    assert connection.value("SELECT count(DISTINCT line) FROM raw_fdw.rejects('t')") == len(bad)


def test_attach_applies_an_epoch_to_the_plausible_columns(connection, attach):
    columns = {"account": ["1500000000"], "created": ["1710497220"], "wait_time": ["250"],
               "logged": ["2025-01-01 10:00:00"]}
    table = attach(columns, timestamp_format="epoch")
    assert table.rows() == [
        ("0", "1500000000", "2024-03-15 10:07:00+00", "250", "2025-01-01 10:00:00")]
    assert 'numbers in column "created" are read as times' in table.notices
    assert deferred(connection) == 0
    table = attach(columns, timestamp_format="epoch", types='{"wait_time": "timestamp"}')
    assert table.rows()[0][1:4] == ("1500000000", "1710497220", "1970-01-01 00:04:10")
    assert "no column has plausible" in attach(columns, timestamp_format="epoch_us").notices
    assert attach(columns).columns["created"] == "bigint"


@pytest.mark.parametrize("options", [
    "currency '1'", "currency '-'", "currency '.'", "zone_names 'IST'", "zone_names 'IST=+16'",
    "century_start '0'", "percent 'maybe'"])
def test_bad_options(connection, options):
    error = connection.error("CREATE FOREIGN TABLE t (v int) SERVER raw_files "
                             f"OPTIONS (filename 'x', {options})")
    assert options.split()[0] in error.message_primary
