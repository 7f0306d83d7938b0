"""A server whose library can be replaced, and whose data pg_upgrade can move."""

import signal
import subprocess
from contextlib import closing

import pytest

from client import connect
from installation import SUPPORTED, ServerError, chosen, of_version
from private_server import PrivateServer, build
from server_features import MAJOR


def oldest_postgresql():
    try:
        return chosen() if MAJOR == SUPPORTED[0] else of_version(SUPPORTED[0])
    except ServerError as error:
        pytest.skip(f"there is no cluster to upgrade from: {error}")


def knows_column_versions(postgresql):
    """Minor releases from November 2026 on give each column an option that older ones refuse."""
    header = postgresql.folder("includedir-server") / "catalog/pg_attribute.h"
    return "pg_attver" in header.read_text()


class UpgradableServer(PrivateServer):
    def __init__(self, *args, **kwargs):
        # Both clusters must agree on checksums, which are on by default from 18 on.
        super().__init__(*args, initdb_options=["--data-checksums"], **kwargs)

    def shut_down(self):
        """Cleanly, and keeps the data. restart() starts it again."""
        self._shut_down(signal.SIGINT)

    def install_current_library(self):
        """In place of the one that it has. A running server keeps what it has loaded."""
        build(self.postgresql)
        self._copy_extension("built")

    def remove_column_versions(self):
        """Leaves its columns as if an older minor release had made them."""
        self.restart(**{"raw_fdw.background": "off"})
        with closing(connect(self)) as admin:
            databases = admin.rows("SELECT datname FROM pg_database WHERE datallowconn")
        for name, in databases:
            with closing(connect(self, name)) as client:
                client.run("UPDATE pg_attribute SET attoptions = NULL "
                           "WHERE attoptions::text LIKE '{pg_attver=%}'")

    def take_data_from(self, old):
        """Shuts both down, runs pg_upgrade, and returns the log of the servers that it started."""
        if knows_column_versions(old.postgresql) and not knows_column_versions(self.postgresql):
            old.remove_column_versions()
        old.shut_down()
        self.shut_down()
        upgrade = subprocess.run(
            self._as_server(f"{self.bindir}/pg_upgrade", "--username=postgres", "--no-sync",
                            "--retain", f"--old-bindir={old.bindir}", f"--new-bindir={self.bindir}",
                            f"--old-datadir={old.data_dir}", f"--new-datadir={self.data_dir}"),
            cwd=self.socket_dir, env={"PATH": "/usr/bin:/bin"}, capture_output=True, text=True)
        logs = {log.name: log.read_text(errors="replace")
                for log in self.data_dir.glob("pg_upgrade_output.d/*/log/*.log")}
        assert upgrade.returncode == 0, upgrade.stdout + upgrade.stderr + "".join(
            text[-2000:] for text in logs.values())
        return logs["pg_upgrade_server.log"]
