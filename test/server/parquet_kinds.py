"""Parquet's types: how to draw a value, and how pyarrow and PostgreSQL each spell it.

Dates and times are the integers that the file stores, a struct is a dict, and a map is a list of
pairs. parquet_writer.py imports this module too, and passes pyarrow as `pa`.
"""

import datetime
import decimal
import json
import math
import struct
from dataclasses import dataclass

EPOCH = datetime.date(1970, 1, 1)
DIGITS = {"ms": 3, "us": 6, "ns": 9}


def quoted(text):
    return "NULL" if text is None else "'" + text.replace("'", "''") + "'"


def array_text(texts):
    return "{" + ",".join(
        "NULL" if text is None else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
        for text in texts) + "}"


def between(rng, low, high):
    """Favours the ends and small numbers, so that deltas and bit widths vary."""
    near_zero = rng.randint(-1, 1) * rng.getrandbits(rng.randint(1, high.bit_length()))
    return rng.choice([low, high, rng.randint(low, high), *[min(max(near_zero, low), high)] * 5])


def draw_or_null(kind, rng):
    return None if rng.random() < 0.15 else kind.draw(rng)


def draw_column(kind, rng, rows):
    """Has runs of NULLs, of one value and of a few values, among distinct ones."""
    values = []
    while len(values) < rows:
        few = [draw_or_null(kind, rng) for _ in range(rng.choice([1, 2, 5]))]
        length = rng.choice([1, 3, 9, 40])
        values += (rng.choices(few, k=length) if rng.random() < 0.5
                   else [draw_or_null(kind, rng) for _ in range(length)])
    return values[:rows]


class Kind:
    """`sql` is the type that attach gives, and text(value) is input for that type."""

    is_scalar = True

    def text(self, value):
        return str(value)

    def texts(self, values):
        return [None if value is None else self.text(value) for value in values]

    def jsonb(self, value):
        """SQL for a value within a document."""
        return f"to_jsonb({quoted(self.text(value))}::{self.sql})"

    def jsonb_or_null(self, value):
        return "NULL" if value is None else self.jsonb(value)

    def column(self, values):
        """SQL for an array of the values' texts."""
        return f"{quoted(array_text(self.texts(values)))}::text[]"


class Boolean(Kind):
    sql = "boolean"

    def arrow(self, pa):
        return pa.bool_()

    def draw(self, rng):
        return rng.random() < 0.5


@dataclass
class Integer(Kind):
    bits: int
    signed: bool = True

    @property
    def sql(self):
        needed = self.bits + (not self.signed)
        return ("smallint" if needed <= 16 else "integer" if needed <= 32
                else "bigint" if needed <= 64 else "numeric(20,0)")

    def arrow(self, pa):
        return pa.type_for_alias(f"{'' if self.signed else 'u'}int{self.bits}")

    def draw(self, rng):
        low = -2 ** (self.bits - 1) * self.signed
        return between(rng, low, low + 2 ** self.bits - 1)


@dataclass
class Float(Kind):
    bits: int
    largest: float = math.inf  # Of the finite values.

    @property
    def sql(self):
        return "double precision" if self.bits == 64 else "real"

    def arrow(self, pa):
        return pa.type_for_alias(f"float{self.bits}")

    def draw(self, rng):
        code = {16: "e", 32: "f", 64: "d"}[self.bits]
        if rng.random() < 0.1:
            return rng.choice([0.0, -0.0, math.inf, -math.inf, math.nan])
        plain = struct.pack(code, round(rng.uniform(-999, 999), 2))
        [value] = struct.unpack(code, rng.choice([plain, rng.randbytes(self.bits // 8)]))
        return math.nan if math.isnan(value) or abs(value) > self.largest else value


@dataclass
class Decimal(Kind):
    precision: int
    scale: int

    @property
    def sql(self):
        return f"numeric({self.precision},{self.scale})"

    def arrow(self, pa):
        return (pa.decimal128 if self.precision <= 38 else pa.decimal256)(
            self.precision, self.scale)

    def draw(self, rng):
        most = 10 ** self.precision - 1
        return decimal.Decimal(f"{between(rng, -most, most)}e-{self.scale}")


class Text(Kind):
    sql = "text"

    def arrow(self, pa):
        return pa.string()

    def draw(self, rng):
        start = rng.choice(["", "", "NULL", "\\N", "a common prefix ", "é" * 70])
        return start + "".join(rng.choices("abc ,\"'\\{}\n\t\x01é名😀", k=rng.choice([0, 1, 4, 20])))


@dataclass
class Bytes(Kind):
    width: int = -1  # Any.
    sql = "bytea"

    def arrow(self, pa):
        return pa.binary(self.width)

    def draw(self, rng):
        return rng.randbytes(self.width if self.width >= 0 else rng.choice([0, 1, 5, 30]))

    def text(self, value):
        return "\\x" + value.hex()


class Uuid(Kind):
    sql = "uuid"

    def arrow(self, pa):
        return pa.uuid()

    def draw(self, rng):
        return rng.randbytes(16)

    def text(self, value):
        return value.hex()


class Json(Kind):
    sql = "jsonb"

    def arrow(self, pa):
        return pa.json_()

    def draw(self, rng):
        return json.dumps(rng.choice(
            [{"b": rng.random(), "a": [Text().draw(rng), None]}, [], rng.randrange(99), "s", None]))


class Null(Kind):
    sql = "text"

    def arrow(self, pa):
        return pa.null()

    def draw(self, rng):
        return None


class Date(Kind):
    sql = "date"
    FIRST, LAST = (datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days

    def arrow(self, pa):
        return pa.date32()

    def draw(self, rng):
        return between(rng, self.FIRST, self.LAST)

    def text(self, value):
        return str(EPOCH + datetime.timedelta(value))


def _with_ties(rng, unit, value):
    """Nanoseconds often lie halfway between two microseconds."""
    return value // 1000 * 1000 + 500 if unit == "ns" and rng.random() < 0.4 else value


@dataclass
class Time(Kind):
    unit: str
    sql = "time without time zone"

    def arrow(self, pa):
        return (pa.time32 if self.unit == "ms" else pa.time64)(self.unit)

    def draw(self, rng):
        return _with_ties(rng, self.unit, between(rng, 0, 86400 * 10 ** DIGITS[self.unit] - 1))

    def text(self, value):
        seconds, fraction = divmod(value, 10 ** DIGITS[self.unit])
        return (f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
                f".{fraction:0{DIGITS[self.unit]}}")


@dataclass
class Timestamp(Kind):
    unit: str
    utc: bool = False

    @property
    def sql(self):
        return f"timestamp {'with' if self.utc else 'without'} time zone"

    def arrow(self, pa):
        return pa.timestamp(self.unit, "UTC" if self.utc else None)

    def draw(self, rng):
        day = 86400 * 10 ** DIGITS[self.unit]
        low, high = max(Date.FIRST * day, -9 * 10 ** 18), min(Date.LAST * day, 9 * 10 ** 18)
        return _with_ties(rng, self.unit, between(rng, low, high))

    def text(self, value):
        days, rest = divmod(value, 86400 * 10 ** DIGITS[self.unit])
        return f"{Date().text(days)} {Time(self.unit).text(rest)}{'+00' * self.utc}"


class Interval(Kind):
    """Months, days and nanoseconds. The file has whole milliseconds, and nothing negative."""

    sql = "interval"

    def arrow(self, pa):
        return pa.month_day_nano_interval()

    def draw(self, rng):
        return (between(rng, 0, 2 ** 31 - 1), between(rng, 0, 2 ** 31 - 1),
                between(rng, 0, 2 ** 32 - 1) * 10 ** 6)

    def text(self, value):
        return f"{value[0]} months {value[1]} days {value[2] // 1000} microseconds"


class Nested(Kind):
    sql = "jsonb"
    is_scalar = False

    def column(self, values):
        return f"ARRAY[{', '.join(map(self.jsonb_or_null, values))}]::text[]"


@dataclass
class List(Nested):
    element: Kind

    @property
    def sql(self):
        return f"{self.element.sql}[]" if self.element.is_scalar else "jsonb"

    def arrow(self, pa):
        return pa.list_(self.element.arrow(pa))

    def draw(self, rng):
        length = rng.choice([0, 1, 2, 3, 30 if self.element.is_scalar else 4])
        return [draw_or_null(self.element, rng) for _ in range(length)]

    def text(self, value):
        return array_text(self.element.texts(value))

    def jsonb(self, value):
        return f"to_jsonb(ARRAY[{', '.join(map(self.element.jsonb_or_null, value))}]::jsonb[])"

    def column(self, values):
        return (Kind if self.element.is_scalar else Nested).column(self, values)


class Struct(Nested):
    def __init__(self, **fields):
        self.fields = fields

    def arrow(self, pa):
        return pa.struct([(name, kind.arrow(pa)) for name, kind in self.fields.items()])

    def draw(self, rng):
        return {name: draw_or_null(kind, rng) for name, kind in self.fields.items()}

    def jsonb(self, value):
        members = (f"{quoted(name)}, {kind.jsonb_or_null(value[name])}"
                   for name, kind in self.fields.items())
        return f"jsonb_build_object({', '.join(members)})"


@dataclass
class Map(Nested):
    key: Kind
    value: Kind

    def arrow(self, pa):
        return pa.map_(self.key.arrow(pa), self.value.arrow(pa))

    def draw(self, rng):
        return list({self.key.draw(rng): draw_or_null(self.value, rng)
                     for _ in range(rng.randrange(4))}.items())

    def jsonb(self, value):
        members = (f"{quoted(self.key.text(key))}, {self.value.jsonb_or_null(item)}"
                   for key, item in value)
        return f"jsonb_build_object({', '.join(members)})"
