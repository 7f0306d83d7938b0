"""The usual calls of functions run as kernels on ordinary rows, and hostile ones stay bounded."""

import random
from decimal import Decimal
import threading

import pytest

from client import assert_memory_below, wait_until
from function_tables import by_row, database, difference, rows_left, twins_of
from server_features import case_since, icu_locale, needs_icu

COLUMNS = {"id": "int", "url": "text", "title": "text", "n": "bigint", "x": "float8",
           "price": "numeric", "at": "timestamp", "instant": "timestamptz", "key": "uuid"}
WORDS = ["Weather", "ПОГОДА", "новости", "東京の天気", "Straße", "café", "😀", "x_1", "2024", " "]

OF_TEXT = r"""
    length(title); octet_length(title); substring(title, 3, 7); substr(title, 12); left(title, -2)
    right(title, 5); position('о' IN title); split_part(url, '/', 4); split_part(url, '/', -1)
    replace(title, 'о', '<>'); trim(title); trim(BOTH 'W😀 ' FROM title); lpad(title, 30, 'é.')
    rpad(title, 9); title || n || url; concat(title, ' ', NULL, price, n > 5)
    concat_ws(', ', title, at, x); NULLIF(split_part(url, '=', 3), '')::numeric
    lower(title); upper(title); starts_with(url, title); md5(title || url); title::varchar(5)
    title LIKE '%ости%'; title NOT LIKE '%W_ather%é%'; title ILIKE '%погода%'; url ILIKE 'HTTP_:%'
    title ~ '\d+\s'; title ~* 'STRA|НОВ'; title !~ '^[[:upper:]]'; url SIMILAR TO '%(news|a)/%'
    regexp_like(title, '[а-я]{3}', 'i'); substring(url FROM '[?&]q=([^&]+)')
    substring(url FROM '(?:^|&)id=(\d*)'); substring(url FROM 'q=(.*?)&')
    substring(url FROM '.*/(\w+)'); regexp_substr(title, '\w+', 1, 2)
    (regexp_match(url, '^(https?)://([^/]+)(/[^?]*)?'))[3]; substring(url FROM '(\d+\.?\d*)$')
    regexp_replace(url, '^https?://(?:www\.)?([^/]+)/.*$', '\1')
    regexp_replace(title, '[^\w]+', '-', 'g'); substring(url FROM '(GET|POST|www|news)(.*)')"""
OF_NUMBERS = """
    n::text::int8; x::text::float8; x::real::text::real; price::text::numeric; at::text::timestamp
    instant::text::timestamptz; at::date::text::date; key::text::uuid; (n > 5)::text::boolean
    floor(x); ceil(price); round(x); trunc(price, 1); round(price, -1); round(x::numeric, 2)
    sqrt(abs(x)); cbrt(x); power(x, 3); ln(n); log(n); exp(x / 99); sin(x); cos(x); tan(x); cot(x)
    asin(x / 1e4); acos(x / 1e4); atan(x); atan2(x, n); degrees(x); radians(x); sinh(x / 99)
    width_bucket(x, -50, 700, 13); width_bucket(price, 90, 3.5, 7); greatest(x, n, NULL)
    least(price, n); round(price / n, 3); (price / n)::float8; price / n > 0.001; price % 0.7
    round(100 * (price / n) - n / price, 2); floor(COALESCE(price / NULLIF(n % 3, 0), 0))
    (CASE WHEN n > 5 THEN abs(price / n / 7) END)::numeric(12,5); (price / n)::text
    sqrt(abs(price)); price ^ 2
    date_bin('15 minutes', at, '2001-01-01'); instant AT TIME ZONE 'Asia/Tehran'
    at AT TIME ZONE 'PST'; to_timestamp(n * 1000 + x); extract(epoch FROM instant - at)
    date_part('second', at - instant); extract(day FROM at - instant); date_part('second', at)
    instant - at > interval '1 month'; at + interval '1 month 1 day'; at::date - interval '1 year'
    instant - interval '3 months 2 days 1 hour'"""


def listed(text):
    return [expression.strip() for expression in text.strip().replace("\n", ";").split(";")]


def ordinary_twins(client, folder):
    rng = random.Random(1)

    def moment():
        return (f"20{rng.randint(10, 30)}-{rng.choice(['01', '07', '12'])}-{rng.randint(16, 31)} "
                f"{rng.randint(10, 23)}:30:{rng.uniform(10, 59):.{rng.randint(0, 6)}f}")

    def row(number):
        url = (f"http{rng.choice(['', 's'])}://{rng.choice(['www.', ''])}a{number}.org/news/"
               f"{rng.choice(WORDS)}?q={rng.choice(WORDS)}&id={rng.randint(0, 10 ** 9)}")
        values = [url, " ".join(rng.choices(WORDS, k=rng.randint(0, 12))),
                  rng.randint(1, 10 ** rng.randint(1, 6)),
                  rng.uniform(-1, 1) * 10 ** rng.randint(-6, 3),
                  f"{rng.choice([-1, 1]) * rng.uniform(1, 200):.{rng.randint(0, 4)}f}", moment(),
                  moment() + "+00", f"{rng.getrandbits(128):032x}"]
        return [str(number), *(None if rng.random() < 0.03 else str(value) for value in values)]

    return twins_of(client, folder / "file", rng, COLUMNS, [row(number) for number in range(1200)])


def assert_run_as_kernels(twins, expressions):
    queries = [by_row(expression) for expression in expressions]
    assert list(filter(None, (difference(twins, query) for query in queries))) == []
    assert [query for query in queries if rows_left(twins, query) != 0] == []


@pytest.mark.parametrize("locale", [
    "LOCALE 'C'", "LOCALE 'C.utf8'", pytest.param(icu_locale("de"), marks=needs_icu),
    *(case_since(major, name, f"LOCALE 'C' LOCALE_PROVIDER builtin BUILTIN_LOCALE '{name}'")
      for major, name in [(17, "C.UTF-8"), (18, "PG_UNICODE_FAST")])])
def test_functions_of_text_run_as_kernels(server, tmp_path, locale):
    with database(server, locale=locale) as client:
        assert_run_as_kernels(ordinary_twins(client, tmp_path), listed(OF_TEXT))


def test_functions_of_numbers_and_times_run_as_kernels(connection, tmp_path):
    connection.run("SET TimeZone = 'America/St_Johns'")
    twins = ordinary_twins(connection, tmp_path)
    assert_run_as_kernels(twins, listed(OF_NUMBERS))
    # These show that the check can fail.
    assert rows_left(twins, by_row("initcap(title)")) is None
    assert rows_left(twins, by_row("power(x, 'Infinity')")) > 1000


@pytest.mark.parametrize("setting, expression", [
    ("DateStyle = 'German'", "at::text"), ("extra_float_digits = 0", "x::text"),
    ("timezone_abbreviations = 'India'", "at AT TIME ZONE 'IST'")])
def test_a_plan_follows_the_settings(connection, tmp_path, setting, expression):
    twins = ordinary_twins(connection, tmp_path)
    for table in (twins.raw, twins.heap):
        query = by_row(expression).replace("{t}", table)
        connection.run(f"PREPARE {table} AS {query}; EXECUTE {table}")
    connection.run("SET " + setting)
    assert difference(twins, "EXECUTE {t}") is None


@pytest.mark.parametrize("zone, moment", [
    ("AAA-30BBB", "1997-11-01 21:17:01"), ("AAA0BBB,J100/0,J100/5", "2021-04-10 20:00")])
def test_a_zone_with_a_huge_offset_or_a_brief_summer(connection, tmp_path, zone, moment):
    twins = twins_of(connection, tmp_path / "file", random.Random(1),
                     {"id": "int", "at": "timestamp"}, [("1", moment)])
    assert difference(twins, by_row(f"at AT TIME ZONE '{zone}'")) is None


def test_letters_whose_case_depends_on_their_neighbours(server, tmp_path):
    words = ["ΟΔΟΣ", "ΣΟΦΟΣ Σ", "άι ή", "I\u0307 İ Iı i\u0307", "J\u0301 Ì Į\u0301", "ǅ ß ŉ ﬃ ᾷ"]
    with database(server) as client:
        twins = twins_of(client, tmp_path / "file", random.Random(1), {"id": "int", "s": "text"},
                         [(str(number), word) for number, word in enumerate(words)])
        for collation in ['"C.utf8"', "english", "turkish", "greek", "lithuanian"]:
            for call in ["lower({})", "upper({})", "{} ILIKE '%Σ'", "{} ~* 'ς|i$|ǅ'"]:
                assert not difference(twins, by_row(call.format("s COLLATE " + collation)))


def test_entries_of_a_dictionary_that_have_no_value(connection, tmp_path):
    """Each step runs on all entries, also on those for which the step before had no result."""
    words = ["1.5", "n/a", "-0.25", "", "é", "7"]
    twins = twins_of(connection, tmp_path / "file", random.Random(1), {"id": "int", "s": "text"},
                     [(str(number), words[number % 6]) for number in range(3000)])
    twins.check("SELECT count(s) FROM {t}")
    for value in ["s::numeric", "abs(s::numeric)", "sqrt(abs(s::numeric))", "s::numeric::float8"]:
        query = by_row(f"CASE WHEN s ~ '[0-9]' THEN {value} END")
        assert (difference(twins, query), rows_left(twins, query)) == (None, 0)


def long_twins(client, folder, size, count):
    rng = random.Random(1)
    text = "".join(rng.choices("ab", k=size))
    return twins_of(client, folder / "file", rng, {"id": "int", "s": "text"},
                    [(str(number), f"{text}{number}") for number in range(count)])


def test_huge_strings_and_results_are_bounded(connection, tmp_path):
    twins = long_twins(connection, tmp_path, 10, 1000)
    query = "SELECT sum(octet_length(replace(s, 'a', repeat('x', 30000)))) FROM {t}"
    before = connection.process("VmHWM")
    assert int(twins.check(query)[0][0]) > 100_000_000
    growth = connection.process("VmHWM") - before
    assert connection.outcome(f"SELECT max(lpad(s, 2000000000)) FROM {twins.raw}") == "54000"
    huge = long_twins(connection, tmp_path, 9 << 20, 1)
    huge.check("SELECT count(*) FILTER (WHERE s LIKE '%ab_a%'), sum(length(upper(s))) FROM {t}")
    assert_memory_below(growth, 60_000)


@pytest.mark.parametrize("condition, size, count", [
    ("s ~ '[ab]*a[ab]{200}[cd]'", 60_000, 100),
    ("regexp_replace(s, 'a|a.*c', '', 'g') = ''", 60_000, 100),
    (" = ".join(f"ltrim(lpad(s, 500, 'я'), repeat('{letter}', 500) || 'я')" for letter in "эю"),
     1, 2000)],
    ids=["match", "replace", "trim"])
def test_a_slow_pattern_can_be_cancelled(connection, tmp_path, condition, size, count):
    twins = long_twins(connection, tmp_path, size, count)
    start = connection.cpu_seconds()

    def cancel():
        wait_until(lambda: connection.cpu_seconds() > start + 0.3)
        connection.cancel()

    canceller = threading.Thread(target=cancel)
    canceller.start()
    assert connection.outcome(f"SELECT count(*) FROM {twins.raw} WHERE {condition}") == "57014"
    canceller.join()
    assert connection.cpu_seconds() < start + 2


def test_squares_have_the_scale_of_this_version(connection, tmp_path):
    rng = random.Random(1)
    numbers = [f"{rng.randrange(-10 ** size, 10 ** size)}e-{rng.randrange(size + 3)}"
               for size in rng.choices(range(1, 13), k=3000)]
    numbers += [f"{digits}e{power}" for power in range(-12, 6)
                for digits in ("0", "1", "9.99", "3.16227766", "3.16227767", "3.162277660168379")]
    rows = [[str(n), f"{Decimal(number):f}"] for n, number in enumerate(numbers)]
    twins = twins_of(connection, tmp_path / "file", rng, {"id": "int", "x": "numeric"}, rows)
    connection.configure(chunk_size=60)  # The numbers of a chunk are kept at one scale.
    assert difference(twins, by_row("x ^ 2")) is None
    assert rows_left(twins, by_row("x ^ 2")) < len(rows) / 4


@pytest.mark.parametrize("type_name, values", [
    ("float8", [f"{n / 100}" for n in range(-20, 1020)] + ["29", "57", "58", "-1e-20"]),
    ("numeric", [f"{n}.{digits}" for n in range(9) for digits in ("0", "5", "9" * 17)])])
def test_values_at_the_edges_of_buckets(connection, tmp_path, type_name, values):
    rows = [[str(n), value] for n, value in enumerate(values)]
    twins = twins_of(connection, tmp_path / "file", random.Random(1),
                     {"id": "int", "x": type_name}, rows)
    for bounds in ("0, 100, 100", "0, 10, 1000", "10, 0, 100", "-1, 0, 10", "0, 9, 3", "0, 30, 10"):
        query = by_row(f"width_bucket(x, {bounds})")
        assert difference(twins, query) is None
        assert rows_left(twins, query) < len(rows) / 2
