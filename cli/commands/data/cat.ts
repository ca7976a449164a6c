import { defineCommand } from "../../command.js";
import { NO_CACHE_FLAG, REMOTE_FLAG } from "../../flags.js";

export default defineCommand({
  usage: "SPEC [PATH]",
  summary: "Write one file of a version to standard output",
  details:
    "PATH may be left out for a version that has one file. For a part of a file, only the chunks that hold it are " +
    "fetched and checked, and they are not kept.",
  flags: {
    offset: { type: "number", describe: "Start at this byte; a negative number counts from the end" },
    length: { type: "number", describe: "Write at most this many bytes" },
    ...NO_CACHE_FLAG,
    ...REMOTE_FLAG,
    json: { type: "boolean", describe: "First print a line of JSON: name, version, path, size and sha256" },
  },
  examples: [
    ["cat 'weather#prod' 2024/01.csv | head", "Look at a file without getting the rest"],
    ["cat 'events#prod' all.parquet --offset -8", "Its last eight bytes"],
  ],
  async run({ args: [spec = "", path], flags, terminal, task, registry }) {
    const { offset, length, remote } = flags;
    const options = { spec, path, offset, length, remote, cache: !flags["no-cache"], ...task };
    const stream = await (await registry()).cat(options);
    if (flags.json) terminal.print(JSON.stringify(stream.file));
    await terminal.stream(stream);
  },
});
