"""Inputs on which other readers have gone wrong, and where raw_fdw differs from COPY on purpose."""

import pytest

from server_features import FORCE_PARALLEL


@pytest.mark.parametrize("content, columns, expected", [
    (b'5,"top\n6,bottom"\n' * 12000, "n int, s text", [(5, "top\n6,bottom")] * 12000),
    (b'5,"top\r\n6,bottom"\r\n' * 12000, "n int, s text", [(5, "top\r\n6,bottom")] * 12000),
    (b"5,top\r\r\n" * 12000, "n int, s text", [(5, "top")] * 12000),
    (b"1,a\n2,b\r\n\n3,c\r4,d", "n int, s text", [(1, "a"), (2, "b"), (3, "c"), (4, "d")]),
    (b"\xef\xbb\xbfplum,2\n", "s text, n int", [("plum", 2)]),
    (b"north\n\\.\nsouth\n", "s text", [("north",), ("\\.",), ("south",)]),
    (b"a\n\nb\n", "s text", [("a",), (None,), ("b",)]),
    (b"", "s text", []),
    (b"\n\n", "", [(), ()]),
], ids=["quoted LF", "quoted CRLF", "CR CR LF", "mixed line ends", "byte-order mark", "end marker",
        "blank line", "empty", "no columns"])
def test_same_rows_wherever_a_chunk_ends(connection, tmp_path, content, columns, expected):
    path = tmp_path / "key=value" / "file"
    path.parent.mkdir()
    path.write_bytes(content)
    connection.create_raw("raw", path, f"dropped int{', ' * bool(columns)}{columns}")
    connection.run("ALTER FOREIGN TABLE raw DROP dropped")
    for chunk_size in (1, 61, 1000, 4096, 1 << 20):
        connection.configure(chunk_size=chunk_size)
        for _ in ("cold", "warm"):
            assert connection.rows("TABLE raw") == expected


def test_more_rows_than_a_chunk_holds(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("x" * 20000 + "\n" + "\n" * 200_000 + "end\n")
    connection.create_raw("raw", path, "s text")
    for _ in ("cold", "warm"):
        assert connection.rows("SELECT count(*), count(s) FROM raw") == [(200_002, 2)]
        assert connection.rows("SELECT s FROM raw WHERE s < 'f'") == [("end",)]


def test_a_late_fraction_is_never_rounded(connection, tmp_path):
    path = tmp_path / "late.csv"
    path.write_text("n\n" + "4\n" * 30000 + "8.75\n")
    connection.run("SELECT raw_fdw.attach(%s)", str(path))
    assert connection.text_rows("SELECT sum(n) FROM late") == [("120008.75",)]


def test_attach_throws_no_data_away(connection, tmp_path):
    path = tmp_path / "remarks.csv"
    path.write_text("remark\nfine\nwet;cold\n")
    connection.run("SELECT raw_fdw.attach(%s)", str(path))
    assert connection.rows("TABLE remarks") == [("fine",), ("wet;cold",)]


def test_inch_marks_never_merge_rows(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text('1\tpipe 3" wide\n2\tpipe 4" wide\n')
    connection.create_raw("raw", path, "n int, s text", delimiter="\t")
    assert "quote" in connection.error("TABLE raw").message_primary
    connection.run("ALTER FOREIGN TABLE raw OPTIONS (quote '')")
    assert connection.rows("SELECT s FROM raw") == [('pipe 3" wide',), ('pipe 4" wide',)]


@pytest.mark.parametrize("parallel", ["off", "on"])
def test_a_file_as_a_partition(connection, tmp_path, parallel):
    path = tmp_path / "file"
    path.write_text("".join(f"s{i},{i}\n" for i in range(100)))
    connection.create_raw("raw_low", path, "s text, gone int, n int")
    connection.run("ALTER TABLE raw_low DROP gone; CREATE TABLE heap_low (s text, n int);"
                   f"COPY heap_low FROM '{path}' (FORMAT csv)")
    for t in ("raw", "heap"):
        connection.run(f"""
            CREATE TABLE {t} (n int, s text) PARTITION BY RANGE (n);
            ALTER TABLE {t} ATTACH PARTITION {t}_low FOR VALUES FROM (0) TO (100);
            CREATE TABLE {t}_high PARTITION OF {t} FOR VALUES FROM (100) TO (200);
            INSERT INTO {t} SELECT i, 's' || i FROM generate_series(100, 199) i;
            ANALYZE {t}""")
    connection.run(f"SET {FORCE_PARALLEL} = {parallel}; SET parallel_setup_cost = 0;"
                   "SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0")
    for query in [
        "SELECT * FROM {t} WHERE s LIKE 's1%' ORDER BY n",
        "SELECT t FROM {t} t WHERE n BETWEEN 98 AND 101 ORDER BY n",
        "SELECT * FROM {t} WHERE n BETWEEN 98 AND 101 ORDER BY n FOR UPDATE",
        "SELECT tableoid = '{t}_low'::regclass, sum(n) FROM {t} GROUP BY 1 ORDER BY 1",
        "SELECT n FROM {t} WHERE tableoid = '{t}_low'::regclass AND n > 97",
        "SELECT x.* FROM generate_series(98, 101) v,"
        " LATERAL (SELECT s, v FROM {t} WHERE n = v OFFSET 0) x",
        "SELECT histogram_bounds::text FROM pg_stats WHERE tablename = '{t}' ORDER BY attname",
    ]:
        expected = connection.text_rows(query.format(t="heap"))
        assert connection.text_rows(query.format(t="raw")) == expected != []


def test_inference_reads_past_a_huge_record(connection, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,x\n2," + "y" * 1_200_000 + "\n8.75,z\n")
    connection.run("SELECT raw_fdw.attach(%s)", str(tmp_path / "t.csv"))
    assert connection.text_rows("SELECT sum(a) FROM t") == [("11.75",)]


def test_attach_takes_the_header_that_the_table_skips(connection, tmp_path):
    (tmp_path / "t.csv").write_text("\na\n1\n")
    connection.run("SELECT raw_fdw.attach(%s)", str(tmp_path / "t.csv"))
    assert connection.rows("SELECT a FROM t") == [(1,)]
