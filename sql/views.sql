\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql

CALL fruit_table();
CREATE VIEW table_state AS
  SELECT relid, hide_path(filename) AS filename, format, file_bytes, known_bytes, chunks, rows,
    cached_bytes > 0 AS cached
  FROM raw_fdw.tables;

-- Other wrappers' tables are left out.
CREATE FOREIGN DATA WRAPPER other;
CREATE SERVER other FOREIGN DATA WRAPPER other;
CREATE FOREIGN TABLE other (a int) SERVER other;

TABLE table_state;
SELECT sum(price) FROM fruit;
TABLE table_state;
SELECT relid, column_name, cached_bytes > 0 AS cached, native_bytes, cached_chunks, zone_maps
FROM raw_fdw.columns;
SELECT segment_bytes > 0 AS has_segments, used_bytes BETWEEN segment_bytes AND total_bytes AS sane
FROM raw_fdw.memory;

SELECT raw_fdw.reset('fruit');
TABLE table_state;
SELECT raw_fdw.reset('other');
SELECT raw_fdw.reset('table_state');
DROP FOREIGN DATA WRAPPER other CASCADE;
