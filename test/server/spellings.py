"""How files spell the values of each type."""

import datetime
import random
import struct
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from server_features import MAJOR

CREATE_TYPES = """
    CREATE TYPE mood AS ENUM ('sad', 'ok', 'so, so');
    CREATE TYPE pair AS (n int, s text);
    CREATE DOMAIN positive AS int CHECK (VALUE > 0)"""


@dataclass(frozen=True)
class Spellings:
    ordinary: Callable[[random.Random], str]  # Valid, and for FAST_TYPES never deferred.
    odd: Sequence[str]  # Valid: edge values and rare spellings.
    invalid: Sequence[str]

    def draw(self, rng, odd_share=0.2):
        return rng.choice(self.odd) if rng.random() < odd_share else self.ordinary(rng)


def digits(rng, least, most):
    return "".join(rng.choices("0123456789", k=rng.randint(least, most)))


NEWER_INTEGERS = ["0x1", "-0o17", "0b11", "1_0"]  # Valid from PostgreSQL 16 on.


def integers(bits):
    top = 2 ** (bits - 1)
    return Spellings(
        lambda rng: str(rng.randrange(-top, top) >> rng.randrange(bits)),
        [str(-top), str(top - 1), "0", "-0", "+7", " 7", "7 ", "\t7\n", "0" * 24 + "12", "-007",
         *(NEWER_INTEGERS if MAJOR >= 16 else [])],
        [str(top), str(-top - 1), "", " ", "-", "+", "+-1", "1.0", "1e2", "1 2", "1__0",
         "9" * 20, "١", "1:", "/1", *(NEWER_INTEGERS if MAJOR < 16 else [])])


def decimal(whole, fraction):
    def draw(rng):
        after = digits(rng, 0, fraction)
        return rng.choice(["", "-"]) + digits(rng, 1, whole) + ("." + after if after else "")
    return draw


def floats(code, exponent, edges):
    def draw(rng):
        if rng.random() < 0.5:
            return decimal(6, 6)(rng)
        number = rng.uniform(-1, 1) * 10.0 ** rng.randint(-exponent, exponent)
        return repr(struct.unpack(code, struct.pack(code, number))[0])
    return Spellings(
        draw,
        ["NaN", "nan", "-nan", "Infinity", "-Infinity", "inf", "+INF", "0", "-0", "-0.0", "0e999",
         ".5", "5.", "+1.5", " 1.5 ", "1E3", "1e+03", "0x10", "0.1", "16777217", *edges],
        ["", ".", "e5", "1e", "1e999", "-1e999", "1e-999", "1.2.3", "1,5", "infinit", "--1", "1f"])


def date(rng):
    days = rng.choice([rng.randrange(3_652_059), 737_000 + rng.randrange(1500)])
    return datetime.date.fromordinal(1 + days).isoformat()


def time(rng, places=6):
    fraction = digits(rng, 0, places)
    return (f"{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.randrange(60):02}"
            + ("." + fraction if fraction else ""))


def timestamp(rng, places=6):
    return date(rng) + rng.choice(" T") + time(rng, places)


def timestamptz(rng):
    return timestamp(rng) + rng.choice(["Z", "+00", "-08", "+05:30", "-0330", "+15:59"])


def text(longest):
    alphabet = [*"aab bcXZ09", *",;|\t\"'\\\n\r%_.N", "é", "漢", "🙂"]
    return lambda rng: "".join(rng.choices(alphabet, k=rng.randint(0, rng.choice([2, longest]))))


def one_of(*valid, invalid):
    return Spellings(lambda rng: rng.choice(valid), valid, invalid)


BAD_NUMERICS = ["", ".", "-", "1e", "1.2.3", "1,5", "1 2", "+-1", "e1", "1e+-2", "nan1", "1/2"]
ODD_DATES = ["infinity", "-infinity", "epoch", "0001-01-01", "9999-12-31", "2000-02-29",
             "0044-03-15 BC", "12345-01-01", "2021-3-4", "20210304", "03/04/2021", "4 Mar 2021",
             " 2021-03-04 ", "2021-03-04 05:06:07", "J2451187", "1582-10-10"]
BAD_DATES = ["", "2031-02-30", "1900-02-29", "0000-01-01", "2021-13-01", "2021-00-10",
             "2021-04-31", "2021-01-00", "2021-01-0x", "soon"]
ODD_TIMES = ["00:00", "24:00:00", "23:59:60", "23:59:59.999999", "23:59:59.9999999", "1:2:3",
             "12:00:00.0000005", "12:00:00.5", "04:05 PM", "040506", "12:00:00+02", "12:00:00.125"]
BAD_TIMES = ["24:00:01", "25:00:00", "12:60:00", "12:00:61", "12:0x:00", "12:00:00.1.2"]
ODD_TIMESTAMPS = [*ODD_DATES, *(f"2021-03-04 {odd}" for odd in ODD_TIMES),
                  "1999-12-31 23:59:59.995", "2021-03-14 02:30:00", "2021-11-07 01:30:00",
                  "2021-03-04 05:06:07 Europe/Paris", "2021-03-04t05:06:07z", "2021-03-04 05:06Z",
                  "2021-03-04 05:06:07+5", "2021-03-04 05:06:07 -01:02:03", "2021-03-04 05:06-00"]
BAD_TIMESTAMPS = [*BAD_DATES, *(f"2021-03-04 {bad}" for bad in BAD_TIMES), "294277-01-01 00:00:00",
                  "2021-03-04 05:06:07+16", "2021-03-04 05:06:07+01:60"]
UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"

# The types that have a parser in the core.
FAST_TYPES = {
    "boolean": Spellings(lambda rng: rng.choice(["t", "f", "true", "false", "1", "0"]),
                         ["TRUE", "Yes", "n", "on", "OFF", "of", "tr", " f ", "\tt", "fals"],
                         ["", "o", "2", "truee", "01", "\x11", "T T"]),
    "int2": integers(16),
    "int4": integers(32),
    "int8": integers(64),
    "float4": floats("f", 30, ["3.4028235e38", "1e-45", "1.17549435e-38", "7.038531e-26"]),
    "float8": floats("d", 290, ["1.7976931348623157e308", "5e-324", "2.2250738585072011e-308",
                                "9007199254740993", "0." + "3" * 60]),
    "numeric": Spellings(
        decimal(9, 6),
        ["NaN", "Infinity", "-inf", "0", "-0.00", "1.0", "1.00", "10000", "0.0001", ".5", "5.",
         "1e3", "1.50e1", "1E-7", "0e5", "0e-5", "+1", " 1 ", "9" * 18, "-" + "9" * 18,
         "9" * 19, str(2 ** 63), "0." + "0" * 17 + "1", "0." + "0" * 18 + "1", "1e40", "1e17",
         *(NEWER_INTEGERS if MAJOR >= 16 else ["1e 2"])],
        [*BAD_NUMERICS, *(["1e 2"] if MAJOR >= 16 else NEWER_INTEGERS)]),
    "numeric(8,2)": Spellings(
        decimal(5, 4), ["NaN", "999999.99", "-999999.994", "0.005", "-0.005", "-0.004", "1e2", "7"],
        [*BAD_NUMERICS, "1000000", "999999.995", "Infinity"]),
    "numeric(30,10)": Spellings(decimal(7, 10), ["9" * 20, "123456789.5", "5e-11"], ["1e20"]),
    "numeric(2,4)": Spellings(lambda rng: "0.00" + digits(rng, 1, 2), ["0", "0.00994"],
                              ["0.01", "0.00995"]),
    "date": Spellings(date, ODD_DATES, BAD_DATES),
    "time": Spellings(time, [*ODD_TIMES, "allballs"], ["", *BAD_TIMES]),
    "time(0)": Spellings(lambda rng: time(rng, 0), ODD_TIMES, BAD_TIMES),
    "timestamp": Spellings(timestamp, ODD_TIMESTAMPS, BAD_TIMESTAMPS),
    "timestamp(2)": Spellings(lambda rng: timestamp(rng, 2), ODD_TIMESTAMPS, BAD_TIMESTAMPS),
    "timestamptz": Spellings(timestamptz, ODD_TIMESTAMPS, BAD_TIMESTAMPS),
    "uuid": Spellings(lambda rng: str(uuid.UUID(int=rng.getrandbits(128))),
                      [UUID.upper(), "{" + UUID + "}", UUID.replace("-", ""), "0" * 32, "f" * 32],
                      ["", UUID[:-1], UUID + "0", UUID[:-1] + "g", " " + UUID]),
    "text": Spellings(text(40), ["", " ", "\\N", "\\.", "NULL", "NA", '""', "\r\n", "x" * 700], []),
    "varchar(5)": Spellings(text(5), ["abcde   ", "ééééé", "漢漢漢漢漢 ", "ab "], ["abcdef", "é" * 6]),
    "char(4)": Spellings(text(4), ["", "abcd   ", "éé", "a ", "a\t", " a"], ["abcde", "abcd\t"]),
}

OTHER_TYPES = {
    "positive": one_of("1", " 22", "2147483647", invalid=["0", "x"]),
    "mood": one_of("sad", "ok", "so, so", invalid=["", "OK"]),
    "pair": one_of("(1,a)", '(,"b,c")', "(,)", invalid=["(1)", "(x,y)"]),
    "int4[]": one_of("{}", "{1,NULL,3}", "{{1,2},{3,4}}", "[0:1]={5,6}", invalid=["{1", "{x}"]),
    "varchar(2)[]": one_of('{ab,"c "}', '{"\\""}', invalid=["{abc}"]),
    "interval": one_of("1 day", "P1Y2M", "-1 2:03:04", "1.5 weeks ago", invalid=["long"]),
    "jsonb": one_of('{"a": [1, 2.50, "x\\n"]}', "null", '"é"', invalid=["{", '"\\u0000"']),
    "bytea": one_of("\\x00ff", "abc", "\\001", "", invalid=["\\x0", "\\9"]),
    "timetz": one_of("12:00:00+02", "01:02:03.5-08:30", invalid=["25:00+00"]),
    "inet": one_of("10.0.0.1", "::1/64", invalid=["10.0.0.256"]),
    "numeric(5,-2)": one_of("149", "150", "-9999949", invalid=["9999950"]),
    "bpchar": one_of("a", "a  ", "", invalid=[]),
    "char(1500)": one_of("a", "é ", invalid=["x" * 1501]),
    "name": one_of("a", "n" * 70, invalid=[]),
    "bit(3)": one_of("101", "000", invalid=["1", "102"]),
}

TYPES = FAST_TYPES | OTHER_TYPES
