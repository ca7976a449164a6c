// Reaches each cloud from an installed package, where no SDK is to be found but the bundled one.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Environment } from "../../src/base/host.js";
import { listen, serveGit } from "../../tests/support/servers.js";
import { CLOUDS } from "./clouds.js";
import { shellIn, together } from "./shell.js";

const LIBRARY = `import { openRegistry } from "gto-ts";
await (await openRegistry()).get({ spec: "weather", output: "out" });
`;
const ACTION_INPUTS = { SPEC: "weather", PULL: "true", DESTINATION: "out", SHOW: "false", HISTORY: "false" };

async function checkCloud(name: string, project: string, inherited: Environment): Promise<void> {
  const home = join(project, name);
  mkdirSync(home);
  const { remote, ways, servers } = await (CLOUDS[name] ?? assert.fail(name))(home);
  const sh = shellIn(home, { ...inherited, HOME: home, XDG_CONFIG_HOME: join(home, ".config") });
  const gto = `node "${join(project, "node_modules/gto-ts/bin/gto.cjs")}"`;
  try {
    const [first = {}] = Object.values(ways);
    await sh("git config --global user.name Tester && git config --global user.email tester@example.com");
    await sh("git init --bare origin && git clone origin writer");
    cpSync("examples/weather", join(home, "writer/data"), { recursive: true });
    await sh(`cd writer && ${gto} remote add cloud ${remote} && git add gto.yaml && git commit -m remote && git push`);
    await sh(`cd writer && ${gto} snapshot weather data/ && ${gto} push`, first);

    writeFileSync(join(home, "library.mjs"), LIBRARY);
    writeFileSync(join(home, "summary"), "");
    const inputs = Object.entries({ ...ACTION_INPUTS, "PRINT-OUTPUTS": "false" }).map(
      ([input, value]) => `INPUT_${input}=${value}`,
    );
    const action = `env ${inputs.join(" ")} GITHUB_WORKSPACE="$PWD" GITHUB_STEP_SUMMARY=../summary node`;
    const readers: [string, Environment][] = [
      ...Object.values(ways).map((env): [string, Environment] => [`${gto} get weather -o out`, env]),
      ["node ../library.mjs", first],
      [`${action} "${join(project, ".github/actions/gto/main.cjs")}"`, first],
    ];
    for (const [index, [command, env]] of readers.entries())
      await sh(`git clone origin ${index} && cd ${index} && ${command} && diff -r ../writer/data out`, env);
    console.log(`It reaches ${name} from the CLI, the library and the Action: ${Object.keys(ways).join(", ")}.`);
  } finally {
    await Promise.all(servers.map((server) => server.close()));
  }
}

async function checkWithoutGit(project: string, env: Environment): Promise<void> {
  const server = await serveGit(project, env);
  const PATH = join(project, "only-node");
  mkdirSync(PATH);
  symlinkSync(process.execPath, join(PATH, "node"));
  try {
    const show = `node_modules/.bin/gto show "weather#prod" --ref -r ${server.url}/.git`;
    assert.equal(await shellIn(project, { ...env, PATH, GTO_CACHE_DIR: join(PATH, "cache") })(show), "weather@v0.0.1");
  } finally {
    await server.close();
  }
}

/** `project` has the package and a copy of the Action, and is a repository with a version of `weather` in prod. */
export async function checkRemotes(project: string): Promise<void> {
  // None of the caller's credentials are passed on, and what is not for loopback ends at this proxy.
  const proxy = await listen((_, response) => response.writeHead(403).end());
  const env = {
    PATH: process.env.PATH,
    HTTP_PROXY: proxy.url,
    HTTPS_PROXY: proxy.url,
    NO_PROXY: "127.0.0.1",
    AWS_EC2_METADATA_DISABLED: "true",
    METADATA_SERVER_DETECTION: "none",
  };
  const checks = [...Object.keys(CLOUDS).map((name) => checkCloud(name, project, env)), checkWithoutGit(project, env)];
  await together(checks).finally(proxy.close);
}
