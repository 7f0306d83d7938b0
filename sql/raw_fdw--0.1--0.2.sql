\echo Use "ALTER EXTENSION raw_fdw UPDATE" to load this file. \quit

-- A fresh installation runs raw_fdw--0.1.sql and then this script. Users' views may depend on any
-- function or view, so none is dropped, and a view gains columns only at its end.

-- This fails, and with it the update, while the server still runs the library of 0.1.
CREATE FUNCTION raw_fdw._cache_setting(OUT configured_bytes bigint, OUT pending_restart boolean)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_cache_setting' LANGUAGE c ROWS 1;

CREATE OR REPLACE VIEW raw_fdw.memory AS
  SELECT * FROM raw_fdw._memory_state(), raw_fdw._cache_setting();

-- A renamed column must keep its field. All these commands can rename a foreign table's column,
-- under any session_replication_role.
DROP EVENT TRIGGER raw_fdw_alter;
CREATE EVENT TRIGGER raw_fdw_alter ON ddl_command_end
  WHEN TAG IN ('CREATE FOREIGN TABLE', 'IMPORT FOREIGN SCHEMA', 'ALTER FOREIGN TABLE', 'ALTER TABLE',
               'ALTER TYPE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW')
  EXECUTE FUNCTION raw_fdw._after_ddl();
ALTER EVENT TRIGGER raw_fdw_alter ENABLE ALWAYS;

-- A function cannot gain a column, so views keep the released one under another name.
ALTER FUNCTION raw_fdw.rejects(regclass) RENAME TO _rejects_0_1;
CREATE FUNCTION raw_fdw.rejects(
    regclass, OUT filename text, OUT line bigint, OUT column_name text, OUT raw_text text,
    OUT reason text, OUT record text)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'raw_fdw_rejects' LANGUAGE c STRICT ROWS 10;
COMMENT ON FUNCTION raw_fdw.rejects IS 'the bad records and values of a table';
