"""Twins whose raw table has indexes, and checks of a plan together with its answer."""

from plan_tree import foreign_scans
from twins import Twins


class IndexedTwins(Twins):
    def tune(self, *columns):
        self.client.run("SELECT raw_fdw.tune(%s, %s)", self.raw, list(columns))

    def alter(self, change):
        self.client.run(f"ALTER FOREIGN TABLE {self.raw} {change}")

    def phases(self, column):
        return {phase for phase, in self.client.rows(
            "SELECT phase FROM raw_fdw.indexes WHERE relid = %s::regclass AND column_name = %s",
            self.raw, column)}

    def scans(self, query, analyze=True):
        return foreign_scans(self.client, query.replace("{t}", self.raw), analyze)

    def paths(self, query, analyze=True):
        """The access path and the index column of each scan."""
        return [(scan["Access Path"], scan.get("Index Column"))
                for scan in self.scans(query, analyze)]

    def check_lookup(self, query, column):
        """Also asserts that a scan uses the column's index. Returns the rows."""
        assert ("index", column) in self.paths(query), query
        return self.check(query, ordered=False)

    def check_order(self, query, column):
        """Also asserts that a scan follows the column's index. Returns the rows."""
        assert ("ordered index", column) in self.paths(query), query
        return self.check(query)
