"""Random JSON documents and arrays as text, and queries on the columns that hold them."""

import json

COLUMNS = {"id": "int", "doc": "jsonb", "words": "text[]", "names": "varchar[]",
           "numbers": "int[]", "wide": "bigint[]"}
KEYS = ["a", "b", "c", "ab", "0", "1", "-1", "", "é", 'q"', "a b"]
STRINGS = ["", "a", "b", "ab", "é", "😀", 'q"', "\\", "\n\t\x01\x7f", "a/b", "null", "1", "true",
           "a rather long string, with a comma"]
NUMBERS = ["0", "1", "2", "-1", "1.0", "1.50", "-0", "-0.0", "0.001", "1e2", "100", "1E-2", "15e-1",
           "1.5E+1", "0e3", "0.0e-2", "-12.3400e2", "12345678901234567890.5", "1e400", "1e1000"]
WORDS = ["a", "b", "a b", "é", "", "NULL", "nul", 'q"', "\\", "{", ",", " a", "1"]
# The documents have these keys too, whose values can nearly always be cast.
TYPED = {
    "n": (["int2", "int", "bigint", "numeric", "float8", "real", "numeric(6,1)"],
          ["1", "7", "-3", "250", '"12"', '" 5"', "null", "1e2", "-0"], "7"),
    "x": (["numeric", "float8", "real"], [*NUMBERS[:-2], '"NaN"'], "1.5"),
    "t": (["boolean"], ["true", "false", '"yes"', "null"], "true"),
    "d": (["date", "timestamp", "timestamptz"],
          ['"2024-02-29"', '"2023-01-01T10:00:00Z"', '"2024-03-01 00:00:01.5"', '"Jan 5 2020"'],
          "'2024-01-01'")}


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


def spell_string(rng, text):
    spelt = json.dumps(text, ensure_ascii=rng.random() < 0.3)
    if rng.random() < 0.1:
        return spelt.replace("/", "\\/").replace('"a', '"\\u0061')
    return spelt


def spell_container(rng, brackets, parts):
    space = rng.choice(["", "", " ", " \t"])
    return brackets[0] + space + f"{space},{space}".join(parts) + space + brackets[1]


def draw_members(rng, depth):
    return [spell_string(rng, rng.choice(KEYS[:rng.choice([3, len(KEYS)])]))
            + rng.choice([":", " : "]) + draw_json(rng, depth + 1) for _ in range(rng.randrange(5))]


def draw_json(rng, depth=0):
    kind = rng.randrange(7 if depth < 3 else 4)
    if kind == 4:
        return spell_container(
            rng, "[]", [draw_json(rng, depth + 1) for _ in range(rng.randrange(4))])
    if kind > 4:
        return spell_container(rng, "{}", draw_members(rng, depth))
    if kind == 3:
        return rng.choice(["true", "false", "null"])
    return rng.choice(NUMBERS) if kind == 2 else spell_string(rng, rng.choice(STRINGS))


def draw_document(rng):
    if rng.random() < 0.01:
        return '{"a": 1, "deep": ' + "[" * 70 + "]" * 70 + "}"
    if rng.random() < 0.25:
        return draw_json(rng)
    typed = [f'"{key}":{rng.choice(values)}' for key, (_, values, _) in TYPED.items()
             if rng.random() < 0.8]
    return spell_container(rng, "{}", draw_members(rng, 0) + typed)


def draw_array(rng, elements):
    """As array_in reads it."""
    def spell(element):
        if element.isalnum() and element != "NULL" and rng.random() < 0.7:
            return rng.choice(["", "", " "]) + element + rng.choice([""] * 20 + [" "])
        return '"' + element.replace("\\", "\\\\").replace('"', '\\"') + '"'

    parts = [spell(rng.choice(elements)) if rng.random() < 0.97 else "NULL"
             for _ in range(rng.randrange(4))]
    text = "{" + ",".join(parts) + "}"
    if parts and rng.random() < 0.05:
        return rng.choice([f"{{{text},{text}}}", f"[0:{len(parts) - 1}]={text}"])
    return text


def draw_rows(rng, count):
    integers = ["0", "1", "2", "-1", "7", "2147483647", "01", "+2", "-0"]
    return [[str(number)] + [value if rng.random() < 0.95 else None for value in (
        draw_document(rng), draw_array(rng, WORDS), draw_array(rng, WORDS),
        draw_array(rng, integers), draw_array(rng, [*integers, "-9223372036854775808"]))]
        for number in range(count)]


def draw_step(rng, operand, as_text):
    kind = rng.randrange(6)
    more = ">" if as_text else ""
    if kind < 3:
        return f"({operand} ->{more} {quoted(rng.choice(KEYS[:rng.choice([3, len(KEYS)])]))})"
    if kind == 3:
        return f"({operand} ->{more} ({rng.choice([0, 0, 1, 2, -1, -2, 2**31 - 1])}))"
    if kind == 4 and not as_text:
        return f"({operand})[{rng.choice([quoted(rng.choice(KEYS)), 0, -1])}]"
    names = rng.choices([*KEYS, "a", "b", "+1", " 0", "1x", "-2147483648"], k=rng.randrange(3))
    return f"({operand} #>{more} ARRAY[{', '.join(map(quoted, names))}]::text[])"


def draw_path(rng, as_text=False):
    path = "doc"
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2] if as_text else [0, 0, 1, 1, 2])):
        path = draw_step(rng, path, False)
    return draw_step(rng, path, True) if as_text else path


def draw_list(rng, elements, type_name):
    chosen = rng.choices([*map(quoted, elements), "NULL"], k=rng.randrange(3))
    return f"ARRAY[{', '.join(chosen)}]::{type_name}"


def draw_array_column(rng):
    column = rng.choice(["words", "names", "numbers", "wide"])
    return column, WORDS if column in ("words", "names") else ["0", "1", "2", "-1", "7"]


def draw_value(rng):
    """An expression that cannot fail, and a constant to compare it with."""
    kind = rng.randrange(8)
    if kind < 4:
        return draw_path(rng, True), quoted(rng.choice(STRINGS + NUMBERS[:4]))
    if kind == 4:
        return f"jsonb_typeof({draw_path(rng)})", quoted(rng.choice(["object", "null", "string"]))
    if kind == 5:
        key, (types, _, constant) = rng.choice(list(TYPED.items()))
        return f"(doc ->> '{key}')::{rng.choice(types)}", constant
    column, elements = draw_array_column(rng)
    if kind == 6:
        return f"{column}[{rng.randrange(4)}]", quoted(rng.choice(elements))
    return rng.choice([f"cardinality({column})", f"array_length({column}, 1)"]), "1"


def draw_failing_value(rng):
    path = rng.choice([draw_path(rng), *(f"(doc -> '{key}')" for key in TYPED)])
    type_name = rng.choice(["int2", "int", "bigint", "numeric", "float8", "real", "boolean"])
    kind, value = rng.choice([
        ("array", f"jsonb_array_length({path})"),
        ("boolean" if type_name == "boolean" else "number", f"({path})::{type_name}"),
        ("number", f"({path} #>> '{{}}')::{type_name}")])
    guarded = f"CASE WHEN jsonb_typeof({path}) = '{kind}' THEN {value} END"
    return value if rng.random() < 0.2 else guarded


def draw_condition(rng, depth=0):
    kind = rng.randrange(12 if depth < 2 else 10)
    if kind >= 10:
        terms = [draw_condition(rng, depth + 1) for _ in range(2)]
        return f"{rng.choice(['', 'NOT '])}({rng.choice([' AND ', ' OR ']).join(terms)})"
    if kind < 3:
        value, constant = draw_value(rng)
        return f"{value} " + rng.choice([f"= {constant}", f"<> {constant}", f"> {constant}",
                                         f"IN ({constant}, NULL)", "IS NULL"])
    if kind == 3:
        return rng.choice([f"{draw_path(rng)} IS {rng.choice(['', 'NOT '])}NULL",
                           f"{draw_path(rng, True)} LIKE {rng.choice(['%a%', 'a%'])!r}",
                           f"id % {rng.choice([2, 97])} = 0", f"id = {rng.randrange(300)}"])
    if kind == 4:
        return f"{draw_path(rng)} " + rng.choice([
            f"? {quoted(rng.choice(KEYS))}",
            f"{rng.choice(['?|', '?&'])} {draw_list(rng, KEYS, 'text[]')}"])
    if kind < 8:
        part = draw_json(rng, rng.choice([2, 3]))
        part = rng.choice([part, f"[{part}]", f'{{"{rng.choice("abx")}": {part}}}'])
        path = draw_path(rng)
        return rng.choice([f"{path} @> {quoted(part)}", f"{quoted(part)} <@ {path}"])
    column, elements = draw_array_column(rng)
    if kind == 8:
        return f"{quoted(rng.choice(elements))} = ANY({column})"
    operands = [column, draw_list(rng, elements, COLUMNS[column])]
    rng.shuffle(operands)
    return f" {rng.choice(['@>', '<@', '&&'])} ".join(operands)


def draw_query(rng):
    """A query on {t}, and perhaps {u}, whose rows may come in any order."""
    value, other = draw_value(rng)[0], draw_value(rng)[0]
    condition, path = draw_condition(rng), draw_path(rng, True)
    joined = "(SELECT id AS n, id % 3 AS g, (id % 3)::text AS s FROM {u} WHERE id % 4 < 3) u"
    return rng.choice([
        f"SELECT id FROM {{t}} WHERE {condition}",
        f"SELECT id, {value}, {other} FROM {{t}} WHERE {condition}",
        f"SELECT id, {path}, {condition} FROM {{t}}",
        f"SELECT id, {draw_failing_value(rng)} FROM {{t}}",
        f"SELECT id, {path} FROM {{t}} WHERE md5({value}::text) < '8' AND random() < 2",
        f"SELECT count({draw_failing_value(rng)}) FROM {{t}}",
        f"SELECT {path}, count(*), count({value}), sum(id) FROM {{t}} WHERE {condition} GROUP BY 1",
        f"SELECT count(DISTINCT {path}), count(*) FILTER (WHERE {condition}) FROM {{t}}",
        f'SELECT id, {value} FROM {{t}} ORDER BY {path} COLLATE "C", id LIMIT 7',
        f"SELECT id, rank() OVER (PARTITION BY {path} ORDER BY id), {value} FROM {{t}}",
        f"SELECT g, {path}, count({value}) FROM {{t}} JOIN {joined} ON n = id GROUP BY 1, 2",
        f"SELECT g, {path}, count(*) FROM {{t}} JOIN {joined} ON n = id GROUP BY CUBE (1, 2)",
        f"SELECT n, {value}, {condition} FROM {joined} LEFT JOIN {{t}} ON n = 2 * id",
        f"SELECT n, id FROM {{t}} {rng.choice(['', 'LEFT', 'RIGHT', 'FULL'])} JOIN {joined} "
        f"ON s = {path} AND n < 9 WHERE {rng.choice(['true', condition])}"])
