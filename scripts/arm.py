"""What it takes to compile the core for aarch64, and to run it under qemu.

Debian's arm64 packages are unpacked in the user's cache folder. Installed beside this machine's
own, some would replace them.
"""

import functools
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from installation import ROOT, USER_CACHE, ServerError

TRIPLET = "aarch64-linux-gnu"
TESTING = ["libgmock-dev", "libgtest-dev", "librapidcheck-dev"]


def cmake_options() -> list[str]:
    return ["-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_SYSTEM_PROCESSOR=aarch64",
            f"-DCMAKE_SYSROOT={_sysroot()}", "-DCMAKE_FIND_ROOT_PATH_MODE_LIBRARY=ONLY",
            "-DCMAKE_FIND_ROOT_PATH_MODE_PACKAGE=ONLY"]


def build_environment() -> dict[str, str]:
    root = _sysroot()
    return {"CXX": f"{TRIPLET}-g++", "PKG_CONFIG_SYSROOT_DIR": str(root),
            "PKG_CONFIG_LIBDIR": f"{root}/usr/lib/{TRIPLET}/pkgconfig:{root}/usr/share/pkgconfig"}


def emulator() -> list[str]:
    """A command prefix. The processor is AWS Graviton 2's, which has NEON and no SVE."""
    return ["qemu-aarch64", "-cpu", os.environ.get("QEMU_CPU", "neoverse-n1"),
            "-L", str(_sysroot())]


@functools.cache
def _sysroot() -> Path:
    packages = [*re.findall(r"lib\S+-dev", (ROOT / "debian/control.in").read_text()), *TESTING]
    root = USER_CACHE / f"arm64-{hashlib.sha256(str(packages).encode()).hexdigest()[:8]}"
    if not root.exists():
        print(f"Unpacking Debian's arm64 libraries in {root}...", file=sys.stderr, flush=True)
        USER_CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=USER_CACHE) as work:
            _unpack(packages, Path(work)).rename(root)
    return root


def _unpack(packages: list[str], work: Path) -> Path:
    for folder in ("lists/partial", "archives/partial"):
        (work / folder).mkdir(parents=True)
    (work / "status").touch()
    options = {"APT::Architecture": "arm64", "APT::Architectures": "arm64",
               "APT::Sandbox::User": "root", "Debug::NoLocking": "true", "Dir::Cache": work,
               "Dir::State": work, "Dir::State::status": work / "status"}
    apt = ["apt-get", "-qq", "--yes", *(f"-o{name}={value}" for name, value in options.items())]
    subprocess.call([*apt, "update"])  # An unrelated source may lack this architecture.
    if subprocess.call([*apt, "install", "--download-only", "--no-install-recommends", *packages]):
        raise ServerError("apt could not fetch the arm64 packages")
    root = work / "root"
    for package in (work / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, root], check=True)
    for link in [path for path in root.rglob("*") if path.is_symlink()]:
        if (target := link.readlink()).is_absolute():
            link.unlink()
            link.symlink_to(os.path.relpath(root / target.relative_to("/"), link.parent))
    return root
