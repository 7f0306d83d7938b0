"""A throwaway PostgreSQL server that runs this tree's raw_fdw without installing it.

    build()
    with PrivateServer({"raw_fdw.cache_size": "64MB"}) as server:
        subprocess.run([pg_program("psql"), "-c", "CREATE EXTENSION raw_fdw"], env=server.env())
"""

import atexit
import fcntl
import os
import pwd
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Literal

from installation import ROOT, Installation, ServerError, chosen

CORES = len(os.sched_getaffinity(0))
SANITIZED = bool(os.environ.get("SANITIZE"))  # The Makefile reads it too.

_PORT = "5432"  # Only names the socket file.
_UNPRIVILEGED_USER = "nobody"
_TIMEOUT_SECONDS = 60
_TERMINATIONS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class Terminated(SystemExit, KeyboardInterrupt):
    """A terminating signal: unwinds like Ctrl-C, which pytest too respects, and exits quietly."""


def pg_program(name: str) -> str:
    """The path of psql, initdb or another program of the chosen PostgreSQL."""
    return chosen().program(name)


def build_folder(postgresql: Installation | None = None) -> Path:
    """The Makefile's folder for a PostgreSQL. Here and below, the default is the chosen one."""
    return ROOT / "build" / f"pg{(postgresql or chosen()).major}"


def make_command(*arguments: str, postgresql: Installation | None = None) -> list[str]:
    """The command that runs this tree's Makefile."""
    return ["make", "--silent", "-C", str(ROOT), f"PG_CONFIG={(postgresql or chosen()).pg_config}",
            "COMPILER_LAUNCHER=scripts/cached-compile", *arguments]


@contextmanager
def build_lock(name: str) -> Iterator[None]:
    """Keeps other processes out of build/`name`. Not reentrant."""
    (ROOT / "build").mkdir(exist_ok=True)
    with open(ROOT / "build" / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def build(postgresql: Installation | None = None) -> Path:
    """Builds the extension, and returns the DESTDIR in which it is staged.

    Writes only to stderr, and nothing when up to date.
    """
    def make(*arguments: str, quiet: bool = False) -> int:
        return subprocess.call(make_command(*arguments, postgresql=postgresql), stdout=2,
                               stdin=subprocess.DEVNULL,
                               stderr=subprocess.DEVNULL if quiet else None)

    folder = build_folder(postgresql)
    stage = folder / "stage"
    with build_lock(folder.name):
        if make("--question", quiet=True) == 1:
            print(f"Building raw_fdw for PostgreSQL {(postgresql or chosen()).major}...",
                  file=sys.stderr, flush=True)
        shutil.rmtree(stage, ignore_errors=True)
        if make(f"--jobs={CORES}", "install", f"DESTDIR={stage.relative_to(ROOT)}") != 0:
            raise ServerError("the build failed")
    return stage


def exit_on_termination() -> None:
    """Turns terminating signals into Terminated, unless they are already handled or ignored."""
    def terminate(number: int, _frame: object) -> None:
        raise Terminated(128 + number)

    if threading.current_thread() is threading.main_thread():
        for number in _TERMINATIONS:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, terminate)


class PrivateServer:
    """A server in a 0700 temporary folder, reached only by a Unix socket there.

    Entering starts it, with UTF8, the C locale and the superuser `postgres`. Leaving, exiting or a
    terminating signal stops it and removes the folder. Ctrl-C at the terminal does not reach it,
    and it does not outlive the thread that started it.

    `stage` is the DESTDIR to take the extension from: by default that of build(), and with None
    the installed one. Started by root, the server runs as an unprivileged user, who can read every
    file if `read_all` is set.
    `wrapper` is a command that ends by executing its arguments, such as prlimit. `template` is a
    result of create_template(), which is then copied instead of running initdb.
    """

    def __init__(
        self,
        settings: Mapping[str, str] = {},
        preload: bool = True,
        initdb_options: Sequence[str] = (),
        read_all: bool = True,
        stage: Path | Literal["built"] | None = "built",
        wrapper: Sequence[str] = (),
        standby_of: "PrivateServer | None" = None,
        template: Path | None = None,
        postgresql: Installation | None = None,
    ) -> None:
        self.postgresql = postgresql or chosen()
        self.bindir = self.postgresql.folder("bindir")
        self._settings = {"shared_preload_libraries": "raw_fdw" if preload else "", **settings}
        self._initdb_options = initdb_options
        self._read_all = read_all
        self._stage = stage
        self._wrapper = wrapper
        self._primary = standby_of
        self._template = template
        self._user = pwd.getpwnam(_UNPRIVILEGED_USER) if os.geteuid() == 0 else None
        self._process: subprocess.Popen[bytes] | None = None

        exit_on_termination()
        self._folder = Path(tempfile.mkdtemp(prefix="raw_fdw-"))
        atexit.register(self.stop)
        self.socket_dir = self._folder / "server"
        self.data_dir = self.socket_dir / "data"
        self.log_path = self._folder / "server.log"

    def __enter__(self) -> "PrivateServer":
        try:
            self._prepare_folder()
            if self._primary:
                self._follow(self._primary)
            elif self._template:
                subprocess.run(["cp", "--archive", self._template, self.data_dir], check=True)
            else:
                self._initdb()
            self._start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def create_template(self) -> Path:
        """Instead of entering: runs only initdb, and returns its folder, which stop() removes."""
        self._prepare_folder()
        self._initdb()
        return self.data_dir

    def dsn(self, dbname: str = "postgres", user: str = "postgres") -> str:
        """A libpq connection string. The empty hostaddr overrides PGHOSTADDR."""
        values = {"host": str(self.socket_dir), "hostaddr": "", "port": _PORT,
                  "dbname": dbname, "user": user}
        return " ".join(f"{name}={_quote(value)}" for name, value in values.items())

    def env(self) -> dict[str, str]:
        """This process's environment, with libpq's variables leading here and nowhere else."""
        elsewhere = {"PGHOSTADDR", "PGSERVICE", "PGREQUIREPEER", "PGGSSENCMODE",
                     "PGCHANNELBINDING", "PGTARGETSESSIONATTRS"}
        kept = {name: value for name, value in os.environ.items() if name not in elsewhere}
        return kept | {"PGHOST": str(self.socket_dir), "PGPORT": _PORT,
                       "PGDATABASE": "postgres", "PGUSER": "postgres"}

    def crashes(self) -> list[str]:
        """The log's lines about server processes that died of a signal, and of sanitizers."""
        lines = self.log_path.read_text(errors="replace").splitlines()
        return [line for line in lines if ") was terminated by signal" in line
                or "ERROR: AddressSanitizer" in line or ": runtime error: " in line]

    def restart(self, as_standby: bool = False, **changes: str) -> None:
        """Shuts down cleanly and starts again, with the same data and these settings changed."""
        self._shut_down(signal.SIGINT)
        if as_standby:
            (self.data_dir / "standby.signal").touch()
        self._settings |= changes
        self._start()

    def crash_and_restart(self, **changes: str) -> None:
        """Kills all of its processes with SIGKILL, and starts it again."""
        assert self._process
        pid = self._process.pid
        os.kill(pid, signal.SIGSTOP)
        os.waitid(os.P_PID, pid, os.WSTOPPED)  # Or a child that it is starting would be missed.
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for process in [*map(int, children), pid]:
            os.kill(process, signal.SIGKILL)
        self._process.wait(_TIMEOUT_SECONDS)
        # The new server refuses to start while one of them has the old shared memory.
        while any(_is_running(child) for child in children):
            time.sleep(0.005)
        self._settings |= changes
        self._start()

    def stop(self) -> None:
        """Stops the server at once and removes its data and log. May be called again."""
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, *_TERMINATIONS})
        try:
            self._shut_down(signal.SIGQUIT)
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)
            atexit.unregister(self.stop)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _prepare_folder(self) -> None:
        self.socket_dir.mkdir(mode=0o700)
        if self._stage:
            self._copy_extension(self._stage)
        if not self._user:
            return
        # A server that reads everything must be out of reach of its user's other processes. So the
        # outer folder stays root's, and only the capability leads through it.
        outer = [] if self._read_all else [self._folder]
        try:
            for path in [*outer, self.socket_dir]:
                os.chown(path, self._user.pw_uid, self._user.pw_gid)
            subprocess.run(self._as_server("true"), check=True, capture_output=True)
        except (PermissionError, subprocess.CalledProcessError) as error:
            raise ServerError(
                "PostgreSQL does not run as root, and this system does not let root hand read "
                "access to another user.\nRun this as an ordinary user who can read the files, or "
                "grant the capabilities CHOWN, SETUID, SETGID, SETPCAP and DAC_READ_SEARCH "
                "(in Docker: --cap-add DAC_READ_SEARCH).") from error

    def _copy_extension(self, stage: Path | Literal["built"]) -> None:
        """Gives the server its own copy, which a later build cannot change under it."""
        if os.statvfs(self._folder).f_flag & os.ST_NOEXEC:
            raise ServerError(f"{self._folder.parent} is mounted noexec: set TMPDIR to elsewhere")
        destdir = self._folder / "postgresql"
        shutil.rmtree(destdir, ignore_errors=True)
        destdir.mkdir()
        destdir.chmod(0o755)
        built = build_folder(self.postgresql)
        with build_lock(built.name) if stage == "built" else nullcontext():
            self.bindir = self.postgresql.copy_with_extension(
                stage if isinstance(stage, Path) else built / "stage", destdir)

    def _as_server(self, *command: str) -> list[str]:
        """`command` with the server's privileges, ending even if this process is killed."""
        options = ["--pdeathsig=QUIT"]
        if self._user:
            options += [f"--reuid={self._user.pw_uid}", f"--regid={self._user.pw_gid}",
                        "--clear-groups"]
            if self._read_all:
                # PostgreSQL checks its programs with access(), which heeds a capability only under
                # no_setuid_fixup. That would confuse setuid programs, so those gain nothing.
                options += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search",
                            "--securebits=+no_setuid_fixup", "--no-new-privs"]
        return [*self._wrapper, "setpriv", *options, *command]

    def _spawn(self, program: str, *arguments: str) -> "subprocess.Popen[bytes]":
        environment = {name: value for name, value in os.environ.items()
                       if not name.startswith(("PG", "LC_", "LANG"))}
        prefix = _sanitizer_prefix(self.socket_dir) if SANITIZED and program == "postgres" else []
        with open(self.log_path, "ab") as log:
            self._process = subprocess.Popen(
                self._as_server(*prefix, f"{self.bindir}/{program}", "-D", str(self.data_dir),
                                *arguments),
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd="/", env=environment,
                start_new_session=True)
        return self._process

    def _initdb(self) -> None:
        initdb = self._spawn(
            "initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C",
            "--no-sync", "--no-instructions", *self._initdb_options)
        if initdb.wait() != 0:
            raise self._failure("initdb failed")
        self.log_path.write_bytes(b"")
        # A file rather than the command line, so that ALTER SYSTEM can override the settings.
        with open(self.data_dir / "postgresql.conf", "a") as configuration:
            configuration.write("include 'private.conf'\n")

    def _follow(self, primary: "PrivateServer") -> None:
        backup = self._spawn("pg_basebackup", f"--dbname={primary.dsn()}", "--checkpoint=fast",
                             "--write-recovery-conf", "--no-sync")
        if backup.wait() != 0:
            raise self._failure("pg_basebackup failed")

    def _start(self) -> None:
        settings = {"listen_addresses": "", "unix_socket_directories": f'"{self.socket_dir}"',
                    "port": _PORT, "fsync": "off", **self._settings}
        configuration = self.data_dir / "private.conf"
        configuration.write_text(
            "".join(f"{name} = {_quote(value)}\n" for name, value in settings.items()))
        configuration.chmod(0o644)

        postgres = self._spawn("postgres")
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not self._is_ready(postgres.pid):
            if postgres.poll() is not None or time.monotonic() > deadline:
                raise self._failure("the server did not start")
            time.sleep(0.005)

    def _is_ready(self, pid: int) -> bool:
        try:
            words = (self.data_dir / "postmaster.pid").read_text().split()
        except FileNotFoundError:
            return False
        return words[:1] == [str(pid)] and words[-1] in ("ready", "standby")

    def _shut_down(self, mode: signal.Signals) -> None:
        if self._process and self._process.poll() is None:
            os.killpg(self._process.pid, mode)  # The group includes initdb's children.
            self._process.wait(_TIMEOUT_SECONDS)

    def _failure(self, what: str) -> ServerError:
        return ServerError(f"{what}:\n{self.log_path.read_text(errors='replace').rstrip()}")


def _sanitizer_prefix(folder: Path) -> list[str]:
    """ASan must be the first library of a process, and must find the C++ runtime at its start.

    It must also start before the constructors of PostgreSQL's libraries run. From within one of
    those, it would leave a lock of gettext taken, and the server would hang.
    """
    libraries = [subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
                 for name in ("libasan.so", "libstdc++.so")]
    libraries.append(str(folder / "start_asan.so"))
    subprocess.run(["gcc", "-xc", "-", "-shared", "-fPIC", "-Wl,-z,initfirst", "-o", libraries[-1]],
                   input=b"void __asan_init(void);"
                         b"__attribute__((constructor)) void start(void) { __asan_init(); }",
                   check=True)
    return ["setarch", "-R", "env", f"LD_PRELOAD={':'.join(libraries)}",
            "ASAN_OPTIONS=detect_leaks=0:abort_on_error=1:quarantine_size_mb=16",
            "UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1"]


def _is_running(pid: str) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def _quote(value: str) -> str:
    """Quotes for both a connection string and postgresql.conf."""
    return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
