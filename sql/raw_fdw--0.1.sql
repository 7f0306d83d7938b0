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
GRANT USAGE ON FOREIGN SERVER raw_files TO pg_read_server_files;

-- Functions. Each checks its caller's rights itself.

CREATE FUNCTION raw_fdw.attach(path text, name text DEFAULT NULL, options jsonb DEFAULT '{}')
  RETURNS regclass AS 'MODULE_PATHNAME', 'raw_fdw_attach' LANGUAGE c;
COMMENT ON FUNCTION raw_fdw.attach IS 'create a foreign table for a file, inferring its columns';

CREATE FUNCTION raw_fdw.describe(path text, options jsonb DEFAULT '{}')
  RETURNS text AS 'MODULE_PATHNAME', 'raw_fdw_describe' LANGUAGE c;
COMMENT ON FUNCTION raw_fdw.describe IS 'the statement that attach would run';

CREATE FUNCTION raw_fdw.reset(regclass) RETURNS void
  AS 'MODULE_PATHNAME', 'raw_fdw_reset' LANGUAGE c STRICT;
COMMENT ON FUNCTION raw_fdw.reset IS 'forget all that was learnt about a table';

-- Views, and the functions behind them, which are no part of the interface.

CREATE FUNCTION raw_fdw._table_state(
    oid, OUT file_bytes bigint, OUT known_bytes bigint, OUT chunks bigint, OUT rows bigint,
    OUT cached_bytes bigint, OUT map_bytes bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_table_state' LANGUAGE c STRICT ROWS 1;

CREATE FUNCTION raw_fdw._column_states(
    oid, OUT column_name name, OUT cached_bytes bigint, OUT native_bytes bigint,
    OUT cached_chunks bigint, OUT zone_maps bigint, OUT deferred_values bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_column_states' LANGUAGE c STRICT ROWS 20;

CREATE FUNCTION raw_fdw._memory_state(
    OUT kind text, OUT total_bytes bigint, OUT used_bytes bigint, OUT segment_bytes bigint,
    OUT map_bytes bigint, OUT files bigint, OUT pins bigint, OUT evictions bigint,
    OUT refusals bigint, OUT busy_threads bigint)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_memory_state' LANGUAGE c ROWS 1;

CREATE VIEW raw_fdw.tables AS
  SELECT t.ftrelid::regclass AS relid, o.filename, coalesce(o.format, 'text') AS format, s.*
  FROM pg_foreign_table t,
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

CREATE VIEW raw_fdw.memory AS SELECT * FROM raw_fdw._memory_state();
COMMENT ON VIEW raw_fdw.memory IS 'the use of the shared arena';

GRANT SELECT ON raw_fdw.tables, raw_fdw.columns, raw_fdw.memory TO PUBLIC;

-- Dropped and altered tables give their memory back. Hooks would need preloading.

CREATE FUNCTION raw_fdw._after_ddl() RETURNS event_trigger
  AS 'MODULE_PATHNAME', 'raw_fdw_after_ddl' LANGUAGE c;

CREATE EVENT TRIGGER raw_fdw_drop ON sql_drop EXECUTE FUNCTION raw_fdw._after_ddl();

CREATE EVENT TRIGGER raw_fdw_alter ON ddl_command_end
  WHEN TAG IN ('ALTER FOREIGN TABLE', 'ALTER TABLE') EXECUTE FUNCTION raw_fdw._after_ddl();
