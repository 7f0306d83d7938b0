"""What the PostgreSQL under test offers, and marks for the tests that need more."""

import re

import pytest

from installation import chosen

MAJOR = chosen().major
HAS_ICU = "#define USE_ICU 1" in (
    chosen().folder("includedir-server") / "pg_config.h").read_text()
FORCE_PARALLEL = "debug_parallel_query" if MAJOR >= 16 else "force_parallel_mode"  # A setting.

needs_icu = pytest.mark.skipif(not HAS_ICU, reason="this PostgreSQL was built without ICU")


def since(major, feature):
    return pytest.mark.skipif(MAJOR < major, reason=f"{feature} came with PostgreSQL {major}")


def case_since(major, feature, *values):
    """A case for pytest.mark.parametrize."""
    return pytest.param(*values, marks=since(major, feature))


def marked_for_icu(cases):
    """Marks the cases that name ICU, or a collation that only ICU can provide."""
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), marks=needs_icu)
            if re.search(r"\bicu\b|caseless", str(case)) else case for case in cases]


def create_icu_collation(name, locale, deterministic=True):
    """SQL. Without ICU the collation is a copy of C, so that random queries can still name it."""
    definition = f"(provider = icu, locale = '{locale}', deterministic = {deterministic})"
    return f"CREATE COLLATION IF NOT EXISTS {name} " + (definition if HAS_ICU else 'FROM "C"')


def icu_locale(language):
    """Options of CREATE DATABASE. Without ICU they choose the C library's C.utf8."""
    icu = f"LOCALE 'C' LOCALE_PROVIDER icu ICU_LOCALE '{language}'"
    return icu if HAS_ICU else "LOCALE 'C.utf8'"
