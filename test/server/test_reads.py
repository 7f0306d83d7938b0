"""SAM and BAM, against samtools."""

import gzip
import itertools
import os
import random
import shutil
import struct
import subprocess
from decimal import Decimal

import pytest

from random_files import settle
from records import CORPUS, corpus, create, outcomes_of_damage, records_of
from texts import Attached, bgzf, notices_of, write

FILES = [name for name, facts in corpus("sam", "bam").items() if "rows" in facts]


def samtools(*arguments):
    return subprocess.run(["samtools", *arguments], capture_output=True, text=True,
                          check=True).stdout


def tag_value(kind, text):
    if kind == "B":
        return [tag_value("f", number) for number in text.split(",")[1:]]
    if kind not in "if":
        return text
    return Decimal(text) if Decimal(text).is_finite() else str(Decimal(text))


def reads_of(path, *region):
    reads = []
    for line in samtools("view", path, *region).split("\n")[:-1]:
        fields = line.split("\t")
        reads.append([int(field) if n in (1, 3, 4, 7, 8) else field
                      for n, field in enumerate(fields[:11])]
                     + [{tag[:2]: tag_value(tag[3], tag[5:]) for tag in fields[11:]}])
    return reads


def rows_of(client, table, condition="true"):
    return [list(row.values()) for row in records_of(client, table, condition)]


@pytest.mark.parametrize("name", FILES)
def test_public_file(connection, tmp_path, name):
    reads = reads_of(CORPUS / name)
    table = Attached(connection, CORPUS / name)
    assert " ".join(table.columns) == ("qname flag rname pos mapq cigar rnext pnext tlen seq qual"
                                       " tags")
    assert rows_of(connection, table.name) == reads
    if name.endswith(".sam") and reads:
        samtools("view", "-bo", tmp_path / "t", CORPUS / name)
        assert rows_of(connection, Attached(connection, tmp_path / "t").name) == reads


def write_reads(path, count, rng):
    lines = ["@HD\tVN:1.6\tSO:coordinate", *(f"@SQ\tSN:chr{n}\tLN:9000000" for n in range(1, 6))]
    places = sorted((rng.randint(1, 4), rng.randrange(1, 8_000_000)) for _ in range(count))
    for n, (chromosome, pos) in enumerate(places):
        bases = "".join(rng.choices("ACGT", k=40))
        cigar = rng.choice(["40M"] * 5 + ["10S30M", "20M1I19M", "20M90000N20M"])
        lines.append(f"r{n}\t{rng.choice([0, 16, 99])}\tchr{chromosome}\t{pos}\t{n % 61}\t"
                     f"{cigar}\t=\t"
                     f"{pos + 9}\t49\t{bases}\t{'I' * 40}\tNM:i:{n % 5}" + "\tML:B:C,1,2" * (n % 2))
    lines += [f"u{n}\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*" for n in range(7)]
    return write(path, "\n".join(lines) + "\n")


@pytest.fixture(scope="module")
def bam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reads")
    samtools("view", "-bo", folder / "t.bam",
             write_reads(folder / "t.sam", 40_000, random.Random(1)))
    return folder / "t.bam"


@pytest.mark.parametrize("flags", [[], ["-c"]], ids=["bai", "csi"])
def test_an_index_serves_regions(connection, bam, tmp_path, flags):
    path = shutil.copy(bam, tmp_path)
    samtools("index", *flags, path)
    settle(tmp_path / "t.bam")
    table = Attached(connection, path).name
    connection.run(f"CREATE TABLE heap AS TABLE {table}; SELECT raw_fdw.reset('{table}')")
    assert connection.value("SELECT count(*) FROM heap") == 40_007
    rng = random.Random(2)
    regions = [f"rname = 'chr{rng.randint(1, 5)}' AND pos BETWEEN {low} AND {low + size}"
               for size in (0, 900, 70_000, 3_000_000) for low in rng.sample(range(8_000_000), 4)]
    for condition in [*regions, "rname = 'chr4'", "rname IN ('chr1', 'chr5') AND pos < 9999",
                      f"rname = 'chr1' AND pos < {9 * 10**18}", f"rname = 'chr1' AND pos = {2**53}",
                      "rname = 'chr2' AND pos > 7900000 AND mapq > 9", "rname = 'none'"]:
        query = "SELECT qname, pos, tags FROM {} WHERE " + condition
        assert connection.rows(query.format(table)) == connection.rows(query.format("heap"))
        scan = connection.scan(query.format(table))
        assert scan.get("Index Column") == "rname" and scan["Rows Examined"] < 15_000, condition
    query = "SELECT (SELECT count(*) FROM {} WHERE rname = 'chr' || n) FROM generate_series(1, 5) n"
    assert connection.rows(query.format(table)) == connection.rows(query.format("heap"))
    assert connection.value(f"SELECT count(*) FROM {table} WHERE rname IN ('*', 'chr5')") == 7


@pytest.mark.parametrize("fault", ["older", "of another file", "garbage"])
def test_an_index_that_is_not_current_is_left_alone(connection, bam, tmp_path, fault):
    path, index = tmp_path / "t.bam", tmp_path / "t.bam.bai"
    other = write_reads(tmp_path / "other.sam", 30_000, random.Random(3))
    samtools("view", "-bo", path, other if fault == "of another file" else bam)
    samtools("index", path)
    if fault == "of another file":
        shutil.copy(bam, path)
    index.write_bytes(b"BAI\1" + bytes(range(200)) if fault == "garbage" else index.read_bytes())
    if fault == "older":
        os.utime(index, (0, 0))
    settle(path)
    query = f"SELECT count(*) FROM {Attached(connection, path).name} WHERE rname = 'chr2'"
    assert connection.scan(query)["Access Path"] == "scan"
    assert connection.value(query) == sum(read[2] == "chr2" for read in reads_of(bam))


@pytest.mark.parametrize("at, value", [(4, 0), (4, 60), (8, 12), (11, 128)])
def test_an_index_of_an_absurd_shape_is_left_alone(connection, bam, tmp_path, at, value):
    path, index = shutil.copy(bam, tmp_path), tmp_path / "t.bam.csi"
    samtools("index", "-c", path)
    shape = bytearray(gzip.decompress(index.read_bytes()))
    shape[at] = value
    index.write_bytes(gzip.compress(shape))
    settle(tmp_path / "t.bam")
    query = f"SELECT pos FROM {Attached(connection, path).name} WHERE rname = 'chr1' AND pos < 9999"
    assert connection.scan(query)["Access Path"] == "scan"


def test_a_read_named_like_a_header_is_kept(connection, tmp_path):
    read = "\t4\t*\t0\t0\t*\t*\t0\t0\tAC\t*\n"
    create(connection, "t", write(tmp_path / "t", f"a{read}@b{read}@CO\tnote\n"), "qname text",
           "sam")
    assert connection.rows("TABLE t") == [("a",), ("@b",)]


@pytest.mark.parametrize("format", ["sam", "bam"])
def test_tags_and_the_distribution_of_cigars(connection, bam, format):
    create(connection, "t", bam.with_suffix("." + format),
           "flag int, cigar text, seq text, nm int, ml int[], raw text OPTIONS (field 'ML')",
           format)
    reads = reads_of(bam)
    assert connection.rows("SELECT nm, ml, raw FROM t LIMIT 2") == [(0, None, None),
                                                                    (1, [1, 2], "C,1,2")]
    query = "SELECT cigar, count(*) FROM t WHERE seq LIKE '%ACGTA%' GROUP BY 1"
    connection.configure(chunk_size=200_000)
    scan = connection.scan(query)
    assert scan["Pushed Aggregates"] and scan["Pushed Filter"] and not scan["Chunks Read Again"]
    reversed_reads = "SELECT count(*) FROM t WHERE flag & 16 <> 0"
    assert connection.scan(reversed_reads)["Rows Left To PostgreSQL"] == 0
    assert connection.value(reversed_reads) == sum(read[1] == 16 for read in reads)
    cigars = [read[5] for read in reads if "ACGTA" in read[9]]
    assert dict(connection.rows(query)) == {cigar: cigars.count(cigar) for cigar in set(cigars)}


def test_a_cigar_too_long_for_bam(connection, tmp_path):
    sam = write(tmp_path / "t.sam", "@SQ\tSN:c\tLN:99999\nr\t0\tc\t1\t0\t" + "1M1I" * 35_000
                + "\t*\t0\t0\t" + "A" * 70_000 + "\t*\tNM:i:1\n")
    samtools("view", "-bo", tmp_path / "t.bam", sam)
    assert rows_of(connection, Attached(connection, tmp_path / "t.bam").name) == reads_of(sam)


def bam_of(reads):
    """Takes the reference, position, CIGAR and tags of reads of four bases, as BAM stores them."""
    data = b"BAM\1" + struct.pack("<iii2si", 0, 1, 2, b"c", 99)
    for reference, pos, cigar, tags in reads:
        record = struct.pack(f"<iiBBHHHiiii2s{len(cigar)}I2s4s", reference, pos, 2, 0, 0,
                             len(cigar), 0, 4, -1, -1, 0, b"r", *cigar, b"\x12\x48", b"\xff" * 4)
        data += struct.pack("<i", len(record + tags)) + record + tags
    return bgzf(data)


def test_the_tag_cg_is_the_cigar_where_samtools_takes_it(connection, tmp_path):
    def array(kind, code, *values):
        return b"CGB" + kind + struct.pack(f"<i{len(values)}{code}", len(values), *values)

    clipped, skipped, real = 4 << 4 | 4, 5 << 4 | 3, (32, 18, 32)
    kinds = [array(b"i", "i", *real), array(b"I", "I", *real), array(b"S", "H", *real),
             array(b"f", "f", *real), array(b"I", "I", 64), array(b"I", "I"), b"CGZ4M\0", b""]
    tags = [b"NMC\1" + first + second for first in kinds for second in (b"", kinds[1])]
    cigars = [(clipped, skipped), (clipped,), (64,), (), (clipped - 16, 16)]
    path = write(tmp_path / "t.bam", bam_of(
        (*place, cigar, tag) for place, cigar, tag in itertools.product(
            [(0, 7), (0, -1), (-1, 7)], cigars, tags)))
    reads = reads_of(path)
    assert reads[0][5] == "2M1D2M"
    table = Attached(connection, path).name
    assert rows_of(connection, table) == reads
    connection.run(f"ALTER FOREIGN TABLE {table} ADD cg text")
    assert connection.rows(f"SELECT cg IS NOT NULL FROM {table}") == [
        ("CG" in read[11],) for read in reads]

    sam = write(tmp_path / "t.sam", "@SQ\tSN:c\tLN:99\n" + "".join(
        f"r\t0\tc\t{pos}\t0\t4S5N\t*\t0\t0\tACGT\t*\tCG:B:{tag}\n" for pos in (0, 8)
        for tag in ("i,32,18,32", "I,32,18,32", "S,32,18,32", "I,68,19\tCG:B:I,32,18,32")))
    assert rows_of(connection, Attached(connection, sam).name) == reads_of(sam)


def test_damaged_tags_may_hide_the_cigar(connection, tmp_path):
    create(connection, "t", write(tmp_path / "t", bam_of([(0, 7, [4 << 4 | 4], b"XX?1")])),
           "cigar text", "bam")
    assert "damaged" in connection.error("TABLE t").message_primary


def test_sam_without_a_header_and_with_a_bad_line(connection, tmp_path):
    read = "r\t0\tchr7\t5\t0\t2M\tchr8\t9\t0\tAC\t*\r\n"
    table = Attached(connection, write(tmp_path / "t", read + read.replace("2M", "3M") + read))
    assert "line 2" in table.error().context
    connection.run(f"ALTER FOREIGN TABLE {table.name} OPTIONS (on_error 'ignore')")
    assert connection.rows(f"SELECT rname, rnext FROM {table.name}") == [("chr7", "chr8")] * 2


@pytest.mark.parametrize("end, outcome", [("\r\n", [("1",)]), ("\r", "22P04")])
def test_a_header_does_not_swallow_the_reads(connection, tmp_path, end, outcome):
    lines = ["@HD\tVN:1.6", "r\t4\t*\t0\t0\t*\t*\t0\t0\tA\t!", ""]
    create(connection, "t", write(tmp_path / "t", end.join(lines)), "qname text", "sam")
    assert connection.outcome("SELECT count(*) FROM t") == outcome


def test_cram_is_refused(connection, tmp_path):
    path = write(tmp_path / "t.bam", b"CRAM\3\0" + bytes(99))
    assert "samtools" in connection.error(f"SELECT raw_fdw.attach('{path}')").message_hint
    for format in ("sam", "bam"):
        create(connection, "t", path, "qname text", format)
        assert "CRAM" in connection.error("TABLE t").message_hint


def test_bam_without_its_last_block_is_read_with_a_warning(connection, tmp_path):
    whole, path = tmp_path / "whole.bam", tmp_path / "cut.bam"
    samtools("view", "-bo", whole, write_reads(tmp_path / "t.sam", 4000, random.Random(1)))
    write(path, whole.read_bytes()[:-28])
    samtools("index", path)
    settle(path)
    table = Attached(connection, path).name
    warning = f'WARNING:  file "{path}" has no BGZF end-of-file block'
    region = f"SELECT count(*) FROM {table} WHERE rname = 'chr4' AND pos > 7000000"
    assert connection.scan(region)["Index Column"] == "rname"
    assert connection.value(region) == sum(read[2] == "chr4" and read[3] > 7_000_000
                                           for read in reads_of(path))
    total = f"SELECT sum(pos) FROM {table}"
    rescans = f"SELECT (SELECT count(*) FROM {table} WHERE pos > n) FROM generate_series(1, 3) n"
    for query in (region, total, total, rescans):
        assert notices_of(connection, query).count(warning) == 1
    assert connection.scan(total)["File Bytes Read"] == 0
    assert connection.value(total) == sum(read[3] for read in reads_of(whole))

    create(connection, "t", tmp_path / "*.bam", "pos int", "bam")
    notices = notices_of(connection, "SELECT count(*) FROM t")
    assert notices.count("WARNING") == notices.count(warning) == 1


def test_only_whole_blocks_and_reads_may_end_bam(connection, tmp_path):
    packed, path = bam_of([(0, 7, [64], b"")] * 1000), tmp_path / "t"
    first_block = packed[:struct.unpack_from("<H", packed, 16)[0] + 1]
    create(connection, "t", path, "pos int", "bam")
    for cut in (packed[:-1], packed[:-27], packed[:-29], first_block):
        write(path, cut)
        assert connection.outcome("SELECT count(*) FROM t") == "22P04"
    write(path, packed[:-28])
    assert connection.value("SELECT count(*) FROM t") == 1000
    connection.run(f"ALTER FOREIGN TABLE t OPTIONS (DROP filename, ADD program 'cat {path}')")
    assert "cut off" in connection.error("TABLE t").message_primary


def test_damage_is_never_a_partial_answer(connection, tmp_path):
    rng = random.Random(1)
    path = tmp_path / "t.bam"
    samtools("view", "-bo", path, write_reads(tmp_path / "t.sam", 30, rng))
    query = f"TABLE {Attached(connection, path).name}"
    connection.configure(chunk_size=400)
    assert set(outcomes_of_damage(connection, path, query, rng)) == {"22P04"}
    write(path, subprocess.check_output(["gzip", "-dc", path]))
    assert "22P04" in outcomes_of_damage(connection, path, query, rng, 300)
