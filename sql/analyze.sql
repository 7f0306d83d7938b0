\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql

CALL fruit_table();
ANALYZE fruit;
SELECT reltuples, relpages FROM pg_class WHERE oid = 'fruit'::regclass;
SELECT attname, round(null_frac::numeric, 2) AS nulls, round(n_distinct::numeric, 2) AS n_distinct,
  most_common_vals, histogram_bounds
FROM pg_stats WHERE schemaname = 'test' AND tablename = 'fruit' ORDER BY 1;

-- The planner uses the statistics.
SELECT substring(plan_of($$SELECT FROM fruit WHERE picked = '2024-09-01'$$, 'COSTS')
                 FROM 'rows=\d+') LIMIT 1;

CALL raw_table('nothing (a int)', 'empty.csv');
ANALYZE nothing;

CREATE TABLE parent (id int);
INSERT INTO parent VALUES (7);
ALTER FOREIGN TABLE fruit INHERIT parent;
ANALYZE parent;
SELECT histogram_bounds FROM pg_stats WHERE schemaname = 'test' AND tablename = 'parent' AND inherited;
