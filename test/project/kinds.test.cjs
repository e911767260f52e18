// With only the commands that init proposes, a good change lands and a breaking one does not. A kind whose tools are
// not installed has only its proposal compared.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { makeProject } = require('../support/project.cjs');
const { tempDir } = require('../support/temp.cjs');
const KINDS = require('./kinds.cjs');

const sh = (command) => spawnSync('sh', ['-c', command], { encoding: 'utf8' });
const pathOf = (program) => sh(`command -v ${program}`).stdout.trim();

function envWith(programs, { PATH }) {
  const bin = tempDir();
  for (const program of programs) fs.symlinkSync(pathOf(program), path.join(bin, program));
  return {
    PATH: bin + path.delimiter + PATH,
    RUSTUP_HOME: process.env.RUSTUP_HOME ?? path.join(os.homedir(), '.rustup'),
    // With an empty cache, Go first compiles its standard library.
    ...(programs.includes('go') && { GOCACHE: sh('go env GOCACHE').stdout.trim() }),
    npm_config_offline: 'true',
    npm_config_update_notifier: 'false',
    YARN_DISABLE_SELF_UPDATE_CHECK: 'true',
    PIP_NO_INDEX: '1',
    UV_OFFLINE: '1',
  };
}

describe.each(Object.entries(KINDS))('%s', (_, { files, source, proposed, programs = [], probe = 'true' }) => {
  const isInstalled = programs.every(pathOf) && sh(probe).status === 0;

  test('init proposes its commands', () => {
    expect(makeProject(files).ccw('project', 'init', '--dry-run', '--json').json.proposed).toEqual(proposed);
  });

  (isInstalled ? test : test.skip)('they stop a breaking change and land a good one alone', () => {
    const project = makeProject(files);
    Object.assign(project.env, envWith(programs, project.env));
    const change = (to) => `sed 's/42/${to}/' "${source}" > "$SCRATCH/new" && cat "$SCRATCH/new" > "${source}"`;
    project.queue(
      { BAD: { files: [source] }, GOOD: { files: [source] } },
      { BAD: change('41'), GOOD: change('40 + 2') },
      { attempts: 1, parallel: 1 },
    );
    project.ccw('project', 'accept');
    project.run();
    expect(project.item('BAD')).toMatchObject({ status: 'failed', failure_details: { error_type: 'test_failure' } });
    expect(project.landings()).toEqual(['GOOD']);
    expect(project.git('diff', '--name-only', 'main', project.branch)).toBe(source);
    expect(project.dirt()).toBe('');
  });
});
