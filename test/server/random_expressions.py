"""Random typed expressions, and rows with NULLs, extreme and deferred values to try them on."""

import random_filters
from random_filters import DAYS, OPERATORS, PATTERNS, STRINGS, VALUES, Conditions
from random_functions import Functions
from server_features import create_icu_collation

COLLATIONS = ";".join([create_icu_collation("english", "en"),
                       create_icu_collation("caseless", "en-u-ks-level2", deterministic=False)])

SMALL = [str(n) for n in range(-3, 10)]
REALS = ["0", "-0", "0.1", "0.5", "1.5", "2.5", "-7.25", "33.3"]
PRICES = ["0", "1", "1.0", "1.00", "-1.5", "0.125", "19.99", "100", "2.50", "-0.0005"]
HUGE = ["1" + "0" * 39, "-" + "9" * 40, "0." + "3" * 40, str(2 ** 63 - 1), "9" * 17 + ".9"]
RECENT = [f"{day} {time}" for day in [*DAYS[:8], "2020-02-29", "2021-01-03", "1999-12-31"]
          for time in ("00:00:00", "01:30:00", "02:30:00.25", "06:59:59.999999", "23:00:07")]

# Each column's type and values. Those of ORDINARY give arithmetic no reason to fail.
ORDINARY = {
    "tiny": ("int2", SMALL),
    "small": ("int4", SMALL),
    "serial": ("int8", [str(n * 7 - 900) for n in range(400)]),
    "single": ("float4", REALS),
    "double": ("float8", REALS),
    "price": ("numeric", PRICES),
    "rate": ("numeric(12,4)", PRICES),
    "day": ("date", sorted({moment[:10] for moment in RECENT})),
    "moment": ("timestamp", RECENT),
    "instant": ("timestamptz", [moment + "+00" for moment in RECENT]),
    "word": ("text", [f"a longer word, number {n}" for n in range(300)] + ["aéb", "éé", "ab%"]),
}
EXTREME = {
    **{name: (kind, VALUES[kind]) for name, kind in random_filters.COLUMNS.items()},
    "special": ("float8", [*REALS, "NaN", "Infinity", "-Infinity"]),
    "huge": ("numeric", HUGE + PRICES),
    "wide": ("numeric(38,10)", [*PRICES, "9" * 28, "922337203.6854775807", "-1e9", "NaN"]),
    "fine": ("numeric(30,20)", PRICES),
    "hundreds": ("numeric(5,-2)", ["0", "149", "150", "-12345"]),
    "spelt": ("date", ["March 14, 2021", "2021-03-14", "11/07/2021", "20211107", "epoch"]),
    "english": ("text COLLATE english", STRINGS),
}
COLUMNS = ORDINARY | EXTREME

INTEGERS = ["int2", "int4", "int8"]
FLOATS = ["float4", "float8"]
MOMENTS = ["date", "timestamp", "timestamptz"]
FAMILIES = [INTEGERS + ["numeric"], FLOATS, MOMENTS, ["text"]]
TYPES = [*INTEGERS, "int4", "numeric", "numeric", *FLOATS, *MOMENTS, "text", "boolean"]
DATE_FIELDS = ["year", "quarter", "month", "week", "day", "dow", "isodow", "doy", "isoyear",
               "epoch"]
TIME_FIELDS = ["hour", "minute", "second", "milliseconds", "microseconds"]
INTERVALS = ["1 hour", "-90 minutes", "0.000001 seconds", "24 hours", "1 day", "3 days 02:00"]


def draw_rows(rng, count):
    """Rows of `id` and COLUMNS. Values come in runs, so that chunks differ in their layout."""
    def column(values):
        drawn = []
        while len(drawn) < count:
            few = rng.sample([*values, None], rng.choice([1, 2, 3, len(values) + 1]))
            drawn += rng.choices(few, k=rng.randint(1, 120))
        return drawn

    return list(zip(map(str, range(count)), *(column(values) for _, values in COLUMNS.values())))


def base_type(declared):
    return declared.split("(")[0].split()[0].replace("varchar", "text")


class Expressions:
    """Draws expressions, which raise no error unless `risky` is set.

    With `parameters`, a list, some constants become $n, and their type and values go there.
    """

    collations = ['"default"', '"C"', '"C.utf8"', "english"]  # For the functions of text.
    share_of_functions = 0.25

    def __init__(self, rng, parameters=None):
        self.rng = rng
        self.parameters = parameters
        self.risky = False

    def column(self, kind, among=None):
        among = among or self.rng.choice([ORDINARY, COLUMNS])
        names = [name for name, (declared, _) in among.items()
                 if base_type(declared) == kind and name != "english"]
        return self.rng.choice(names) if names else self.column(kind, COLUMNS)

    def constant(self, kind, values=None):
        values = values or COLUMNS[self.column(kind)][1]
        if self.parameters is not None and self.rng.random() < 0.6:
            self.parameters.append((kind, values))
            return f"${len(self.parameters)}::{kind}"
        if self.rng.random() < 0.03:
            return f"NULL::{kind}"
        # A numeric constant that vectors cannot hold keeps its expression from being pushed.
        usual = [value for value in values if value not in HUGE and not value.endswith("NaN")]
        return f"'{self.rng.choice(usual)}'::{kind}"

    def draw(self, kind, depth):
        """An expression of type `kind` that mentions a column."""
        rng = self.rng
        if depth <= 0:
            return self.column(kind)
        if rng.random() < self.share_of_functions:
            return f"({rng.choice(Functions(self, depth).forms(kind))()})"
        forms = (self._integers if kind in INTEGERS else self._floats if kind in FLOATS
                 else self._moments if kind in MOMENTS
                 else {"numeric": self._numerics, "text": self._texts,
                       "boolean": self._booleans}[kind])
        return f"({rng.choice((self._choices if rng.random() < 0.25 else forms)(kind, depth))()})"

    def comparison(self, depth):
        family = self.rng.choice(FAMILIES)
        left, right = self.rng.choices(family, k=2)
        return (f"{self.draw(left, depth)} {self.rng.choice(OPERATORS)} "
                f"{self.operand(right, depth + 1)}")

    def below(self, kind, depth):
        return self.draw(kind, self.rng.randint(0, depth - 1))

    def operand(self, kind, depth):
        return self.constant(kind) if self.rng.random() < 0.35 else self.below(kind, depth)

    def _choices(self, kind, depth):
        subject = self.rng.choice(TYPES)

        def value():
            return self.operand(kind, depth)

        def when():
            return f"WHEN {self.below('boolean', depth)} THEN {value()}"

        return [lambda: f"CASE {when()} END",
                lambda: f"CASE {when()} {when()} ELSE {value()} END",
                lambda: f"CASE {self.below(subject, depth)} WHEN {self.constant(subject)} "
                        f"THEN {value()} ELSE {value()} END",
                lambda: f"COALESCE({self.below(kind, depth)}, {value()}, {value()})",
                lambda: f"NULLIF({self.below(kind, depth)}, {value()})"]

    def _integers(self, kind, depth):
        rng = self.rng
        other = rng.choice(INTEGERS[:INTEGERS.index(kind) + 1])
        if self.risky:
            source = rng.choice([*INTEGERS, *FLOATS, "numeric"])
            return [lambda: f"{self.below(kind, depth)} {rng.choice('+-*/%')} "
                            + self.operand(other, depth),
                    lambda: f"{rng.choice(['-', '@ ', 'abs'])}({self.below(kind, depth)})",
                    lambda: f"{self.below(source, depth)}::{kind}",
                    lambda: f"({self.below('date', depth)} - {self.operand('date', depth)})"
                            f"::{kind}"]
        return [lambda: f"{self.below(kind, depth)} % 1000::int2 {rng.choice('+-*')} "
                        f"mod({self.operand(other, depth)}, 30::{other})",
                lambda: f"{self.below(kind, depth)} {rng.choice('/%')} "
                        f"NULLIF(abs({self.operand(other, depth)} % 9::int2), 0::int2)",
                lambda: f"{self.below(other, depth)}::{kind}",
                lambda: f"{self.column(rng.choice([*FLOATS, 'numeric']), ORDINARY)}::{kind}",
                lambda: f"{self.below('boolean', depth)}::int4::{kind}",
                lambda: f"(day - {self.constant('date', ORDINARY['day'][1])})::{kind}"]

    def _numerics(self, kind, depth):
        rng = self.rng
        forms = [lambda: f"{self.below(kind, depth)} {rng.choice('+-*')} "
                         + self.operand(rng.choice([kind, kind, *INTEGERS]), depth)] * 3
        forms += [lambda: f"{rng.choice(['-', 'abs', 'round'])}({self.below(kind, depth)})",
                  lambda: f"round({self.below(kind, depth)}, {rng.choice([0, 1, 3, 17])})",
                  lambda: f"{self.below(rng.choice(INTEGERS), depth)}::numeric",
                  lambda: self._field("extract({} FROM {})", depth)]
        if self.risky:
            limits = rng.choice(["4,2", "18,0", "19,3", "2,4", "40,18"])
            forms += [lambda: f"{self.below(kind, depth)}::numeric({limits})"] * 3
        return forms

    def _field(self, template, depth):
        kind = self.rng.choice(MOMENTS)
        fields = DATE_FIELDS + ([] if kind == "date" else TIME_FIELDS)
        return template.format(self.rng.choice(fields), self.below(kind, depth))

    def _floats(self, kind, depth):
        rng = self.rng
        forms = [lambda: f"{rng.choice(['-', 'abs'])}({self.below(kind, depth)})",
                 lambda: f"{self.below(rng.choice([*INTEGERS, 'float4']), depth)}::{kind}",
                 lambda: self._field("date_part('{}', {})", depth) + f"::{kind}"]
        if self.risky:
            return forms + [
                lambda: f"{self.below(kind, depth)} {rng.choice('+-*/')} "
                        + self.operand(rng.choice([kind, "float4"]), depth),
                lambda: f"{self.below(rng.choice(['numeric', 'float8']), depth)}::{kind}"] * 2
        return forms + [
            lambda: f"{self.column(kind, ORDINARY)} {rng.choice('+-*/')} "
                    f"NULLIF({self.constant(kind, REALS)} - single, 0::{kind})",
            lambda: f"{self.column('numeric')}::float8" if kind == "float8" else "double::float4"
        ]

    def _moments(self, kind, depth):
        rng = self.rng
        forms = [lambda: f"{self.below(rng.choice(MOMENTS), depth)}::{kind}"]
        if kind == "date":
            return forms + [lambda: f"{self.below(kind, depth)} {rng.choice('+-')} "
                                    + (self.operand("int4", depth) if self.risky else "small")]
        source = rng.choice([kind, kind, "date"])
        unit = rng.choice(DATE_FIELDS[:5] + TIME_FIELDS)
        interval = rng.choice(INTERVALS if kind == "timestamp" else INTERVALS[:4])
        return forms + [
            lambda: f"date_trunc('{unit}', {self.below(source, depth)})::{kind}",
            lambda: f"({self.below(source, depth)} {rng.choice('+-')} interval '{interval}')"
                    f"::{kind}"]

    def _texts(self, kind, depth):
        return [lambda: "c_char_4::text", *self._choices(kind, depth)]

    def _booleans(self, kind, depth):
        rng = self.rng
        other, maybe_not = rng.choice(TYPES), rng.choice(["", "NOT "])
        patterns = [*PATTERNS, "%b", "_", "%_b%", "a_b", "%number _", "%o%o%1_", "%\\%", "__"]
        collation = rng.choice(['"C"', '"POSIX"', "english", "english", "caseless"])
        return [
            *[lambda: self.comparison(rng.randint(0, depth - 1))] * 4,
            *[lambda: f"{maybe_not}{self.below(kind, depth)} {rng.choice(['AND', 'OR'])} "
                      + self.operand(kind, depth)] * 2,
            lambda: f"{self.below(other, depth)} IS {maybe_not}NULL",
            lambda: f"{self.below(kind, depth)} IS {maybe_not}"
                    + rng.choice(["TRUE", "FALSE", "UNKNOWN"]),
            lambda: f"{self.below(other, depth)} IS {maybe_not}DISTINCT FROM "
                    + self.operand(other, depth),
            lambda: f"{self.below(other, depth)} {maybe_not}IN "
                    f"({self.constant(other)}, {self.constant(other)})",
            lambda: f"{self.below(other, depth)} {rng.choice(OPERATORS)} "
                    f"{rng.choice(['ANY', 'ALL'])} "
                    f"(ARRAY[{self.operand(other, depth)}, {self.operand(other, depth)}])",
            lambda: f"{rng.choice([self.below('text', depth)] * 5 + ['c_char_4'])} "
                    f"{maybe_not}LIKE {self.constant('text', patterns)}",
            lambda: f"{rng.choice(['c_text', 'c_char_4'])} COLLATE {collation} "
                    f"{rng.choice(['=', '<>', '=', '<'])} c_varchar_4::text",
            lambda: Conditions(rng).draw(0)]
