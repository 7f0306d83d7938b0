\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\pset tuples_only on
\pset format unaligned

SELECT hide_path(raw_fdw.describe(data('types.csv')));
SELECT hide_path(raw_fdw.describe(data('Odd-Names.csv')));
SELECT hide_path(raw_fdw.describe(data('inches.tsv'), '{"quote": ""}'));
SELECT hide_path(raw_fdw.describe(data('latin1.csv'), '{"header": false, "encoding": "LATIN1"}'));

SELECT raw_fdw.attach(data('fruit.csv'));
SELECT sum(price), min(picked), count(*) FILTER (WHERE ripe) FROM fruit;
SELECT raw_fdw.attach(data('Odd-Names.csv'));
TABLE odd_names;
SELECT raw_fdw.attach(data('semicolons.csv'), 'A "name"; --',
                      $${"header": false, "delimiter": ";", "quote": "'", "escape": "\\"}$$);
TABLE "A ""name""; --";

-- Errors
SELECT error_of($$SELECT raw_fdw.attach(data('fruit.csv'))$$);
SELECT error_of($$SELECT raw_fdw.attach(data('fruit.csv'), '')$$);
SELECT error_of($$SELECT raw_fdw.attach(NULL)$$);
SELECT error_of($$SELECT raw_fdw.attach(data('empty.csv'))$$);
SELECT error_of($$SELECT raw_fdw.describe(data('fruit.csv'), '[]')$$);
SELECT error_of($$SELECT raw_fdw.describe(data('fruit.csv'), '{"null": null}')$$);
SELECT error_of($$SELECT raw_fdw.describe(data('fruit.csv'), '{"null": ["NA"]}')$$);
SELECT error_of($$SELECT raw_fdw.describe(data('fruit.csv'), '{"heder": true}')$$);
BEGIN READ ONLY;
SELECT error_of($$SELECT raw_fdw.attach(data('types.csv'))$$);
ROLLBACK;
