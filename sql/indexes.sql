\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql

CALL fruit_table();
CREATE VIEW index_state AS
  SELECT relid, column_name, method, phase, progress, keys, chunks, rows FROM raw_fdw.indexes;

-- Settings
SELECT name, setting, unit, min_val, max_val, context FROM pg_settings
WHERE name ~ '^raw_fdw\..*(index|interactivity)' ORDER BY name;
SET raw_fdw.index_budget = -1;
SET raw_fdw.index_delta = 1.5;
SET raw_fdw.interactivity_decay = 'NaN';
SET raw_fdw.interactivity_threshold = '1MB';

-- Options
ALTER FOREIGN TABLE fruit OPTIONS (index_method 'btree');
ALTER FOREIGN TABLE fruit ALTER id OPTIONS (index_method 'radix');
ALTER FOREIGN TABLE fruit OPTIONS (index_method 'bucketsort'),
  ALTER name OPTIONS (index_method 'radix_lsd'), ALTER ripe OPTIONS (index_method 'none');

-- Without columns, tune has nothing to do for a table that was never queried.
SELECT raw_fdw.tune('fruit'), raw_fdw.tune('fruit', '{}'), raw_fdw.tune(NULL), raw_fdw.map(NULL);
SELECT raw_fdw.map('fruit');
SELECT raw_fdw.tune('fruit', '{id,name}');
TABLE index_state;
SELECT count(*) FROM fruit WHERE price > 1;
SELECT raw_fdw.map('fruit');
SELECT column_name, chunk, first_row, rows, first_byte, stable, min, max, right(history::text, 3)
FROM raw_fdw.partitions;
SELECT column_name, index_bytes > 0 AS indexed, partition_bytes FROM raw_fdw.columns;
SELECT plan_of('SELECT name FROM fruit WHERE id = 2');
SELECT name FROM fruit WHERE id = 2;

-- Refusals
\pset tuples_only on
\pset format unaligned
SELECT raw_fdw.tune('fruit', '{colour}');
SELECT raw_fdw.tune('fruit', '{id,NULL}');
SELECT raw_fdw.tune('fruit', '{ctid}');
SELECT raw_fdw.tune('fruit', '{ripe}');
SELECT raw_fdw.tune('index_state');
SELECT raw_fdw.map('index_state');
SELECT raw_fdw.tune(0);
SELECT raw_fdw.map(0);
SET raw_fdw.enable_cache = off;
SELECT raw_fdw.tune('fruit');
SELECT raw_fdw.tune('fruit', '{id}');
RESET raw_fdw.enable_cache;
CALL raw_table('odd (gone int, n int, twice int GENERATED ALWAYS AS (2 * n) STORED, s bytea)',
               'bad_value.csv');
ALTER FOREIGN TABLE odd DROP gone;
SELECT raw_fdw.tune('odd', '{gone}');
SELECT raw_fdw.tune('odd', '{twice}');
SELECT raw_fdw.tune('odd', '{s}');

-- A bad value waits for the query that needs it. A bad record or a missing file does not.
SELECT raw_fdw.tune('odd', '{n}');
SELECT raw_fdw.map('odd');
SELECT error_of('SELECT n FROM odd WHERE n = 1');
CALL raw_table('short (a text, b text)', 'short_row.csv');
SELECT error_of($$SELECT raw_fdw.tune('short', '{a}')$$);
CALL raw_table('missing (a text)', 'missing.csv');
SELECT error_of($$SELECT raw_fdw.tune('missing', '{a}')$$);
SELECT raw_fdw.tune('missing');
DROP FOREIGN TABLE odd, short, missing;

-- A parent stands for its raw tables, of which one is empty here.
CREATE TABLE basket (LIKE fruit) PARTITION BY RANGE (id);
CREATE TABLE stored PARTITION OF basket FOR VALUES FROM (200) TO (300);
SELECT raw_fdw.tune('basket', '{picked}');
ALTER TABLE basket ATTACH PARTITION fruit FOR VALUES FROM (0) TO (100);
CALL raw_table('empty PARTITION OF basket FOR VALUES FROM (100) TO (200)', 'empty.csv');
SELECT raw_fdw.tune('basket', '{picked}');
TABLE index_state;
SELECT raw_fdw.map('empty');

-- Without grants
CREATE ROLE regress_raw_user;
SET ROLE regress_raw_user;
SELECT raw_fdw.tune('fruit', '{id}');
SELECT raw_fdw.tune('basket');
SELECT raw_fdw.map('fruit');
SELECT raw_fdw._index_states('fruit'::regclass);
SELECT raw_fdw._partition_states('fruit'::regclass);
SELECT (SELECT count(*) FROM raw_fdw.indexes), (SELECT count(*) FROM raw_fdw.partitions);

-- The right to one column shows nothing of the others. That to all does not allow tuning.
RESET ROLE;
GRANT SELECT (id) ON fruit TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT raw_fdw.map('fruit');
SELECT (SELECT count(*) FROM raw_fdw.indexes), (SELECT count(*) FROM raw_fdw.partitions);
RESET ROLE;
GRANT SELECT ON fruit TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT (SELECT count(*) FROM raw_fdw.indexes), (SELECT count(*) FROM raw_fdw.partitions);
SELECT raw_fdw.tune('fruit');

RESET ROLE;
DROP OWNED BY regress_raw_user;
DROP ROLE regress_raw_user;
SELECT raw_fdw.reset('basket');
TABLE index_state;
