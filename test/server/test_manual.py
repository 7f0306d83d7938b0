"""The examples of the README and the manual run, and print what those say."""

import decimal
import gzip
import re
import shutil
import struct
import subprocess

import numpy
import openpyxl
import pytest
from astropy.io import fits

from containers import zipped
from manual import PAGES, blocks, sql_blocks
from installation import ROOT
from parquet_files import integers, write_parquet
from parquet_kinds import Decimal, Integer, List, Struct, Text
from private_server import pg_program

# What a page takes for granted.
GIVEN = {
    **dict.fromkeys(["docs/estimates.md", "docs/queries.md", "docs/sorting.md"],
                    "SELECT raw_fdw.attach('/data/sales')"),
    "docs/indexes.md": "SELECT raw_fdw.attach('/data/trips.csv')",
    "docs/upgrading.md": """SELECT raw_fdw.attach('/data/trips.csv', 'readings_raw',
                                                  '{"load_into": "readings"}');
                            SELECT raw_fdw.tune('readings_raw')""",
    "docs/loading.md": "SELECT raw_fdw.attach('/data/trips.csv')"}


def lines_of(text):
    return [line.rstrip() for line in text.rstrip().splitlines()]


def write_files(data):
    sales = b"region,amount\nnorth,3\nsouth,4\n"
    for name, content in {
            "fares.csv": b"id,fare\n1,2.50\n", "Sales-2026.csv": sales, "visits.csv": sales,
            "sales/year=2025/01.csv": sales, "logs/a.csv.gz": gzip.compress(sales),
            "r.csv": b"day,level\n31/01/2026,1\n", "parcels.csv": b"1,50\n2,heavy\n3\n",
            "survey.zip": zipped({"2026/03.csv": sales, "README": "Sales.\n"}),
            "stations.txt": b"    1 Harbour\n",
            "probe.bin": struct.pack(">Ihf6sIhf6s", 1_700_000_000, 7, 21.5, b"north",
                                     4_000_000_000, 8, -3.25, b"south")}.items():
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        (data / name).write_bytes(content)
    shutil.copy(ROOT / "examples/trips.csv", data)
    budget = openpyxl.Workbook()
    for sheet in (budget.active, budget.create_sheet("Costs")):
        sheet.append(["item", "amount"])
        sheet.append(["rent", 950.5])
    budget.save(data / "budget.xlsx")
    stars = numpy.array([("Sirius", -1.46, (90, 95)), ("Vega", 0.03, (40, 42)),
                         ("Polaris", 1.98, (7, 8))], "S8, f4, 2i4")
    stars.dtype.names = ("name", "mag", "flux")
    fits.BinTableHDU(stars, name="STARS").writeto(data / "sky.fits")


def write_rides(path):
    write_parquet(path, integers(id=[1, 2]) | {
        "fare": (Decimal(9, 2), [decimal.Decimal("8.00"), decimal.Decimal("12.50")]),
        "stops": (List(Integer(32)), [[], [3, 4]]),
        "start": (Struct(city=Text()), [{"city": "Bergen"}, {"city": "Oslo"}])})


@pytest.mark.parametrize("page", [page for page in PAGES
                                  if sql_blocks(page) and page != "docs/sharding.md"])
def test_a_page(connection, tmp_path, page):
    def psql(sql):
        sql = re.sub(r"(?<=')(/var/log|/data)", str(tmp_path), sql)
        sql = sql.replace('"/data" FROM SERVER raw_files INTO public',
                          f"d FROM SERVER raw_files INTO copies OPTIONS (directory '{tmp_path}')")
        return subprocess.check_output(
            [pg_program("psql"), "-Xq", "-vON_ERROR_STOP=1", connection.info.dbname],
            input=sql, env=connection.server.env(), text=True)

    write_files(tmp_path)
    if page == "docs/parquet.md":
        write_rides(tmp_path / "rides.parquet")
    psql("DROP EXTENSION raw_fdw" if page == "README.md"
         else "CREATE SCHEMA copies;" + GIVEN.get(page, ""))
    printed = None
    for language, text, before in blocks(page):
        if shown := re.search(r"With this in `/data/(.*)`:\s*$", before):
            (tmp_path / shown[1]).write_text(text)
        elif language == "sql":
            printed = lines_of(psql(text))
        elif re.search(r"^\(\d+ rows?\)$", text, re.MULTILINE) and language == "":
            assert printed[-len(lines_of(text)):] == lines_of(text)
    assert printed is not None


def test_the_first_example(build):
    [console] = [text for language, text, _ in blocks("README.md") if language == "console"]
    command, output = console.removeprefix("$ ").split("\n", 1)
    printed = subprocess.check_output(command + " --no-psqlrc", shell=True, cwd=ROOT, text=True)
    assert lines_of(printed) == lines_of(output)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^#)]*)#?([^)]*)\)", (ROOT / page).read_text()):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text() if anchor else "", re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
                                for text in headings)], path
