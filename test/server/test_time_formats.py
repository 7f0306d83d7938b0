"""The options date_format and timestamp_format, against to_date and to_timestamp."""

import datetime
import random
import re

import pytest

from server_features import case_since
from texts import write

COMMON = [
    "YYYY-MM-DD", "DD.MM.YYYY", "MM/DD/YY", "YYYYMMDD", "FMMM/FMDD/YYYY", "DD-MON-YYYY",
    "Month DD, YYYY", "DD-Month-YYYY", "FMDay, FMMonth FMDD YYYY", "Dy, DD Mon YYYY HH24:MI:SS",
    "MM/DD/YYYY HH12:MI:SS AM", "DD.MM.YYYY HH24:MI:SS.US", 'YYYY-MM-DD"T"HH24:MI:SS.MS',
    "YYYY-MM-DD HH24:MI:SS.MS.US", "YYYY-MM-DD HH24:MI:SS.FF3", "YYYYMMDDHH24MISSMS",
    "DD/Mon/YYYY:HH24:MI:SS TZHTZM", "yyyy-mm-dd hh24:mi:sstzh:tzm", 'DD Mon YYYY "at" HH24:MI',
    "YYYY年MM月DD日"]

DATE_FIELDS = [["YYYY", "YYYY", "yyyy", "YY"], ["MM", "mm", "FMMM", "Mon", "MONTH", "FMMonth"],
               ["DD", "DD", "dd", "FMDD"]]
TIME_FIELDS = [["HH24", "HH24", "HH12", "hh", "FMHH24"], ["MI", "mi"], ["SS", "ss"],
               ["MS", "US", "FF1", "FF3", "ff5", "FF6"]]
EXTRA_FIELDS = ["AM", "pm", "US", "MS", "TZH", "TZHTZM", "TZH:TZM", "TZM", "Dy", "Day"]
RARE_FIELDS = ["mm", "DDD", "DDth", "Yyyy", "SSSS", "Mm", "A.M.", "Q", "BC", "FX", "y", "\\"]
GAPS = [*"--//::..   ", "", "", ", ", " - ", "- -", "  ", '"T"', ' "at" ', '" "', '"1"', "年", '"-"']


def random_format(rng):
    fields = [rng.choice(spellings) for spellings in rng.sample(DATE_FIELDS, 3)]
    fields += [rng.choice(spellings) for spellings in TIME_FIELDS[:rng.randint(0, 4)]]
    fields += rng.sample(EXTRA_FIELDS, rng.choice([0, 1, 1, 2]))
    if rng.random() < 0.2:
        fields.insert(rng.randrange(len(fields)), rng.choice(RARE_FIELDS))
    return rng.choice(["", "", "", "[", '"x"']) + "".join(
        field + rng.choice(GAPS) for field in fields[:-1]) + fields[-1]


def random_moments(rng, count):
    moments = [datetime.datetime(1950, 1, 1) + datetime.timedelta(rng.uniform(0, 40_000))
               for _ in range(count)]
    return [moment.replace(hour=rng.choice([0, 12, moment.hour])) for moment in moments]


def damaged(rng, text):
    at = rng.randrange(len(text))
    return rng.choice([
        text[:at], text[:at] + " ", text[:at] + text[at + 1:], text + rng.choice("05 x"),
        " " + text, text.swapcase(), text.replace(" ", "  "), text.replace(" ", ""),
        text[:at] + rng.choice("0159 -+.x") + text[at:],
        text[:at] + rng.choice("0369 -+/") + text[at + 1:]])


def create_oracle(connection):
    """The function expected() gives the value as text, or the start of the error's message."""
    connection.run("""
        CREATE FUNCTION expected(value text, format text, kind text) RETURNS text AS $$
        BEGIN
          RETURN CASE kind WHEN 'date' THEN to_date(value, format)::text
                           ELSE to_timestamp(value, format)::text END;
        EXCEPTION WHEN data_exception THEN RETURN split_part(SQLERRM, '"', 1);
        END $$ LANGUAGE plpgsql""")


def read_all(connection, path, texts, kind, pattern):
    """For each text its value, or the message with which it is rejected."""
    write(path, "".join(f"{line};{text}\n" for line, text in enumerate(texts, 1)))
    connection.create_raw("t", path, f"line int, v {kind}", delimiter=";", null="NULL",
                          on_error="ignore", date_format=pattern, timestamp_format=pattern)
    values = dict(connection.rows("SELECT line, v::text FROM t"))
    values.update(connection.rows("SELECT line, reason FROM raw_fdw.rejects('t')"))
    connection.run("DROP FOREIGN TABLE t")
    return [values[line] for line in range(1, len(texts) + 1)]


@pytest.mark.parametrize("seed", range(2))
def test_random_formats_give_what_to_timestamp_gives(connection, tmp_path, seed):
    """A value may be refused for not fitting its format, but never read otherwise."""
    rng = random.Random(seed)
    create_oracle(connection)
    printed = printed_alike = 0
    for number in range(100):
        pattern, kind = random_format(rng), rng.choice(["date", "timestamptz", "timestamptz"])
        connection.run("SET TimeZone = %s", rng.choice(["UTC", "America/St_Johns", "Asia/Tokyo"]))
        whole = connection.value("SELECT array_agg(to_char(m::timestamptz, %s)) FROM unnest(%s) m",
                                 pattern, random_moments(rng, 10))
        texts = whole + [damaged(rng, text) for text in whole * 4]
        expected = connection.value("SELECT array_agg(expected(v, %s, %s)) FROM unnest(%s) v",
                                    pattern, kind, texts)
        found = read_all(connection, tmp_path / f"{number}.csv", texts, kind, pattern)
        for text, want, got in zip(texts, expected, found):
            misfit = got.startswith("invalid input syntax") and got.endswith(f': "{text}"')
            assert got.split('"')[0] == want or misfit, (pattern, text)
        for want, got in zip(expected, found[:len(whole)]):
            printed += want[0].isdigit()
            printed_alike += want[0].isdigit() and got == want
    # The rest is ambiguous, such as a number without padding beside another.
    assert printed > 500 and printed_alike > 0.9 * printed


def test_common_formats_are_read_by_the_threads(connection, tmp_path):
    connection.run("SET TimeZone = 'UTC'")
    moments = random_moments(random.Random(1), 200)
    for number, pattern in enumerate(COMMON):
        printed = pattern.replace("MS.US", "MS.000123")  # The two fractions add up.
        rows = connection.rows("SELECT v, to_timestamp(v, %s)::timestamp FROM "
                               "(SELECT to_char(m, %s) v FROM unnest(%s) m) printed",
                               pattern, printed, moments)
        path = write(tmp_path / f"{number}.csv", "".join(f"{text};{text}\n" for text, _ in rows))
        connection.create_raw(f"t{number}", path, "m timestamp, d date", delimiter=";",
                              timestamp_format=pattern, date_format=pattern)
        assert connection.rows(f"TABLE t{number}") == [(m, m.date()) for _, m in rows], pattern
    assert connection.rows("SELECT count(*), sum(deferred_values) FROM raw_fdw.columns "
                           "WHERE cached_chunks > 0") == [(2 * len(COMMON), 0)]


def one_value(connection, tmp_path, kind, options, text):
    connection.create_raw("t", write(tmp_path / "t.csv", text + "\n"), f"v {kind}", delimiter=";",
                          **options)


def test_corners_of_to_timestamp(connection, tmp_path):
    connection.run("SET TimeZone = 'UTC'")
    for time, text in [
            ("HH24:MI:SS.MS.US", "10:07:01.020.001230"), ("HH24:MI:SS.MS.US", "10:07:01.9.5"),
            ("HH24:MI AM", "12:30 AM"), ("HH24:MI AM", "13:30 PM"), ("HH12:MI", "12:30"),
            ("HH24:MI:SS.FF3", "10:07:01.12356"), ("HH24:MI:SS.FF3", "23:59:59.9996"),
            ("HH24:MI:SS.MS", "10:07:01.1234"), ("HH24:MI:SS.US", "10:07:01.123456789"),
            ("HH24:MI:SS", "24:00:00"), ("HH24:MI:SS", "23:59:60"), ("HH24:MI TZH", "10:07 +16"),
            ("HH:mm:ss", "10:07:00")]:
        pattern, text = "YYYY-MM-DD " + time, "2024-03-15 " + text
        one_value(connection, tmp_path, "timestamptz", {"timestamp_format": pattern}, text)
        expected = connection.outcome(f"SELECT to_timestamp('{text}', '{pattern}')")
        assert connection.outcome("TABLE t") == expected, (pattern, text)
        connection.run("DROP FOREIGN TABLE t")


def test_lossless_refuses_a_fraction_that_is_too_long(connection, tmp_path):
    for pattern, start, held, longer in [
            ("DD.MM.YYYY HH24:MI:SS.US", "31.12.2025 23:59:59.", "012345", "0123456"),
            ("DD.MM.YYYY HH24:MI:SS.FF3", "31.12.2025 23:59:59.", "999", "9999"),
            ("Mon FMDD YYYY HH24:MI:SS.MS", "Dec 31 2025 23:59:59.", "012", "0123"),
            ("YYYYMMDDHH24MISSFF2", "20251231235959", "99", "999"),
            ("YYYY-DDD HH24:MI:SS.FF1", "2025-365 23:59:59.", "9", "99")]:
        one_value(connection, tmp_path, "timestamp",
                  {"timestamp_format": pattern, "lossless": "true"}, start + held)
        assert connection.value("SELECT v::text FROM t") == "2025-12-31 23:59:59." + held
        write(tmp_path / "t.csv", start + longer + "\n")
        error = connection.error("TABLE t")
        assert error.sqlstate == "22007" and "lossless" in error.message_detail, pattern
        connection.run("ALTER TABLE t OPTIONS (DROP lossless)")
        assert connection.value(f"SELECT v = to_timestamp('{start}{longer}', '{pattern}') FROM t")
        connection.run("DROP FOREIGN TABLE t")


def test_what_does_not_fit_is_refused_although_to_timestamp_takes_it(connection, tmp_path):
    for pattern, text in [("DD/MM/YYYY", "01/02/24"), ("DD/MM/YYYY", "01/02/2024 10:00"),
                          ("DD/MM/YYYY", "00/00/2024"),
                          ("YYYY-MM-DD HH24 TZH", "2024-03-15 10-07")]:
        one_value(connection, tmp_path, "timestamptz", {"timestamp_format": pattern}, text)
        connection.run("SELECT to_timestamp(%s, %s)", text, pattern)
        assert connection.outcome("TABLE t") == "22007"
        connection.run("DROP FOREIGN TABLE t")


def test_the_hint_translates_the_formats_of_other_languages(connection, tmp_path):
    for pattern, text, meant in [
            ("yyyy-MM-dd HH:mm:ss", "2024-03-15 10:07:00", "YYYY-MM-DD HH24:MI:SS"),
            ("YYYY-MM-DD HH24:MM:SS", "2024-03-15 10:07:00", "YYYY-MM-DD HH24:MI:SS"),
            ("YYYY-MM-DD HH:MI", "2024-03-15 22:07", "YYYY-MM-DD HH24:MI"),
            ("yyyy-MM-dd'T'HH:mm:ss.SSSXXX", "2024-03-15T10:07:00.000+01:00",
             'YYYY-MM-DD"T"HH24:MI:SS.MSTZH:TZM'),
            ("EEE, d MMM yyyy h:mm a", "Fri, 15 Mar 2024 10:07 AM", "Dy, DD Mon YYYY HH12:MI AM"),
            ("%Y-%m-%d %H:%M:%S", "2024-03-15 10:07:00", "YYYY-MM-DD HH24:MI:SS")]:
        one_value(connection, tmp_path, "timestamp", {"timestamp_format": pattern}, text)
        error = connection.error("TABLE t")
        assert error.sqlstate == "22007"
        assert f"\"timestamp_format\" to '{meant}'" in error.message_hint
        assert text in error.message_primary + error.message_detail
        connection.run("ALTER FOREIGN TABLE t OPTIONS (SET timestamp_format %s)", meant)
        assert connection.value("SELECT to_char(v, 'YYYYMMDD MI') FROM t") == "20240315 07"
        connection.run("DROP FOREIGN TABLE t")


def test_a_timestamp_has_no_zone(connection, tmp_path):
    connection.run("SET TimeZone = 'Europe/Berlin'; CREATE DOMAIN moment AS timestamp")
    for kind, pattern, text, value in [
            ("timestamp", "DDth Mon YYYY HH24:MI", "31st Mar 2024 02:30", "02:30:00"),
            ("moment", "DDth Mon YYYY HH24:MI", "31st Mar 2024 02:30", "02:30:00"),
            ("timestamp", "DD Mon YYYY HH24:MI:SS.FF1", "31 Mar 2024 02:30:00.06", "02:30:00.1"),
            ("timestamp", "DD Mon YYYY HH24:MI TZH", "31 Mar 2024 02:30 -07", "02:30:00"),
            ("timestamp", "DDth Mon YYYY HH24:MI TZHTZM", "31st Mar 2024 02:30 -0730", "02:30:00"),
            ("timestamp", "DDth Mon YYYY HH24:MI TZH", "31st Mar 2024 02:30", "02:30:00"),
            ("timestamp", "DDth Mon YYYY TZH", "31st Mar 2024 +09", "00:00:00"),
            ("timestamptz", "DDth Mon YYYY HH24:MI", "31st Mar 2024 02:30", "03:30:00+02")]:
        one_value(connection, tmp_path, kind, {"timestamp_format": pattern}, text)
        assert connection.outcome("TABLE t") == [("2024-03-31 " + value,)], pattern
        connection.run("DROP FOREIGN TABLE t")
    one_value(connection, tmp_path, "timestamp", {"timestamp_format": "DDth Mon YYYY"}, "1st X")
    assert connection.outcome("TABLE t") == "22007"
    assert connection.outcome("SELECT timestamptz '2024-01-01'") == [("2024-01-01 00:00:00+01",)]


def test_messages_quote_the_text_of_the_file(connection, tmp_path):
    for kind, options, text, sqlstate in [
            ("timestamp", {"timestamp_format": "epoch"}, "1710497220000", "22007"),
            ("timestamptz", {"timestamp_format": "epoch_ns"}, "1710497220000", "22007"),
            ("date", {"date_format": "none"}, "15/03/2024", "22007"),
            ("date", {"date_format": "MM/DD/YYYY"}, "02/30/2025", "22008"),
            ("timestamp", {"timestamp_format": "MM/DD/YYYY HH24"}, "02/03/2025 25", "22008"),
            ("date", {"date_format": "Mon DD", "lossless": "true"}, "Mar 15", "22P02"),
            ("int2", {"thousands_separator": ","}, "40,000", "22003"),
            ("int", {"decimal_separator": ","}, "1,5", "22P02"),
            ("float8", {"decimal_separator": ","}, "1,5e999", "22003"),
            ("numeric", {"decimal_separator": ",", "lossless": "true"}, "01,5", "22P02")]:
        one_value(connection, tmp_path, kind, options, text)
        error = connection.error("TABLE t")
        assert (error.sqlstate, re.findall('"(.*)"', error.message_primary)) == (sqlstate, [text])
        assert "line 1, column v" in error.context and error.message_hint
        connection.run("DROP FOREIGN TABLE t")


@pytest.mark.parametrize("format, text", [
    ('DD "of" Month YYYY HH24:MI', "02 of March 2021 10:30"),
    case_since(17, "OF in to_timestamp", "YYYY-MM-DD HH24:MI OF", "2021-03-02 10:30 +05:30")])
def test_a_timestamp_without_a_zone_keeps_its_local_time(connection, tmp_path, format, text):
    (tmp_path / "t").write_text(text + "\n")
    connection.create_raw("t", tmp_path / "t", "at timestamp", timestamp_format=format)
    assert connection.text_rows("TABLE t") == [("2021-03-02 10:30:00",)]
