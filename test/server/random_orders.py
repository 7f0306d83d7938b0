"""Random queries that sort: ORDER BY, DISTINCT ON, windows, ordered aggregates and grouping sets.

Some of their expressions call functions that only PostgreSQL has.
"""

from random_expressions import COLUMNS, INTEGERS, TYPES
from random_queries import Match, Query, Shapes

FUNCTIONS = """
    CREATE FUNCTION same(anyelement) RETURNS anyelement IMMUTABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN $1; END';
    CREATE FUNCTION spelling(anyelement) RETURNS text STABLE LANGUAGE plpgsql
        AS $$BEGIN RETURN coalesce($1::text, 'none'); END$$"""

EXACT_NUMBERS = [*INTEGERS, "numeric", "numeric"]
ORDERED = [kind for kind in TYPES if kind != "boolean"]
FLOAT_TERMS = ["double", "special", "price::float8", "single + double"]
DEVIATIONS = ["stddev", "stddev_pop", "variance", "var_pop"]
DIFFERENCES = ["moment - '2020-01-01 12:00'", "instant - moment", "day - moment",
               "c_timestamp - moment"]
REGRESSIONS = ["covar_pop", "covar_samp", "regr_count", "regr_avgx", "regr_avgy", "regr_sxx",
               "regr_syy", "regr_sxy"]
# These divide by a sum that PostgreSQL's rounding may make other than 0 for equal values.
QUOTIENTS = ["corr", "regr_slope", "regr_intercept", "regr_r2"]
RANGE_OFFSETS = {
    "small": ["0", "1", "3"], "serial": ["7", "100"], "c_int8": ["1", str(2 ** 63 - 1)],
    "double": ["0", "0.5", "2"], "single": ["1"], "special": ["1.5"],
    "price": ["0.125", "1"], "huge": ["0.5", "1"], "wide": ["19.99"],
    **{name: [f"interval '{span}'" for span in ("0", "90 minutes", "1 day", "1 month")]
       for name in ("day", "moment", "instant")}}


class OrderedShapes(Shapes):
    def draw(self):
        return self.rng.choice([self.windows] * 4 + [self.ordered_aggregates] * 3 + [
            self.sort, self.sort, self.first_ranks, self.distinct_on, self.grouping_sets,
            self.windows_of_groups, self.gaps, self.groups, self.totals])()

    def _value(self, kinds=TYPES):
        value = super()._value(kinds)
        chance = self.rng.random()
        if chance < 0.08 and "text" in kinds:
            return f"spelling({value})"
        return f"same({value})" if chance < 0.25 else value

    def _safe(self, draw):
        """Draws something that cannot fail, since it is not evaluated for all rows."""
        may_raise, self.may_raise = self.may_raise, False
        drawn = draw()
        self.may_raise = may_raise
        return drawn

    def _order(self, most, unique=True):
        keys = [key + self._direction() for key in self._keys(most)]
        return ", ".join(keys + ["id" + self._direction()] * unique)

    def _partition(self):
        if self.rng.random() < 0.3:
            return ""
        return "PARTITION BY " + ", ".join(self._keys(self.rng.choice([1, 1, 2])))

    def sort(self):
        columns = ", ".join(self.rng.sample(list(COLUMNS), 3))
        offset = self.rng.choice(["", "", " OFFSET 1", " OFFSET 1100", " OFFSET 5000"])
        if self.rng.random() < 0.15:
            return Query(f"SELECT id FROM {{t}}{self._safe(self._where)} ORDER BY "
                         f"{self.rng.choice(DIFFERENCES[:3])}{self._direction()}, id LIMIT 7",
                         [Match.EXACT], "Pushed Top Rows", ordered=True)
        sql = f"SELECT id, {columns} FROM {{t}}{self._where()} ORDER BY {self._order(3)}{offset}"
        if self.rng.random() < 0.3:
            return Query(f"SELECT string_agg(id::text, ',') FROM ({sql}) s", [Match.EXACT],
                         "Sort Key")
        return Query(sql, [Match.EXACT] * 4, "Sort Key", ordered=True)

    def distinct_on(self):
        keys = self._keys(2)
        places = ", ".join(str(place + 1) for place in range(len(keys)))
        return Query(f"SELECT DISTINCT ON ({places}) {', '.join(keys)}, id "
                     f"FROM {{t}}{self._where()} ORDER BY {places}, {self._order(2)}",
                     [Match.EXACT] * (len(keys) + 1), "Group Key", ordered=True)

    def _frame(self, unit, offsets):
        """It is never upside down, since PostgreSQL 15 has faults with such frames."""
        bounds = ["UNBOUNDED PRECEDING", "{} PRECEDING", "CURRENT ROW", "{} FOLLOWING",
                  "UNBOUNDED FOLLOWING"]
        bounds = bounds if offsets else bounds[::2]
        start = self.rng.randrange(len(bounds) - 1)
        end = self.rng.randrange(max(start, 1), len(bounds))
        places = sorted(self.rng.choices(range(len(offsets or [None])), k=2), reverse=end == 1)
        return f"{unit} BETWEEN " + " AND ".join(
            bounds[bound].format(offsets and offsets[place])
            for bound, place in zip((start, end), places))

    def _window_aggregate(self, extremes):
        rng = self.rng
        call, match = rng.choice([
            (lambda: "count(*)", Match.EXACT),
            (lambda: f"count({rng.choice(list(COLUMNS))})", Match.EXACT),
            (lambda: f"{rng.choice(['sum', 'avg'])}({self._argument(EXACT_NUMBERS)})", Match.EXACT),
            (lambda: f"{rng.choice(['sum', 'avg'])}({rng.choice(FLOAT_TERMS[:2])})", Match.ROUNDED),
            (lambda: f"{rng.choice(DEVIATIONS)}({self._argument(EXACT_NUMBERS)})", Match.EXACT),
            (lambda: f"{rng.choice(DEVIATIONS)}({rng.choice(FLOAT_TERMS[:2])})", Match.ROUNDED),
            (lambda: f"{rng.choice(['min', 'max'])}({self._argument(ORDERED)})", extremes),
            (lambda: f"{rng.choice(['min', 'max'])}(english)", Match.EXACT),
            (lambda: f"bool_or({self._argument(['boolean'])})", Match.EXACT)])
        return call() + (" FILTER (WHERE small > 1)" if rng.random() < 0.2 else ""), match

    def _argument(self, kinds):
        if self.rng.random() < 0.7:
            return self.expressions.column(self.rng.choice(kinds))
        return self._safe(lambda: self._value(kinds))

    def _by_position(self):
        kind = self.rng.choice(TYPES)
        value, n = self._argument([kind]), self.rng.choice([1, 2, 7, 1100])
        return self.rng.choice([
            "row_number()", f"ntile({n})", f"lag({value})", f"lead({value}, {n})",
            f"lag({value}, {1 - n}, {self.expressions.column(kind)}::{kind})",
            f"first_value({value})", f"last_value({value})", f"nth_value({value}, {n})"])

    def _window_calls(self):
        """Calls over one window. Only where its order is unique may they tell peers apart."""
        rng = self.rng
        style = rng.choice(["rows", "rows", "peers", "range"])
        if style == "rows":
            order = f"ORDER BY {self._order(2)} {self._frame('ROWS', [0, 1, 3, 40, 1100])}"
        elif style == "peers":
            order = rng.choice(["", f"ORDER BY {self._order(2, unique=False)} "])
            order += rng.choice(["", self._frame("RANGE", None)])
        else:
            key = rng.choice(list(RANGE_OFFSETS))
            order = f"ORDER BY {key}{self._direction()} {self._frame('RANGE', RANGE_OFFSETS[key])}"
        window = f" OVER ({self._partition()} {order})"
        forms = [lambda: self._window_aggregate(Match.EXACT if style == "rows" else Match.TIED)] * 2
        forms += [lambda: (rng.choice(["rank()", "dense_rank()", "percent_rank()", "cume_dist()"]),
                           Match.EXACT)]
        forms += [lambda: (self._by_position(), Match.EXACT)] * (3 * (style == "rows"))
        return [(call + window, match)
                for call, match in (rng.choice(forms)() for _ in range(rng.randint(1, 3)))]

    def windows(self):
        calls, matches = zip(*(call for _ in range(self.rng.choice([1, 1, 2]))
                               for call in self._window_calls()))
        listed = ", ".join(f"{call} w{place}" for place, call in enumerate(calls))
        # PostgreSQL aggregates some frames afresh for each row, so the rows are fewer.
        sql = f"SELECT id, {listed} FROM (SELECT * FROM {{t}}{self._where()}) s WHERE id < 1200"
        if matches[0] is Match.EXACT and self.rng.random() < 0.3:
            return Query(f"SELECT w0, count(*), sum(id) FROM ({sql}) w GROUP BY 1",
                         [Match.TIED, Match.EXACT, Match.EXACT], "Pushed Windows")
        return Query(sql, [Match.EXACT, *matches], "Pushed Windows")

    def first_ranks(self):
        function = self.rng.choice(["row_number", "rank", "dense_rank"])
        window = f"({self._partition()} ORDER BY {self._order(2, function == 'row_number')})"
        other = self.rng.choice(["rank()", "dense_rank()", "count(*)", "cume_dist()"])
        test = self.rng.choice(["r <= 2", "r < 4", "r = 1", "r = 3", "5 >= r", "r < 1", "r <= 300"])
        return Query(f"SELECT * FROM (SELECT id, {function}() OVER w r, {other} OVER w "
                     f"FROM {{t}}{self._where()} WINDOW w AS {window}) s WHERE {test}",
                     [Match.EXACT] * 3, "Pushed Windows")

    def windows_of_groups(self):
        keys = self._keys(1) + ["id % 50"]
        return Query(f"SELECT {', '.join(keys)}, sum(count(*)) OVER (PARTITION BY id % 50), "
                     f"rank() OVER (ORDER BY sum(price){self._direction()}) "
                     f"FROM {{t}}{self._where()} GROUP BY 1, 2",
                     [Match.TIED] + [Match.EXACT] * 3, "Pushed Windows")

    def gaps(self):
        """Intervals that pass from one operator to the next."""
        time = self.rng.choice(["moment", "instant", "c_timestamp"])
        before = f"lag({time}) OVER ({self._partition()} ORDER BY id)"
        gap = self.rng.choice([f"{time} - {before}"] * 2 + [f"age({time}, {before})"])
        return Query(f"SELECT gap IS NULL, gap > interval '1 day', extract(hour FROM gap), "
                     f"sum(extract(epoch FROM gap)), max(gap::text), sum(gap), avg(gap) "
                     f"FROM (SELECT {gap} gap FROM {{t}}{self._where()}) s GROUP BY 1, 2, 3",
                     [Match.EXACT] * 7, "Pushed Windows")

    def _ordered_aggregate(self):
        rng = self.rng
        fraction = rng.choice(["0", "0.5", "0.95", "1", "ARRAY[0.25, 0.1, 1]"])

        def within(kinds):
            return f"WITHIN GROUP (ORDER BY {self._value(kinds)}{self._direction()})"

        def collected(value):
            return rng.choice([f"({value} ORDER BY {self._safe(lambda: self._order(2))})",
                               f"({value} ORDER BY id)"])

        def regression():
            function = rng.choice(REGRESSIONS + QUOTIENTS)
            terms = ["small", "serial", "tiny"] if function in QUOTIENTS else FLOAT_TERMS
            y, x = rng.choices(terms, k=2)
            return f"{function}({rng.choice(['', '', 'DISTINCT '])}{y}, {x})"

        def of_differences():
            value = rng.choice(DIFFERENCES)
            if rng.random() < 0.5:
                return rng.choice(["sum({})", "avg({})", "min({})", "max({})", "count({})",
                                   "count(DISTINCT {})"]).format(value)
            call = rng.choice([f"percentile_cont({fraction})", f"percentile_disc({fraction})",
                               "mode()"])
            return f"{call} WITHIN GROUP (ORDER BY {value}{self._direction()})"

        text = rng.choice(["word", "english", "c_text"])
        delimiter = rng.choice(["', '", "NULL", "c_text"])
        call, match = rng.choice([
            (lambda: f"percentile_disc({fraction}) "
                     + within(INTEGERS + ["text", "date"] if "ARRAY" in fraction else TYPES),
             Match.TIED),
            (lambda: f"percentile_cont({fraction}) {within(INTEGERS)}", Match.EXACT),
            (lambda: f"percentile_cont(0.3) WITHIN GROUP (ORDER BY {rng.choice(FLOAT_TERMS)})",
             Match.TIED),
            (lambda: f"mode() {within(TYPES)}", Match.TIED),
            (lambda: "string_agg" + collected(f"{self._value(['text'])}, {delimiter}"),
             Match.EXACT),
            (lambda: "array_agg" + collected(self._keys(1)[0]), Match.EXACT),
            (lambda: f"string_agg(DISTINCT {text}, '|' ORDER BY {text}{self._direction()})",
             Match.EXACT),
            (lambda: f"array_agg(DISTINCT {self._value([*INTEGERS, 'text', 'date'])})",
             Match.EXACT),
            (lambda: f"{rng.choice(['sum', 'avg', 'var_pop', 'max'])}"
                     f"(DISTINCT {self._value(INTEGERS)})", Match.EXACT),
            (lambda: f"sum(DISTINCT {rng.choice(['price', 'rate', 'huge'])})", Match.TIED),
            (lambda: f"avg(DISTINCT {rng.choice(FLOAT_TERMS)})", Match.ROUNDED),
            (of_differences, Match.EXACT), (of_differences, Match.EXACT),
            (regression, Match.ROUNDED)])
        return call() + self._filter(), match

    def _mixed_aggregates(self):
        forms = [self._ordered_aggregate] * 3 + [self._aggregate]
        drawn = [self.rng.choice(forms)() for _ in range(self.rng.randint(1, 3))]
        return [call for call, _ in drawn], [Match.TIED if match is Match.CHOSEN else match
                                             for _, match in drawn]

    def ordered_aggregates(self):
        keys = self._keys(2) if self.rng.random() < 0.75 else []
        calls, matches = self._mixed_aggregates()
        places = ", ".join(str(place + 1) for place in range(len(keys))) or "()"
        return Query(f"SELECT {', '.join(keys + calls)} FROM {{t}}{self._where()} "
                     f"GROUP BY {places}{self._having()}",
                     [Match.TIED] * len(keys) + matches, "Pushed Aggregates")

    def grouping_sets(self):
        a, b, c = self.rng.sample([*COLUMNS, "id % 3", "small + tiny"], 3)
        sets = self.rng.choice([f"ROLLUP ({a}, {b}, {c})", f"{a}, CUBE ({b}, {c})",
                                f"GROUPING SETS (({a}, {b}), {c}, (), (), {c})"])
        calls, matches = self._mixed_aggregates()
        having = self.rng.choice(["", "", f" HAVING grouping({b}) = 1 OR count({a}) > 2"])
        return Query(f"SELECT {a}, {b}, {c}, grouping({c}, {a}), {', '.join(calls)} "
                     f"FROM {{t}}{self._where()} GROUP BY {sets}{having}",
                     [Match.TIED] * 3 + [Match.EXACT] + matches, "Grouping Sets")
