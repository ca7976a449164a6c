/** Claude Code looks in the second place. The first is the one that other agents share. */
export const SKILL_FILES = [".agents/skills/gto/SKILL.md", ".claude/skills/gto/SKILL.md"];

const FENCE = "```";

/** In the Agent Skills format, whose `name` must be that of the file's directory. */
export const SKILL_TEMPLATE = `---
name: gto
description: Find, read, query, compare and version this repository's datasets and models with the gto command. Use it when a task mentions a dataset, a model, its versions, metrics or lineage, a stage such as prod, or artifacts.yaml.
---

# Datasets and models, with gto

This Git repository is a registry. Versions and stages are Git tags, and their data is in a store, not in Git.

A spec names a version: \`weather\` (the latest), \`weather@v1.2.0\`, \`weather@^1.2\` or \`weather#prod\` (the holder of a stage).
Quote specs in the shell. Stages move, so say which exact version you used. Below, \`weather\` stands for any artifact.

Add \`--json\` for output that a program reads, and \`-r URL\` to read another repository. An error has a code and often a hint.

## Look

${FENCE}sh
gto show                                   # every artifact, its latest version and its stages
gto show weather                           # its versions
gto resolve 'weather#prod' --json          # the exact version, with size, metrics and parents
gto describe weather                       # its type, path and description
gto lineage 'weather#prod'                 # what it was made from; --downstream for the reverse
gto ls 'weather#prod' '2024/*'             # its files
gto cat 'weather#prod' 2024/01.csv | head  # one file, without getting the rest
${FENCE}

## Query

A version is a table in double quotes, and the SQL is DuckDB's. Aggregate or use LIMIT, since data may be large.

${FENCE}sh
gto query 'describe "weather#prod"'
gto query 'select station, avg(temp_c) from "weather#prod" group by station' --json
gto query 'select count(*), sum(size) from "files:weather#prod"'
${FENCE}

## Change

Only when the task asks for it. \`--dry-run\` shows what a command would do.

${FENCE}sh
gto get 'weather#prod' -o /tmp/weather     # put a version's files in a directory
gto status                                 # what differs from the latest versions
gto snapshot weather data/ -m 'Add April' --metric rows=120   # make a version
gto diff 'weather#prod' weather            # its files against prod's; --key COLUMN compares rows
gto assign weather --version latest --stage staging --dry-run
${FENCE}

## Rules

- Do not create, move or delete the registry's tags with Git, commit data files, or edit anything in \`.git/gto\`.
- Ask first before \`push\`, \`--push\`, or assigning a stage: a pushed tag may start a deployment.
- Ask first before \`purge\`, \`expire\`, \`gc\`, \`deprecate\`, \`--force\` or \`--override\`. If a promotion rule refuses, report it.
- \`gto run\` runs the code of the chains in \`artifacts.yaml\`, which may take long and cost money.
- \`gto COMMAND --help\` has every flag, with examples.
`;
