\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql

CALL fruit_table();
TABLE fruit;

-- header
ALTER FOREIGN TABLE fruit OPTIONS (SET header 'match');
SELECT id FROM fruit LIMIT 1;
ALTER FOREIGN TABLE fruit RENAME price TO cost;
SELECT error_of('TABLE fruit');
ALTER FOREIGN TABLE fruit OPTIONS (SET header 'true');

-- Dropped and generated columns take no field.
ALTER FOREIGN TABLE fruit DROP ripe, ADD twice int GENERATED ALWAYS AS (id * 2) STORED, ADD ripe text;
SELECT id, ripe FROM fruit WHERE ripe = 'false';

-- delimiter, quote, escape and null
CALL raw_table('semicolons (id int, a text, b text)', 'semicolons.csv',
               $$format 'csv', delimiter ';', quote '''', escape '\', null 'NA'$$);
TABLE semicolons;
ALTER FOREIGN TABLE semicolons ALTER b OPTIONS (force_null 'true');
SELECT id, b FROM semicolons;
ALTER FOREIGN TABLE semicolons ALTER b OPTIONS (force_not_null 'true');
SELECT id, b FROM semicolons;
ALTER FOREIGN TABLE semicolons ALTER b OPTIONS (DROP force_null, DROP force_not_null, ADD null '');
SELECT id, b FROM semicolons;

-- A quote within a field
CALL raw_table('inches (size int, name text)', 'inches.tsv',
               $$format 'csv', header 'true', delimiter E'\t', stray_quotes 'copy'$$);
SELECT size, to_json(name) FROM inches;
ALTER FOREIGN TABLE inches OPTIONS (quote '');
TABLE inches;

-- The default format is COPY's text.
CALL raw_table('escapes (id int, s text)', 'escapes.txt', $$header 'false'$$);
SELECT id, to_json(s) FROM escapes;

CALL raw_table('latin1 (s char(5), n int)', 'latin1.csv', $$format 'csv', encoding 'LATIN1'$$);
SELECT s, octet_length(s) FROM latin1 WHERE s = 'café';
