// The skills and ccw mcp in the real, sandboxed Codex. The model is scripted and takes its ccw calls from the skill that
// it was shown, so this proves the wiring, not a model's judgement.
const fs = require('node:fs');
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { currentQueue, itemsByIssue, queueIssues, solutionFor } = require('../support/plan.cjs');
const { codePieces, commandFrom } = require('../support/prompts.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const AGENTS = {
  'issue-plan': 'issue-plan-agent',
  'issue-queue': 'issue-queue-agent',
  'issue-execute': 'issue-worker-agent',
  'issue-discover': 'issue-discover-agent',
  'issue-discover-by-prompt': 'issue-discover-agent',
  'issue-convert-to-plan': 'issue-plan-agent',
  'issue-from-brainstorm': 'issue-plan-agent',
};
const read = (...parts) => fs.readFileSync(path.join(...parts), 'utf8');
const jsonIn = (text) => JSON.parse(text.slice(text.indexOf('{')));

/** A check that passes only outside the checkout. */
const outside = (repo) => `pwd -P | grep -vF '${repo.dir}'`;

async function codexWithSkills(repo) {
  const codex = await startClient('codex');
  expect(await repo.start(['install', '--codex'], { env: codex.env })).toMatchObject({ code: 0, stderr: '' });
  async function use(prompt, script) {
    codex.script = script;
    expect(await codex.run(prompt, { cwd: repo.dir })).toMatchObject({ code: 0 });
    return codex.requests.at(-1).toolResults;
  }
  return { codex, use };
}

describe('ccw install --codex', () => {
  test("makes each skill from the agent's own text, with no word that only Claude Code knows", () => {
    const [repo, home] = [makeRepo(), tempDir()];
    const { folder, skills } = repo.try(['install', '--codex', '--json'], { env: { HOME: home } }).json;
    expect([folder, skills]).toEqual([path.join(home, '.codex/skills'), Object.keys(AGENTS)]);
    for (const [skill, agent] of Object.entries(AGENTS)) {
      const text = read(folder, skill, 'SKILL.md');
      expect(text).toContain(read(ROOT, 'agents', `${agent}.md`).split('\n---\n')[1].trim());
      expect(text).not.toMatch(
        /\$ARGUMENTS|AskUserQuestion|run_in_background|issue:\w|You coordinate|CLAUDE_PLUGIN|\{\{/,
      );
    }
    expect(repo.git('status', '--porcelain', '--ignored')).toBe('');
  });

  test("can be repeated and undone, and leaves the user's skills and edits alone", () => {
    const [repo, home] = [makeRepo(), tempDir()];
    const ccw = (verb) => repo.try([verb, '--codex', '--json'], { env: { CODEX_HOME: home } }).json;
    const fileOf = (skill) => path.join(home, 'skills', skill, 'SKILL.md');
    fs.mkdirSync(path.dirname(fileOf('issue-queue')), { recursive: true });
    fs.writeFileSync(fileOf('issue-queue'), 'Mine');
    const others = Object.keys(AGENTS).slice(2);
    expect(ccw('install')).toMatchObject({ skills: ['issue-plan', ...others], kept: [fileOf('issue-queue')] });
    fs.appendFileSync(fileOf('issue-plan'), 'Also write docs.\n');
    expect(ccw('install').skills).toEqual(others);
    expect(ccw('uninstall').removed).toEqual(others);
    expect(ccw('uninstall').removed).toEqual([]);
    expect(fs.readdirSync(path.join(home, 'skills'))).toEqual(['issue-plan', 'issue-queue']);
    expect([read(fileOf('issue-queue')), read(fileOf('issue-plan'))]).toEqual([
      'Mine',
      expect.stringMatching(/docs\.\n$/),
    ]);
  });
});

test('the three skills plan, queue and work off a backlog in the checkout, inside the sandbox', async () => {
  const repo = makeRepo();
  const ids = ['A', 'B'];
  for (const id of ids) repo.ccw('issue', 'init', id);
  const { use } = await codexWithSkills(repo);

  const register = (request, id) => {
    const plan = JSON.stringify(
      solutionFor([{ path: `${id}.txt`, action: 'create' }], { commands: [`test -f ${id}.txt`] }),
    );
    return commandFrom(request, 'ccw issue solution <id> --bind', { id }).shell.replace(/'\{.*\}'$/s, `'${plan}'`);
  };
  await use(
    '$issue-plan --all-pending',
    steps(
      (request) => commandFrom(request, 'ccw issue list --status'),
      (request) => jsonIn(request.lastResult).issues.map(({ id }) => ({ shell: register(request, id) })),
      'Planned',
    ),
  );
  const [formed] = await use(
    '$issue-queue',
    steps((request) => commandFrom(request, 'ccw issue queue form'), 'Queued'),
  );
  const values = { queue: jsonIn(formed.text).queue_id, worker: 'codex' };

  const results = await use('$issue-execute', (request) => {
    const next = commandFrom(request, 'ccw issue next', values).shell.replace(' --wait', '');
    if (request.step === 0) return { shell: next };
    if (request.step % 2 === 1) return { shell: next.replace(' --worktree', '') };
    const { status, item_id: item, issue_id: id } = jsonIn(request.lastResult);
    if (status === 'empty') return 'Done';
    return {
      shell: `touch ${id}.txt && ${commandFrom(request, 'ccw issue done <item>', { ...values, item }).shell} --verify`,
    };
  });
  expect(results.filter(({ isError }) => isError)).toMatchObject([
    { text: expect.stringMatching(/git.* not writable/i) },
  ]);
  const completed = { status: 'completed', verified: true };
  expect(itemsByIssue(repo)).toMatchObject({ A: completed, B: completed });
});

test('the skills for discovery and conversion store findings and bind a plan, inside the sandbox', async () => {
  const repo = makeRepo({ 'a.js': 'rows[0].id;\n', 'plan.md': '# Guard rows\n' });
  const { use } = await codexWithSkills(repo);
  const findings = JSON.stringify([
    { title: 'No rows', file: 'a.js', line: 1, snippet: 'rows[0].id', description: 'It throws' },
  ]);
  const inDiscovery = (start, values) => (request) =>
    commandFrom(request, start, { discovery: jsonIn(request.toolResults[0].text).discovery_id, ...values });
  await use(
    '$issue-discover-by-prompt what throws?',
    steps(
      (request) => commandFrom(request, "ccw issue discover start '<globs>' --question", { globs: '.', question: 'q' }),
      inDiscovery('ccw issue discover add', { name: 'throws', findings }),
      inDiscovery('ccw issue discover pick', { 'finding ids': 'throws-1' }),
      'Done',
    ),
  );
  const register = (request) => {
    const id = jsonIn(request.lastResult).issue_id;
    const { shell } = commandFrom(request, 'ccw issue solution <id> --bind', { id });
    return { shell: shell.replace(/'\{.*\}'$/s, `'${JSON.stringify(solutionFor(['a.js']))}'`) };
  };
  const convert = (request) => commandFrom(request, "ccw issue convert '<source>' --json", { source: 'plan.md' });
  await use('$issue-convert-to-plan plan.md -y', steps(convert, register, 'Done'));
  expect(repo.ccw('issue', 'list', '--json').json.issues).toMatchObject([
    { title: 'No rows', source: 'discovery' },
    { title: 'Guard rows', status: 'planned' },
  ]);
});

test('in a worktree made outside the sandbox, the loop hands in and ccw issue land completes it', async () => {
  const repo = makeRepo();
  queueIssues(repo, { A: { commands: ['test -f A.txt', outside(repo)] } });
  repo.ccw('issue', 'worktree', 'open');
  const { use } = await codexWithSkills(repo);
  const values = { queue: currentQueue(repo).id, worker: 'codex', item: 'S-1' };
  const next = (request) => ({ shell: commandFrom(request, 'ccw issue next', values).shell.replace(' --wait', '') });
  const work = ({ lastResult }) => ({ shell: `touch '${jsonIn(lastResult).workspace.path}/A.txt'` });
  const done = (request) => commandFrom(request, 'ccw issue done <item>', values);
  const results = await use('$issue-execute', steps(next, work, done, next, 'Done'));
  expect(jsonIn(results[0].text).workspace.path).toBe(repo.path('.ccw/worktrees/slot-1'));
  expect(results[2].text).toContain('handed in');
  expect(jsonIn(results[3].text).status).toBe('empty');
  repo.ccw('issue', 'land');
  expect(itemsByIssue(repo).A).toMatchObject({ status: 'completed', verified: true });
});

test('through ccw mcp, set up as the docs say, a Codex that cannot commit lands checked work', async () => {
  const repo = makeRepo();
  queueIssues(repo, { A: { commands: ['grep good A.txt', outside(repo)] } });
  const { codex, use } = await codexWithSkills(repo);
  const settings = codePieces(read(ROOT, 'docs/codex-and-mcp.md')).find((piece) =>
    piece.startsWith('[mcp_servers.ccw]'),
  );
  // On a busy machine, Codex would otherwise begin before the server has listed its tools.
  const wait = 'required = true\nstartup_timeout_sec = 120';
  fs.appendFileSync(path.join(codex.env.CODEX_HOME, 'config.toml'), `\n${settings}\n${wait}\n`);
  const inWorkspace = (command) => (request) => ({
    shell: `cd '${jsonIn(request.toolResults[0].text).workspace.path}' && ${command}`,
  });
  const next = { tool: 'issue_next', input: { worker: 'codex', worktree: true } };
  const done = { tool: 'issue_done', input: { item: 'S-1', worker: 'codex' } };
  const results = await use(
    '$issue-execute',
    steps(
      next,
      inWorkspace('echo bad > A.txt && git add A.txt'),
      done,
      inWorkspace('echo good > A.txt'),
      done,
      next,
      'Done',
    ),
  );
  expect(jsonIn(results[0].text).workspace.path).toBe(repo.path('.ccw/worktrees/slot-1'));
  expect(results[1]).toMatchObject({ isError: true, text: expect.stringContaining('Read-only file system') });
  expect(results[2].text).toContain('grep good A.txt exited 1');
  expect(jsonIn(results[4].text)).toMatchObject({ status: 'completed', verified: true });
  expect(jsonIn(results[5].text)).toMatchObject({ status: 'empty', reason: 'finished' });
  repo.ccw('issue', 'finish', 'merge');
  expect(repo.git('show', 'main:A.txt')).toBe('good');
});
