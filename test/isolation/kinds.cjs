// The kinds of isolation that this machine can run, and projects that use them.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { makeProject } = require('../support/project.cjs');
const { Repo, cleanEnv } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const IMAGE = 'localhost/ccw-test';
const PROGRAMS = ['sh', 'bash', 'cat', 'chmod', 'env', 'git', 'grep', 'ln', 'mkdir', 'mv', 'rm', 'sleep'];
const CLAUDES_LIBRARIES = ['libdl.so.2', 'libm.so.6', 'libpthread.so.0', 'librt.so.1'];

// Podman's defaults need systemd, a bridge and high limits, which a machine that is itself a container lacks.
const podmanConfig = (folder) => `[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
netns = "host"
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
tmp_dir = "${folder}/tmp"
[network]
network_config_dir = "${folder}/networks"
`;
const storageConfig = (folder) =>
  `[storage]\ndriver = "vfs"\ngraphroot = "${folder}/storage"\nrunroot = "${folder}/run"\nrootless_storage_path = "${folder}/storage"\n`;

function succeeds(program, args, env) {
  const { status, stderr, error } = spawnSync(program, args, { env: { ...cleanEnv(), ...env }, encoding: 'utf8' });
  if (status !== 0) console.warn(`${program} cannot run here, so its tests are skipped: ${error?.message ?? stderr}`);
  return status === 0;
}

function sandbox() {
  const works = succeeds('bwrap', ['--unshare-all', '--ro-bind', '/', '/', '--proc', '/proc', 'true']);
  return { settings: {}, env: {}, test: works ? test : test.skip };
}

/** An image of a few of this machine's own programs, in a store of its own. */
function image() {
  const store = new Repo(tempDir('ccw-pod-'));
  store.write('containers.conf', podmanConfig(store.dir)).write('storage.conf', storageConfig(store.dir));
  const env = { CONTAINERS_CONF: store.path('containers.conf'), CONTAINERS_STORAGE_CONF: store.path('storage.conf') };
  function make() {
    const programs = PROGRAMS.map((name) => [`/bin/${name}`, `/usr/bin/${name}`].find(fs.existsSync));
    const libraries = execFileSync('ldd', programs, { encoding: 'utf8' }).match(/\/\S+(?= \(0x)/g);
    const libc = path.dirname(libraries.find((file) => file.includes('/libc.')));
    const forClaude = CLAUDES_LIBRARIES.map((name) => path.join(libc, name)).filter(fs.existsSync);
    for (const file of new Set([...programs, ...libraries, ...forClaude]))
      fs.cpSync(fs.realpathSync(file), store.path('root', file), { dereference: true });
    execFileSync('tar', ['--owner=0', '--group=0', '-cf', store.path('root.tar'), '-C', store.path('root'), '.']);
    return succeeds('podman', ['import', '--change', 'ENV PATH=/usr/bin:/bin', store.path('root.tar'), IMAGE], env);
  }
  const asUser = process.getuid?.() === 0 ? [] : ['--userns=keep-id'];
  const works =
    succeeds('podman', ['--version']) &&
    process.platform === 'linux' &&
    make() &&
    succeeds('podman', ['run', '--rm', '--pull=never', '--network=none', ...asUser, IMAGE, 'sh', '-c', ':'], env);
  // Without root, Podman leaves a process that holds its namespace. Jest runs no hook if every test is skipped.
  const holder = store.exists('tmp/pause.pid') && Number(store.read('tmp/pause.pid'));
  const endHolder = () => void (holder && process.kill(holder));
  if (works) afterAll(endHolder);
  else endHolder();
  const containers = () =>
    execFileSync('podman', ['ps', '--all', '--quiet'], { env: { ...cleanEnv(), ...env }, encoding: 'utf8' });
  return { settings: { image: IMAGE, tool: 'podman' }, env, containers, test: works ? test : test.skip };
}

/**
 * Like `makeProject().queue()`, with `$SCRATCH` writable inside. The project has a home folder with a decoy key, a
 * decoy token in its environment, and a folder `tmp` for ccw's temporary files.
 */
function isolatedProject(kind, { files, issues = { A: {} }, scripts, config, allow, prepare } = {}) {
  const project = makeProject(files, { folder: "it's a, project" });
  project.home = new Repo(tempDir('ccw-home-')).write('.ssh/id_decoy', 'decoy-key');
  fs.copyFileSync(path.join(cleanEnv().HOME, '.gitconfig'), project.home.path('.gitconfig'));
  project.tmp = tempDir();
  Object.assign(project.env, kind.env, { HOME: project.home.dir, TMPDIR: project.tmp, DECOY_TOKEN: 'decoy-token' });
  prepare?.(project);
  project.queue(issues, scripts, config);
  project.allow = (more = {}) =>
    project.configure({
      isolation: {
        ...kind.settings,
        ...more,
        write: [project.scratch.dir, ...(more.write ?? [])],
        env: ['SCRATCH', ...(more.env ?? [])],
      },
    });
  return project.allow(allow);
}

module.exports = { image, isolatedProject, sandbox };
