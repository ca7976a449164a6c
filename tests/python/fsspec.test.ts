import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, newRepo, ROOT, sandbox } from "../support/sandbox.js";
import { blocksOf } from "../support/transcript.js";
import { pythonWith, runPython } from "./run-python.js";

const PANDAS = pythonWith("fsspec", "pandas");
const BUILDER = pythonWith("fsspec", "setuptools", "wheel", "pip", "venv");

test.runIf(PANDAS)("fsspec lists, globs and reads, one version at a time", async () => {
  const odd = "a#b @^?*[1] é%20{x,y}.csv";
  const repo = newRepo().write({ "w/2024/01.csv": "t\n1\n", "w/2024/02.csv": "t\n2\n", [`w/odd/${odd}`]: "t\n3\n" });
  repo.write({ "w/odd/a#b @^!!1 é%20{x,y}.csv": "t\n4\n", "m.bin": "model" });
  fs.symlinkSync("01.csv", repo.path("w/2024/link"));
  const registry = await repo.open();
  await registry.snapshot({ name: "weather", path: "w", stage: "prod" });
  await registry.snapshot({ name: "team/model", path: "m.bin", stage: "prod" });
  repo.write({ "w/2024/01.csv": "t\n10\n", "w/2024/03.csv": "t\n" });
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
same(read("gto://weather#prod/2024/01.csv"), [1])
same(read("gto://weather@^0.0.1/odd/${odd}"), [3])
raised(lambda: read("gto://weather#prod/none.csv"), FileNotFoundError)

system = pickle.loads(pickle.dumps(fsspec.filesystem("gto", **options)))
same(system.ls("", detail=False), ["team%2Fmodel", "weather"])
same([(each["name"], each["size"]) for each in system.ls("gto://weather#prod/2024/")],
     [("weather#prod/2024/01.csv", 4), ("weather#prod/2024/02.csv", 4), ("weather#prod/2024/link", 4)])
same(system.glob("weather@0.*/*/0[13].csv"), ["weather@0.*/2024/01.csv", "weather@0.*/2024/03.csv"])
same(system.cat_file("weather/odd/${odd}", -2), b"3\\n")
same(system.cat("team/model#prod/m.bin"), b"model")
same((system.exists("weather#dev"), system.isdir("weather#prod/2024/0")), (False, False))
same(raised(lambda: fsspec.filesystem("gto", repo="..").exists("weather")).code, "not_a_repository")
for write in (lambda: system.open("weather/x", "w"), lambda: system.rm("weather"), lambda: fsspec.open("gto://w/x", "wb")):
    same(raised(write, OSError).errno, errno.EROFS)

walk = system.walk("weather#prod")
same(next(walk)[1], ["2024", "odd"])
gto_ts.assign("weather", "prod", version="v0.0.2", **options)
same(next(walk)[2], ["01.csv", "02.csv", "link"])
same((system.size("weather#prod/2024/01.csv"), read("gto://weather#prod/2024/01.csv")), (5, [10]))

os.chdir("../repo")
${example.text}
gto_ts.snapshot("weather", force=True, metrics={"a": numpy.float32(0.5)}, params={"n": numpy.int64(3), "b": numpy.bool_(1)})
same([gto_ts.resolve("weather")[key] for key in ("metrics", "params")], [{"a": 0.5}, {"n": 3, "b": True}])`,
    PANDAS,
  );
});

test.runIf(BUILDER)("what npm ships installs offline, as it is and as a wheel, and registers gto://", async () => {
  const repo = newRepo().write({ "m.bin": "model" });
  await (await repo.open()).snapshot({ name: "m", path: "m.bin" });
  const place = sandbox({ GTO_BIN: BIN, PIP_NO_INDEX: "1", PIP_DISABLE_PIP_VERSION_CHECK: "1" }).place("install");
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
  const use = (venv) =>
    `${venv}/bin/python -c 'import fsspec; print(fsspec.filesystem("gto", repo="${repo.dir}").cat("m/m.bin"))'`;
  const install = (venv, what) =>
    `${BUILDER} -m venv --without-pip --system-site-packages ${venv}
     ${venv}/bin/python -m pip install -q --no-compile --no-build-isolation ${what}; ${use(venv)}`;
  expect(await sh(install("one", "./python"))).toBe("b'model'\n");
  await sh(`cd python; ${BUILDER} -c 'from setuptools import build_meta; build_meta.build_wheel("..")'`);
  expect(await sh(install("two", "*.whl"))).toBe("b'model'\n");
  const [version] = fs.readdirSync(place.path("two/lib"));
  expect(fs.readdirSync(place.path("two/lib", version, "site-packages/gto_ts"))).toEqual(
    expect.arrayContaining(sources),
  );
});
