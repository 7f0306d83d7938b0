"""Usage: scripts/test [SUITE...]

Builds and runs each suite, by default all, and ends with the line "N passed, N failed".
  unit     test/unit, under ASan and UBSan, and what has threads also under TSan
  fuzz     each target of test/fuzz, for a few runs from a fixed seed
  regress  sql/ against expected/, with pg_regress
  server   test/server, with pytest
  quick    a part of each suite, to run after a small change

WERROR=1 makes compiler warnings errors. GTEST_FILTER, FUZZ_FILTER and PYTEST_ADDOPTS pick single
tests. RC_PARAMS=seed=N draws other random cases, and FUZZ_SECONDS=N fuzzes each target so long.
"""

import functools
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

from private_server import CORES, ROOT, PrivateServer, ServerError
from private_server import build, build_lock, exit_on_termination, make_command


@dataclass(frozen=True)
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0


BROKEN = Tally(failed=1)
NOTHING_SELECTED = 5  # An exit status of pytest.
SANITIZERS = {"asan": "address,undefined", "tsan": "thread"}  # By their folders in build/.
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


def build_sanitized(name: str, target: str) -> bool:
    """Requires the lock of that name."""
    folder = Path("build", name)
    cache = folder / "CMakeCache.txt"
    # CMake would drop the options while it changes compilers.
    if cache.exists() and not count(r"^CMAKE_CXX_COMPILER:.*clang", cache.read_text()):
        shutil.rmtree(folder)
    configure = ["cmake", "-S", ".", "-B", str(folder), "--log-level=WARNING",
                 f"-DCMAKE_CXX_COMPILER_LAUNCHER={ROOT / 'scripts/cached-compile'}",
                 f"-DRAW_FDW_SANITIZE={SANITIZERS[name]}",
                 f"-DRAW_FDW_WERROR={'ON' if os.environ.get('WERROR') else 'OFF'}"]
    make = ["cmake", "--build", str(folder), "--target", target, "--parallel", str(CORES)]
    return (subprocess.call(configure, env={**os.environ, "CXX": "clang++"}) == 0
            and subprocess.call(make) == 0)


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
    jobs = [Job([f"build/{name}/unit_tests", "--gtest_color=no"],
                {"GTEST_TOTAL_SHARDS": str(shards * one_in),
                 "GTEST_SHARD_INDEX": str(shard * one_in)})
            for shard in range(shards)]
    output = ""
    failed = False
    with build_lock(name):
        if not build_sanitized(name, "unit_tests"):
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
        if not build_sanitized("asan", "fuzzer"):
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


def regression_tests() -> Tally:
    build()
    differences = ROOT / "regression.diffs"
    with build_lock("regress"), PrivateServer({"raw_fdw.background": "off"}) as server:
        differences.unlink(missing_ok=True)
        status, output = run_and_show(make_command("installcheck"), server.env())
        if differences.exists():
            print(differences.read_text(errors="replace"), end="")
        crashes = server.crashes()
    for crash in crashes:
        print(crash)
    return tally(total=count(r"^test \S+ +\.\.\. ", output),
                 passed=count(r"^test \S+ +\.\.\. ok\b", output),
                 skipped=0, status=status or len(crashes))


def server_tests(*options: str) -> Tally:
    build()
    report = ROOT / "build" / f"pytest-{os.getpid()}.xml"
    status, _ = run_and_show(
        [sys.executable, "-m", "pytest", "-ra", f"--junitxml={report}",
         f"--numprocesses={SERVER_TEST_PROCESSES}", "--dist=loadfile", *options], os.environ)
    if status == NOTHING_SELECTED and "PYTEST_ADDOPTS" in os.environ:
        return Tally()
    if not report.exists():
        return BROKEN
    outcomes = [{child.tag for child in case} & {"failure", "error", "skipped"}
                for case in ElementTree.parse(report).iter("testcase")]
    report.unlink()
    return tally(total=len(outcomes), passed=outcomes.count(set()),
                 skipped=outcomes.count({"skipped"}), status=status)


RUNS: list[tuple[str, str, Callable[[], Tally]]] = [
    ("unit", "unit tests, ASan and UBSan", functools.partial(unit_tests, "asan")),
    ("unit", "unit tests, TSan", functools.partial(unit_tests, "tsan")),
    ("fuzz", "fuzz targets", fuzz_tests),
    ("regress", "regression tests", regression_tests),
    ("server", "server tests", server_tests),
    ("quick", "some unit tests, ASan and UBSan", functools.partial(unit_tests, "asan", one_in=4)),
    ("quick", "fuzz targets, briefly", functools.partial(fuzz_tests, one_in=10)),
    ("quick", "regression tests", regression_tests),
    # pytest knows the options of conftest.py only if its folder is named.
    ("quick", "some server tests", functools.partial(
        server_tests, "test/server", "--one-in=12", "-m", "not slow")),
]


def build_ahead() -> None:
    """Gives work to the cores that the sanitized builds leave idle."""
    with suppress(ServerError):  # The suites that need the extension build again, and report it.
        build()


def main(suites: Sequence[str]) -> int:
    if set(suites) - {suite for suite, _, _ in RUNS}:
        print(__doc__, end="", file=sys.stderr)
        return 0 if suites[0] in ("-h", "--help") else 2

    os.chdir(ROOT)
    exit_on_termination()
    chosen = set(suites) or {suite for suite, _, _ in RUNS} - {"quick"}
    if chosen - {"unit", "fuzz"}:
        threading.Thread(target=build_ahead, daemon=True).start()
    results = {}
    for suite, title, run in RUNS:
        if suite in chosen:
            print(f"\n== {title}", flush=True)
            try:
                results[title] = run()
            except ServerError as error:
                print(error)
                results[title] = BROKEN

    print()
    for title, result in results.items():
        print(f"{title:32} ok {result.passed:<6} bad {result.failed:<4} skipped {result.skipped}")
    failed = sum(result.failed for result in results.values())
    print(f"{sum(result.passed for result in results.values())} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
