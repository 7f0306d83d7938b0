\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\pset tuples_only on
\pset format unaligned

CREATE ROLE regress_raw_user;
CALL fruit_table();
CALL raw_table('bad (n int, s text)', 'bad_value.csv');
SELECT sum(id) FROM fruit;

-- Without grants
SET ROLE regress_raw_user;
TABLE fruit;
EXPLAIN TABLE fruit;
SELECT raw_fdw.attach(data('fruit.csv'));
SELECT raw_fdw.describe(data('missing.csv'));
SELECT raw_fdw.reset('fruit');
SELECT raw_fdw._table_state('fruit'::regclass);
SELECT raw_fdw._column_states('fruit'::regclass);
SELECT raw_fdw._after_ddl();
SELECT (SELECT count(*) FROM raw_fdw.tables), (SELECT count(*) FROM raw_fdw.columns);
SET raw_fdw.chunk_size = 1;
SET raw_fdw.max_record_size = 1;
SET raw_fdw.simd = auto;
CREATE FOREIGN TABLE mine (a text) SERVER raw_files OPTIONS (filename 'f');

-- Neither the use of the server nor owning a table lets a role name a file.
RESET ROLE;
GRANT USAGE ON FOREIGN SERVER raw_files TO regress_raw_user;
ALTER FOREIGN TABLE fruit OWNER TO regress_raw_user;
SET ROLE regress_raw_user;
CREATE FOREIGN TABLE mine (a text) SERVER raw_files OPTIONS (filename 'f');
ALTER FOREIGN TABLE fruit OPTIONS (SET filename 'f');
SELECT sum(id) FROM fruit;
SELECT relid, rows FROM raw_fdw.tables;
SELECT raw_fdw.reset('fruit');

-- A bad value is shown only to those who may select its column.
RESET ROLE;
CREATE VIEW over_bad AS SELECT n > 0 AS positive FROM bad;
GRANT SELECT ON over_bad TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT error_of('SELECT bool_and(positive) FROM over_bad');
RESET ROLE;
GRANT SELECT (n) ON bad TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT error_of('SELECT sum(n) FROM bad');

-- A condition that is not leakproof waits for row security.
RESET ROLE;
CREATE TABLE guarded (id int, price numeric(5,2));
ALTER FOREIGN TABLE fruit INHERIT guarded;
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd ON guarded USING (id % 2 = 1);
GRANT SELECT ON guarded TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT plan_of('SELECT * FROM guarded WHERE price > 1 AND id > 1');
SELECT * FROM guarded WHERE price > 1 AND id > 1;

-- pg_read_server_files is all that attach needs.
RESET ROLE;
REVOKE USAGE ON FOREIGN SERVER raw_files FROM regress_raw_user;
GRANT pg_read_server_files TO regress_raw_user;
SET ROLE regress_raw_user;
SELECT raw_fdw.attach(data('types.csv'));

RESET ROLE;
DROP OWNED BY regress_raw_user;
DROP ROLE regress_raw_user;
