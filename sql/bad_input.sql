\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\pset tuples_only on
\pset format unaligned

CREATE FUNCTION error_reading(file text, options text DEFAULT $$format 'csv'$$) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
  CALL raw_table('t (n int, s text)', file, options);
  RETURN QUERY SELECT error_of('CREATE TABLE copied AS TABLE t');
  DROP FOREIGN TABLE t;
END $$;

SELECT error_reading('missing.csv');
SELECT error_reading('short_row.csv');
SELECT error_reading('long_row.csv');
SELECT error_reading('open_quote.csv');
SELECT error_reading('latin1.csv');
SELECT error_reading('bad_value.csv');
SELECT error_reading('inches.tsv', $$format 'csv', header 'true', delimiter E'\t'$$);
SELECT error_reading('fruit.csv', $$format 'csv', header 'match'$$);
SELECT error_reading('long_row.csv', $$format 'text'$$);
SET raw_fdw.max_record_size = 8;
SELECT error_reading('bad_value.csv');
