"""Random calls of functions, and random regular expressions, give each row PostgreSQL's result.

FUNCTION_SEEDS=100:200 runs those seeds in place of the usual ones.
"""

import os
import random

import pytest

from function_tables import by_row, database, difference, rows_left, twins_of
from random_expressions import COLUMNS, TYPES, Expressions, draw_rows
from random_filters import ZONES
from server_features import MAJOR, icu_locale, since

SEEDS = range(*map(int, os.environ.get("FUNCTION_SEEDS", "0:4").split(":")))
ICU = ["english", "english", "turkish", "greek", "lithuanian"]
# An encoding, a locale, other collations, and letters. The first letter takes the place of é.
DATABASES = [
    ("UTF8", "LOCALE 'C.utf8'", ['"C"', *ICU], "éÉжЖ漢ßİıΣσςǅ\u212a٣\u00a0\u0307😀\U00020000"),
    ("LATIN1", "LOCALE 'C'", ICU, "éÉßÿµª\u00a0\u0085"),
    ("UTF8", icu_locale("und"), ['"C.utf8"'], "éÉяЯ字ſȺ\u2003ΐ"),
    ("WIN1251", "LOCALE 'C'", ICU, "жЖяЁё№µ"),
    ("EUC_JP", "LOCALE 'C'", ICU, "漢字жЖ"),
]


def builtin_database(seed):
    """Like an entry of DATABASES. 18 has a locale with Unicode's full case mapping."""
    locales = {"C.UTF-8": "pg_c_utf8"} | (
        {"PG_UNICODE_FAST": "pg_unicode_fast"} if MAJOR >= 18 else {})
    own = list(locales)[seed // 2 % len(locales)]
    return ("UTF8", f"LOCALE 'C' LOCALE_PROVIDER builtin BUILTIN_LOCALE '{own}'",
            list(locales.values()), DATABASES[0][3] + "ΣΣΑ")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_functions(server, tmp_path, seed):
    check_functions(server, tmp_path, seed, *DATABASES[seed % len(DATABASES)])


@since(17, "the builtin collation provider")
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_functions_under_builtin_collations(server, tmp_path, seed):
    check_functions(server, tmp_path, seed, *builtin_database(seed))


def check_functions(server, tmp_path, seed, encoding, locale, collations, letters):
    rng = random.Random(seed)
    spelling = str.maketrans("éÉ", letters[:2])
    names = ["id", *COLUMNS]
    alphabets = ["ab", "aB ,1r", "abAIi 7\n" + letters]
    words = ["".join(rng.choices(rng.choice(alphabets), k=rng.choice([1, 3, 9, 40, 90])))
             for _ in range(rng.choice([9, 300]))]
    rows = [[rng.choice(words) if name == "word" and rng.random() < 0.7
             else value and value.translate(spelling) for name, value in zip(names, row)]
            for row in draw_rows(rng, 300)]
    declared = {"id": "int"} | {name: kind for name, (kind, _) in COLUMNS.items()}
    with database(server, encoding, locale) as client:
        client.run("SET TimeZone = %s", rng.choice(ZONES))
        client.configure(simd=rng.choice(client.simd_kernels()))
        twins = twins_of(client, tmp_path / "file", rng, declared, rows)
        expressions = Expressions(rng)
        expressions.collations = ['"default"', '"default"', *collations]
        expressions.share_of_functions = 0.8
        failures, decided = [], []
        for _ in range(250):
            expressions.risky = rng.random() < 0.3
            # One bad row hides the results of all others.
            first = rng.randrange(300)
            condition = f"id BETWEEN {first} AND {first + 5}" if expressions.risky else "true"
            expression = expressions.draw(rng.choice([*TYPES, *["text"] * 6]), rng.randint(1, 3))
            query = by_row(expression.translate(spelling), condition)
            failures.append(difference(twins, query))
            if not expressions.risky:
                decided.append(rows_left(twins, query) not in (None, len(rows)))
    assert not any(failures), "\n\n".join(sorted(filter(None, failures), key=len)[:5])
    assert sum(decided) > (0.2 if encoding == "EUC_JP" else 0.6) * len(decided)


def draw_regex(rng, letters, depth):
    def atom():
        if depth > 0 and rng.random() < 0.35:
            return rng.choice(["(", "(", "(?:"]) + draw_regex(rng, letters, depth - 1) + ")"
        if rng.random() < 0.6:
            return rng.choice("aaabbA1 " + rng.choice(letters))
        members = rng.choices(["a", "b", "a-c", "A-Z", "\\d", "\\w", "\\s", "[:alpha:]", "-", "]",
                               "[:upper:]", "[:punct:]", "[:print:]", "[:cntrl:]", "\\n", "^", "[",
                               "-".join(sorted(letters[:2])), *letters], k=rng.randint(1, 3))
        return rng.choice([".", ".", ".", "\\d", "\\w", "\\W", "\\s", "\\S", "\\.", "\\n", "[ab]",
                           "[^a]", f"[{''.join(members)}]", f"[^{''.join(members)}]"])

    def item():
        if rng.random() < 0.1:
            return rng.choice([*["^", "$"] * 9, *["\\y"] * 4, "\\A", "\\Z", "\\m", "\\b", "\\1",
                               "{", "}", ")", "*", "(?i)", "\\u00e9", "\\x41", "(?!a)", "{,2}"])
        quantifier = rng.choice([""] * 9 + ["*", "+", "?"] * 2 + ["{2}", "{1,2}", "{0,2}", "{2,}"])
        return atom() + quantifier + ("?" if quantifier and rng.random() < 0.08 else "")

    return "|".join("".join(item() for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 2, 3, 3, 4])))
                    for _ in range(rng.choice([1, 1, 1, 1, 2, 3])))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_regular_expressions(server, tmp_path, seed):
    rng = random.Random(seed)
    encoding, locale, collations, letters = DATABASES[seed % 4]
    rows = [(str(number), "".join(rng.choices(
        rng.choice(["ab", "ab", "aab1 A", "aAbBIik1_ .-\n\v" + letters]), k=rng.randint(0, 9))))
        for number in range(200)]
    with database(server, encoding, locale) as client:
        twins = twins_of(client, tmp_path / "file", rng, {"id": "int", "s": "text"}, rows)
        failures, decided = [], []
        for _ in range(400):
            text = "s COLLATE " + rng.choice(['"default"', '"default"', *collations])
            pattern = client.literal(draw_regex(rng, letters, rng.randint(0, 2)))
            flags = rng.choice(["", "", "", "i"])
            query = by_row(rng.choice([
                f"regexp_like({text}, {pattern}, '{flags}')",
                f"substring({text} FROM {pattern})",
                f"(regexp_match({text}, {pattern}, '{flags}'))[{rng.randint(1, 2)}]",
                f"regexp_substr({text}, {pattern}, {rng.randint(1, 3)}, {rng.randint(1, 2)}, "
                f"'{flags}', {rng.randint(0, 1)})",
                f"regexp_replace({text}, {pattern}, '<\\&>', {rng.randint(1, 3)}, "
                f"{rng.randint(0, 2)}, '{flags}')",
                *[f"regexp_replace({text}, {pattern}, '<\\1|\\2|\\3|\\4>', 'g{flags}')"] * 3]))
            failures.append(difference(twins, query))
            if not isinstance(client.outcome(query.replace("{t}", twins.heap)), str):
                decided.append(rows_left(twins, query) not in (None, len(rows)))
    assert not any(failures), "\n\n".join(sorted(filter(None, failures), key=len)[:5])
    assert sum(decided) > 0.45 * len(decided)
