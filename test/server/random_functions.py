"""Random calls of scalar functions. They raise no error unless their Expressions is `risky`."""

from random_filters import OPERATORS, ZONES

NEEDLES = ["a", "é", "b", " ", "er", ", ", "aa", "", "éé", "number 1", "B", "%"]
LIKE_PATTERNS = ["%a%", "%É%", "%ER_%", "A%", "%B", "%number 1%", "_%b%_", "%a%a%", "%é_%", "%\\%"]
REGEXES = ["[0-9]+", "(a|é)(.)", "^(\\w+) (\\w+)", "(\\d)$", "[^a-m ]", "\\s", "b*", "(.*)r(.*)",
           "^A", "é+?", "a|ab", "(a)|b", "\\yword\\y", "[[:upper:]]", "a(?=b)", "(.)\\1"]
NUMBER_TEXTS = ["0", "-7", " 12 ", "+5", "007", "32767"]
BAD_TEXTS = ["32768", "1.50", "1e3", "NaN", "", "x", "2021-02-29", "2021-03-14 02:30", "3" * 20]
SPANS = ["1 hour", "-90 minutes", "1 day", "3 days 02:00", "1 month", "-1 year 2 days", "0",
         "13 months -30 days 00:00:00.5", "-7 days", "100 years"]
STRIDES = ["15 minutes", "1 day", "7 days 1 second", "0.000007 seconds"]
ZONE_NAMES = [*ZONES, "EST", "cest", "MSK", "Europe/Berlin", "UTC+3:30", "Australia/Lord_Howe"]
PRINTED = ["int2", "int4", "int8", "numeric", "float4", "float8", "date", "timestamp",
           "timestamptz", "boolean"]
TOTAL = ["floor", "ceil", "round", "trunc", "sign", "cbrt", "atan", "tanh", "asinh"]
PARTIAL = ["sqrt", "ln", "log", "exp", "sin", "cos", "tan", "cot", "asin", "acos", "sinh", "cosh",
           "acosh", "atanh", "degrees", "radians"]


class Functions:
    """Gives the forms of calls of one depth, as functions that draw their text."""

    def __init__(self, expressions, depth):
        self.expressions = expressions
        self.rng = expressions.rng
        self.risky = expressions.risky
        self.depth = depth

    def forms(self, kind):
        own = {"text": self._texts, "boolean": self._booleans, "int4": self._integers,
               "numeric": self._numerics, "float8": self._floats, "timestamp": self._timestamps,
               "timestamptz": self._timestamps}.get(kind, lambda _: [])
        return [*own(kind), lambda: self._parsed(kind),
                lambda: f"{self._one('greatest', 'least')}({self._value(kind)}, "
                        f"{self._operand(kind)}, {self._operand(kind)})"]

    def _one(self, *choices):
        return self.rng.choice(choices)

    def _value(self, kind):
        return self.expressions.below(kind, self.depth)

    def _operand(self, kind):
        return self.expressions.operand(kind, self.depth)

    def _constant(self, kind, values, invalid=()):
        return self.expressions.constant(kind, [*values, *(invalid if self.risky else [])])

    def _collated(self):
        return f"({self._value('text')} COLLATE {self.rng.choice(self.expressions.collations)})"

    def _needle(self):
        return self._operand("text") if self.rng.random() < 0.3 else self._constant("text", NEEDLES)

    def _count(self):
        if self.rng.random() < 0.4:
            return "small"
        return self._constant("int4", ["0", "1", "2", "3", "9", "17", "-1", "-2", "-9"])

    def _position(self):
        if self.risky and self.rng.random() < 0.2:
            return self._value("int4")
        return self._count()

    def _regex(self):
        return self._constant("text", REGEXES, ["(", "a{2,1}"])

    def _printed(self, kind):
        return f"{self._value(kind)}::text"

    def _parsed(self, kind):
        if kind != "text" and self.risky and self.rng.random() < 0.5:
            return f"COALESCE({self._constant('text', NUMBER_TEXTS + BAD_TEXTS)}, word)::{kind}"
        return f"{self._printed(kind)}::{kind}"

    def _texts(self, _kind):
        def text():
            return self._value("text")

        def cased(call):
            return lambda: f'{call()} COLLATE "default"'

        def printed():
            return self._operand(self._one("text", "text", *PRINTED))

        length = self._position if self.risky else lambda: f"abs({self._count()})"
        field = self._position if self.risky else lambda: f"NULLIF({self._count()}, 0)"
        return [
            lambda: f"substring({text()} FROM {self._position()} FOR {length()})",
            lambda: f"{self._one('substr', 'left', 'right')}({text()}, {self._position()})",
            lambda: f"split_part({text()}, {self._needle()}, {field()})",
            lambda: f"replace({text()}, {self._needle()}, {self._needle()})",
            lambda: f"{self._one('l', 'r', 'b')}trim({text()}{self._one('', ', word')})",
            lambda: f"{self._one('l', 'r', 'b')}trim({text()}, {self._constant('text', NEEDLES)})",
            lambda: f"{self._one('l', 'r')}pad({text()}, {self._count()}, {self._needle()})",
            lambda: f"{text()} || {printed()}",
            lambda: f"concat({text()}, {printed()}, {printed()})",
            lambda: f"concat_ws({self._needle()}, {printed()}, {text()}, {printed()})",
            lambda: f"md5({text()})",
            lambda: f"{text()}::varchar({self._one(1, 3, 20)})::text",
            lambda: self._printed(self._one(*PRINTED)),
            lambda: f"{self._one('c_time', 'c_uuid')}::text::{self._one('text', 'varchar')}::text",
            *[cased(lambda: f"{self._one('lower', 'upper')}({self._collated()})")] * 2,
            cased(lambda: f"substring({self._collated()} FROM {self._regex()})"),
            cased(lambda: f"(regexp_match({self._collated()}, {self._regex()}))"
                          f"[{self._one(1, 2)}]"),
            cased(lambda: f"regexp_substr({self._collated()}, {self._regex()}, "
                          f"{self._one(1, 3)}, {self._one(1, 2)})"),
            cased(lambda: f"regexp_replace({self._collated()}, {self._regex()}, "
                          + self._constant("text", ["", "<\\&>", "\\2\\1", "é\\\\"]) + ", "
                          + self._constant("text", ["", "g", "gi"], ["z"]) + ")")]

    def _difference(self):
        if self.risky:
            kind = self._one("timestamp", "timestamptz")
            return f"{self._value(kind)} - {self._operand(kind)}"
        return self._one("moment - day", "instant - moment", "day - timestamp '2021-03-14 01:02'")

    def _booleans(self, _kind):
        return [
            lambda: f"{self._collated()} {self._one('', 'NOT ')}{self._one('LIKE', 'ILIKE')} "
                    + self._constant("text", LIKE_PATTERNS),
            lambda: f"{self._collated()} {self._one('~', '~*', '!~', '!~*')} {self._regex()}",
            lambda: f"{self._collated()} SIMILAR TO '{self._one('%(a|é)_', '[a-z ]+,%', 'a*b?')}'",
            lambda: f"starts_with({self._value('text')}, {self._needle()})",
            lambda: f"{self._difference()} {self.rng.choice(OPERATORS)} "
                    + self._constant("interval", SPANS),
            lambda: f"{self._quotient()} {self.rng.choice(OPERATORS)} {self._operand('numeric')}"]

    def _integers(self, _kind):
        def bucket(kind, value):
            bounds = [self._constant(kind, values, ["1"])
                      for values in self.rng.sample([["-1.5", "0.1", "1"], ["2.5", "100"]], 2)]
            return (f"width_bucket({self._value(kind) if self.risky else value}, {bounds[0]}, "
                    f"{bounds[1]}, {self._constant('int4', ['1', '3', '1000'], ['0'])})")

        return [lambda: f"{self._one('length', 'octet_length')}({self._value('text')})",
                lambda: "length(c_char_4)",
                lambda: f"position({self._needle()} IN {self._value('text')})",
                lambda: bucket("float8", "double"), lambda: bucket("numeric", "price")]

    def _quotient(self):
        divisor = self._operand(self._one("numeric", "numeric", "int8"))
        return (f"{self._value('numeric')} {self._one('/', '/', '/', '%')} "
                + (divisor if self.risky else f"NULLIF({divisor}, 0)"))

    def _field_of_difference(self, template):
        field = self._one("epoch", "epoch", "day", "hour", "minute", "second", "milliseconds",
                          "microseconds")
        return template.format(field, self._difference())

    def _numerics(self, kind):
        def value():
            return self._value(kind) if self.rng.random() < 0.5 else f"({self._quotient()})"

        return [self._quotient, self._quotient,
                lambda: f"{self._one('floor', 'ceil', 'trunc', 'round')}({value()})",
                lambda: f"{self._one('trunc', 'round')}({value()}, {self._one(-2, 1, 2, 6)})",
                lambda: f"sqrt({'' if self.risky else 'abs'}({value()}))",
                lambda: f"{value()} ^ 2",
                lambda: f"{self._value(self._one('float4', 'float8'))}::numeric",
                lambda: self._field_of_difference("extract({} FROM {})")]

    def _floats(self, kind):
        def value():
            return self._value(kind) if self.risky else "(0.1 + abs(double) / 50)"

        partial = PARTIAL if self.risky else [name for name in PARTIAL if name != "acosh"]
        return [lambda: f"{self.rng.choice(TOTAL)}({self._value(kind)})",
                *[lambda: f"{self.rng.choice(partial)}({value()})"] * 2,
                lambda: f"power({value()}, {self._operand(kind) if self.risky else 'small'})",
                lambda: f"atan2({self._value(kind)}, {self._operand(kind)})",
                lambda: f"(price / NULLIF({self._one('rate', 'serial')}, 0))::float8",
                lambda: self._field_of_difference("date_part('{}', {})")]

    def _timestamps(self, kind):
        other = "timestamp" if kind == "timestamptz" else "timestamptz"
        origin = ["2001-01-01", "2021-03-14 02:30:00.25"]
        return [
            *[lambda: f"({self._value(self._one(kind, kind, 'date'))} {self._one('+', '-')} "
                      f"{self._constant('interval', SPANS, ['178000000 years'])})::{kind}"] * 2,
            lambda: f"date_bin({self._constant('interval', STRIDES, ['1 month', '0'])}, "
                    f"{self._value(kind)}, {self._constant(kind, origin, ['infinity'])})",
            lambda: f"{self._value(other)} AT TIME ZONE "
                    + self._constant("text", ZONE_NAMES, ["Nowhere"]),
            lambda: f"to_timestamp({self._value('float8') if self.risky else 'double * serial'}"
                    f" + 1615705200)::{kind}"]
