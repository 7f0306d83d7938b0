"""FITS tables, against astropy."""

import gzip
import math
import random
import struct
import warnings
from decimal import Decimal

import numpy
import pytest
from astropy.io import fits

from records import CORPUS, corpus, create, outcomes_of_damage, records_of
from texts import Attached, notices_of, write

FILES = corpus("fits")
TABLES = [(name, table["hdu"]) for name, facts in FILES.items() for table in facts["tables"]]


def agrees(ours, theirs, null=None):
    """astropy leaves undefined values as they are stored: as `null`, NaN, or false."""
    if isinstance(theirs, (str, bytes)):
        text = theirs.decode() if isinstance(theirs, bytes) else theirs
        return (ours or "") == text.split("\0")[0].rstrip() or (ours is None and text == null)
    if isinstance(ours, str) and isinstance(theirs, numpy.ndarray):
        letters = theirs.dtype.kind in "SU"
        return ours == ("".join(theirs).rstrip() if letters
                        else "".join(str(int(bit)) for bit in theirs))
    if isinstance(theirs, (complex, numpy.complexfloating)):
        theirs = [theirs.real, theirs.imag]
    if isinstance(theirs, (list, numpy.ndarray)):
        return len(ours) == len(theirs) and all(agrees(*pair, null) for pair in zip(ours, theirs))
    if isinstance(theirs, numpy.int8) and not isinstance(ours, Decimal) and ours in (None, 0, 1):
        return theirs == {None: 0, True: ord("T"), False: ord("F")}[ours]  # A logical in the heap.
    if ours is None:
        return theirs is numpy.False_ or theirs == null or math.isnan(theirs)
    if isinstance(theirs, (numpy.integer, numpy.bool_)):
        return int(ours) == int(theirs)
    return float(ours) == pytest.approx(float(theirs), rel=1e-6 if theirs.itemsize == 4 else 1e-14)


def compare(client, path, hdu):
    table = Attached(client, path, hdu=hdu)
    rows = records_of(client, table.name)
    with warnings.catch_warnings(), fits.open(path, disable_image_compression=True,
                                              uint=True) as units:
        warnings.simplefilter("ignore")
        unit = units[hdu]
        assert len(rows) == unit.header["NAXIS2"] and len(table.columns) == len(unit.columns)
        for number, (name, column) in enumerate(zip(table.columns, unit.columns)):
            if "X" in column.format and (column.dim or "P" in column.format):
                continue  # astropy fails on these.
            null = column.null
            if isinstance(unit, fits.TableHDU):
                null = null if "A" in column.format else 0  # As astropy reads an undefined number.
            if isinstance(null, int):
                null = null * (column.bscale or 1) + (column.bzero or 0)
            for row, value in zip(rows, unit.data.field(number)):
                assert agrees(row[name], value, null), (name, row[name], value)
    return table


@pytest.mark.parametrize("name, hdu", TABLES)
def test_public_file(connection, name, hdu):
    compare(connection, CORPUS / name, hdu)


@pytest.mark.parametrize("name", [name for name, facts in FILES.items() if not facts["tables"]])
def test_a_file_without_a_table_says_what_it_holds(connection, name):
    detail = connection.error(f"SELECT raw_fdw.attach('{CORPUS / name}')").message_detail
    assert "an image of" in detail or "random groups" in detail


def every_form(rows):
    draw = numpy.random.default_rng(1)

    def whole(kind, *shape):
        limits = numpy.iinfo(kind)
        values = draw.integers(limits.min, limits.max, (rows, *shape), kind, endpoint=True)
        values.flat[:2] = limits.min, limits.max
        return values

    reals = draw.normal(size=rows)
    reals[:3] = numpy.nan, numpy.inf, 1e-30
    lists = [numpy.arange(n % 7) for n in range(rows)]
    Column = fits.Column
    return fits.BinTableHDU.from_columns([
        Column("l", "L", array=reals > 0), Column("x", "11X", array=draw.random((rows, 11)) > 0.5),
        Column("b", "B", array=whole("u1")), Column("i", "I", null=-32768, array=whole("i2")),
        Column("j", "J", unit="count", array=whole("i4")), Column("k", "K", array=whole("i8")),
        Column("ui", "I", bzero=2**15, array=whole("u2")),
        Column("uj", "J", bzero=2**31, array=whole("u4")),
        Column("uk", "K", bzero=2**63, array=whole("u8")),
        Column("e", "E", array=reals), Column("d", "D", unit="m/s", array=reals),
        Column("c", "C", array=numpy.arange(rows) * (1 + 2j)),
        Column("m", "2M", array=numpy.ones((rows, 2)) * 3j),
        Column("a", "6A", array=[' a"\\', "", "sixsix"] * (rows // 3)),
        Column("words", "6A", dim="(3,2)", array=[["ab", "c"]] * rows),
        Column("grid", "6I", dim="(3,2)", array=whole("i2", 2, 3)),
        Column("p", "PJ()", array=lists), Column("q", "QD()", array=[n / 4 for n in lists])],
        name="ALL")


@pytest.mark.parametrize("packed", [False, True])
def test_every_form(connection, tmp_path, packed):
    path = tmp_path / "t.fits"
    fits.HDUList([fits.PrimaryHDU(numpy.ones((99, 99))), every_form(600),
                  fits.ImageHDU(numpy.ones(9))]).writeto(path)
    if packed:
        write(path, gzip.compress(path.read_bytes()))
    table = compare(connection, path, 1)
    assert table.types == [
        "boolean", "bit(11)", "smallint", "smallint", "integer", "bigint", "integer", "bigint",
        "numeric", "real", "double precision", "real[]", "double precision[]", "text", "text[]",
        "smallint[]", "integer[]", "double precision[]"]
    assert connection.rows(f"SELECT i, e, uk FROM {table.name} LIMIT 2") == [
        (None, None, 0), (32767, math.inf, 2**64 - 1)]
    assert connection.value("SELECT col_description(%s::regclass, 11)", table.name) == "m/s"
    connection.run(f"SELECT raw_fdw.reset('{table.name}')")
    assert connection.scan(f"TABLE {table.name}", analyze=False)["Plan Rows"] == 600


def header(**cards):
    text = "".join(f"{key:8}= {value:>20}".ljust(80) if not str(value).startswith("'")
                   else f"{key:8}= {value}".ljust(80) for key, value in cards.items())
    return (text + "END").ljust(-(-(len(text) + 3) // 2880) * 2880).encode()


def table_header(kind, width, rows, forms, **more):
    return header(SIMPLE="T", BITPIX=8, NAXIS=0) + header(
        XTENSION=f"'{kind:8}'", BITPIX=8, NAXIS=2, NAXIS1=width, NAXIS2=rows, PCOUNT=0, GCOUNT=1,
        TFIELDS=len(forms), **{f"TFORM{n}": f"'{form}'" for n, form in enumerate(forms, 1)}, **more)


def test_fortran_numbers_and_blanks(connection, tmp_path):
    rows = ["  12 1.5D+02  a", "       12345   ", "  -0  2.5-01 * "]
    path = write(tmp_path / "t", table_header("TABLE", 15, 3, ["I4", "E8.2", "A3"], TBCOL1=1,
                                              TBCOL2=5, TBCOL3=13, TNULL3="'*'")
                 + "".join(rows).encode())
    assert Attached(connection, path).rows() == [
        ("12", "150", "  a"), (None, "123.45", ""), ("0", "0.25", None)]


def test_scaling_and_a_column_of_no_width(connection, tmp_path):
    path = write(tmp_path / "t", table_header("BINTABLE", 3, 2, ["B", "0J", "I"], TZERO1=-128,
                                              TSCAL3=0.5, TZERO3=10, TNULL3=7)
                 + struct.pack(">BhBh", 0, 3, 255, 7))
    assert Attached(connection, path).rows() == [("-128", None, "11.5"), ("127", None, None)]


def padded(data):
    return data + bytes(-len(data) % 2880)


def extension(width, rows, forms, data=b"", kind="BINTABLE", **more):
    return header(XTENSION=f"'{kind:8}'", BITPIX=8, NAXIS=2, NAXIS1=width, NAXIS2=rows,
                  PCOUNT=len(data) - width * rows, GCOUNT=1, TFIELDS=len(forms),
                  **{f"TFORM{n}": f"'{form}'" for n, form in enumerate(forms, 1)},
                  **more) + padded(data)


def table_of(number, **more):
    return extension(4, 1, ["J"], struct.pack(">i", number), TTYPE1="'v'", **more)


PRIMARY = header(SIMPLE="T", BITPIX=8, NAXIS=0)


@pytest.mark.parametrize("cards, size", [
    ({}, 0), ({"GROUPS": "F"}, 0), ({"GROUPS": ""}, 0), ({"PCOUNT": 3, "GCOUNT": 2}, 0),
    ({"GROUPS": "T", "PCOUNT": 3, "GCOUNT": 2}, 2 * 5003)])
def test_only_random_groups_have_data_without_a_first_axis(connection, tmp_path, cards, size):
    primary = header(SIMPLE="T", BITPIX=8, NAXIS=2, NAXIS1=0, NAXIS2=5000, **cards)
    path = write(tmp_path / "t", primary + padded(bytes(size)) + table_of(1) + table_of(2))
    assert Attached(connection, path).rows() == [("1",)]


@pytest.mark.parametrize("kind", ["BINTABLE", "TABLE"])
@pytest.mark.parametrize("rows", [0, 5])
def test_a_table_without_columns_is_passed_over(connection, tmp_path, kind, rows):
    path = write(tmp_path / "t.fits", PRIMARY + extension(0, rows, [], kind=kind) + table_of(7))
    assert Attached(connection, path).rows() == Attached(connection, path, hdu=2).rows() == [("7",)]
    connection.run("IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                   f"OPTIONS (directory '{tmp_path}')")
    assert connection.rows("TABLE t") == [(7,)]


@pytest.mark.parametrize("rows", [0, 300])
def test_rows_of_no_width(connection, tmp_path, rows):
    path = write(tmp_path / "t", PRIMARY + extension(0, rows, ["0J"], TTYPE1="'v'") + table_of(7))
    assert records_of(connection, Attached(connection, path).name) == [{"v": None}] * rows
    assert Attached(connection, path, hdu=2).rows() == [("7",)]


@pytest.mark.parametrize("bad", [
    extension(0, 0, ["J"]), extension(4, 900, ["4?"], bytes(4000)), table_of(1, TSCAL1="'abc'")],
    ids=["width", "form", "scale"])
def test_a_malformed_table_spoils_only_itself(connection, tmp_path, bad):
    path = write(tmp_path / "t", PRIMARY + bad + table_of(7, EXTNAME="'GOOD'"))
    assert Attached(connection, path, hdu="good").rows() == [("7",)]
    assert "HDU 1" in connection.error(f"SELECT raw_fdw.attach('{path}')").context


@pytest.mark.parametrize("value", ["", "/ unknown"])
def test_a_keyword_without_a_value_has_its_default(connection, tmp_path, value):
    cards = dict.fromkeys("TSCAL1 TZERO1 TNULL1 TDIM1 TUNIT1 TTYPE1 THEAP EXTNAME".split(), value)
    path = write(tmp_path / "t", PRIMARY
                 + extension(4, 2, ["J"], struct.pack(">iii", 0, 5, 9), **cards)
                 + extension(2, 2, ["I2"], b" 0 5", "TABLE", TBCOL1=1, **cards))
    for hdu, type_ in [(1, "integer"), (2, "bigint")]:
        table = Attached(connection, path, hdu=hdu)
        assert (table.types, table.rows()) == ([type_], [("0",), ("5",)])


@pytest.mark.parametrize("form, dimensions, type_, values", [
    ("PB", "(3,2)", "smallint[]", {6: "{{97,98,99},{100,101,102}}", 8: "{{97,98,99},{100,101,102}}",
                                   0: "{}", 3: "{{97,98,99}}", 2: "{97,98}"}),
    ("QB", "(2)", "smallint[]", {2: "{97,98}", 5: "{97,98}", 0: "{}"}),
    ("PA", "(3,2)", "text[]", {6: "{abc,def}", 8: "{abc,def}", 0: "{}", 3: "{abc}"}),
    ("PA", "(3)", "text", {3: "abc", 5: "abc", 0: ""})])
def test_dimensions_of_arrays_in_the_heap(connection, tmp_path, form, dimensions, type_, values):
    descriptor = struct.Struct(">qq" if "Q" in form else ">ii")
    data = b"".join(descriptor.pack(count, 0) for count in values) + b"abcdefgh"
    table = Attached(connection, write(tmp_path / "t", PRIMARY + extension(
        descriptor.size, len(values), [form], data, TDIM1=f"'{dimensions}'")))
    assert (table.types, table.rows()) == ([type_], [(value,) for value in values.values()])


def test_past_4_gib(connection, tmp_path):
    rows, width = 1_100_000, 4096
    head = table_header("BINTABLE", width, rows, ["K", f"{width - 8}B"], TTYPE1="'n'")
    marks = [1, 1022, 1023, 1024, 2**19, 2**20 - 2, 2**20 - 1, 2**20, rows - 1]
    with open(tmp_path / "t", "wb") as file:
        file.write(head)
        for row in marks:
            file.seek(len(head) + row * width)
            file.write(struct.pack(">q", row))
        file.truncate(len(head) + rows * width)
    create(connection, "t", tmp_path / "t", "n bigint, at bigint OPTIONS (virtual 'row_number')",
           "fits")
    assert connection.rows("SELECT n, at - 1 FROM t WHERE n <> 0") == [(n, n) for n in marks]
    assert connection.value("SELECT count(*) FROM t") == rows
    (tmp_path / "t").unlink()


def test_long_arrays_make_short_chunks(connection, tmp_path):
    column = fits.Column("p", "PB()", array=[numpy.full(100_000, n, "u1") for n in range(90)])
    fits.BinTableHDU.from_columns([column]).writeto(tmp_path / "t.fits.gz")
    create(connection, "t", tmp_path / "t.fits.gz", "p bytea", "fits")
    assert connection.scan("SELECT count(*) FROM t")["Chunks"] > 5
    assert connection.rows("SELECT length(p), get_byte(p, 99999) FROM t") == [
        (100_000, n) for n in range(90)]


def test_a_changed_heap_or_header_is_seen_at_once(connection, tmp_path):
    path = tmp_path / "t"
    create(connection, "t", path, "p int[]", "fits", hdu="last")
    for n in range(20):
        column = fits.Column("P", "PJ()", array=[numpy.array([n])])
        fits.BinTableHDU.from_columns([column], name="LAST").writeto(path, overwrite=True)
        assert connection.rows("TABLE t") == [([n],)]


def test_names_that_differ_in_case_keep_their_units(connection, tmp_path):
    columns = [fits.Column("b", "E", "deg", array=[1]), fits.Column("B", "E", "mag", array=[1])]
    fits.BinTableHDU.from_columns(columns).writeto(tmp_path / "t.fits")
    table = Attached(connection, tmp_path / "t.fits")
    assert connection.rows("SELECT col_description(%s::regclass, n) FROM generate_series(1, 2) n",
                           table.name) == [("deg",), ("mag",)]


def test_import_gives_a_table_for_each_hdu(connection, tmp_path):
    def table(name, value):
        return fits.BinTableHDU.from_columns([fits.Column("v", "D", "deg", array=[value])],
                                             name=name)

    fits.HDUList([fits.PrimaryHDU(), table("EVENTS", 1.5), table(None, 2.5)]).writeto(
        tmp_path / "obs.fits")
    table("ONLY", 3.5).writeto(tmp_path / "one.fits")
    fits.PrimaryHDU(numpy.ones(3)).writeto(tmp_path / "image.fits")
    assert "has no table" in notices_of(
        connection, "IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                    f"OPTIONS (directory '{tmp_path}')")
    assert connection.rows("SELECT v::numeric, col_description('one'::regclass, 1) FROM (TABLE "
                           "obs_events UNION ALL TABLE obs_2 UNION ALL TABLE one) t") == [
        (Decimal(value), "deg") for value in ("1.5", "2.5", "3.5")]


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_in_which_some_files_have_no_table(connection, tmp_path, packed):
    def save(name, *units):
        path = tmp_path / f"{name}.fits{'.gz' * packed}"
        fits.HDUList(list(units)).writeto(path)

    for n in range(30):
        column = fits.Column("v", "J", array=[n])
        save(f"{n:02}", fits.PrimaryHDU(), fits.BinTableHDU.from_columns([column]))
    strict = Attached(connection, tmp_path)
    save("00a", fits.PrimaryHDU())
    save("99", fits.PrimaryHDU(numpy.random.default_rng(1).random((99, 99))))
    save("17a", fits.PrimaryHDU(), fits.BinTableHDU())
    assert "allow_missing_table" in strict.error().message_hint
    table = Attached(connection, tmp_path)
    assert records_of(connection, table.name) == [{"v": n} for n in range(30)]
    assert "3 of 33 files" in table.notices and "00a.fits" in table.notices
    assert "queries will fail" in Attached(connection, tmp_path, allow_missing_table="off").notices


def test_names_in_lower_case(connection, tmp_path):
    fits.BinTableHDU.from_columns([fits.Column(name, "J", name, array=[n]) for n, name
                                   in enumerate(["RA", "B", "b"])]).writeto(tmp_path / "t.fits")
    table = Attached(connection, tmp_path / "t.fits")
    assert list(table.columns) == ["RA", "B", "b"] and "lower_case_names" in table.notices
    table = Attached(connection, tmp_path / "t.fits", lower_case_names="true")
    assert records_of(connection, table.name) == [{"ra": 0, "b": 1, "b_2": 2}]
    assert connection.value("SELECT col_description(%s::regclass, 1)", table.name) == "RA"
    assert "lower_case_names" not in table.options


@pytest.mark.parametrize("packed", [False, True])
def test_damage_is_never_a_partial_answer(connection, tmp_path, packed):
    path = tmp_path / "t"
    every_form(30).writeto(path)
    table = Attached(connection, path)
    right, whole = table.rows(), path.read_bytes()
    connection.configure(chunk_size=900)
    rng = random.Random(1)
    if packed:
        for size in rng.sample(range(len(whole)), 30):
            write(path, gzip.compress(whole[:size]))
            assert connection.outcome(f"TABLE {table.name}") in ("22P04", right)
    else:
        cuts = outcomes_of_damage(connection, path, f"TABLE {table.name}", rng, 400)
        assert all(outcome in ("22P04", right) for outcome in cuts)


def test_a_name_is_no_instruction_to_cfitsio(connection, tmp_path):
    every_form(3).writeto(tmp_path / "t")
    path = (tmp_path / "t").rename(tmp_path / "t.fits[1][j>0](copy.fits)")
    assert len(Attached(connection, path).rows()) == 3
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("form, value, card, type_, outcome", [
    ("K", 0, "TZERO1  = 1700000000000000001", "numeric", "1700000000000000001"),
    ("J", 1, "TZERO1  = 1700000000000000001", "bigint", "1700000000000000002"),
    ("J", 1, "TSCAL1  = 'abc'", "int", "22P04"),
    ("4J", [1, 2, 3, 4], "TDIM1   = '(1,-2)'", "int[]", "{1,2,3,4}"),
    ("2B", [1, 2], "", "bytea", "\\x0102"), ("B", 65, "", "bytea", "\\x41"),
    ("J", 65, "", "bytea", "22P02"), ("3X", [True, False, True], "", "int", "22P02")])
def test_odd_cards_and_types(connection, tmp_path, form, value, card, type_, outcome):
    path = tmp_path / "t"
    fits.BinTableHDU.from_columns([fits.Column("v", form, "m", array=[value])]).writeto(path)
    whole = path.read_bytes()
    at = whole.index(b"TUNIT1")
    write(path, whole[:at] + card.ljust(80).encode() + whole[at + 80:])
    create(connection, "t", path, f"v {type_}", "fits")
    assert connection.outcome("TABLE t") in (outcome, [(outcome,)])
