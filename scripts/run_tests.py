"""Usage: scripts/test [SUITE...]

Builds and runs each suite, by default the first four, and ends with the line "N passed, N failed".
  unit          test/unit, under ASan and UBSan, and what has threads also under TSan
  fuzz          each target of test/fuzz, for a few runs from a fixed seed
  regress       sql/ against expected/, with pg_regress
  server        test/server, with pytest
  newest        regress and a part of server on the newest PostgreSQL, unless that is the chosen one
  all-versions  regress and server on every supported PostgreSQL
  arm           test/unit, compiled for aarch64 and run under qemu
  quick         a part of the first four, to run after a small change

PG_MAJOR=N chooses a version of PostgreSQL: an installed one, or else conda-forge's. PG_CONFIG names
one exactly. The default is the newest that is installed.
WERROR=1 makes compiler warnings errors. GTEST_FILTER, FUZZ_FILTER and PYTEST_ADDOPTS pick single
tests. RC_PARAMS=seed=N draws other random cases, and FUZZ_SECONDS=N fuzzes each target so long.
"""

import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import arm
from installation import ROOT, SUPPORTED, Installation, ServerError, chosen, of_version
from private_server import CORES, PrivateServer
from private_server import build, build_folder, build_lock, exit_on_termination, make_command


@dataclass(frozen=True)
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0


BROKEN = Tally(failed=1)
NOTHING_SELECTED = 5  # An exit status of pytest.
SANITIZERS = {"asan": "address,undefined", "tsan": "thread"}  # By their folders in build/.
ARM = "aarch64"
FUZZER = "build/asan/fuzzer"
# Server tests spend much of their time waiting, for files to settle or for the background worker.
SERVER_TEST_PROCESSES = 2 * CORES


def tally(total: int, passed: int, skipped: int, status: int) -> Tally:
    """Tests that never finished have failed, and so has a run that fails or finds no test."""
    at_least = 1 if status != 0 or total == 0 else 0
    return Tally(passed, max(total - passed - skipped, at_least), skipped)


def run_and_show(command: Sequence[str], env: Mapping[str, str]) -> tuple[int, str]:
    """Returns the exit status and the output, which is also shown as it comes."""
    lines = []
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, errors="replace") as process:
        try:
            for line in process.stdout or ():
                print(line, end="", flush=True)
                lines.append(line)
        except BaseException:
            process.terminate()
            raise
    return process.returncode, "".join(lines)


def count(pattern: str, text: str) -> int:
    return len(re.findall(pattern, text, re.MULTILINE))


def without_address_randomization() -> list[str]:
    """A command prefix: these sanitizers crash under the wider randomization of new kernels."""
    allowed = subprocess.call(["setarch", "-R", "true"], stderr=subprocess.DEVNULL) == 0
    return ["setarch", "-R"] if allowed else []


def build_core(name: str, target: str) -> bool:
    """`name` is ARM or one of SANITIZERS. Requires the lock of that name."""
    folder = Path("build", name)
    env = {**os.environ, **(arm.build_environment() if name == ARM else {"CXX": "clang++"})}
    cache = folder / "CMakeCache.txt"
    # CMake would drop the options while it changes compilers.
    if cache.exists() and env["CXX"] not in cache.read_text():
        shutil.rmtree(folder)
    options = arm.cmake_options() if name == ARM else [f"-DRAW_FDW_SANITIZE={SANITIZERS[name]}"]
    configure = ["cmake", "-S", ".", "-B", str(folder), "--log-level=WARNING",
                 f"-DCMAKE_CXX_COMPILER_LAUNCHER={ROOT / 'scripts/cached-compile'}",
                 *options,
                 f"-DRAW_FDW_WERROR={'ON' if os.environ.get('WERROR') else 'OFF'}"]
    make = ["cmake", "--build", str(folder), "--target", target, "--parallel", str(CORES)]
    return subprocess.call(configure, env=env) == 0 and subprocess.call(make, env=env) == 0


@dataclass(frozen=True)
class Job:
    command: Sequence[str]
    env: Mapping[str, str] = field(default_factory=dict)


def run_sanitized(jobs: Sequence[Job]) -> Iterator[tuple[int, str]]:
    """Runs a job on each core. Yields the exit status and the output of each, in order."""
    prefix = without_address_randomization()
    env = {"RC_PARAMS": "seed=1", "UBSAN_OPTIONS": "print_stacktrace=1",
           "TSAN_OPTIONS": "halt_on_error=1", **os.environ}
    started: list[subprocess.Popen[str]] = []

    def run(job: Job) -> tuple[int, str]:
        with subprocess.Popen([*prefix, *job.command], env={**env, **job.env}, errors="replace",
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            started.append(process)
            output, _ = process.communicate()
        return process.returncode, output

    pool = ThreadPoolExecutor(CORES)
    try:
        yield from pool.map(run, jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in started:
            process.terminate()


def unit_tests(name: str, one_in: int = 1) -> Tally:
    shards = 4 * CORES  # Enough for all cores to finish at about the same time.
    emulator = arm.emulator() if name == ARM else []
    jobs = [Job([*emulator, f"build/{name}/unit_tests", "--gtest_color=no"],
                {"GTEST_TOTAL_SHARDS": str(shards * one_in),
                 "GTEST_SHARD_INDEX": str(shard * one_in)})
            for shard in range(shards)]
    output = ""
    failed = False
    with build_lock(name):
        if not build_core(name, "unit_tests"):
            return BROKEN
        for status, part in run_sanitized(jobs):
            print(part, end="", flush=True)
            output += part
            failed |= status != 0
    total = sum(map(int, re.findall(r"^\[=+\] Running (\d+) test", output, re.MULTILINE)))
    # TSan's program has only some of the tests.
    if total == 0 and name == "tsan" and "GTEST_FILTER" in os.environ and not failed:
        return Tally()
    return tally(total=total, passed=count(r"\[ +OK \] ", output),
                 skipped=count(r"\[ +SKIPPED \] .* ms\)$", output), status=failed)


def fuzz_job(target: str, runs: int) -> Job:
    """A brief one starts from the seeds alone. A long one adds to the corpus of those before."""
    seconds = os.environ.get("FUZZ_SECONDS")
    corpus = Path("build/fuzz", "long" if seconds else "brief", target)
    if not seconds:
        shutil.rmtree(corpus, ignore_errors=True)
    corpus.mkdir(parents=True, exist_ok=True)
    extent = [f"-max_total_time={seconds}"] if seconds else ["-seed=1", f"-runs={runs}"]
    return Job([FUZZER, f"--target={target}", str(corpus), *extent, "-max_len=2048",
                "-len_control=0", "-timeout=20", "-reload=0", "-print_funcs=0",
                f"-artifact_prefix=build/fuzz/{target}-"])


def fuzz_tests(one_in: int = 1) -> Tally:
    with build_lock("asan"):
        if not build_core("asan", "fuzzer"):
            return BROKEN
        [(listing_status, listing)] = run_sanitized([Job([FUZZER])])
        if listing_status != 0:
            print(listing, end="")
            return BROKEN
        targets = [line.split() for line in listing.splitlines()
                   if re.search(os.environ.get("FUZZ_FILTER", ""), line.split()[0])]
        passed = 0
        outcomes = run_sanitized(
            [fuzz_job(target, int(runs) // one_in) for target, runs in targets])
        for (target, _), (status, output) in zip(targets, outcomes):
            done = re.search(r"^#(\d+)\s+DONE +cov: (\d+)", output, re.MULTILINE)
            if status == 0 and done:
                passed += 1
                print(f"fuzz {target:14} ok {done[1]:>8} runs {done[2]:>6} edges", flush=True)
            else:
                print(re.sub(r"^#\d+\t.*\n", "", output, flags=re.MULTILINE), end="")
                print(f"fuzz {target:14} FAILED; repeat with {FUZZER} --target={target} FILE")
    return tally(total=len(targets), passed=passed, skipped=0, status=0)


def regression_tests(postgresql: Installation) -> Tally:
    build(postgresql)
    differences = build_folder(postgresql) / "regression.diffs"
    with (build_lock(f"regress{postgresql.major}"),
          PrivateServer({"raw_fdw.background": "off"}, postgresql=postgresql) as server):
        differences.unlink(missing_ok=True)
        status, output = run_and_show(make_command("installcheck", postgresql=postgresql),
                                      server.env())
        if differences.exists():
            print(differences.read_text(errors="replace"), end="")
        crashes = server.crashes()
    for crash in crashes:
        print(crash)
    # From 16 on, pg_regress writes TAP.
    return tally(total=count(r"^(test \S+ +\.\.\. |(not )?ok \d)", output),
                 passed=count(r"^(test \S+ +\.\.\. ok\b|ok \d)", output),
                 skipped=0, status=status or len(crashes))


def server_tests(postgresql: Installation, options: Sequence[str] = ()) -> Tally:
    build(postgresql)
    report = ROOT / "build" / f"pytest-{os.getpid()}.xml"
    status, _ = run_and_show(
        [sys.executable, "-m", "pytest", "-ra", f"--junitxml={report}",
         f"--numprocesses={SERVER_TEST_PROCESSES}", "--dist=loadfile", *options],
        {**os.environ, "PG_CONFIG": postgresql.pg_config})
    if status == NOTHING_SELECTED and "PYTEST_ADDOPTS" in os.environ:
        return Tally()
    if not report.exists():
        return BROKEN
    outcomes = [{child.tag for child in case} & {"failure", "error", "skipped"}
                for case in ElementTree.parse(report).iter("testcase")]
    report.unlink()
    return tally(total=len(outcomes), passed=outcomes.count(set()),
                 skipped=outcomes.count({"skipped"}), status=status)


@dataclass(frozen=True)
class Run:
    title: str
    run: Callable[[], Tally]


def runs_on(major: int, suites: Sequence[str], server_options: Sequence[str] = ()) -> list[Run]:
    def postgresql() -> Installation:
        return chosen() if chosen().major == major else of_version(major)

    some = "some " if server_options else ""
    known = {"regress": Run(f"regression tests, PostgreSQL {major}",
                            lambda: regression_tests(postgresql())),
             "server": Run(f"{some}server tests, PostgreSQL {major}",
                           lambda: server_tests(postgresql(), server_options))}
    return [known[suite] for suite in suites]


def runs_on_newest() -> list[Run]:
    if chosen().major == SUPPORTED[-1]:
        return []
    return runs_on(SUPPORTED[-1], ON_SERVER, ["test/server", "--representative"])


ON_SERVER = ["regress", "server"]
SUITES: dict[str, Callable[[], list[Run]]] = {
    "unit": lambda: [Run("unit tests, ASan and UBSan", lambda: unit_tests("asan")),
                     Run("unit tests, TSan", lambda: unit_tests("tsan"))],
    "fuzz": lambda: [Run("fuzz targets", fuzz_tests)],
    "regress": lambda: runs_on(chosen().major, ["regress"]),
    "server": lambda: runs_on(chosen().major, ["server"]),
    "newest": runs_on_newest,
    "all-versions": lambda: [run for major in SUPPORTED for run in runs_on(major, ON_SERVER)],
    "arm": lambda: [Run("unit tests, aarch64", lambda: unit_tests(ARM))],
    # pytest knows the options of conftest.py only if its folder is named.
    "quick": lambda: [
        Run("some unit tests, ASan and UBSan", lambda: unit_tests("asan", one_in=4)),
        Run("fuzz targets, briefly", lambda: fuzz_tests(one_in=10)),
        *runs_on(chosen().major, ON_SERVER, ["test/server", "--one-in=12", "-m", "not slow"])],
}


def build_ahead() -> None:
    """Gives work to the cores that the sanitized builds leave idle."""
    with suppress(ServerError):  # The suites that need the extension build again, and report it.
        build()


def main(arguments: Sequence[str]) -> int:
    if set(arguments) - set(SUITES):
        print(__doc__, end="", file=sys.stderr)
        return 0 if arguments[0] in ("-h", "--help") else 2

    os.chdir(ROOT)
    exit_on_termination()
    suites = arguments or ["unit", "fuzz", *ON_SERVER]
    runs = {run.title: run for suite in SUITES if suite in suites for run in SUITES[suite]()}
    if set(suites) - {"unit", "fuzz", "arm"}:
        threading.Thread(target=build_ahead, daemon=True).start()
    results = {}
    for title, run in runs.items():
        print(f"\n== {title}", flush=True)
        try:
            results[title] = run.run()
        except ServerError as error:
            print(error)
            results[title] = BROKEN

    print()
    for title, result in results.items():
        print(f"{title:36} ok {result.passed:<6} bad {result.failed:<4} skipped {result.skipped}")
    failed = sum(result.failed for result in results.values())
    print(f"{sum(result.passed for result in results.values())} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except ServerError as failure:
        sys.exit(f"scripts/test: {failure}")
