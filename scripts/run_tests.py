"""Usage: scripts/test [SUITE...]

Builds and runs each suite, by default all, and ends with the line "N passed, N failed".
  unit     test/unit, once under ASan and UBSan and once under TSan
  regress  sql/ against expected/, with pg_regress
  server   test/server, with pytest

WERROR=1 makes compiler warnings errors. GTEST_FILTER and PYTEST_ADDOPTS pick single tests, and
RC_PARAMS=seed=N draws other random cases.
"""

import functools
import os
import re
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from private_server import CORES, ROOT, PrivateServer, ServerError
from private_server import build, build_lock, exit_on_termination, make_command


@dataclass(frozen=True)
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0


BROKEN = Tally(failed=1)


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
    """A command prefix: GCC 12's sanitizers crash under the wider randomization of new kernels."""
    allowed = subprocess.call(["setarch", "-R", "true"], stderr=subprocess.DEVNULL) == 0
    return ["setarch", "-R"] if allowed else []


def unit_tests(name: str, sanitizers: str) -> Tally:
    folder = f"build/{name}"
    configure = ["cmake", "-S", ".", "-B", folder, "--log-level=WARNING",
                 f"-DRAW_FDW_SANITIZE={sanitizers}",
                 f"-DRAW_FDW_WERROR={'ON' if os.environ.get('WERROR') else 'OFF'}"]
    make = ["cmake", "--build", folder, "--target", "unit_tests", "--parallel", str(CORES)]
    with build_lock(name):
        if subprocess.call(configure) != 0 or subprocess.call(make) != 0:
            return BROKEN
        status, output = run_and_show(
            [*without_address_randomization(), f"{folder}/unit_tests", "--gtest_color=no"],
            {"RC_PARAMS": "seed=1", "UBSAN_OPTIONS": "print_stacktrace=1",
             "TSAN_OPTIONS": "halt_on_error=1", **os.environ})
    announced = re.search(r"^\[=+\] Running (\d+) test", output, re.MULTILINE)
    return tally(total=int(announced[1]) if announced else 0,
                 passed=count(r"\[ +OK \] ", output),
                 skipped=count(r"\[ +SKIPPED \] .* ms\)$", output), status=status)


def regression_tests() -> Tally:
    build()
    differences = ROOT / "regression.diffs"
    with build_lock("regress"), PrivateServer() as server:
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


def server_tests() -> Tally:
    build()
    report = ROOT / "build" / f"pytest-{os.getpid()}.xml"
    status, _ = run_and_show([sys.executable, "-m", "pytest", "-ra", f"--junitxml={report}"],
                             os.environ)
    if not report.exists():
        return BROKEN
    outcomes = [{child.tag for child in case} & {"failure", "error", "skipped"}
                for case in ElementTree.parse(report).iter("testcase")]
    report.unlink()
    return tally(total=len(outcomes), passed=outcomes.count(set()),
                 skipped=outcomes.count({"skipped"}), status=status)


RUNS: list[tuple[str, str, Callable[[], Tally]]] = [
    ("unit", "unit tests, ASan and UBSan",
     functools.partial(unit_tests, "asan", "address,undefined")),
    ("unit", "unit tests, TSan", functools.partial(unit_tests, "tsan", "thread")),
    ("regress", "regression tests", regression_tests),
    ("server", "server tests", server_tests),
]


def main(suites: Sequence[str]) -> int:
    if set(suites) - {suite for suite, _, _ in RUNS}:
        print(__doc__, end="", file=sys.stderr)
        return 0 if suites[0] in ("-h", "--help") else 2

    os.chdir(ROOT)
    exit_on_termination()
    results = {}
    for suite, title, run in RUNS:
        if suite in suites or not suites:
            print(f"\n== {title}", flush=True)
            try:
                results[title] = run()
            except ServerError as error:
                print(error)
                results[title] = BROKEN

    print()
    for title, result in results.items():
        print(f"{title:28} ok {result.passed:<6} bad {result.failed:<4} skipped {result.skipped}")
    failed = sum(result.failed for result in results.values())
    print(f"{sum(result.passed for result in results.values())} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
