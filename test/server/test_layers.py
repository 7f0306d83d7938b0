"""scripts/check-layers accepts the intended includes and catches each kind of stray one."""

import subprocess

import pytest

from installation import ROOT


def check(src, file, line):
    for path, text in {"base/error.h": "", file: f"// A comment.\n{line}\n"}.items():
        (src / path).parent.mkdir(parents=True, exist_ok=True)
        (src / path).write_text(text)
    return subprocess.run([ROOT / "scripts/check-layers", src], capture_output=True, text=True)


@pytest.mark.parametrize("file, line", [
    ("base/file.cpp", '#include "base/error.h"'),
    ("format/csv/reader.h", '#include "column/vector.h"'),
    ("format/csv/kernel.cpp", "#include <hwy/highway.h>"),
    ("base/file.cpp", "#include <unistd.h>"),
    ("pg/planner/paths.cpp", '#include "postgres.h"'),
    ("pg/entry.cpp", '#include "scan/scan.h"'),
    ("pg/entry.cpp", '#include "pg/worker/launcher.h"'),
    ("pg/executor/node.cpp", '#include "pg/planner/scan_plan.h"'),
    ("pg/compat/paths.cpp", "#if PG_VERSION_NUM >= 160000"),
])
def test_accepts(tmp_path, file, line):
    result = check(tmp_path, file, line)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("file, line, message", [
    ("base/file.cpp", '#include "column/vector.h"', ":2: base/ may not include column/vector.h"),
    ("format/csv/reader.h", "#  include <cache/arena.h>", ":2: format/ may not include"),
    ("scan/scan.cpp", '#include "pg/api/guard.h"', ":2: scan/ may not include"),
    ("scan/scan.cpp", '#include "postgres.h"', ":2: only pg/ may include"),
    ("column/parse.h", "#include <utils/numeric.h>", ":2: only pg/ may include"),
    ("base/file.cpp", "#include <postgresql/15/server/c.h>", ":2: only pg/ may include"),
    ("base/file.cpp", '#include "base/../scan/scan.h"', ":2: write base/../scan/scan.h from"),
    ("base/file.cpp", '#include "error.h"', ":2: write error.h from"),
    ("pg/executor/node.cpp", '#include "pg/worker/launcher.h"', ":2: pg/executor/ may not include"),
    ("pg/table/options.cpp", '#include "pg/entry.h"', ":2: pg/table/ may not include"),
    ("pg/table/options.cpp", "#if PG_VERSION_NUM >= 160000", ":2: what differs between versions"),
    ("pg/misc/strings.h", "", ": not in one of the folders"),
    ("util/strings.h", "", ": not in one of the folders"),
])
def test_rejects(tmp_path, file, line, message):
    result = check(tmp_path, file, line)
    assert result.returncode == 1
    assert file + message in result.stderr
