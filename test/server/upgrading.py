"""A server whose library can be replaced, and whose data pg_upgrade can move."""

import shutil
import signal
import subprocess

from private_server import STAGE, PrivateServer, pg_folder, pg_program


class UpgradableServer(PrivateServer):
    def shut_down(self):
        """Cleanly, and keeps the data. restart() starts it again."""
        self._shut_down(signal.SIGINT)

    def install_current_library(self):
        """In place of the one that it has. A running server keeps what it has loaded."""
        shutil.rmtree(self.socket_dir / "stage")
        self._copy_extension(STAGE)

    def take_data_from(self, old):
        """Runs pg_upgrade, and returns the log of the servers that it started.

        Both servers are shut down, and neither has `read_all`."""
        binaries = pg_folder("bindir")
        upgrade = subprocess.run(
            self._as_server(pg_program("pg_upgrade"), "--username=postgres", "--no-sync",
                            "--retain", f"--old-bindir={binaries}", f"--new-bindir={binaries}",
                            f"--old-datadir={old.data_dir}", f"--new-datadir={self.data_dir}"),
            cwd=self.socket_dir, env={"PATH": "/usr/bin:/bin"}, capture_output=True, text=True)
        assert upgrade.returncode == 0, upgrade.stdout + upgrade.stderr
        [log] = self.data_dir.glob("pg_upgrade_output.d/*/log/pg_upgrade_server.log")
        return log.read_text()
