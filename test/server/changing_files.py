"""Files of each format that can be edited, with the rows that they should give."""

import os
import struct

COLUMNS = "pos int, mapq int, tlen int"


def _fits_head(count):
    def unit(*cards):
        text = "".join(f"{key:8}= {value:>20}".ljust(80) if not str(value).startswith("'")
                       else f"{key:8}= {value}".ljust(80) for key, value in cards) + "END"
        return text.ljust(2880).encode()

    fields = [card for n, name in enumerate(("pos", "mapq", "tlen"), 1)
              for card in ((f"TTYPE{n}", f"'{name}'"), (f"TFORM{n}", "'J'"))]
    return unit(("SIMPLE", "T"), ("BITPIX", 8), ("NAXIS", 0)) + unit(
        ("XTENSION", "'BINTABLE'"), ("BITPIX", 8), ("NAXIS", 2), ("NAXIS1", 12), ("NAXIS2", count),
        ("PCOUNT", 0), ("GCOUNT", 1), ("TFIELDS", 3), *fields)


class Format:
    """A `head` that is a function is given the number of rows."""

    def __init__(self, options, record, head=b"", tail=b"", columns=COLUMNS):
        self.options, self.head, self.tail, self.columns = options, head, tail, columns
        self.record = record if callable(record) else lambda row: record % row
        self.grows = not tail and not callable(head)

    def records(self, rows):
        return b"".join(map(self.record, rows))

    def whole(self, rows):
        head = self.head(len(rows)) if callable(self.head) else self.head
        return head + self.records(rows) + self.tail


FORMATS = {
    "csv": Format({"header": "true"}, b'%d,%d,"%d"\r\n', b"pos,mapq,tlen\r\n"),
    "csv with bad rows": Format(
        {"on_error": "ignore", "log_verbosity": "silent"},
        lambda row: b"%d,%d,%d\n" % row + b"bad\n" * (row[0] % 50 == 0)),
    "text": Format({"format": "text"}, b"%d\t%d\t%d\n"),
    "fixed": Format({"format": "fixed"}, b"%8d%8d%8d\n",
                    columns=COLUMNS.replace("int", "int OPTIONS (width '8')")),
    "binary": Format({"format": "binary"},
                     lambda row: struct.pack(">h6i", 3, 4, row[0], 4, row[1], 4, row[2]),
                     b"PGCOPY\n\xff\r\n" + bytes(9), b"\xff\xff"),
    "json": Format({"format": "json"}, b'{"pos":%d,"mapq":%d,"tlen":%d}\n'),
    "json array": Format({"format": "json"}, b'{"pos":%d,"mapq":%d,"tlen":%d},\n', b"[", b"{}]"),
    "xml": Format({"format": "xml"}, b'<r pos="%d" mapq="%d"><tlen>%d</tlen></r>\n', b"<d>",
                  b"</d>"),
    "sam": Format({"format": "sam"}, b"r\t0\tc\t%d\t%d\t1M\t*\t0\t%d\tA\t*\n",
                  b"@SQ\tSN:c\tLN:9999999\n"),
    "packed": Format({"format": "packed"}, lambda row: struct.pack("<3i", *row)),
    "fits": Format({"format": "fits"}, lambda row: struct.pack(">3i", *row), _fits_head)}


class ChangingFile:
    """`path` is a link. `pos` is unique, and `tlen` is below 500."""

    def __init__(self, folder, format, rng, count):
        self.path, self.format, self.rng = folder / "link", format, rng
        self.made = 0
        self.rows = self.new_rows(count)
        self.swap_link()

    def new_rows(self, count):
        self.made += count
        return [(pos, self.rng.randrange(60), self.rng.randrange(500))
                for pos in range(self.made - count + 1, self.made + 1)]

    def append(self, count):
        rows = self.new_rows(count)
        self.rows = self.rows + rows
        if not self.format.grows:
            return self.overwrite()
        with open(self.path, "ab") as file:
            file.write(self.format.records(rows))

    def replace_rows(self, at, removed, added):
        self.rows = self.rows[:at] + self.new_rows(added) + self.rows[at + removed:]

    # The ways of saving the rows.

    def overwrite(self):
        with open(self.path, "r+b") as file:
            file.write(self.format.whole(self.rows))
            file.truncate()

    def rename_over(self):
        self.path.with_name("new").write_bytes(self.format.whole(self.rows))
        os.replace(self.path.with_name("new"), self.path.resolve())

    def swap_link(self):
        target = self.path.with_name("b" if self.path.resolve().name == "a" else "a")
        target.unlink(missing_ok=True)
        target.write_bytes(self.format.whole(self.rows))
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(target)

    def change_at_random(self, append_only):
        """Such a file is appended to, or rotated."""
        rng, size = self.rng, len(self.rows)
        if size < 300 or rng.random() < (0.9 if append_only else 0.3):
            return self.append(rng.choice([1, 1, 10, 150]))
        if append_only or rng.random() < 0.03:
            self.replace_rows(0, size, rng.choice([0, 900, size + 9]))
        elif rng.random() < 0.1:
            self.rows = self.rows[:-rng.randint(1, 200)]
        else:
            for _ in range(rng.choice([1, 1, 3])):
                self.replace_rows(rng.choice([0, size, *rng.sample(range(size), 5)]),
                                  rng.choice([0, 1, 1, 90]), rng.choice([0, 1, 1, 90]))
        rng.choice([self.overwrite, self.rename_over, self.swap_link])()
