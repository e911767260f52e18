// A package comes without code caches. Its first call has them made, and no call depends on them.
const fs = require('node:fs');
const path = require('node:path');
const { makeRepo, waitFor } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

// Says on stderr what V8 did with each program's cache, and which processes ccw started.
const SPY = `const [vm, processes] = [require('node:vm'), require('node:child_process')];
const say = (word) => require('node:fs').writeSync(2, word + '\\n');
vm.Script = class extends vm.Script {
  constructor(...args) {
    super(...args);
    say({ undefined: 'compiled', true: 'rejected', false: 'cached' }[this.cachedDataRejected]);
  }
};
const { spawn } = processes;
processes.spawn = (...args) => (say('spawned'), spawn(...args));`;

/** A repository whose ccw is a copy of the package. */
function unpack() {
  const [repo, root] = [makeRepo(), tempDir()];
  const filter = (file) => file !== path.join(ROOT, 'dist', 'cache');
  for (const folder of ['bin', 'dist', 'schemas', 'templates'])
    fs.cpSync(path.join(ROOT, folder), path.join(root, folder), { recursive: true, filter });
  fs.writeFileSync(path.join(root, 'spy.cjs'), SPY);
  repo.cli = path.join(root, 'bin', 'ccw.cjs');
  repo.env.HOME = tempDir();
  async function call(env) {
    const nodeArgs = ['--require', path.join(root, 'spy.cjs')];
    const { code, json, stderr } = await repo.start(['issue', 'list', '--json'], { nodeArgs, env });
    expect([code, json.issues]).toEqual([0, []]);
    return stderr.trim().split('\n').join(' ');
  }
  return { call, repo, inPackage: path.join(root, 'dist', 'cache') };
}

async function madeIn(folder) {
  const isCache = (name) => fs.existsSync(path.join(folder, `${name}.started`));
  return path.join(folder, await waitFor(() => fs.readdirSync(folder).find(isCache), 'the code cache'));
}

test('one of many first calls has the cache made, and a damaged cache is not used', async () => {
  const { call, repo, inPackage } = unpack();
  expect(await call({ NODE_DISABLE_COMPILE_CACHE: '1' })).toBe('compiled');

  const first = await Promise.all(Array.from({ length: 6 }, () => call()));
  const cache = await madeIn(inPackage);

  expect(first.filter((said) => said.includes('spawned'))).toHaveLength(1);
  expect([await call(), repo.exists('.workflow'), fs.readdirSync(repo.env.HOME)]).toEqual(['cached', false, []]);
  fs.truncateSync(path.join(cache, 'issue-show.unit.js.cache'), 5000);
  expect(await call()).toBe('rejected');
});

test("a package that cannot be written to uses the user's cache folder, while that is the user's alone", async () => {
  const { call, repo, inPackage } = unpack();
  // Unlike a mode, a file in the way stops root too.
  fs.writeFileSync(inPackage, '');
  const XDG_CACHE_HOME = path.join(inPackage, 'nowhere');
  if (process.platform === 'linux') expect(await call({ XDG_CACHE_HOME })).toBe('compiled');

  expect(await call()).toBe('compiled spawned');
  const base = process.platform === 'darwin' ? 'Library/Caches' : '.cache';
  const cache = await madeIn(path.join(repo.env.HOME, base, 'ccw', 'code'));

  expect(await call()).toBe('cached');
  fs.chmodSync(cache, 0o777);
  expect(await call()).toBe('compiled');
});
