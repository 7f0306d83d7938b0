\getenv abs_srcdir PG_ABS_SRCDIR
\i :abs_srcdir/sql/setup.psql
\pset tuples_only on
\pset format unaligned

CALL fruit_table();

-- Aggregates and top rows in each of EXPLAIN's formats
\set groups 'SELECT ripe, sum(price) FROM fruit WHERE id > 1 GROUP BY 1 HAVING count(*) > 1'
\set top 'SELECT name FROM fruit ORDER BY price DESC NULLS LAST, id LIMIT 2'
SELECT plan_of(:'groups');
SELECT plan_of(:'groups', 'VERBOSE, COSTS off');
SELECT plan_of(:'groups', 'FORMAT json, COSTS off');
SELECT plan_of(:'groups', 'FORMAT yaml, COSTS off');
SELECT plan_of(:'groups', 'FORMAT xml, COSTS off');
SELECT plan_of(:'top');
SELECT plan_of(:'top', 'FORMAT json, COSTS off');

-- Parameters of outer queries are spelt in every part of the plan.
SELECT plan_of($$SELECT (SELECT sum(id + n) FROM fruit WHERE id < n AND price > (SELECT 1))
                 FROM generate_series(1, 2) n$$, 'VERBOSE, COSTS off', 1);

-- System columns
SELECT tableoid::regclass, count(*) FROM fruit GROUP BY 1;
SELECT tableoid::regclass, id FROM fruit ORDER BY id DESC LIMIT 1;
SELECT count(tableoid) FROM fruit WHERE tableoid = 'fruit'::regclass;

-- Dropped and generated columns
CALL raw_table($$changed (gone int, id int, twice int GENERATED ALWAYS AS (id * 2) STORED,
                          name text, price numeric(5,2), picked date, ripe boolean)$$,
               'fruit.csv', $$format 'csv', header 'true'$$);
ALTER FOREIGN TABLE changed DROP gone;
SELECT plan_of('SELECT sum(id), max(price) FROM changed');
SELECT sum(id), max(price) FROM changed;
SELECT sum(twice) FROM changed WHERE twice > 4;
SELECT plan_of('SELECT c FROM changed c ORDER BY id DESC LIMIT 2');
SELECT c FROM changed c ORDER BY id DESC LIMIT 2;
SELECT twice FROM changed ORDER BY ripe, twice DESC LIMIT 2;

-- Pushed work needs the same privileges as any other.
CREATE ROLE regress_planner;
GRANT SELECT (id) ON fruit TO regress_planner;
BEGIN;
REVOKE EXECUTE ON FUNCTION sum(int), int4mul, int4lt FROM PUBLIC;
SET ROLE regress_planner;
SELECT error_of('SELECT max(id) FROM fruit');
SELECT error_of('SELECT max(price) FROM fruit');
SELECT error_of('SELECT sum(id) FROM fruit');
SELECT error_of('SELECT max(id * 2) FROM fruit');
SELECT error_of('SELECT count(*) FROM fruit WHERE id < 2');
SELECT error_of('SELECT id FROM fruit ORDER BY id * 2 LIMIT 1');
ROLLBACK;

-- The rows that a barrier or a policy hides raise no errors, and are in no aggregate.
CREATE VIEW not_two WITH (security_barrier) AS SELECT id FROM fruit WHERE id::text <> '2';
CREATE TABLE guarded (id int);
ALTER FOREIGN TABLE fruit INHERIT guarded;
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
CREATE POLICY not_two ON guarded USING (id + 0 + 0 + 0 <> 2);
GRANT SELECT ON not_two, guarded TO regress_planner;
SET ROLE regress_planner;
SELECT count(*), sum(6 / (id - 2)) FROM not_two WHERE 6 / (id - 2) > 0;
SELECT count(*), sum(6 / (id - 2)) FROM guarded WHERE 6 / (id - 2) > 0;
SELECT id FROM guarded ORDER BY 6 / (id - 2) LIMIT 2;
RESET ROLE;
DROP OWNED BY regress_planner;
DROP ROLE regress_planner;

-- Writes
SELECT error_of('INSERT INTO fruit VALUES (9)');
SELECT error_of('UPDATE fruit SET id = 9');
SELECT error_of('DELETE FROM fruit');
SELECT error_of('TRUNCATE fruit');
SELECT error_of(format($$COPY fruit FROM %L CSV HEADER$$, data('fruit.csv')));
SELECT error_of('UPDATE guarded SET id = 9');
SELECT error_of('TRUNCATE guarded');
CREATE TABLE parted (LIKE fruit) PARTITION BY RANGE (id);
CREATE TABLE parted_heap PARTITION OF parted FOR VALUES FROM (100) TO (200);
ALTER FOREIGN TABLE fruit NO INHERIT guarded;
ALTER TABLE parted ATTACH PARTITION fruit FOR VALUES FROM (0) TO (100);
SELECT error_of('INSERT INTO parted VALUES (100)');
SELECT error_of('INSERT INTO parted VALUES (9)');
SELECT error_of('UPDATE parted SET id = 9 WHERE id = 100');
SELECT error_of('DELETE FROM parted');
SELECT error_of(format($$COPY parted FROM %L CSV HEADER$$, data('fruit.csv')));
SELECT count(*) FROM parted;
