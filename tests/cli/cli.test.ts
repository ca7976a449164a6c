import { expect, test } from "vitest";
import { BIN, LINUX, manyFiles, newRepo, noise, POSIX, sandbox } from "../support/sandbox.js";

async function transcript(place, ...lines) {
  let text = "";
  for (const line of lines) {
    const { stdout, stderr, status } = await place.gto(...line.split(" "));
    text += `$ gto ${line}\n${stdout}${stderr.replace(/^(?=.)/gm, "! ")}${status ? `[${status}]\n` : ""}`;
  }
  return `\n${text.replaceAll(place.dir, "DIR")}`;
}

test("a session, with a fixed clock", async () => {
  const repo = sandbox({ GIT_COMMITTER_DATE: "@1700000000 +0100", GIT_AUTHOR_DATE: "@1700000000 +0100" }).repo();
  repo.commit({ "artifacts.yaml": "planned:\n  type: model\n" });
  const lines = [
    "register m --version 1.10.10",
    "promote m --stage prod",
    "show",
    "show m",
    "show m --name",
    "history --plain",
    "check-ref m#prod#1",
    "deprecate m v1.10.10 prod --dry-run",
    "deprecate m --delete",
  ];
  expect(await transcript(repo, ...lines)).toMatchInlineSnapshot(`
    "
    $ gto register m --version 1.10.10
    Created tag m@v1.10.10, which registers m v1.10.10
    $ gto promote m --stage prod
    Created tag m#prod#1, which assigns prod to m v1.10.10
    $ gto show
    name      latest    #prod
    --------  --------  --------
    m         v1.10.10  v1.10.10
    *planned  -         -
    $ gto show m
    artifact  version   stage  created_at                 ref
    --------  --------  -----  -------------------------  ----------
    m         v1.10.10  prod   2023-11-14 23:13:20+01:00  m@v1.10.10
    $ gto show m --name
    m
    $ gto history --plain
    timestamp                  artifact  event         version   stage  commit   ref
    2023-11-14 23:13:20+01:00  m         assignment    v1.10.10  prod   a3d875e  m#prod#1
    2023-11-14 23:13:20+01:00  m         registration  v1.10.10  -      a3d875e  m@v1.10.10
    $ gto check-ref m#prod#1
    m#prod#1 assigns prod to m v1.10.10
    $ gto deprecate m v1.10.10 prod --dry-run
    Would create tag m#prod!#2, which takes prod from m v1.10.10
    $ gto deprecate m --delete
    Deleted tag m@v1.10.10
    Deleted tag m#prod#1
    ! If they were published, delete them there too: git push origin --delete m@v1.10.10 'm#prod#1'
    "
  `);
});

test("the usual mistakes name the cause and the next step, and change nothing", async () => {
  const box = sandbox();
  expect(
    await transcript(
      box.place("empty"),
      "show",
      "regster m",
      "show --jsn",
      "assign m",
      "get",
      "show m --json --plain",
      "show --vs many",
      "register m --version",
    ),
  ).toMatchInlineSnapshot(`
    "
    $ gto show
    ! error[not_a_repository]: DIR is not in a Git repository.
    ! hint: Run 'git init' there, or name a repository with -r PATH or -r URL.
    [1]
    $ gto regster m
    ! error[usage]: 'regster' is not a gto command.
    ! hint: Did you mean 'register'? See 'gto --help'.
    [2]
    $ gto show --jsn
    ! error[usage]: gto show has no flag --jsn.
    ! hint: Did you mean '--json'? See 'gto show --help'.
    [2]
    $ gto assign m
    ! error[usage]: --stage is required.
    ! hint: For example: gto assign churn --version v1.2.0 --stage prod --push
    ! See 'gto assign --help'.
    [2]
    $ gto get
    ! error[usage]: gto get needs a SPEC.
    ! hint: Quote a spec that has a '#', as in 'model#prod'. See 'gto get --help'.
    [2]
    $ gto show m --json --plain
    ! error[usage]: --json and --plain cannot be given together.
    ! hint: See 'gto show --help'.
    ! {"error":{"code":"usage","message":"--json and --plain cannot be given together.","hint":"See 'gto show --help'."}}
    [2]
    $ gto show --vs many
    ! error[usage]: --versions-per-stage takes a number, not 'many'.
    ! hint: See 'gto show --help'.
    [2]
    $ gto register m --version
    ! error[usage]: --version needs a value.
    ! hint: See 'gto register --help'.
    [2]
    "
  `);
  const repo = box.repo().write({ "data/a": "a" });
  expect(
    await transcript(repo, "register m", "snapshot d", "snapshot d data --metric loss=low", "push"),
  ).toMatchInlineSnapshot(`
    "
    $ gto register m
    ! error[not_found]: This repository has no commits yet.
    ! hint: Make one with 'git commit', or store data with 'gto snapshot', which needs none.
    [1]
    $ gto snapshot d
    ! error[usage]: d has no annotated path yet.
    ! hint: Name the path: gto snapshot d PATH
    [2]
    $ gto snapshot d data --metric loss=low
    ! error[usage]: The metric loss must be a number, such as 0.93, not 'low'.
    ! hint: Record text with --param.
    [2]
    $ gto push
    ! error[no_remote]: This repository has no Git remote to exchange tags with.
    ! hint: Add one: git remote add origin URL
    [1]
    "
  `);
  const anonymous = repo.with({
    GIT_CONFIG_GLOBAL: repo.write({ "../config": "[user]\nuseConfigOnly = true\n" }).path("../config"),
  });
  expect(await transcript(anonymous, "snapshot d data")).toMatchInlineSnapshot(`
    "
    $ gto snapshot d data
    ! error[no_identity]: Git does not know who you are, and every tag records its author.
    ! hint: Run: git config user.name "Your Name" && git config user.email you@example.com
    [1]
    "
  `);
  expect([repo.tags(), repo.git("status", "--porcelain")]).toEqual([[], "?? data/"]);
});

test("a stack appears only with --traceback", async () => {
  const repo = newRepo();
  expect((await repo.gto("get", "m")).stderr).not.toMatch(/^\s+at /m);
  expect((await repo.gto("--tb", "get", "m")).stderr).toMatch(/^\s+at /m);
});

test("values are taken as they are typed", async () => {
  const repo = newRepo();
  await repo.ok("register", "007", "-m", "--not-a-flag 1e3");
  expect(await repo.json("check-ref", "007@v0.0.1")).toMatchObject({ artifact: "007", message: "--not-a-flag 1e3" });
});

test.runIf(POSIX)("a closed pipe is quiet", async () => {
  const repo = newRepo().write({ "big.bin": noise(8 << 20), ...manyFiles("many", 4000, 1) });
  await repo.ok("snapshot", "big", "big.bin");
  await repo.ok("snapshot", "many", "many");
  for (const command of ["cat big", "ls many --json"]) {
    const result = await repo.spawn("bash", [
      "-c",
      `set -o pipefail; "${process.execPath}" "${BIN}" ${command} | head -c 5 | wc -c`,
    ]).done;
    expect(result).toMatchObject({ status: 0, stderr: "", stdout: expect.stringMatching(/^\s*5\n$/) });
  }
});

test.runIf(LINUX)("progress shows on a terminal and not in a pipe", async () => {
  const repo = newRepo().write({ "big.bin": noise(64 << 20) });
  const { stdout } = await repo
    .with({ TERM: "xterm" })
    .spawn("script", ["-qec", `"${process.execPath}" "${BIN}" snapshot big big.bin`, "/dev/null"]).done;
  expect(stdout).toMatch(/Storing \[[#-]+\] .* of 64.0 MiB, .*\/s, \d+s left/);
  expect((await repo.gto("get", "big", "-o", "copy.bin")).stderr).toBe("");
});

test("the usual slips get their cause and the next step", async () => {
  const repo = newRepo().write({ "data/a.csv": "id\n1\n" });
  await repo.ok("snapshot", "weather", "data/", "--stage", "prod");
  const slips = [
    [["checkout", "weather"], 2, "Did you mean 'get'?"],
    [["assign", "weather", "prod"], 2, "For example: gto assign"],
    [["snapshot", "data/"], 1, "gto snapshot NAME data/"],
    [["get", "weather#v0.0.1"], 1, "Write weather@v0.0.1"],
    [["diff", "weather", "0.0.1"], 1, "Write NAME@v0.0.1"],
    [["deprecate", "weather", "prod"], 1, "gto deprecate weather v0.0.1 prod"],
    [["query", "select * from weather#prod"], 1, `from "weather#prod"`],
    [["query", "select idd from weather"], 1, "LINE 1: select idd"],
    [["assign", "wether", "--stage", "prod", "--dry-run"], 0, "Did you mean 'weather'?"],
    [["assign", "weather", "--stage", "prd", "--dry-run"], 0, "Did you mean 'prod'?"],
  ];
  for (const [args, status, advice] of slips)
    expect(await repo.gto(...args), args.join(" ")).toMatchObject({ status, stderr: expect.stringContaining(advice) });
  expect(repo.tags()).toEqual(["weather#prod#1", "weather@v0.0.1"]);
});
