"""The code blocks of the README and the manual."""

import re

from installation import ROOT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each one's language and text, and the text before it."""
    parts = re.split(r"```(\w*)\n(.*?)```", (ROOT / page).read_text(), flags=re.DOTALL)
    return list(zip(parts[1::3], parts[2::3], parts[::3]))


def sql_blocks(page):
    return [text for language, text, _ in blocks(page) if language == "sql"]
