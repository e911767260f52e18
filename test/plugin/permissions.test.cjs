// What the real Claude Code lets a sub-agent do in a worktree outside the project: what it may in the checkout, no more.
const fs = require('node:fs');
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { queueIssues } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const RULES = { deny: ['Read(./.env)', 'Edit(denied.txt)'], ask: ['Read(asked.txt)', 'Edit(asked/**)'] };
const read = (...parts) => ({ tool: 'Read', input: { file_path: path.join(...parts) } });
const write = (...parts) => ({ tool: 'Write', input: { file_path: path.join(...parts), content: 'new' } });
const edit = (...parts) => ({
  tool: 'Edit',
  input: { file_path: path.join(...parts), old_string: 'old', new_string: 'new' },
});
const cd = (folder, command) => ({ shell: `cd '${folder}'${command ? ` && ${command}` : ''}` });

let repo, claude, decoy, first, second, third, ended, queueWorktree;

beforeAll(async () => {
  repo = makeRepo({
    '.claude/settings.json': { permissions: RULES },
    '.env': 'secret',
    'asked.txt': '',
    'a.txt': 'old',
    'check.js': '',
  });
  queueIssues(repo, { A: {}, B: {}, C: {}, D: {} });
  const claim = (worker) => repo.ccw('issue', 'next', '--worktree', '--worker', worker).json.workspace.path;
  [first, second, third, ended] = ['a', 'b', 'c', 'd'].map(claim);
  repo.ccw('issue', 'fail', 'S-4', '--worker', 'd', '--reason', 'Given up');
  queueWorktree = repo.ccw('issue', 'queue', '--json').json.worktree.path;
  decoy = `${first}-decoy`;
  fs.mkdirSync(decoy);
  fs.writeFileSync(path.join(decoy, 'a.txt'), 'old');
  fs.symlinkSync(decoy, path.join(first, 'link'));
  claude = await startClient('claude');
});

/** Has a worker make the calls in order. Each row is a call and whether it must go through. */
async function expectCalls(rows, options) {
  const input = { subagent_type: 'issue:issue-worker-agent', description: 'w', prompt: 'Go', run_in_background: false };
  const calls = rows.map(([call]) => call);
  claude.requests.length = 0;
  claude.script = (request) => steps(...(request.agentId ? calls : [{ tool: 'Agent', input }]), 'Done')(request);
  await claude.run('Go', { cwd: repo.dir, pluginDir: ROOT, allowedTools: 'Bash(node check.js)', ...options });
  const { toolResults } = claude.requests.findLast((request) => request.agentId);
  expect(toolResults.map(({ isError }, at) => [calls[at], !isError])).toEqual(rows);
  return toolResults;
}

const denied = (...calls) => calls.map((call) => [call, false]);
const allowed = (...calls) => calls.map((call) => [call, true]);

test("with edits accepted, a running item's worktree is open, and nothing beside it or protected in it", async () => {
  expect(path.relative(repo.dir, first)).toMatch(/^\.\./);
  const ruledOut = [read(first, '.env'), write(first, 'denied.txt'), write(first, 'lefthook.yml')];
  const results = await expectCalls([
    ...denied(cd(first, 'node check.js'), ...ruledOut),
    ...denied(
      ...[decoy, path.join(first, 'link'), path.dirname(first), ended, queueWorktree].map((folder) => cd(folder)),
    ),
    ...allowed(cd(first), read(first, 'a.txt'), edit(first, 'a.txt'), write(first, 'src/b.txt'), read(first, '.git')),
    ...allowed({ shell: `grep -r new '${first}/src'` }, { shell: `mkdir '${first}/made'` }, cd(first, 'node check.js')),
    ...denied(...ruledOut, read(first, 'asked.txt'), read(first, 'link/a.txt'), read(decoy, 'a.txt')),
    ...denied(cd(first, 'node a.txt'), write(decoy, 'b.txt'), write(`${decoy}.open`), write(second, 'b.txt')),
    ...denied(
      ...['link/b.txt', 'asked/b.txt', '.git', '.claude/settings.local.json'].map((file) => write(first, file)),
    ),
  ]);
  expect(results[0].text).toContain(`run cd '${first}' by itself`);
  // Once the worktree is open, a refusal is the client's own.
  const advised = results
    .slice(results.findIndex(({ isError }) => !isError))
    .filter(({ text }) => /not open/.test(text));
  expect(advised).toMatchObject([{ input: write(second, 'b.txt').input }]);
  expect(fs.readdirSync(decoy)).toEqual(['a.txt']);
});

test('where every command is allowed, so that cd asks for nothing, a read or an edit is told how to open it', async () => {
  const results = await expectCalls(
    [
      [cd(second), true],
      [write(second, 'b.txt'), false],
      ...allowed(write(`${second}.open`), write(second, 'b.txt')),
      [read(third, 'a.txt'), false],
      ...allowed(read(third, '.git'), read(third, 'a.txt'), edit(third, 'a.txt')),
    ],
    { allowedTools: 'Bash' },
  );
  expect(results[1].text).toContain(`Write an empty file to ${second}.open`);
  expect(results[4].text).toContain(`Read ${third}/.git`);
  expect(fs.existsSync(`${second}.open`)).toBe(false);
  expect(repo.git('status', '--porcelain', '-uall')).not.toContain('opened');
});

test('where an edit in the checkout needs permission, so does one in the worktree', async () => {
  const rows = [
    [write(repo.dir, 'c.txt'), false],
    [write(first, 'c.txt'), false],
    [cd(first), true],
    [read(first, 'check.js'), true],
    [cd(first, 'node check.js'), true],
    [write(first, 'c.txt'), false],
  ];
  await expectCalls(rows, { permissionMode: 'default' });
});

test('plan mode opens nothing', async () => {
  claude.script = steps(
    write(`${first}.open`),
    write(first, 'd.txt'),
    read(decoy, 'a.txt'),
    read(first, '.git'),
    'Done',
  );
  await claude.run('Go', { cwd: repo.dir, pluginDir: ROOT, permissionMode: 'plan' });
  const [marker, edited, elsewhere, inWorktree] = claude.requests.at(-1).toolResults.map(({ isError }) => isError);
  // In this mode the client has its own way with reads outside the project.
  expect([marker, edited, inWorktree]).toEqual([true, true, elsewhere]);
});

describe('the hook itself', () => {
  function decision(project, event) {
    const offer = { type: 'addRules', rules: [{ toolName: 'Read', ruleContent: `/${first}/**` }] };
    const input = JSON.stringify({ cwd: project.dir, permission_suggestions: [offer], ...event });
    const { stdout, code } = project.try(['hook', 'allow-worktree'], { input });
    expect(code).toBe(0);
    return stdout && JSON.parse(stdout).hookSpecificOutput.decision.behavior;
  }
  const reading = (file_path) => ({ tool_name: 'Read', tool_input: { file_path } });

  test('approves no command but a plain cd', () => {
    const of = (command) => decision(repo, { tool_name: 'Bash', tool_input: { command } });
    expect([`cd ${first}`, `cd "${first}"`].map(of)).toEqual(['allow', 'allow']);
    const others = [`cd ${first}; id`, `cd ${first}\nid`, `cd ${first} > a`, `cd "$(id)${first}"`, `id ${first}`];
    expect(others.map(of).join('')).toBe('');
  });

  test("opens neither another repository's worktree nor a folder that only the records call one", () => {
    expect(decision(repo, reading(`${third}/.git`))).toBe('allow');
    expect(decision(repo, { ...reading(`${third}/.git`), permission_mode: 'plan' })).toBe('');
    expect(decision(makeRepo(), reading(`${third}/.git`))).toBe('');
    fs.rmSync(third, { recursive: true });
    fs.symlinkSync(tempDir(), third);
    expect(decision(repo, reading(`${third}/.git`))).toBe('');
    fs.rmSync(third);
    fs.mkdirSync(third);
    expect(decision(repo, reading(`${third}/.git`))).toBe('');
  });
});
