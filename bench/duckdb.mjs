// Serves one in-memory DuckDB: each input line is a statement as a JSON string, and each
// output line its rows. Doubles become JSON numbers; bigints and decimals become strings.
// Run it from the folder that holds node_modules.

import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const { DuckDBInstance } = createRequire(`${process.cwd()}/`)("@duckdb/node-api");
const connection = await (await DuckDBInstance.create(":memory:")).connect();

for await (const line of createInterface({ input: process.stdin })) {
  const result = await connection.runAndReadAll(JSON.parse(line));
  console.log(JSON.stringify(result.getRowsJson()));
}
