"""A changed file is never answered from the cache, and a scan sees one version of it."""

import os

import pytest

from random_files import settle

OLD = "".join(f"{i},1\n" for i in range(20000))
NEW = OLD.replace(",1\n", ",2\n")


def rewrite(path):
    before = path.stat()
    with open(path, "r+") as file:
        file.write(NEW)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def append(path):
    with open(path, "a") as file:
        file.write("20000,2\n")


def truncate(path):
    os.truncate(path, OLD.index("\n10000,") + 1)


def rename_over(path):
    path.with_suffix(".new").write_text(NEW)
    path.with_suffix(".new").replace(path.resolve())


def swap_link(path):
    path.with_suffix(".new").write_text(NEW)
    path.unlink()
    path.symlink_to(path.with_suffix(".new"))


CHANGES = [rewrite, append, truncate, rename_over, swap_link]


def rows_of(text):
    return [tuple(line.split(",")) for line in text.splitlines()]


def make_tables(client, folder, settled):
    """A table for each change, named after it. Returns their paths, which are links."""
    client.configure(chunk_size="4kB")
    paths = {change: folder / change.__name__ for change in CHANGES}
    for path in paths.values():
        path.with_suffix(".old").write_text(OLD)
        path.symlink_to(path.with_suffix(".old"))
        client.create_raw(f'"{path.name}"', path, "id int, version int")
    if settled:
        settle(path)
    return paths


@pytest.mark.parametrize("settled", [False, True])
def test_between_queries(connection, tmp_path, settled):
    for change, path in make_tables(connection, tmp_path, settled).items():
        everything = f'TABLE "{path.name}"'
        skipping = f'SELECT * FROM "{path.name}" WHERE version = 2'
        connection.run(f"DEALLOCATE ALL; PREPARE skipping AS {skipping}")
        assert connection.text_rows(everything) == rows_of(OLD)
        assert connection.scan("EXECUTE skipping")["Chunks Skipped"] > 0
        change(path)
        expected = rows_of(path.read_text())
        assert connection.text_rows("EXECUTE skipping") == [r for r in expected if r[1] == "2"]
        assert connection.text_rows(everything) == expected


def test_rewrites_within_one_tick_of_the_clock(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("000\n")
    connection.create_raw("raw", path, "n int")
    with open(path, "r+b", buffering=0) as file:
        for number in range(1000):
            os.pwrite(file.fileno(), b"%03d" % number, 0)
            assert connection.rows("SELECT n FROM raw WHERE n = %s", number) == [(number,)]


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("settled", [False, True])
def test_under_a_cursor(connection, tmp_path, settled, warm):
    for change, path in make_tables(connection, tmp_path, settled).items():
        query = f'TABLE "{path.name}"'
        if warm:
            connection.run(query)
        connection.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
        head = connection.text_rows("FETCH 10 FROM c")
        change(path)
        rest = connection.outcome("FETCH ALL FROM c")
        connection.run("ROLLBACK")
        if rest != "40001" or change in (rename_over, swap_link):
            assert head + list(rest) == rows_of(OLD), path.name
        assert connection.text_rows(query) == rows_of(path.read_text())


def test_between_rescans(connection, tmp_path):
    for change, path in make_tables(connection, tmp_path, settled=False).items():
        connection.run(f"""BEGIN; DECLARE c CURSOR FOR
            SELECT (SELECT sum(version) FROM "{path.name}" WHERE id >= n)
            FROM generate_series(-1, 0) n""")
        first = connection.text_rows("FETCH 1 FROM c")
        change(path)
        assert connection.outcome("FETCH 1 FROM c") in (first, "40001"), path.name
        connection.run("ROLLBACK")


def test_a_deleted_file_is_not_answered_from_the_cache(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("1\n")
    connection.create_raw("raw", path, "n int")
    assert connection.rows("TABLE raw") == [(1,)]
    path.unlink()
    assert connection.outcome("TABLE raw") == "58P01"
