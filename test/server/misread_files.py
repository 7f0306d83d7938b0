"""Files of which release 0.1 made wrong values."""

import gzip
import struct
from dataclasses import dataclass, field

from test_fits import PRIMARY, extension, header, table_of
from test_reads import bam_of

COPIES = 500


@dataclass
class Misread:
    """`wrong` and `right` are the distinct values of the field `name`, as text."""

    format: str
    content: bytes
    name: str
    type: str
    wrong: set
    right: set
    options: dict = field(default_factory=dict)


def _xml(record, declaration=b""):
    return declaration + b'<d xmlns:o="urn:other">' + b"<r>%s</r>" % record * COPIES + b"</d>"


def _column_of(number, **cards):
    return extension(4, COPIES, ["J"], struct.pack(">i", number) * COPIES, TTYPE1="'v'", **cards)


def _bam(tag):
    placeholder = (4 << 4 | 4, 5 << 4 | 3)
    return bam_of([(0, 7, placeholder, b"CGB" + tag + struct.pack("<4i", 3, 32, 18, 32))] * COPIES)


_NIL = _xml(b'<v o:nil="true">7</v>')
_UNDEFINED_SCALE = PRIMARY + _column_of(5, TSCAL1="")
_HEAP_ARRAYS = struct.pack(">ii", 5, 0) * COPIES + b"\1" * 5
_SEQUENCE = b'\x1e{"v":1}\n{"v":2}\n' * COPIES

MISREAD = {
    "nil": Misread("xml", _NIL, "v", "int", {None}, {"7"}),
    "nil in an array": Misread("xml", _NIL, "v", "int[]", {"{NULL}"}, {"{7}"}),
    "nil in jsonb": Misread("xml", _xml(b'<v o:nil="no" a="1"/>'), "v", "jsonb",
                            {'{"@a": "1"}'}, {'{"@a": "1", "@o:nil": "no"}'}),
    "nil in a bad row": Misread(
        "xml", _xml(b'<v o:nil="true">x</v></r><r><v>1</v>'), "v", "int", {None, "1"}, {"1"},
        {"on_error": "ignore", "log_verbosity": "silent"}),
    "declared encoding": Misread(
        "xml", _xml(b"<v>\\</v>", b'<?xml version="1.0" encoding="Shift_JIS"?>'),
        "v", "text", {"¥"}, {"\\"}),
    "given encoding": Misread("xml", _xml(b"<v>a\xec</v>"), "v", "text", {"\xe1"}, {"a\u0301"},
                              {"encoding": "WIN1258"}),
    "cigar": Misread("bam", _bam(b"i"), "cigar", "text", {"4S5N"}, {"2M1D2M"}),
    "tags": Misread("bam", _bam(b"i"), "tags", "jsonb", {'{"CG": [32, 18, 32]}'}, {"{}"}),
    "tag CG": Misread("bam", _bam(b"I"), "CG", "int[]", {"{32,18,32}"}, {None}),
    "first axis": Misread(
        "fits", header(SIMPLE="T", BITPIX=8, NAXIS=2, NAXIS1=0, NAXIS2=5000) + table_of(1)
        + _column_of(2), "v", "int", {"2"}, {"1"}),
    "undefined scale": Misread("fits", _UNDEFINED_SCALE, "v", "float8", {"0"}, {"5"}),
    "undefined scale in gzip": Misread("fits", gzip.compress(_UNDEFINED_SCALE), "v", "float8",
                                       {"0"}, {"5"}),
    "shape in the heap": Misread(
        "fits", PRIMARY + extension(8, COPIES, ["PB"], _HEAP_ARRAYS, TTYPE1="'v'", TDIM1="'(2,2)'"),
        "v", "smallint[]", {"{1,1,1,1,1}"}, {"{{1,1},{1,1}}"}),
    "text sequence": Misread("json", _SEQUENCE, "v", "int", {"2"}, {"1", "2"},
                             {"on_error": "ignore", "log_verbosity": "silent"}),
    "time pattern": Misread(
        "json", b'{"v":"2024-03-15 10:07:01.5.25"}\n' * COPIES, "v", "timestamp",
        {"2024-03-15 10:07:01.25"}, {"2024-03-15 10:07:01.75"},
        {"timestamp_format": "YYYY-MM-DD HH24:MI:SS.MS.US"})}
