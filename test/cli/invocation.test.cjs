// How a command line is read, and which store it reaches.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const { CLI, Repo, makeRepo } = require('../support/repo.cjs');
const { ISSUES, issue, jsonl, plannedRepo, readLines, storeFiles } = require('../support/state.cjs');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const { parseCommandLine } = loadSource('ccw/cli/parse.ts');
const withIssue = (id) => makeRepo({ [ISSUES]: jsonl(issue(id)), 'src/deep/file.txt': '' });
const idsSeen = (repo, options) => repo.try(['issue', 'list', '--ids'], options).stdout.trim();

describe('the command line', () => {
  test('flags may stand before the subcommand, and those of upstream that have no effect get a warning', () => {
    const repo = withIssue('A');
    expect(repo.ccw('issue', '--status', 'registered', '--json', 'list').json.issues).toHaveLength(1);
    const unused = '--type x --phase x --depends-on x --delivery-criteria x --pause-criteria x --executor x --format x';
    const ofPrompts = '-f --github-url x --github-number 1 --notes x --context x --tags x --tag x --session x';
    const args = `status A --json --fail ${unused} ${ofPrompts}`.split(' ');
    const { json, stderr } = repo.ccw('issue', ...args);
    expect(json.issue.id).toBe('A');
    const warned = [...stderr.matchAll(/^warning: (\S+) has no effect on ccw issue status$/gm)].map(([, flag]) => flag);
    expect(warned).toEqual(args.filter((arg) => arg.startsWith('-') && arg !== '--json'));
  });

  test.each([
    [['issue', 'frobnicate'], 'unknown command: ccw issue frobnicate'],
    [['issue', 'queue', 'frobnicate'], 'unknown command: ccw issue queue frobnicate'],
    [['issue', 'list', '--frobnicate'], 'no flag --frobnicate'],
    [['issue', 'update', 'A', '--title'], '--title needs a value'],
    [['issue', 'update'], 'needs an issue id'],
    [['issue', 'delete', ','], 'needs <ids..>'],
    [['issue', 'abort', ''], 'needs an id'],
    [['issue', 'init'], 'needs <id>'],
    [['issue', 'done'], 'needs <item>'],
    [['issue', 'queue', 'switch'], 'needs <queue>'],
    [['issue', 'done', 'S-1', 'S-2'], 'takes only <item>, so "S-2" is one too many'],
    [['issue', 'queue', 'priority', 'QUE-1', '2'], '"2" is one too many'],
    [['issue', 'create', 'A title'], 'takes no argument'],
    [['issue', 'update', 'A', '--title', '--json'], '--title needs a value'],
    [['issue', 'list', '--constructor'], 'no flag --constructor'],
    [['issue', 'queue', 'dag', '--format', 'png'], 'use one of: json, text, mermaid'],
    [['issue', 'list', '--limit', 'many'], '--limit must be a whole number'],
  ])('%j is misuse', (args, message) => {
    const { code, stdout, stderr } = new Repo(tempDir()).try(args);
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toContain(message);
  });

  test('no subcommand, and -h, print help', () => {
    const repo = new Repo(tempDir());
    expect(repo.ccw('issue').stdout).toContain('ccw issue create');
    expect(repo.ccw('issue', 'update', '-h').stdout).toContain('--add-tag');
  });

  test('a value may start with a dash or look like a number', () => {
    const repo = withIssue('A');
    repo.ccw('issue', 'update', 'A', '--title', '--force is ignored', '--description', '007');
    expect(readLines(repo, ISSUES)[0]).toMatchObject({ title: '--force is ignored', context: '007' });
  });

  test.each([
    ['mail send S-1 --json true', ['S-1', 'true'], {}],
    ['mail send S-1 -- --json -h', ['S-1', '--json', '-h'], {}],
    ['mail send 1e3 -1 -', ['1e3', '-1', '-'], {}],
    ['issue update A --title="x" --notes -x', ['A'], { title: ['"x"'], notes: ['-x'] }],
    ['issue update A --title=--json --notes=', ['A'], { title: ['--json'], notes: [''] }],
    ['issue list --tag a --labels b --tags c', [], { tags: ['a', 'b', 'c'] }],
    ['issue update --from-queue --json', [], { 'from-queue': [''] }],
    ['issue run --finish PR --worktree ../x', [], { finish: ['pr'], worktree: ['../x'] }],
  ])('%s is read as it was typed', (line, args, flags) => {
    const call = parseCommandLine(line.split(' '));
    expect(call.args).toEqual(args);
    expect(Object.fromEntries(Object.keys(flags).map((name) => [name, call.texts(name)]))).toEqual(flags);
  });

  test.each(
    [['solution', 'A', '--brief'], ['update', 'A'], ['create', '--title', 'New'], ['list']].map((args) => [args]),
  )('%j ends although its caller leaves stdin open', async (args) => {
    const repo = withIssue('A');
    const child = spawn(process.execPath, [CLI, 'issue', ...args], { cwd: repo.dir, env: repo.env });
    expect(await new Promise((resolve) => child.on('exit', resolve))).toBe(0);
  });
});

describe('the store that is used', () => {
  test('is found from a subfolder, and from a linked worktree although that has a .workflow of its own', () => {
    const repo = withIssue('MAIN');
    const linked = new Repo(repo.path('..', 'linked'));
    repo.git('worktree', 'add', '-q', linked.dir);
    linked.write(ISSUES, jsonl(issue('LINKED')));
    for (const cwd of [repo.path('src/deep'), linked.dir, linked.path('src/deep')])
      expect(idsSeen(repo, { cwd })).toBe('MAIN');
  });

  test('is the one that CCW_MAIN_REPO names, unless that is no project', () => {
    const [here, there] = [withIssue('HERE'), withIssue('THERE')];
    expect(idsSeen(here, { env: { CCW_MAIN_REPO: there.dir } })).toBe('THERE');
    const ignored = here.try(['issue', 'list', '--ids'], { env: { CCW_MAIN_REPO: tempDir() } });
    expect(ignored).toMatchObject({
      code: 0,
      stdout: 'HERE\n',
      stderr: expect.stringContaining('CCW_MAIN_REPO is ignored'),
    });
  });

  test('is the nearest .workflow, or else the current folder', () => {
    const repo = withIssue('TOP').write(`src/${ISSUES}`, jsonl(issue('NEAR')));
    expect(idsSeen(repo, { cwd: repo.path('src/deep') })).toBe('NEAR');
    const plain = new Repo(tempDir());
    plain.ccw('issue', 'init', 'A');
    expect(readLines(plain, ISSUES)).toMatchObject([{ id: 'A' }]);
  });

  test('is named on stderr under CCW_DEBUG, which leaves the JSON whole', () => {
    const repo = withIssue('A');
    const result = repo.try(['issue', 'list', '--json'], { env: { CCW_DEBUG: 'true' } });
    expect(result.json.issues).toHaveLength(1);
    expect(result.stderr).toContain(repo.dir);
  });
});

describe('reads and refusals create nothing', () => {
  const READS = ['list', 'history', 'status', 'solutions', 'queue', 'queue list', 'queue dag', 'detail S-1', 'restore'];

  test('in a folder with no store', () => {
    const repo = new Repo(tempDir());
    for (const command of [...READS, 'next', 'retry', 'update A --title x', 'done S-1', 'queue form', 'queue archive'])
      repo.try(['issue', ...command.split(' ')]);
    repo.ccw('doctor', '--fix');
    expect(fs.readdirSync(repo.dir)).toEqual([]);
  });

  test('in a store that upstream wrote', () => {
    const repo = plannedRepo({ A: {} });
    const before = storeFiles(repo, { local: true });
    for (const command of [...READS, 'list A', 'status A', 'solution A', 'bind A', 'queue form --dry-run'])
      repo.try(['issue', ...command.split(' ')]);
    repo.ccw('doctor');
    expect(storeFiles(repo, { local: true })).toEqual(before);
    expect(repo.exists('.workflow/issues/.ccw')).toBe(false);
  });
});
