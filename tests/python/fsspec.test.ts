import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { corrupt, newRepo, noise, ROOT, sandbox, storeFiles } from "../support/sandbox.js";
import { blocksOf } from "../support/transcript.js";
import { pythonWith, runPython } from "./run-python.js";

const PANDAS = pythonWith("fsspec", "pandas");
const BUILDER = pythonWith("fsspec", "setuptools", "wheel", "pip", "venv");

test.runIf(PANDAS)("fsspec lists, globs and reads, one version at a time", async () => {
  const odd = "a#b @^?*[1] é%20{x,y}.csv";
  const repo = newRepo().write({ "w/2024/01.csv": "t\n1\n", "w/2024/02.csv": "t\n2\n", [`w/odd/${odd}`]: "t\n3\n" });
  repo.write({ "w/odd/a#b @^!!1 é%20{x,y}.csv": "t\n4\n", "m.bin": "model" });
  const registry = await repo.open();
  await registry.snapshot({ name: "weather", path: "w", stage: "prod" });
  await registry.snapshot({ name: "team/model", path: "m.bin", stage: "prod" });
  repo.write({ "w/2024/01.csv": "t\n10\n" });
  await registry.snapshot({ name: "weather" });
  const example = blocksOf(fs.readFileSync(join(ROOT, "docs/python.md"), "utf8")).find(
    ({ file }) => file === "frames.py",
  );
  await runPython(
    repo.at("../elsewhere"),
    `
warnings.simplefilter("ignore")
import errno, pickle, fsspec, numpy, pandas, gto_ts.fsspec
options = {"repo": "../repo"}
read = lambda url: pandas.read_csv(url, storage_options=options).t.tolist()
same(read("gto://weather@^0.0.1/odd/${odd}"), [3])
raised(lambda: read("gto://weather#prod/none.csv"), FileNotFoundError)

system = pickle.loads(pickle.dumps(fsspec.filesystem("gto", **options)))
same(system.ls("", detail=False), ["team%2Fmodel", "weather"])
same([(each["name"], each["size"]) for each in system.ls("gto://weather#prod/2024/")],
     [("weather#prod/2024/01.csv", 4), ("weather#prod/2024/02.csv", 4)])
same(system.glob("weather@0.*/*/0[23].csv"), ["weather@0.*/2024/02.csv"])
same(system.cat("team/model#prod/m.bin", start=-2), b"el")
same(system.isdir("weather#prod/2024/0"), False)
same(raised(lambda: fsspec.filesystem("gto", repo="..").exists("weather")).code, "not_a_repository")
for write in (lambda: system.open("weather/x", "w"), lambda: system.rm("weather"), lambda: fsspec.open("gto://w/x", "wb")):
    same(raised(write, OSError).errno, errno.EROFS)

walk = system.walk("weather#prod")
same(next(walk)[1], ["2024", "odd"])
gto_ts.assign("weather", "prod", version="v0.0.2", **options)
same(next(walk)[2], ["01.csv", "02.csv"])
same(system.size("weather#prod/2024/01.csv"), 5)

os.chdir("../repo")
${example.text}
same(year.t.tolist(), [10, 2])
numpy.save("a.npy", [1, 2])
gto_ts.snapshot("a", "a.npy", metrics={numpy.int64(7): numpy.float32(0.5)}, params={"n": numpy.int64(3), "b": numpy.bool_(1)})
found = gto_ts.resolve("a")
same((found["metrics"], found["params"], numpy.load(gto_ts.open("a")).tolist()), ({"7": 0.5}, {"n": 3, "b": True}, [1, 2]))`,
    PANDAS,
  );
});

test.runIf(PANDAS)("fsspec's get and caches give each file its own bytes, all of them or none", async () => {
  const repo = newRepo().write({ "w/d[x]/a?": "1", "w/d[x]/b": "22", "w/dx/c": "333", "large.bin": noise(1 << 20) });
  fs.symlinkSync("nowhere", repo.path("w/d[x]/link"));
  fs.symlinkSync("../dx/c", repo.path("w/d[x]/c"));
  const registry = await repo.open();
  await registry.snapshot({ name: "broken", path: "large.bin" });
  corrupt(storeFiles(repo.store, "packs")[0], { at: 0.6, silently: true });
  await registry.snapshot({ name: "w", path: "w" });
  await runPython(
    repo,
    `
import fsspec, gto_ts.fsspec
from pathlib import Path
system, W, origins = fsspec.filesystem("gto"), "w@v0.0.1", os.listdir(".git/gto/origins")
texts = lambda root: {str(each.relative_to(root)): each.read_text() for each in sorted(Path(root).rglob("*"))}

_, [warning] = warned(lambda: system.get(f"{W}/d[x]", Path("out"), recursive=True))
same((texts("out"), "link is left out" in str(warning.message)), ({"a?": "1", "b": "22", "c": "333"}, True))
same([each.args[1] for each in started].count("get"), 1)
with fsspec.open_files([f"simplecache::gto://{W}/d[x]/{name}" for name in ("b", "a?")]) as files:
    same([file.read() for file in files], [b"22", b"1"])
same(os.listdir(".git/gto/origins"), origins)
same(raised(lambda: system.get("broken@v0.0.1", "out/b")).code, "damaged")
same(texts("out"), {"a?": "1", "b": "22", "c": "333"})

with fsspec.open(f"blockcache::gto://{W}/d[x]/b") as file:
    same(file.read(), b"22")
same(raised(fsspec.open("blockcache::gto://w/dx/c").open).code, "usage")
assert "moves on" in str(raised(fsspec.open("simplecache::gto://w/dx/c").open, gto_ts.GtoWarning))

same((system.cat_file(f"{W}/dx/c", 2, 1), system.isfile(f"/{W}/./d[x]//b")), (b"", True))
assert "Nothing matches" in str(raised(lambda: system.glob("w#prd/*"), FileNotFoundError))
same(raised(lambda: fsspec.filesystem("gto", rev="v1")).code, "usage")`,
    PANDAS,
  );
});

test.runIf(BUILDER)("what npm ships installs offline, and registers gto://", async () => {
  const place = sandbox({ PIP_NO_INDEX: "1", PIP_DISABLE_PIP_VERSION_CHECK: "1" }).place("install");
  const sources = fs.readdirSync(join(ROOT, "python/gto_ts")).filter((name) => name !== "__pycache__");
  const patterns = JSON.parse(fs.readFileSync(join(ROOT, "package.json"), "utf8")).files;
  const shipped = [...sources.map((name) => `python/gto_ts/${name}`), "python/pyproject.toml"];
  expect(
    shipped.filter((path) => !patterns.includes(path) && !patterns.includes(path.replace(/\w+\.py$/, "*.py"))),
  ).toEqual([]);
  for (const path of shipped) fs.cpSync(join(ROOT, path), place.path(path));
  const sh = async (command) => {
    const { status, stdout, stderr } = await place.spawn("sh", ["-ec", command]).done;
    expect(status, stderr).toBe(0);
    return stdout;
  };
  // pip builds a wheel, and installs that.
  await sh(`${BUILDER} -m venv --without-pip --system-site-packages venv
    venv/bin/python -m pip install -q --no-compile --no-build-isolation ./python`);
  expect(await sh(`venv/bin/python -c 'import fsspec; print(fsspec.filesystem("gto").__module__)'`)).toBe(
    "gto_ts.fsspec\n",
  );
  const [version] = fs.readdirSync(place.path("venv/lib"));
  expect(fs.readdirSync(place.path("venv/lib", version, "site-packages/gto_ts"))).toEqual(
    expect.arrayContaining(sources),
  );
});
