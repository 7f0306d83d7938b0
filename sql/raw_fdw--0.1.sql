\echo Use "CREATE EXTENSION raw_fdw" to load this file. \quit

CREATE SCHEMA raw_fdw;
GRANT USAGE ON SCHEMA raw_fdw TO PUBLIC;

-- The wrapper

CREATE FUNCTION raw_fdw.handler() RETURNS fdw_handler
  AS 'MODULE_PATHNAME', 'raw_fdw_handler' LANGUAGE c STRICT;

CREATE FUNCTION raw_fdw.validator(text[], oid) RETURNS void
  AS 'MODULE_PATHNAME', 'raw_fdw_validator' LANGUAGE c STRICT;

CREATE FOREIGN DATA WRAPPER raw_fdw HANDLER raw_fdw.handler VALIDATOR raw_fdw.validator;

CREATE SERVER raw_files FOREIGN DATA WRAPPER raw_fdw;
GRANT USAGE ON FOREIGN SERVER raw_files TO pg_read_server_files, pg_execute_server_program;

-- Functions. Each checks its caller's rights itself.

CREATE FUNCTION raw_fdw.attach(path text, name text DEFAULT NULL, options jsonb DEFAULT '{}')
  RETURNS regclass AS 'MODULE_PATHNAME', 'raw_fdw_attach' LANGUAGE c;
COMMENT ON FUNCTION raw_fdw.attach IS 'create a foreign table for a file, inferring its columns';

CREATE FUNCTION raw_fdw.describe(path text, options jsonb DEFAULT '{}')
  RETURNS text AS 'MODULE_PATHNAME', 'raw_fdw_describe' LANGUAGE c;
COMMENT ON FUNCTION raw_fdw.describe IS 'the statement that attach would run';

CREATE FUNCTION raw_fdw.rejects(
    regclass, OUT filename text, OUT line bigint, OUT column_name text, OUT raw_text text,
    OUT reason text)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_rejects' LANGUAGE c STRICT ROWS 10;
COMMENT ON FUNCTION raw_fdw.rejects IS 'the bad rows of a table';

CREATE FUNCTION raw_fdw.estimate(
    query text, relative_error float8 DEFAULT 0.01, confidence float8 DEFAULT 0.95,
    time_limit interval DEFAULT NULL, seed bigint DEFAULT NULL, OUT group_key jsonb,
    OUT aggregate text, OUT estimate numeric, OUT low numeric, OUT high numeric,
    OUT rows_sampled bigint, OUT fraction_read float8, OUT exact boolean)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_estimate' LANGUAGE c ROWS 10;
COMMENT ON FUNCTION raw_fdw.estimate IS 'aggregates of a raw table with bounds, from a random sample';

CREATE FUNCTION raw_fdw.reset(regclass) RETURNS void
  AS 'MODULE_PATHNAME', 'raw_fdw_reset' LANGUAGE c STRICT;
COMMENT ON FUNCTION raw_fdw.reset IS 'forget all that was learnt about a table';

CREATE FUNCTION raw_fdw.tune(regclass, columns text[] DEFAULT NULL) RETURNS void
  AS 'MODULE_PATHNAME', 'raw_fdw_tune' LANGUAGE c;
COMMENT ON FUNCTION raw_fdw.tune IS 'do the worker''s jobs for a table now, and index the named columns';

CREATE FUNCTION raw_fdw.map(regclass) RETURNS text
  AS 'MODULE_PATHNAME', 'raw_fdw_map' LANGUAGE c STRICT;
COMMENT ON FUNCTION raw_fdw.map IS 'a picture of what is known of each column along the file';

CREATE FUNCTION raw_fdw.load_plan(
    regclass, OUT column_name name, OUT use float8, OUT bytes bigint, OUT gain_ms float8,
    OUT chosen boolean)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_load_plan' LANGUAGE c STRICT ROWS 20;
COMMENT ON FUNCTION raw_fdw.load_plan IS 'which columns are worth loading into the native tables';

-- The extension's own tables, which are no part of the interface. The library relies on the order
-- of their columns. Row-level security without a policy keeps out pg_write_all_data too.

CREATE UNLOGGED TABLE raw_fdw._native_items (
  relation oid, stamp bigint, "column" integer, chunk integer, blob bigint NOT NULL,
  bytes integer NOT NULL, rows integer NOT NULL, is_text boolean NOT NULL, label bytea NOT NULL,
  PRIMARY KEY (relation, stamp, "column", chunk)
) USING heap;

CREATE UNLOGGED TABLE raw_fdw._native_pieces (
  blob bigint, piece integer, bytes bytea NOT NULL, PRIMARY KEY (blob, piece)
) USING heap WITH (autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_insert_threshold = -1,
                   autovacuum_analyze_threshold = 2000000000);

ALTER TABLE raw_fdw._native_items ENABLE ROW LEVEL SECURITY;
ALTER TABLE raw_fdw._native_pieces ENABLE ROW LEVEL SECURITY, ALTER bytes SET STORAGE PLAIN;

-- As regclass, but a missing table is 0, so that a dump that leaves out some tables restores.
CREATE TYPE raw_fdw._source;
CREATE FUNCTION raw_fdw._source_in(cstring) RETURNS raw_fdw._source
  AS 'MODULE_PATHNAME', 'raw_fdw_source_in' LANGUAGE c STRICT STABLE;
CREATE FUNCTION raw_fdw._source_out(raw_fdw._source) RETURNS cstring
  AS 'regclassout' LANGUAGE internal STRICT STABLE;
CREATE TYPE raw_fdw._source (INPUT = raw_fdw._source_in, OUTPUT = raw_fdw._source_out, LIKE = oid);
CREATE CAST (raw_fdw._source AS oid) WITHOUT FUNCTION AS IMPLICIT;

CREATE TABLE raw_fdw._loads (
  source raw_fdw._source PRIMARY KEY, target text NOT NULL, rows bigint NOT NULL,
  state bytea NOT NULL
) USING heap;
SELECT pg_extension_config_dump('raw_fdw._loads',
  'WHERE source::oid IN (SELECT ftrelid FROM pg_catalog.pg_foreign_table)');

-- For pg_dump. The state holds checksums of files, so it is not for everyone.
GRANT SELECT ON raw_fdw._loads TO pg_read_server_files, pg_database_owner;

CREATE FUNCTION raw_fdw._on_restore() RETURNS trigger
  AS 'MODULE_PATHNAME', 'raw_fdw_on_restore' LANGUAGE c;
REVOKE ALL ON FUNCTION raw_fdw._on_restore FROM PUBLIC;

CREATE TRIGGER restore BEFORE INSERT ON raw_fdw._loads
  FOR EACH ROW EXECUTE FUNCTION raw_fdw._on_restore();

-- Views, and the functions behind them, which are no part of the interface.

CREATE FUNCTION raw_fdw._table_state(
    oid, OUT file_bytes bigint, OUT known_bytes bigint, OUT chunks bigint, OUT rows bigint,
    OUT cached_bytes bigint, OUT map_bytes bigint, OUT native_bytes bigint, OUT files bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_table_state' LANGUAGE c STRICT ROWS 1;

CREATE FUNCTION raw_fdw._column_states(
    oid, OUT column_name name, OUT cached_bytes bigint, OUT native_bytes bigint,
    OUT cached_chunks bigint, OUT zone_maps bigint, OUT deferred_values bigint,
    OUT partition_bytes bigint, OUT index_bytes bigint, OUT native_chunks bigint,
    OUT native_text_chunks bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_column_states' LANGUAGE c STRICT ROWS 20;

CREATE FUNCTION raw_fdw._index_states(
    oid, OUT column_name name, OUT method text, OUT phase text, OUT progress float8, OUT keys text,
    OUT bytes bigint, OUT chunks bigint, OUT rows bigint, OUT recent_uses integer,
    OUT filename text, OUT tries bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_index_states' LANGUAGE c STRICT ROWS 2;

CREATE FUNCTION raw_fdw._partition_states(
    oid, OUT column_name name, OUT chunk bigint, OUT first_row bigint, OUT rows bigint,
    OUT first_byte bigint, OUT bytes bigint, OUT stable boolean, OUT min text, OUT max text,
    OUT mean float8, OUT deviation float8, OUT distinct_values bigint, OUT filter_bytes bigint,
    OUT history bit(64), OUT selectivity float8, OUT scan_ms float8, OUT build_ms float8,
    OUT filename text)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_partition_states' LANGUAGE c STRICT;

CREATE FUNCTION raw_fdw._memory_state(
    OUT kind text, OUT total_bytes bigint, OUT used_bytes bigint, OUT segment_bytes bigint,
    OUT map_bytes bigint, OUT files bigint, OUT pins bigint, OUT evictions bigint,
    OUT refusals bigint, OUT busy_threads bigint, OUT partition_bytes bigint,
    OUT index_bytes bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_memory_state' LANGUAGE c ROWS 1;

CREATE FUNCTION raw_fdw._activities(
    OUT started timestamptz, OUT finished timestamptz, OUT relid regclass, OUT column_name name,
    OUT job text, OUT outcome text, OUT duration interval, OUT detail text)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_activities' LANGUAGE c ROWS 100;

CREATE FUNCTION raw_fdw._running_jobs(
    OUT pid integer, OUT relid regclass, OUT job text, OUT started timestamptz,
    OUT bytes_done bigint, OUT bytes_total bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_running_jobs' LANGUAGE c ROWS 10;

CREATE VIEW raw_fdw.tables AS
  SELECT t.ftrelid::regclass AS relid, o.filename, coalesce(o.format, 'text') AS format, s.*,
    l.target AS loaded_into, l.rows AS loaded_rows
  FROM pg_foreign_table t LEFT JOIN raw_fdw._loads l ON l.source::oid = t.ftrelid,
    raw_fdw._table_state(t.ftrelid) s,
    LATERAL (SELECT min(option_value) FILTER (WHERE option_name = 'filename') AS filename,
                    min(option_value) FILTER (WHERE option_name = 'format') AS format
             FROM pg_options_to_table(t.ftoptions)) o
  WHERE has_table_privilege(t.ftrelid, 'SELECT');
COMMENT ON VIEW raw_fdw.tables IS 'what is known of each raw table';

CREATE VIEW raw_fdw.columns AS
  SELECT t.ftrelid::regclass AS relid, s.*
  FROM pg_foreign_table t, raw_fdw._column_states(t.ftrelid) s
  WHERE has_table_privilege(t.ftrelid, 'SELECT');
COMMENT ON VIEW raw_fdw.columns IS 'what is cached of each column of a raw table';

CREATE VIEW raw_fdw.indexes AS
  SELECT t.ftrelid::regclass AS relid, s.*
  FROM pg_foreign_table t, raw_fdw._index_states(t.ftrelid) s
  WHERE has_table_privilege(t.ftrelid, 'SELECT');
COMMENT ON VIEW raw_fdw.indexes IS 'the indexes of raw tables, and how far they have come';

CREATE VIEW raw_fdw.partitions AS
  SELECT t.ftrelid::regclass AS relid, s.*
  FROM pg_foreign_table t, raw_fdw._partition_states(t.ftrelid) s
  WHERE has_table_privilege(t.ftrelid, 'SELECT');
COMMENT ON VIEW raw_fdw.partitions IS 'the statistics of the columns that queries have tested';

CREATE VIEW raw_fdw.memory AS SELECT * FROM raw_fdw._memory_state();
COMMENT ON VIEW raw_fdw.memory IS 'the use of the shared arena';

CREATE VIEW raw_fdw.activity AS SELECT * FROM raw_fdw._activities();
COMMENT ON VIEW raw_fdw.activity IS 'what the background worker has done of late';

CREATE VIEW raw_fdw.progress AS SELECT * FROM raw_fdw._running_jobs();
COMMENT ON VIEW raw_fdw.progress IS 'the scans and jobs that are running';

GRANT SELECT ON raw_fdw.tables, raw_fdw.columns, raw_fdw.indexes, raw_fdw.partitions, raw_fdw.memory,
  raw_fdw.activity, raw_fdw.progress TO PUBLIC;

-- Dropped and altered tables give their memory and their storage back. Hooks would need preloading.

CREATE FUNCTION raw_fdw._after_ddl() RETURNS event_trigger
  AS 'MODULE_PATHNAME', 'raw_fdw_after_ddl' LANGUAGE c SET search_path = pg_catalog, pg_temp;

CREATE EVENT TRIGGER raw_fdw_drop ON sql_drop EXECUTE FUNCTION raw_fdw._after_ddl();

CREATE EVENT TRIGGER raw_fdw_alter ON ddl_command_end
  WHEN TAG IN ('CREATE FOREIGN TABLE', 'IMPORT FOREIGN SCHEMA', 'ALTER FOREIGN TABLE', 'ALTER TABLE')
  EXECUTE FUNCTION raw_fdw._after_ddl();
