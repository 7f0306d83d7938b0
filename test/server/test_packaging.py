"""The packages' descriptions agree with the rest. scripts/check-install tries them out."""

import hashlib
import json
import re

from installation import ROOT


def text_of(name):
    return (ROOT / name).read_text()


def test_one_version():
    [version] = re.findall(r"default_version = '(.*)'", text_of("raw_fdw.control"))
    meta = json.loads(text_of("META.json"))
    provided = meta["provides"]["raw_fdw"]
    assert meta["version"] == provided["version"] == f"{version}.0"
    assert provided["file"].endswith(f"--{version}.sql") and text_of(provided["file"])
    assert text_of("debian/changelog").startswith(f"raw-fdw ({version})")


def test_a_released_script_never_changes():
    """Otherwise databases of one version would differ, and no later script could suit them all."""
    digest = hashlib.sha256((ROOT / "sql/raw_fdw--0.1.sql").read_bytes()).hexdigest()
    assert digest == "2ecd69345d5036abd1c13a13d8586c3f06b25bebafbdc0af704af3e8f9682783"


def test_the_package_is_built_with_the_libraries_of_setup():
    needed = re.search(r"^packages=\((.*?)\)", text_of("scripts/setup"), re.M | re.S)[1]
    libraries = re.findall(r"lib\S+-dev", needed)
    assert re.findall(r"lib\S+-dev", text_of("debian/control.in")) == libraries != []
    assert text_of("debian/control") == text_of("debian/control.in").replace("PGVERSION", "15")
