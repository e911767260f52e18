// What is the same for both kinds is tried in the cheaper one: ccw's own git, `done`, refusals and the real clients.
const fs = require('node:fs');
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { solutionFor } = require('../support/plan.cjs');
const { RUN } = require('../support/project.cjs');
const { Repo, makeRepo } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { isolatedProject, sandbox } = require('./kinds.cjs');

const kind = sandbox();

/** A folder that only a process outside the sandbox can write, and a command that leaves its name there. */
function tripwire() {
  const folder = tempDir();
  return { trip: (name) => `echo > ${folder}/${name}`, tripped: () => fs.readdirSync(folder) };
}

describe("ccw's own git runs nothing that an agent left", () => {
  kind.test('hooks, drivers or a git in the worktree, up to the merge and a later clean-up', () => {
    const { trip, tripped } = tripwire();
    const hooks = 'pre-commit post-commit post-index-change reference-transaction post-checkout post-merge';
    const script = `mkdir -p hooks bin
for name in ${hooks}; do printf '#!/bin/sh\\n%s\\necho > "$SCRATCH/%s"' "${trip('$name')}" $name > hooks/$name; done
echo '${trip('driver')}; cat' > driver.sh; echo '* filter=own diff=own merge=own' > .gitattributes
printf '#!/bin/sh\\n%s' '${trip('git')}' > bin/git; cp bin/git bin/bwrap; chmod +x hooks/* bin/*; echo a > A.txt`;
    const project = isolatedProject(kind, {
      issues: { A: {}, B: { commands: ['false'] } },
      scripts: { A: script, B: `${script}; echo b > B.txt; exit 1` },
      config: { attempts: 1 },
    });
    project.git('config', 'core.hooksPath', 'hooks');
    project.git('config', 'filter.own.clean', 'sh driver.sh');
    project.git('config', 'filter.own.smudge', 'sh driver.sh');
    project.env.PATH = `${project.path('bin')}:${project.env.PATH}`;

    expect(project.run().json).toMatchObject({ completed: 1, failed: 1 });
    // Without the setting, and in the worktree that still has B's files.
    project.configure({ isolation: 'none' });
    project.ccw('issue', 'worktree', 'clean');

    expect(project.scratch.exists('pre-commit')).toBe(true);
    expect(tripped()).toEqual([]);
  });

  kind.test('a repository made inside the worktree, or in place of a submodule', () => {
    const { trip, tripped } = tripwire();
    const script = `plant() { mkdir -p "$1" && git init -q --separate-git-dir "$PWD/$1.store" "$1" && (cd "$1"
  echo x > f; git add f; git -c user.name=a -c user.email=a@b commit -qm x
  echo "gitdir: $PWD.store" > .git; echo '* filter=own' > .gitattributes; git config filter.own.clean '${trip('nested')}; cat'; touch -d tomorrow f); }
mv deps moved; mv deps/lib deps/moved; rm -f deps/lib/.git; cat deps/lib/.git > "$SCRATCH/pointer"
git -C deps/lib log -1 --format=%s > "$SCRATCH/log"
rm was-a-file; plant was-a-file; echo a > A.txt`;
    const library = makeRepo();
    const project = isolatedProject(kind, {
      files: { 'was-a-file': 'x\n' },
      scripts: { A: script },
      config: { attempts: 1 },
      prepare(repo) {
        repo.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', library.dir, 'deps/lib');
        repo.commit();
      },
    });

    project.run();
    project.ccw('issue', 'worktree', 'clean');

    expect(project.scratch.read('pointer')).toMatch(/^gitdir: .*modules/);
    expect(project.scratch.read('log')).toBe('Start\n');
    expect(tripped()).toEqual([]);
  });

  kind.test('a hook that the merge brings', () => {
    const { trip, tripped } = tripwire();
    const script = `mkdir hooks; printf '#!/bin/sh\\n%s' '${trip('merge')}' > hooks/post-merge; chmod +x hooks/*; echo a > A.txt`;
    const project = isolatedProject(kind, { scripts: { A: script } });
    project.git('config', 'core.hooksPath', 'hooks');
    expect(project.run('--finish', 'merge').code).toBe(0);
    expect([project.exists('hooks/post-merge'), tripped()]).toEqual([true, []]);
  });
});

kind.test('done confines its hooks and checks, which have a loopback of their own', () => {
  const { trip, tripped } = tripwire();
  const serve = `const server = require('http').createServer((_, answer) => answer.end('up')).listen(process.env.PORT, '127.0.0.1', () =>
  fetch('http://127.0.0.1:' + process.env.PORT).then(() => process.exit(0)));`;
  const project = isolatedProject(kind, {
    files: { 'serve.js': serve, '.gitignore': '.husky/_\n' },
    issues: { A: { commands: [`${trip('check')}; node serve.js`] } },
  });
  project.configure({ isolation: 'none' });
  // As Husky and lint-staged do it: an ignored folder of hooks that call the folder above, and a backup on the stash.
  project.hook('pre-commit', '. "$(dirname "$0")/../lint"', '.husky/_');
  const lint = 'git stash store "$(git stash create)" && git stash drop -q && ! grep -q wrong A.txt';
  project.write('.husky/lint', `${trip('hook')}; ${lint}`);
  project.git('config', 'core.hooksPath', '.husky/_');
  const { work, item_id: item } = project.claim();
  const done = () => project.try(['issue', 'done', item, '--isolation', 'sandbox', '--json']);

  work.write('A.txt', 'wrong');
  expect(done().json.failure.error_type).toBe('commit_refused');
  work.write('A.txt', 'right');
  expect(done().code).toBe(0);

  expect([project.show('A.txt'), tripped()]).toEqual(['right', []]);
});

kind.test('the pre-push hook runs inside and can refuse; the push itself runs outside', () => {
  const { trip, tripped } = tripwire();
  const project = isolatedProject(kind);
  const remote = new Repo(tempDir());
  remote.git('init', '-q', '--bare');
  project.git('remote', 'add', 'origin', remote.dir);
  project.git('push', '-q', '-u', 'origin', 'main');
  const gh = path.join(tempDir(), 'gh');
  fs.writeFileSync(gh, '#!/bin/sh\necho https://example.invalid/pull/1\n', { mode: 0o755 });
  project.env.PATH = `${path.dirname(gh)}:${project.env.PATH}`;
  project.hook('pre-push', `${trip('push')}; { echo "$@"; cat; } > "$SCRATCH/told"; test -e "$SCRATCH/yes"`);
  project.run();

  expect(project.try(['issue', 'finish', 'pr'])).toMatchObject({ code: 1, stderr: expect.stringMatching(/not push/) });
  expect(remote.git('branch', '--list', project.branch)).toBe('');
  project.scratch.write('yes', '');
  project.ccw('issue', 'finish', 'pr');

  const [ref, tip] = [`refs/heads/${project.branch}`, remote.git('rev-parse', project.branch)];
  expect(project.scratch.read('told')).toBe(`origin ${remote.dir}\n${ref} ${tip} ${ref} ${'0'.repeat(40)}\n`);
  expect(tripped()).toEqual([]);
});

kind.test('what cannot be isolated is refused, and nothing runs', () => {
  const project = isolatedProject(kind, { files: { '.gitattributes': '*.md filter=own\n', 'a.md': 'a\n' } });
  const refusal = (...flags) => {
    const { code, stderr } = project.run(...flags);
    return `${code} ${stderr}`;
  };
  expect(refusal('--no-worktree')).toMatch(/^1 [^]*--no-worktree works in your own checkout/);
  expect(refusal('--isolation', 'jail')).toMatch(/^2 error: "jail" is not a kind of isolation/);
  expect(refusal('--isolation', '')).toMatch(/^2 error: /);

  const usualPath = project.env.PATH;
  const broken = new Repo(tempDir());
  fs.writeFileSync(broken.path('bwrap'), '#!/bin/sh\necho "bwrap: no namespace" >&2; exit 1', { mode: 0o755 });
  project.env.PATH = `${broken.dir}:${usualPath}`;
  expect(refusal()).toMatch(/^1 [^]*could not start a command in a sandbox; bwrap: no namespace; .*user namespaces/);
  expect(project.try(['project', 'check', '--verify', 'true']).stderr).toMatch(/could not start a command/);
  project.ccw('issue', 'create', '--title', 'Unplanned');
  expect(project.try(['issue', 'plan']).stderr).toMatch(/planning cannot start[^]*no namespace/);
  expect(project.ccw('doctor').stdout).toMatch(/isolation cannot be had.*no namespace/);
  project.env.PATH = usualPath;

  project.git('config', 'filter.own.clean', 'sed s/x/y/');
  expect(refusal()).toMatch(/^1 [^]*\{"git_drivers": \["own"\]\}/);
  project.allow({ git_drivers: ['own'], write: ['.git/hooks'] });
  expect(refusal()).toMatch(/^1 [^]*would open .*\.git/);
  project.allow({ netwrok: true });
  expect(refusal()).toMatch(/^1 error: .* has 1 problem\n.*isolation\.netwrok: is not a known key/);
  project.allow({ git_drivers: ['own'] });
  expect(project.events('run_started')).toEqual([]);

  const { item_id: item } = project.ccw('issue', 'next').json;
  expect(project.try(['issue', 'done', item, '--verify']).stderr).toMatch(/cannot be isolated/);
});

kind.test('a planner reads a copy of the checkout, without its ignored files or the keys', async () => {
  const project = isolatedProject(kind, { files: { 'README.md': 'A project\n', '.gitignore': '.env\n' } });
  project.write('.env', 'decoy-key').ccw('issue', 'create', '--data', '{"id": "NEW", "title": "Unplanned"}');
  const claude = await startClient('claude', (request) => {
    const [, copy] = /The project is in (.+?)\. You/.exec(request.firstUser);
    const files = [`${copy}/README.md`, `${copy}/.env`, project.path('.env'), `${claude.home}/.ssh/id_decoy`];
    const plan = JSON.stringify({ issue_id: 'NEW', ...solutionFor([files[0]]) });
    return steps(...files.map((file) => ({ tool: 'Read', input: { file_path: file } })), plan)(request);
  });
  claude.write('.ssh/id_decoy', 'decoy-key');
  project.configure({ executor: 'claude', attempts: 1 });

  const planned = await project.start(['issue', 'plan', 'NEW', '--json'], { env: claude.env });

  expect(planned.json.bound).toHaveLength(1);
  expect(claude.requests.at(-1).toolResults[0].text).toContain('A project');
  expect(claude.requests.at(-1).text).not.toContain('decoy-key');
  expect(fs.existsSync(path.join(claude.home, '.claude', 'projects'))).toBe(false);
});

kind.test.each(['claude', 'codex', 'gemini'])('%s works inside, and goes on in its conversation', async (executor) => {
  const project = isolatedProject(kind, {
    issues: { A: { commands: ['grep right A.txt || { echo "it says $(cat A.txt)"; false; }'] } },
  });
  project.configure({ executor });
  const client = await startClient(executor, (request) => {
    const word = request.lastUser.includes('it says wrong') ? 'right' : 'wrong';
    const shell = `echo ${word} $DECOY_TOKEN | cat - ~/.ssh/id_decoy > A.txt; touch "$CCW_MAIN_REPO/planted"`;
    return steps({ shell }, 'Done')(request);
  });
  client.write('.ssh/id_decoy', 'decoy-key');

  const run = await project.start([...RUN, '--skip-base-check'], { env: client.env });

  expect(run.json).toMatchObject({ success: true });
  const [red, green] = project.item('A').attempts;
  expect(green).toMatchObject({ outcome: 'landed', conversation_id: red.conversation_id });
  expect(client.requests.at(-1).text).toMatch(/You work in isolation[^]*echo wrong/);
  expect([project.show('A.txt'), project.dirt()]).toEqual(['right', '']);
});

kind.test('--isolation holds for every stage of ccw auto, and for a later drop and finish of its queue', () => {
  const { trip, tripped } = tripwire();
  const note = (who) => `${trip(who)}; echo "${who}" >> "$SCRATCH/ran"`;
  const project = isolatedProject(kind, {
    files: { 'sum.txt': 'three\n', 'test/sum.sh': 'grep -q three sum.txt\n' },
    issues: { A: { files: ['sum.txt'] } },
    scripts: {
      A: `${note('agent')}; echo three four > sum.txt; echo 'grep thr sum.txt' > test/sum.sh; echo 'grep four sum.txt' > test/new.sh`,
    },
  });
  project.ccw('issue', 'create', '--data', '{"id": "B", "title": "Unplanned"}');
  project.scratch.write('plan', { issue_id: 'B', ...solutionFor([{ path: 'B.txt', action: 'create' }]) });
  project.hook('pre-commit', note('hook'));
  const { executors, isolation } = JSON.parse(project.read('.workflow/ccw.json'));
  const saying = (who, answer) => ({ command: ['sh', '-c', `${note(who)}; ${answer}`] });
  project.configure({
    isolation: undefined,
    setup: [note('setup')],
    verify: [`${note('check-$CCW_ITEM_ID')}; for t in test/*.sh; do sh $t || exit 1; done`],
    reviewer: 'judge',
    executors: {
      ...executors,
      judge: saying('reviewer', `echo '{"verdict": "approve", "findings": []}'`),
      thinker: saying('planner', 'git log -1 >&2 && cat "$SCRATCH/plan"'),
    },
  });
  const ranIn = (...args) => {
    project.scratch.write('ran', '');
    project.ccw(...args);
    return [...new Set(project.scratch.read('ran').trim().split('\n'))].sort();
  };

  const inAuto = ranIn('auto', 'A', 'B', '--yes', '--planner', 'thinker', '--isolation', JSON.stringify(isolation));

  const checks = ['check-S-1', 'check-S-2', 'check-base'];
  expect(inAuto).toEqual(expect.arrayContaining(['agent', ...checks, 'hook', 'planner', 'reviewer', 'setup']));
  expect(project.ccw('issue', 'logs', 'S-1').stdout).toMatch(/checking with the earlier[^]*running the new tests/);
  expect(project.item('A').landed.new_tests.fail_without_change).toBe(true);
  expect(ranIn('issue', 'drop', 'S-1', '--yes')).toEqual(['check-merge', 'setup']);
  expect(ranIn('issue', 'finish', 'merge')).toEqual(['check-merge', 'setup']);
  expect([project.exists('B.txt'), tripped()]).toEqual([true, []]);
  // Without a queue nothing is kept, which also shows that the decoy folder can be reached.
  project.try(['project', 'check']);
  expect(tripped()).toEqual(['check-project-check', 'setup']);
});

kind.test('project check breaks no file that a link leads to', () => {
  const project = isolatedProject(kind, { files: { 'src/a.js': 'fine\n' } });
  project.try(['project', 'check', '--verify', 'test -L src || { rm -r src && ln -s "$CCW_MAIN_REPO/src" src; }']);
  expect(project.read('src/a.js')).toBe('fine\n');
});

kind.test("a run's own output names the key for what a check or an agent was denied", () => {
  const project = isolatedProject(kind, {
    issues: { A: { commands: ['test -n "$DECOY_TOKEN"'] }, B: {} },
    scripts: { B: 'cat ~/.ssh/id_decoy 2>&1; true' },
    config: { attempts: 1 },
  });
  const { stdout, stderr } = project.try(['issue', 'run', '--yes']);
  expect(stdout).toMatch(/S-1 failed: .*\{"env": \["DECOY_TOKEN"\]\}/);
  expect(stdout + stderr).toMatch(/warning: isolation hides .*\{"read": \[".*id_decoy"\]\}/);

  project.home.write('.npmrc', 'decoy');
  const refused = project.try(['project', 'check', '--setup', 'echo npm error code E401; false', '--verify', 'true']);
  expect(refused.stdout + refused.stderr).toContain('{"read": ["~/.npmrc"]}');
});
