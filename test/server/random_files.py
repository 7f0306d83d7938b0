"""Writes delimited files that COPY and raw_fdw must read alike."""

import os
import time
from dataclasses import dataclass

from spellings import TYPES

LEDGER_COLUMNS = {"id": "int", "kind": "int", "amount": "numeric(8,2)", "day": "date",
                  "note": "text"}
LEDGER_SQL = ", ".join(f"{name} {type_name}" for name, type_name in LEDGER_COLUMNS.items())
LEDGER_ROWS = 300_000


@dataclass(frozen=True)
class Dialect:
    format: str = "csv"
    delimiter: str = ","
    null: str = ""
    quote: str = '"'
    escape: str = '"'
    header: str = "false"
    line_end: str = "\n"
    ends_last_line: bool = True
    needless_share: float = 0  # Of quotes and escapes that could be left out.

    def options(self):
        """For Twins or Client.create_raw."""
        quoting = {"quote": self.quote, "escape": self.escape} if self.format == "csv" else {}
        return {"format": self.format, "delimiter": self.delimiter, "null": self.null,
                "header": self.header, **quoting}

    def field(self, rng, value):
        if value is None:
            return self.null
        return self._csv_field(rng, value) if self.format == "csv" else self._text_field(rng, value)

    def _csv_field(self, rng, value):
        special = {self.delimiter, self.quote, "\n", "\r"}
        if not (special & set(value) or value in (self.null, "", "\\.")
                or rng.random() < self.needless_share):
            return value
        escaped = "".join(self.escape + c if c in (self.quote, self.escape) else c for c in value)
        return self.quote + escaped + self.quote

    def _text_field(self, rng, value):
        def spell(c):
            if rng.random() < self.needless_share / 8:
                return "".join(rng.choice([f"\\{byte:03o}", f"\\x{byte:02x}"])
                               for byte in c.encode())
            if c in "\n\r":
                return rng.choice([{"\n": "\\n", "\r": "\\r"}[c], "\\" + c])
            return "\\" + c if c in ("\\", self.delimiter) else c
        return "".join(map(spell, value))


def random_dialect(rng):
    common = {"header": rng.choice(["false", "true", "match"]),
              "line_end": rng.choice(["\n", "\n", "\r\n", "\r"]),
              "ends_last_line": rng.random() < 0.7,
              "needless_share": rng.choice([0, 0.1, 1])}
    if rng.random() < 0.3:
        return Dialect("text", rng.choice("\t|,"), rng.choice(["\\N", "NULL", ""]), **common)
    quote = rng.choice("\"\"'")
    return Dialect("csv", rng.choice(",,;\t| "), rng.choice(["", "", "NA", "\\N", "0"]), quote,
                   rng.choice([quote, quote, "\\"]), **common)


def random_rows(rng, types, count):
    """Rows of a serial number and a spelling, or None, for each of `types`, keys of TYPES.

    Columns differ in their share of NULLs and odd spellings, and in how many values they have,
    because each of these picks another layout of a segment.
    """
    def column(spellings):
        null_share, odd_share = rng.choice([0, 0.1, 0.1, 0.9]), rng.choice([0, 0.02, 0.3])
        pool = [spellings.draw(rng, odd_share) for _ in range(rng.choice([1, 5, count, count]))]
        values = rng.choices(pool, k=count)
        if rng.random() < 0.3:
            values.sort()
        return [None if rng.random() < null_share else value for value in values]

    return list(zip(map(str, range(count)), *(column(TYPES[name]) for name in types)))


def columns_for(types):
    """The columns of random_rows, for Twins."""
    return {"id": "int"} | {f"c{number}": name for number, name in enumerate(types)}


def write_rows(path, rng, rows, dialect=Dialect(), names=(), encoding="utf-8"):
    rows = rows if dialect.header == "false" else [names, *rows]
    lines = (dialect.delimiter.join(dialect.field(rng, value) for value in row) for row in rows)
    last = dialect.line_end if dialect.ends_last_line else ""
    path.write_bytes((dialect.line_end.join(lines) + last).encode(encoding))
    return path


def write_ledger(path, rows=LEDGER_ROWS):
    """A plain CSV file of LEDGER_COLUMNS, whose ids count from 0."""
    path.write_text("".join(
        f"{i},{i % 7},{i * 37 % 10000}.{i % 100:02},2021-{i % 12 + 1:02}-{i % 28 + 1:02},"
        f"note {i * 7919 % 1000003} of the ledger\n" for i in range(rows)))
    return path


def settle(path):
    """Waits until a file is old enough for its timestamps to vouch for it."""
    time.sleep(max(0, os.stat(path).st_ctime + 1.1 - time.time()))
