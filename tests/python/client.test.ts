import * as fs from "node:fs";
import { describe, expect, test } from "vitest";
import { BIN, corrupt, installed, newRepo, noise, POSIX, storeFiles } from "../support/sandbox.js";
import { runPython } from "./run-python.js";

/** A queue of one job that never starts. Asked about it, it asks the caller to end. */
const SLURM = {
  "bin/sbatch": "#!/bin/sh\ncat >queued; echo 1",
  "bin/squeue": '#!/bin/sh\n[ -z "$CALLER" ] || { kill $CALLER; sleep 5; }',
  "bin/scancel": "#!/bin/sh\nrm -f queued",
};

describe.runIf(POSIX && installed("python3"))("the Python client", () => {
  test("keeps values and names as they are, and passes on errors and warnings", async () => {
    const repo = newRepo().write({ "-out/-a b.txt": "\uFEFFé\r\n", "features.csv": "x\n1\n" });
    const registry = await repo.open();
    await registry.snapshot({ name: "features", path: "features.csv", stage: "prod" });
    await registry.snapshot({ name: "old", path: "features.csv" });
    await registry.deprecate({ name: "old", version: "v0.0.1" });
    await runPython(
      repo,
      String.raw`
import pickle
from decimal import Decimal
from pathlib import Path
params = {"a": "1.0", "b": "true", "c=d": "a=b,c", " e": [1, None, {"f": False}], "g": "'q'", "h": "7"}
odd = {"seed": 2**63 + 1, "depth": float("inf"), "where": Path("x")}
made = gto_ts.snapshot("churn", Path("-out"), params={**params, **odd}, metrics={"p=1": Decimal("0.5")},
                       parents="features#prod", message='"--force"', version="v1.0.0")
gto_ts.assign("churn", "prod", version=made["version"])
found = gto_ts.resolve("churn#prod", repo=Path("."))
assert found["params"] == {**params, "seed": "9223372036854775809", "depth": "Infinity", "where": "x"}, found
same((found["metrics"], found["parents"][0]["name"]), ({"p=1": 0.5}, "features"))
for kind, value in ((gto_ts.Snapshot, made), (gto_ts.Resolved, found)):
    assert set(kind.__annotations__) <= set(value)
same(gto_ts.get("churn", Path("-copy"), globs="-a*")["written"], ["-a b.txt"])
same(gto_ts.open("churn#prod", "-a b.txt", "r").read(), "é\n")
same((gto_ts.path("churn#prod") / "-a b.txt").stat().st_size, 7)

for bad in (float("nan"), float("inf"), "0.5", None, [1]):
    same(raised(lambda: gto_ts.snapshot("churn", metrics={"auc": bad})).code, "usage")
same(raised(lambda: gto_ts.snapshot("churn", params={"f": object()})).code, "usage")
same(gto_ts.ls("churn", []), [])
for nothing in (lambda: gto_ts.get("churn", globs=[]), lambda: gto_ts.snapshot("churn", include=iter([]))):
    assert "is empty" in raised(nothing).message
same(raised(lambda: gto_ts.open("churn", "x", "w")).code, "refused")
same(raised(lambda: gto_ts.resolve("--help")).code, "invalid_name")
same(raised(lambda: gto_ts.query("x" * 3_000_000)).code, "limit_exceeded")
error = pickle.loads(pickle.dumps(raised(lambda: gto_ts.path("churn#prd"))))
same((error.code, error.message, error.hint[:20]), ("not_found", "Nothing matches churn#prd.", "Did you mean 'prod'?"))
files, [warning] = warned(lambda: gto_ts.ls("old@v0.0.1"))
same((files[0]["path"], warning.category, warning.filename), ("features.csv", gto_ts.GtoWarning, "<string>"))
no_child_left()`,
    );
    expect(repo.git("tag", "--list", "--format=%(subject)", "churn@*")).toBe('"--force"');
  });

  test("query gives exact values", async () => {
    await runPython(
      newRepo(),
      String.raw`
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID
cases = {
    "9223372036854775807": 2**63 - 1,
    "170141183460469231731687303715884105727": 2**127 - 1,
    "12345678901234567890.123456789": Decimal("12345678901234567890.123456789"),
    "1.10": Decimal("1.10"),
    "['1', 'nan', '-inf', '-0.0', null]::double[]": [1.0, float("nan"), float("-inf"), -0.0, None],
    "null": None,
    "null::blob": None,
    "'NaN' || chr(10) || chr(1) || chr(8232) || '\"'": 'NaN\n\x01\u2028"',
    r"'\x00\xFFa\x5Cn\x27'::blob": b"\0\xffa\\n'",
    "date '2024-02-29'": date(2024, 2, 29),
    "time '01:02:03.5'": time(1, 2, 3, 500000),
    "timestamp '2024-01-02 03:04:05.00012'": datetime(2024, 1, 2, 3, 4, 5, 120),
    "timestamptz '2024-01-02 03:04:05+02'": datetime(2024, 1, 2, 1, 4, 5, tzinfo=timezone.utc),
    "timestamp_ns '2024-01-02 03:04:05.123456789'": "2024-01-02 03:04:05.123456789",
    "date 'infinity'": "infinity",
    "interval '2 days 1 microsecond'": timedelta(2, 0, 1),
    "uuid '00000000-0000-0000-0000-000000000001'": UUID(int=1),
    "[{'a''b': [1.5, null], 'c': 'x'::blob}, null]": [{"a'b": [Decimal("1.5"), None], "c": b"x"}, None],
    "map {date '2024-01-01': 1.0}": {date(2024, 1, 1): Decimal("1.0")},
    "[1.5, 2.5]::decimal(2, 1)[2]": [Decimal("1.5"), Decimal("2.5")],
    "(1, 'a')": (1, "a"),
    "'{\"a\":\n[1]}'::json": {"a": [1]},
}
[row] = gto_ts.query("-- All at once.\nselect " + ", ".join(f'{sql} as "c""{n}"' for n, sql in enumerate(cases)))
for n, value in enumerate(cases.values()):
    same(row[f'c"{n}'], value)
assert gto_ts.query("from range(10000)") == [{"range": n} for n in range(10000)]`,
    );
  });

  test("run keeps a step's words apart, raises for failed rows, and stops with its caller", async () => {
    const chain = (name) => `${name}:\n  chain:\n    from: in/*\n    steps:\n      - exec: python3 ${name}.py\n`;
    const repo = newRepo({
      "in/a.txt": "a",
      "artifacts.yaml": chain("bad") + chain("slow"),
      "bad.py": `import gto_ts, os\nprint('warning: no\\n{"error": {}}')\ngto_ts.step(lambda row: 1 / len(os.getenv("GTO_MESSAGES", "")))`,
      "slow.py": `import os, signal\nopen("pid", "w").write(str(os.getpid()))\nos.kill(int(os.environ["CALLER"]), signal.SIGINT)\nsignal.pause()`,
    });
    const { stderr } = await runPython(
      repo,
      `
error = raised(lambda: gto_ts.run("bad"))
assert error.code == "chain_failed" and "a.txt: ZeroDivisionError" in error.message, error
same(gto_ts.run([]), [])
os.environ["CALLER"] = str(os.getpid())
raised(lambda: gto_ts.run(["slow"]), KeyboardInterrupt)
no_child_left()
with open("pid") as pid:
    same(subprocess.getoutput(f"ps -o stat= -p {pid.read()}").strip()[:1].replace("Z", ""), "")`,
    );
    expect(stderr).toContain("warning: no\n");
  });

  test("run leaves a job on a cluster unless it is cancelled or interrupted", async () => {
    const repo = newRepo({
      "in/a.txt": "a",
      "artifacts.yaml": "c:\n  chain:\n    from: in/*\n    steps:\n      - exec: cat\n",
      ...SLURM,
    });
    for (const path of Object.keys(SLURM)) fs.chmodSync(repo.path(path), 0o755);
    await runPython(
      repo,
      `
import signal, sys
os.environ.update(PATH=os.path.abspath("bin") + ":" + os.environ["PATH"], SLURM_CONF=os.devnull)
[run] = gto_ts.run(on="slurm", shards=1, detach=True)
same((run["state"], run["version"], run["job"]["missing"]), ("waiting", None, [0]))
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
os.environ["CALLER"] = str(os.getpid())
raised(gto_ts.run, SystemExit)
del os.environ["CALLER"]
assert os.path.exists("queued")
same((gto_ts.run(cancel=True)[0]["state"], os.path.exists("queued")), ("cancelled", False))`,
    );
  });

  test("a file seeks, asks for little and seldom, stays at its version, and never ends short", async () => {
    const bytes = noise(9 << 20);
    const repo = newRepo().write({ "m.bin": bytes, "kept.bin": bytes, "b.bin": noise(1 << 20, "b") });
    const registry = await repo.open();
    await registry.snapshot({ name: "broken", path: "b.bin" });
    corrupt(storeFiles(repo.store, "packs")[0], { at: 0.6, silently: true });
    await registry.snapshot({ name: "m", path: "m.bin", stage: "prod" });
    repo.write({ "m.bin": "new" });
    await registry.snapshot({ name: "m" });
    await runPython(
      repo,
      `
import pickle
from pathlib import Path
whole, K = Path("kept.bin").read_bytes(), 256 << 10
file = gto_ts.open("m#prod")
gto_ts.assign("m", "prod", version="v0.0.2")
os.chdir("/")
file.seek(-8, 2)
assert file.read() == whole[-8:]
file.seek(-5000, 2)
assert file.read(100) == whole[-5000:-4900]
same(ranges(), [(0, K), (len(whole) - K, K)])
file.seek(0)
assert b"".join(iter(lambda: file.read(5000), b"")) == whole
same([length // K for _, length in ranges()], [1, 32, 2])
file.seek(K)
assert file.read(2 * K) == whole[K : 3 * K]
with pickle.loads(pickle.dumps(file)) as copy:
    assert copy.read() == whole[3 * K :]
assert file.read(K) == whole[3 * K : 4 * K]
if os.fork() == 0:
    os._exit(file.read(K) != whole[4 * K : 5 * K])
same(os.wait()[1], 0)
assert file.read(K) == whole[4 * K : 5 * K]
file.close()
no_child_left()

with gto_ts.open("broken", repo=${JSON.stringify(repo.dir)}) as file:
    same(raised(file.read).code, "damaged")
with gto_ts.open("m@v0.0.1", repo=${JSON.stringify(repo.dir)}) as file:
    file.read(2 * K)
    started[-1].kill()
    same(raised(lambda: file.read(len(whole))).code, "aborted")
no_child_left()`,
    );
  });

  test("a missing, old or foreign gto says how to install ours, and importing loads nothing", async () => {
    const repo = newRepo();
    for (const [name, says] of Object.entries({ "old/gto": "gto-ts 0.1.0", "python/gto": "GTO Version: 1.7.2" }))
      fs.chmodSync(repo.write({ [name]: `#!/bin/sh\necho ${says}` }).path(name), 0o755);
    fs.symlinkSync(BIN, repo.at("ours").path("gto-ts"));
    await runPython(
      repo,
      `
import sys
loaded = "import os, sys; old = set(sys.modules); import gto_ts; print(set(sys.modules) - old)"
same(subprocess.check_output([sys.executable, "-c", loaded], text=True), "{'gto_ts'}\\n")
usual = os.environ["PATH"]
del os.environ["GTO_BIN"]
for os.environ["PATH"], words in {"none": "on the PATH", "old": "too old", "python": "GTO Version"}.items():
    error = raised(lambda: gto_ts.resolve("a"))
    assert error.code == "missing_dependency" and words in error.message and "npm install" in error.hint, error
os.environ["PATH"] = f"python:ours:{usual}"
same(raised(lambda: gto_ts.resolve("a")).code, "not_found")`,
    );
  });
});
