"""Every format gets what the layers behind the readers offer, and its page's example works."""

import gzip
import json
import re
import struct
import subprocess
from contextlib import closing

import numpy
import pytest
from astropy.io import fits

import private_server
from client import connect
from random_files import settle
from records import create
from installation import ROOT
from texts import write

ROWS = 60_000
QUERIES = ["SELECT mapq, count(*), sum(pos) FROM {} GROUP BY 1 ORDER BY 1",
           "SELECT * FROM {} WHERE pos IN (8, 59990)",
           "SELECT * FROM {} ORDER BY tlen, pos LIMIT 3",
           "SELECT * FROM {} WHERE tlen = 4242 ORDER BY pos"]


def as_fits(path, rows):
    columns = [fits.Column(name, "J", array=values)
               for name, values in zip(("pos", "mapq", "tlen"), numpy.array(rows).T)]
    fits.BinTableHDU.from_columns(columns).writeto(path)


def as_sam(path, rows):
    write(path, "@SQ\tSN:c\tLN:99999\n" + "".join(
        f"r\t0\tc\t{pos}\t{mapq}\t1M\t*\t0\t{tlen}\tA\t*\n" for pos, mapq, tlen in rows))


def as_bam(path, rows):
    as_sam(path, rows)
    write(path, subprocess.check_output(["samtools", "view", "-b", path]))


WRITERS = {
    "json": lambda path, rows: write(path, json.dumps(
        [dict(zip(("pos", "mapq", "tlen"), row)) for row in rows])),
    "xml": lambda path, rows: write(path, "<d>" + "".join(
        '<r pos="%d" mapq="%d"><tlen>%d</tlen></r>' % row for row in rows) + "</d>"),
    "packed": lambda path, rows: write(path, b"".join(struct.pack("<3i", *row) for row in rows)),
    "fits": as_fits, "sam": as_sam, "bam": as_bam}


@pytest.mark.parametrize("format", WRITERS)
def test_the_layers(start_connection, tmp_path, format):
    client = start_connection({"raw_fdw.chunk_size": "64kB"})
    rows = [(n, n % 7, n * 7919 % ROWS) for n in range(1, ROWS + 1)]
    (tmp_path / "parts").mkdir()
    for name, part in [("whole", rows), ("parts/1", rows[:999]), ("parts/2", rows[999:])]:
        WRITERS[format](tmp_path / name, part)
    settle(write(tmp_path / "parts/1", gzip.compress((tmp_path / "parts/1").read_bytes()))
           if format != "bam" else tmp_path / "parts/2")
    client.run(f"CREATE TABLE heap AS SELECT n pos, n % 7 mapq, n * 7919 % {ROWS} tlen "
               f"FROM generate_series(1, {ROWS}) n")
    columns = "pos int, mapq int, tlen int"
    create(client, "t", tmp_path / "whole", columns, format, load_into="copy")
    create(client, "many", tmp_path / "parts", columns, format, on_error="ignore")

    def check(*tables):
        for query in QUERIES:
            for table in tables:
                assert client.rows(query.format(table)) == client.rows(query.format("heap"))

    cold = client.scan(QUERIES[0].format("t"))
    assert cold["Pushed Aggregates"]
    assert cold["Chunks Read Again"] <= 1 < cold["Chunks"]
    assert client.scan(QUERIES[0].format("t"))["File Bytes Read"] == 0
    assert client.scan("SELECT mapq FROM t WHERE pos < 9")["Chunks Skipped"] > 0
    check("t", "many")
    client.run("ANALYZE t; SELECT raw_fdw.tune('t', '{tlen}')")
    assert client.scan(QUERIES[3].format("t"))["Access Path"] == "index"
    check("t", "copy")
    client.server.restart()
    with closing(connect(client.server)) as client:
        assert client.scan(QUERIES[0].format("t"))["Chunks From Native"] > 0
        check("t")


def write_binary_examples(folder):
    fits.BinTableHDU.from_columns([
        fits.Column("name", "8A", array=["Sirius", "Vega", "Deneb"]),
        fits.Column("mag", "E", unit="mag", array=[-1.46, 0.03, 1.25]),
        fits.Column("flux", "2J", array=[[90, 95], [40, 42], [12, 11]])],
        name="STARS").writeto(folder / "sky.fits")
    write(folder / "probe.bin", struct.pack(">IHf6s", 1700000000, 7, 21.5, b"north")
          + struct.pack(">IHf6s", 4000000000, 8, -3.25, b"south"))


@pytest.mark.parametrize("page", ["json", "xml", "fits", "reads", "packed"])
def test_the_example_in_the_manual(connection, tmp_path, page):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    write_binary_examples(tmp_path)
    for name, content in re.findall(r"`/data/(\S+)`:\n\n```\w*\n(.*?)```", text, re.DOTALL):
        write(tmp_path / name, content)
    [(script, shown)] = re.findall(r"```sql\n(.*?)```\n\n```\n(.*?)```", text, re.DOTALL)
    output = subprocess.check_output(
        [private_server.pg_program("psql"), "-Xq", "-v", "ON_ERROR_STOP=1", connection.info.dbname],
        input=script.replace("/data/", f"{tmp_path}/"), env=connection.server.env(), text=True)
    assert output.split()[-len(shown.split()):] == shown.split()
