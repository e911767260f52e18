// npm install -g into a temporary prefix. Both routes build, so they start from a copy of the sources: other tests
// are using dist/. npm keeps the developer's registry and cache.
const { execFile, execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { promisify } = require('node:util');
const { findNode, findNpm12, withNode } = require('../../scripts/runtimes.cjs');
const { startClient } = require('../support/clients.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const run = promisify(execFile);

/** With `node`, it is npm 12 on that Node. */
function npm(args, cwd, node) {
  // `npm test` describes this checkout in the environment.
  const aboutCheckout = /^npm_(package_|lifecycle_|config_(local_prefix|prefix|global_prefix)$)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !aboutCheckout.test(name)));
  const quick = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_update_notifier: 'false' };
  if (node) return run(node, [findNpm12(), ...args], { cwd, env: withNode(node, { ...env, ...quick }) });
  return run('npm', args, { cwd, env: { ...env, ...quick } });
}

function copyOfSources() {
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  const files = String(listing)
    .split('\0')
    .filter((file) => fs.lstatSync(path.join(ROOT, file), { throwIfNoEntry: false })?.isFile());
  return makeRepo(Object.fromEntries(files.map((file) => [file, fs.readFileSync(path.join(ROOT, file))])));
}

const ROUTES = {
  async 'the packed tarball'(sources) {
    const { stdout } = await npm(['pack', '--json'], sources.dir);
    return sources.path(Object.values(JSON.parse(stdout))[0].filename);
  },
  'a git URL': (sources) => `git+${pathToFileURL(sources.dir)}`,
};

test.each(Object.keys(ROUTES))('%s gives a ccw that works without the checkout', async (route) => {
  const [sources, prefix] = [copyOfSources(), tempDir()];
  await npm(['install', '--global', '--allow-git=all', '--prefix', prefix, await ROUTES[route](sources)], tempDir());
  fs.rmSync(sources.dir, { recursive: true });
  const installed = fs.readdirSync(path.join(prefix, 'lib/node_modules/ccw'));
  expect(installed.filter((name) => ['node_modules', 'package-lock.json', 'ccw', 'test'].includes(name))).toEqual([]);
  expect(fs.readdirSync(path.join(prefix, 'lib/node_modules/ccw/dist'))).not.toContain('cache');

  const [claude, repo] = [await startClient('claude'), makeRepo({ 'go.mod': 'module a' })];
  const env = { ...claude.env, PATH: path.join(prefix, 'bin') + path.delimiter + claude.env.PATH };
  const ccw = async (...args) => (await run(path.join(prefix, 'bin/ccw'), args, { cwd: repo.dir, env })).stdout;
  expect((await ccw('--version')).trim()).toBe(require('../../package.json').version);
  expect(await ccw('--help')).toContain('install');
  await ccw('project', 'init');
  await ccw('project', 'solidify', 'Use tabs');
  expect(await ccw('project', 'context')).toMatch(/Build tools: go[^]*Use tabs/);

  expect(await ccw('install', '--codex')).toContain('$issue-plan');
  await ccw('install');
  const { init } = await claude.run('Hello', { cwd: repo.dir, env });
  expect(init.plugins.map(({ name }) => name)).toEqual(expect.arrayContaining(['issue', 'workflow']));
  expect(init.slash_commands).toContain('workflow:init');
});

const node24 = findNode(24);

(node24 ? test : test.skip)('npm 12 does not build a clone, so its ccw says what to run', async () => {
  const [sources, prefix] = [copyOfSources(), tempDir()];
  const version = () => run(path.join(prefix, 'bin/ccw'), ['--version'], { env: sources.env });
  await npm(['install', '--global', '--prefix', prefix, '.'], sources.dir, node24);
  await expect(version()).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`run "npm run setup" in ${sources.dir}`),
  });

  // The other routes have shown that the set-up installs these and then builds.
  fs.symlinkSync(path.join(ROOT, 'node_modules'), sources.path('node_modules'));
  await npm(['run', 'build'], sources.dir, node24);

  expect((await version()).stdout.trim()).toBe(require('../../package.json').version);
});
