"""Shorthands for tests of the formats whose records name or place their own fields."""

import json
import os
from decimal import Decimal
from pathlib import Path

from installation import ROOT
from texts import write_long_ago

CORPUS = Path(os.environ.get("RAW_FDW_CORPUS", ROOT.parent / "shared" / "corpus")).resolve()


def corpus(*formats):
    """What is known of the public files in these formats, by their names; none without them."""
    index = CORPUS / "expected.json"
    files = json.loads(index.read_text()) if index.exists() else {}
    return {name: facts for name, facts in files.items() if facts["format"] in formats}


def exact_json(text):
    return json.loads(text, parse_float=Decimal)


def records_of(client, table, condition="true"):
    """Its rows as dicts of JSON values, which must be the same cold, warm and in tiny chunks."""
    query = f"SELECT row_to_json(r.*)::text FROM {table} r WHERE {condition}"
    results = []
    for chunk_size in (4 << 20, 4 << 20, 97, 1500):
        client.configure(chunk_size=chunk_size)
        results.append([text for text, in client.rows(query)])
        assert results[-1] == results[0], chunk_size
    client.run("RESET raw_fdw.chunk_size")
    return [exact_json(text) for text in results[0]]


def create(client, name, path, columns, format, **options):
    client.run(f"DROP FOREIGN TABLE IF EXISTS {name}")
    client.create_raw(name, path, columns, format=format, **options)


def outcomes_of_damage(client, path, query, rng, tries=60):
    """Runs a query on a file that is cut or changed at random places. Returns the outcomes of the
    cuts. No damage may give an internal error."""
    whole = path.read_bytes()
    cuts = []
    for turn in range(tries):
        at = rng.randrange(len(whole))
        byte = rng.choice([0, 0xFF, whole[at] ^ 1, *b'9"<{'])
        changed = whole[:at] + bytes([byte]) + whole[at + 1:]
        write_long_ago(path, changed if turn % 2 else whole[:at])
        outcome = client.outcome(query)
        assert not isinstance(outcome, str) or outcome[:2] in ("22", "54"), (at, outcome)
        cuts += [outcome] * (turn % 2 == 0)
    path.write_bytes(whole)
    return cuts
