"""The README's first example prints what the README says."""

import re
import subprocess

from private_server import ROOT


def test_the_first_example(build):
    command, output = re.search(r"```console\n\$ (.*?)\n(.*?)```", (ROOT / "README.md").read_text(),
                                re.DOTALL).groups()
    printed = subprocess.check_output(command + " --no-psqlrc", shell=True, cwd=ROOT, text=True)
    assert [line.rstrip() for line in printed.rstrip().splitlines()] == output.splitlines()
