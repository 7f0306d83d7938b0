\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\x on

CREATE DOMAIN zip AS text CHECK (VALUE ~ '^\d{5}$');
CALL raw_table('typed (flag boolean, count int2, big numeric, price numeric(4,1), ratio float4,
                       day date, clock time(1), moment timestamp, instant timestamptz, key uuid,
                       zip zip, nothing varchar(3), list int[], document jsonb)',
               'types.csv', $$format 'csv', header 'match'$$);
TABLE typed;
\x off

-- Deferred values are those that go through the type's input function.
SELECT column_name, deferred_values FROM raw_fdw.columns WHERE deferred_values > 0;

\set path :data 'types.csv'
CREATE TABLE heap (LIKE typed);
COPY heap FROM :'path' (FORMAT csv, HEADER);
SELECT ARRAY(SELECT t::text FROM typed t) = ARRAY(SELECT h::text FROM heap h) AS as_copy;

-- The cache follows a change of type.
ALTER FOREIGN TABLE typed ALTER price TYPE numeric(6,3), ALTER ratio TYPE float8,
  ALTER zip TYPE int, ALTER count TYPE char(4);
SELECT price, ratio, zip, to_json(count) FROM typed;
