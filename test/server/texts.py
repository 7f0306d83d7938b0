"""Shorthands for tests that attach a file and look at what came of it."""

import itertools
import os
import struct
import subprocess
import zlib

_numbers = itertools.count(1)


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def write_long_ago(path, content):
    """A scan does not wait for the writer of such a file to finish its last record."""
    os.utime(write(path, content), (1e9, 1e9))


def bgzf(data, block_bytes=20_000):
    """As bgzip writes it, with the empty block at the end."""
    def block(part):
        deflated = zlib.compress(part)[2:-4]
        return (b"\x1f\x8b\x08\x04" + bytes(5) + b"\xff\x06\x00BC\x02\x00"
                + struct.pack("<H", len(deflated) + 25) + deflated
                + struct.pack("<II", zlib.crc32(part), len(part)))
    return b"".join(map(block, [*pieces(data, block_bytes), b""]))


def zstd(data, stating_size=True):
    size = [f"--stream-size={len(data)}"] if stating_size else []
    return subprocess.run(["zstd", "-qc", *size], input=data, capture_output=True,
                          check=True).stdout


def pieces(data, size):
    return [data[at:at + size] for at in range(0, len(data), size)]


def notices_of(client, query, *arguments):
    del client.notices[:]
    client.run(query, *arguments)
    return "".join(client.notices)


class Attached:
    """What raw_fdw.attach makes of a path."""

    def __init__(self, client, path, **options):
        self.client = client
        self.name = f"attached_{next(_numbers)}"
        pairs = ", ".join(client.literal(part) for pair in options.items() for part in pair)
        self.notices = notices_of(
            client, f"SELECT raw_fdw.attach({client.literal(str(path))}, '{self.name}', "
                    f"jsonb_build_object({pairs}))")
        self.columns = dict(client.rows(
            "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute "
            "WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum", self.name))
        self.options = dict(client.rows(
            "SELECT o.* FROM pg_foreign_table, pg_options_to_table(ftoptions) o "
            "WHERE ftrelid = %s::regclass", self.name))

    @property
    def types(self):
        return list(self.columns.values())

    def rows(self):
        return self.client.text_rows(f"TABLE {self.name}")

    def error(self):
        return self.client.error(f"TABLE {self.name}")
