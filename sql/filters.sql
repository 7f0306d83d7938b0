\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\pset tuples_only on
\pset format unaligned

CALL fruit_table();

SELECT plan_of('TABLE fruit');
SELECT plan_of($$SELECT id FROM fruit WHERE price BETWEEN 1 AND 5 AND name LIKE 'p%'$$);
SELECT id FROM fruit WHERE price BETWEEN 1 AND 5 AND name LIKE 'p%';
SELECT plan_of('SELECT id FROM fruit WHERE id IN (1, 2) OR NOT (ripe OR picked IS NULL)');
SELECT id FROM fruit WHERE id IN (1, 2) OR NOT (ripe OR picked IS NULL);

-- What cannot be pushed stays above the scan.
SELECT plan_of($$SELECT id FROM fruit WHERE id > 1 AND initcap(name) < 'M' AND price > random()$$);

-- Stable expressions, subqueries and parameters
SELECT plan_of('SELECT id FROM fruit WHERE picked < current_date AND id = (SELECT 2)');
SELECT plan_of('SELECT (SELECT name FROM fruit WHERE id = n) FROM generate_series(1, 2) n');
SET plan_cache_mode = force_generic_plan;
PREPARE dearer(numeric) AS SELECT id FROM fruit WHERE price > $1;
SELECT plan_of('EXECUTE dearer(4)');
EXECUTE dearer(4);
EXECUTE dearer(3.999);
EXECUTE dearer(NULL);

SELECT plan_of('SELECT name FROM fruit f WHERE id = 1', 'VERBOSE, COSTS off');

-- Counters: cold, warm, and with everything off
\set analyze 'ANALYZE, COSTS off, TIMING off, SUMMARY off'
SET raw_fdw.chunk_size = 64;
SELECT plan_of('SELECT id FROM fruit WHERE id = 1', :'analyze');
SELECT plan_of('SELECT id FROM fruit WHERE id = 1', :'analyze');
SET raw_fdw.enable_pushdown = off;
SET raw_fdw.enable_cache = off;
SELECT plan_of('SELECT id FROM fruit WHERE id = 1', :'analyze');
