import { must, toGtoError } from "../../../src/base/errors.js";
import type { Lineage, Resolved } from "../../../src/index.js";
import { bytesOf, leading } from "../bounds.js";
import { type Call, COLUMNS, defineTool, OFFSET, orAbsent, pin, READS, RECORDS, SPEC, VERSION } from "../tool.js";

/** The types of text come from all its values, so a larger version is read only when a query asks for it. */
const MOST_BYTES_READ = 64 * 2 ** 20;
const MOST_FILES_READ = 1000;
const TABLE_FILE = /\.(parquet|pq|([ct]sv|json|jsonl|ndjson)(\.gz)?)$/i;
const PART_BYTES = 8000;

type Columns = { name: string; type: string }[];

export const describeVersion = defineTool({
  title: "Describe a version",
  description:
    "All that is known of one version: its stages, size, metrics, parameters and annotation, its columns if it is a table, " +
    "and its lineage, which is the versions that it was made from (upstream) and that were made from it (downstream).",
  annotations: READS,
  input: {
    spec: SPEC,
    offset: OFFSET.describe("How many versions of the lineage to skip: the next_offset of the previous answer"),
  },
  output: {
    version: VERSION,
    columns: COLUMNS.nullable(),
    lineage: RECORDS.describe("Nearest first, upstream before downstream"),
  },
  async run({ spec, offset }, call) {
    const { remarks, signal } = call;
    const registry = await call.registry();
    const { version, resolved } = await pin(spec, call);
    const [upstream, downstream, description] = await Promise.all([
      registry.lineage({ spec: version, signal }),
      registry.lineage({ spec: version, downstream: true, signal }),
      registry.describe({ spec: version, signal }).catch(orAbsent),
    ]);
    const { schema, provenance, ...annotation } = description ?? {};
    const { state, stages, created_at, author, code, dirty, outdated } = must(upstream.nodes[0]);
    const { content, size, files, metrics, params } = resolved;
    const columns = schema ?? (await readColumns(version, resolved, call));
    const shown = columns && leading(columns, PART_BYTES);
    if (bytesOf(shown) < bytesOf(columns)) remarks.cuts.add(`The columns do not all fit. ${askQuery(version)}`);
    return {
      version,
      ...{ state, stages, created_at, author, code_commit: code, uncommitted_code: dirty },
      ...{ content, size, files, metrics, params },
      annotation,
      columns: shown,
      ...(provenance && { made_by_chain: { rows: provenance.rows, failed: provenance.failed } }),
      outdated_parents: outdated,
      lineage: remarks.page(
        [...relativesIn(upstream), ...relativesIn(downstream)],
        { offset, limit: 100 },
        PART_BYTES / 2,
      ),
    };
  },
});

const askQuery = (version: string): string => `Call query with: DESCRIBE "${version}"`;

function relativesIn({ direction, nodes, edges }: Lineage): object[] {
  // The first edge to a version is the one by which it was reached.
  const via = new Map(
    edges.toReversed().map(({ parent, child }) => (direction === "upstream" ? [parent, child] : [child, parent])),
  );
  return nodes.slice(1).map(({ id, depth, state }) => ({ version: id, direction, depth, via: via.get(id), state }));
}

/** For a version that recorded no columns. Null if it is no table, or if they cannot be had, which a remark then says. */
async function readColumns(version: string, resolved: Resolved, call: Call): Promise<Columns | null> {
  const { remarks, signal } = call;
  // Its JSON and CSV files are settings and logs.
  if (resolved.type === "model") return null;
  if ((resolved.size ?? Infinity) > MOST_BYTES_READ || (resolved.files ?? 0) > MOST_FILES_READ) {
    remarks.warnings.add(
      `${version} recorded no columns, and was not read for them. If it is a table: ${askQuery(version)}`,
    );
    return null;
  }
  try {
    const paths = await (await call.registry()).paths({ spec: version, signal });
    if (!paths.some((path) => TABLE_FILE.test(path))) return null;
    const sql = `SELECT column_name, column_type FROM (DESCRIBE "${version}")`;
    const { fields, warnings } = await call.isolated({ sql, offset: 0, limit: 1000 });
    remarks.take({ cuts: [], warnings });
    return (fields.rows as [string, string][]).map(([name, type]) => ({ name, type }));
  } catch (thrown) {
    const error = toGtoError(thrown, signal);
    if (error.code === "aborted" || error.code === "internal") throw error;
    remarks.warnings.add(`The columns could not be read: ${error.message} ${error.hint ?? ""}`.trim());
    return null;
  }
}
