"""Which files a folder or a glob gives when there are links, or folders that cannot be read."""

import random
import subprocess

import pytest

from random_files import settle

FILES = "n int, file text OPTIONS (virtual 'filename')"


def write(path, text="1\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_what_cannot_be_examined_is_an_error(start_connection):
    client = start_connection(read_all=False)
    root = client.server.socket_dir / "files"
    for folder in ("g/a", "g/b", "g/b/deep", "links/a"):
        write(root / folder / "p.csv")
    (root / "links/b").symlink_to("../g/b/deep")
    write(root / "files/a.csv")
    (root / "files/b.csv").symlink_to("../g/b/p.csv")
    paths = {"g": 3, "g/*/p.csv": 2, "g/*/*.csv": 2, "g/**/p.csv": 3, "g/**": 3,
             "g/*/deep/p.csv": 1, "g/*/deep/*": 1, "links": 2, "links/*/p.csv": 2,
             "links/*/*": 2, "files": 2, "files/*.csv": 2, "files/**": 2}
    for path in paths:
        client.create_raw(f'"{path}"', root / path, "n int")
    client.create_raw("log", root / "g/*/*.csv", "n int", load_into="kept")
    client.create_raw("unconcerned", root / "files/a*", "n int")
    settle(root / "g/b/p.csv")
    client.run("SELECT raw_fdw.tune('log')")

    for mode in (0, 0o444):
        (root / "g/b").chmod(mode)
        for path in paths:
            assert client.outcome(f'SELECT count(*) FROM "{path}"') == "42501", (path, mode)
        assert client.outcome(f"SELECT raw_fdw.attach('{root}/g/*/p.csv')") == "42501"
        assert client.outcome("SELECT raw_fdw.tune('log')") == "42501"
        assert client.value("SELECT count(*) FROM kept") == 2
        assert client.rows("TABLE unconcerned") == [(1,)]
    (root / "g/b").chmod(0o755)
    assert {path: client.value(f'SELECT count(*) FROM "{path}"') for path in paths} == paths


@pytest.mark.parametrize("path", ["", "*", "*/p.csv", "*/*.csv", "*/**/p.csv"])
def test_links_that_lead_nowhere_are_left_out(connection, tmp_path, path):
    write(tmp_path / "a" / "p.csv")
    write(tmp_path / "b")
    (tmp_path / "dangling").symlink_to("missing")
    (tmp_path / "below_a_file").symlink_to("b/c")
    (tmp_path / ".hidden").symlink_to(".hidden")
    for link, target in [("itself", "itself"), ("ping", "pong"), ("pong", "ping")]:
        (tmp_path / link).symlink_to(target)
    connection.create_raw("t", tmp_path / path, "n int")
    assert connection.value("SELECT count(*) FROM t") == (1 if path else 2)


def test_a_file_behind_too_many_links_is_an_error(connection, tmp_path):
    for n in range(45):
        write(tmp_path / str(n) / "p.csv")
        (tmp_path / str(n) / "next").symlink_to(f"../{n + 1}")
    connection.create_raw("t", tmp_path / "0", "n int")
    assert connection.outcome("TABLE t") == "58030"


def test_two_links_to_one_folder_give_its_rows_twice(connection, tmp_path):
    write(tmp_path / "other" / "a.csv", "7\n")
    (tmp_path / "t").mkdir()
    for link in ("p=1", "p=2"):
        (tmp_path / "t" / link).symlink_to("../other")
    connection.create_raw("t", tmp_path / "t", "n int, p int OPTIONS (virtual 'path_key')")
    assert connection.rows("TABLE t") == [(7, 1), (7, 2)]
    assert connection.rows("SELECT n FROM t WHERE p = 2") == [(7,)]


def test_folders_of_one_device_and_inode_are_all_read(start_connection, tmp_path):
    """A mount of a folder within itself is no cycle: the mount does not show the mount."""
    write(tmp_path / "a.csv")
    for folder in ("p=1", "p=2"):
        (tmp_path / folder).mkdir()
    wrapper = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" "$0/p=1" && '
               'mount --bind "$0" "$0/p=2" && exec "$@"', str(tmp_path)]
    if subprocess.call([*wrapper, "true"], stderr=subprocess.DEVNULL) != 0:
        pytest.skip("this user may not mount")
    client = start_connection(wrapper=wrapper)
    client.create_raw("t", tmp_path, "p int OPTIONS (virtual 'path_key'), n int")
    assert client.rows("TABLE t") == [(None, 1), (1, 1), (2, 1)]


def files_below(folder, above=()):
    if folder.resolve() in above:
        return []
    return [file for entry in folder.iterdir() for file in (
        files_below(entry, (*above, folder.resolve())) if entry.is_dir() else [str(entry)])]


@pytest.mark.parametrize("seed", range(8))
def test_only_a_cycle_is_cut(connection, tmp_path, seed):
    rng = random.Random(seed)
    folders = [tmp_path, tmp_path / "t"]
    for number in range(5):
        folders.append(rng.choice(folders) / f"f{number}")
    for folder in folders:
        write(folder / "file")
    for number in range(5):
        (rng.choice(folders[1:]) / f"link{number}").symlink_to(rng.choice(folders))
    connection.create_raw("t", tmp_path / "t", FILES)
    assert [file for file, in connection.rows("SELECT file FROM t")] == sorted(
        files_below(tmp_path / "t"))
