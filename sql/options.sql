\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\set SHOW_CONTEXT never

CREATE FOREIGN TABLE t (a int) SERVER raw_files;
CREATE FOREIGN TABLE t (a int) SERVER raw_files OPTIONS (filename 'f');

-- Unknown and misplaced names
ALTER FOREIGN TABLE t OPTIONS (delimeter ',');
ALTER FOREIGN TABLE t OPTIONS (zzz '1');
ALTER FOREIGN TABLE t OPTIONS (force_null 'true');
ALTER FOREIGN TABLE t ALTER a OPTIONS (header 'true');
ALTER FOREIGN TABLE t ALTER a OPTIONS (force_nul 'true');
ALTER SERVER raw_files OPTIONS (filename 'f');
ALTER FOREIGN DATA WRAPPER raw_fdw OPTIONS (zzz '1');
CREATE USER MAPPING FOR PUBLIC SERVER raw_files OPTIONS (zzz '1');

-- Bad values
ALTER FOREIGN TABLE t OPTIONS (DROP filename);
ALTER FOREIGN TABLE t OPTIONS (format 'cvs');
ALTER FOREIGN TABLE t OPTIONS (header 'maybe');
ALTER FOREIGN TABLE t OPTIONS (cache 'maybe');
ALTER FOREIGN TABLE t OPTIONS (encoding 'klingon');
ALTER FOREIGN TABLE t OPTIONS (stray_quotes 'maybe');
ALTER FOREIGN TABLE t ALTER a OPTIONS (force_null 'maybe');

-- Dialects that COPY refuses, with its SQLSTATE
CREATE TABLE heap (a int);
SELECT options, substr(ours, 8) AS ours, left(ours, 5) = left(theirs, 5) AS as_copy
FROM unnest(ARRAY[
    $$delimiter ''$$, $$delimiter '||'$$, $$delimiter 'é'$$, $$delimiter E'\n'$$, $$delimiter 'a'$$,
    $$delimiter '\'$$, $$quote '"'$$, $$escape '"'$$, $$null E'\r'$$, $$null E'a\tb'$$,
    $$format 'csv', quote ','$$, $$format 'csv', quote 'ab'$$, $$format 'csv', escape ''$$,
    $$format 'csv', null '"'$$]) options,
  LATERAL (SELECT error_of(format('ALTER FOREIGN TABLE t OPTIONS (%s)', options)) LIMIT 1) o(ours),
  LATERAL (SELECT error_of(format($$COPY heap FROM 'f' (%s)$$, options)) LIMIT 1) c(theirs);
ALTER FOREIGN TABLE t OPTIONS (delimiter '\t');

-- A column's options meet the table's only when it is read.
ALTER FOREIGN TABLE t ALTER a OPTIONS (force_null 'true');
TABLE t;

-- Settings
SELECT name, boot_val, unit, context FROM pg_settings WHERE name LIKE 'raw\_fdw.%' ORDER BY 1;
SET raw_fdw.max_threads = -1;
SET raw_fdw.cache_size = '1GB';

-- Files are never written.
INSERT INTO t VALUES (1);
TRUNCATE t;
