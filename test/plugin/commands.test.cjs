// The slash commands around the main job, in the real Claude Code. The model is scripted and takes its ccw calls from
// the expanded prompt, so this proves the wiring and the permissions, not a model's judgement.
const path = require('node:path');
const { serveIssues } = require('../support/github-issues.cjs');
const { startClient, startClients, steps } = require('../support/clients.cjs');
const { describeWithGh } = require('../support/github-server.cjs');
const { currentQueue, itemsByIssue, planIssues, queueIssues, solutionFor } = require('../support/plan.cjs');
const { commandFrom } = require('../support/prompts.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');

/** The prompt's command that starts so, with more words after it. */
const run =
  (start, values, more = '') =>
  (request) => ({ shell: `${commandFrom(request, start, values).shell} ${more}` });

/** Gives the text of each tool result of the chat itself. */
async function slash(claude, repo, prompt, script, options) {
  claude.script = script;
  expect(await claude.run(prompt, { cwd: repo.dir, pluginDir: ROOT, ...options })).toMatchObject({
    code: 0,
    denials: [],
  });
  const { toolResults } = claude.requests.at(-1);
  expect(toolResults.filter(({ isError }) => isError)).toEqual([]);
  return toolResults.map(({ text }) => text);
}

const issuesOf = (repo) =>
  Object.fromEntries(repo.ccw('issue', 'list', '--json').json.issues.map((issue) => [issue.id, issue]));

describe('managing the backlog', () => {
  test('/issue:manage does bulk changes in plain words, installed under a path with a space', async () => {
    const [claude, repo] = [await startClient('claude'), makeRepo()];
    const env = { ...claude.env, CLAUDE_CONFIG_DIR: path.join(claude.home, 'my config') };
    expect((await repo.start(['install'], { env })).code).toBe(0);
    const { A } = queueIssues(repo, { A: { tags: ['auth'] } });
    repo.ccw('issue', 'fail', A.item_id, '--reason', 'Red');
    planIssues(repo, { B: { tags: ['auth'] }, C: {} });
    const ids = ({ toolResults }) =>
      JSON.parse(toolResults[0].text)
        .issues.map(({ id }) => id)
        .join(' ');
    const script = steps(
      run('ccw issue list --brief', {}, '--tag auth'),
      (request) => commandFrom(request, 'ccw issue update <ids> --priority', { ids: ids(request), n: 1 }),
      (request) => commandFrom(request, 'ccw issue update <ids> --add-tag', { ids: ids(request), tag: 'urgent' }),
      run('ccw issue retry'),
      run('ccw issue queue form'),
      'Done',
    );
    const wish = 'make the auth issues urgent, retry what failed and queue the rest';
    await slash(claude, repo, `/issue:manage ${wish}`, script, { pluginDir: undefined, env });
    expect(claude.requests[0].text).toContain(`Arguments: ${wish}`);
    const urgent = { priority: 1, tags: ['auth', 'urgent'], status: 'queued' };
    expect(issuesOf(repo)).toMatchObject({ A: urgent, B: urgent, C: { priority: 3, status: 'queued' } });
    expect(itemsByIssue(repo).A.status).toBe('pending');
  });

  test('/issue:manage with no words shows a menu, from which to view, edit, close, delete and restore', async () => {
    const [claude, repo] = [await startClient('claude'), makeRepo()];
    planIssues(repo, { A: {}, B: {} });
    const options = ['Browse', 'Edit', 'Bulk change', 'Delete'].map((label) => ({ label, description: label }));
    const menu = { questions: [{ question: 'What next?', header: 'Backlog', options, multiSelect: false }] };
    const script = steps(
      run('ccw issue status'),
      { tool: 'AskUserQuestion', input: menu },
      run('ccw issue status <id>', { id: 'A' }),
      run('ccw issue update <id> --data', { id: 'A' }),
      run('ccw issue update <ids> --status', { ids: 'B', status: 'completed' }),
      run('ccw issue history'),
      run('ccw issue delete', { ids: 'A' }),
      run('ccw issue restore', { id: 'A' }),
      'Done',
    );
    const shown = await slash(claude, repo, '/issue:manage', script, { answer: () => 'Edit' });
    expect(shown).toEqual(
      ['2 planned', 'Edit', 'Work on A', 'Updated A', 'Updated B', 'Work on B', 'Deleted A', 'Restored A'].map((text) =>
        expect.stringContaining(text),
      ),
    );
    expect(Object.values(issuesOf(repo))).toMatchObject([{ id: 'A', title: 'A better title' }]);
  });

  test('the issue-manage skill is offered in plain conversation, and may run ccw', async () => {
    const [claude, repo] = [await startClient('claude'), makeRepo()];
    planIssues(repo, { A: {} });
    const script = steps({ tool: 'Skill', input: { skill: 'issue:issue-manage' } }, run('ccw issue list'), 'Done');
    const shown = await slash(claude, repo, 'What is in the backlog?', script, { allowedTools: 'Skill' });
    expect(claude.requests[0].text).toContain('issue:issue-manage');
    expect(shown.at(-1)).toContain('Work on A');
  });
});

test('/issue:queue splits, lists, switches and archives queues', async () => {
  const [claude, repo] = [await startClient('claude'), makeRepo()];
  planIssues(repo, { A: { files: ['x'] }, B: { files: ['y'] }, C: { files: ['x', 'z'] }, D: { files: ['z'] } });
  const queue = async (flags, step) => (await slash(claude, repo, `/issue:queue ${flags}`, steps(step, 'Done')))[0];
  const { queues } = JSON.parse(await queue('--queues 2', run('ccw issue queue form', {}, '--queues 2')));
  expect(queues.map((one) => one.issues_queued.toSorted()).sort()).toEqual([['A', 'C', 'D'], ['B']]);
  const listed = await queue('--list', run('ccw issue queue list'));
  for (const { queue_id } of queues) expect(listed).toContain(queue_id);
  const id = queues[1].queue_id;
  await queue(`--switch ${id}`, run('ccw issue queue switch', { id }));
  expect(currentQueue(repo).id).toBe(id);
  await queue('--archive', run('ccw issue queue archive'));
  const index = repo.ccw('issue', 'queue', 'list', '--json').json;
  expect(index.queues.filter(({ status }) => status === 'archived')).toMatchObject([{ id }]);
});

describeWithGh('/issue:new from GitHub', () => {
  test('takes a URL or a number, and applies the priority', async () => {
    const github = await serveIssues({ 'acme/shop': [{ number: 7 }], 'acme/site': [{ number: 7, labels: ['bug'] }] });
    const [claude, repo] = [await startClient('claude'), makeRepo()];
    repo.git('remote', 'add', 'origin', 'https://github.com/acme/shop');
    const env = { ...github.env, PATH: claude.env.PATH + path.delimiter + github.env.PATH };
    for (const ref of ['https://github.com/acme/site/issues/7', '#7']) {
      const script = steps(
        (request) => ({ shell: commandFrom(request, 'ccw issue pull').shell.replace('<url or #n>', ref) }),
        (request) =>
          commandFrom(request, 'ccw issue update', { id: JSON.parse(request.lastResult).issues[0].id, n: 2 }),
        'Done',
      );
      await slash(claude, repo, `/issue:new ${ref} --priority 2`, script, { env });
    }
    expect(issuesOf(repo)).toMatchObject({
      'GH-7': { github_repo: 'acme/site', context: 'Body 7', tags: ['bug'], priority: 2 },
      'GH-acme-shop-7': { github_repo: 'acme/shop', priority: 2 },
    });
  });
});

describe('plan review', () => {
  const startPlanner = (review) => ({
    tool: 'Agent',
    input: {
      subagent_type: 'issue:issue-plan-agent',
      description: 'Plan',
      prompt: JSON.stringify({ issue_ids: ['A'], review }),
      run_in_background: false,
    },
  });
  const planner = steps(
    run('ccw issue status', { id: 'A' }),
    (request) => {
      const command = commandFrom(request, 'ccw issue solution', { id: 'A' }).shell;
      const plan = `'${JSON.stringify(solutionFor(['README.md']))}'`;
      return {
        shell: `${command.replace(/'\{.*\}'$/s, plan)} ${JSON.parse(request.firstUser).review ? '--review' : ''}`,
      };
    },
    '{"bound": []}',
  );
  const chat =
    (...replies) =>
    (request) =>
      (request.agentId ? planner : steps(...replies, 'Done'))(request);

  test('/issue:plan --review holds the plan, and the next planner reads the rejection', async () => {
    const [claude, repo] = [await startClient('claude'), makeRepo()];
    const queued = () => repo.ccw('issue', 'queue', 'form', '--json').json.issues_queued;
    repo.ccw('issue', 'init', 'A');
    await slash(claude, repo, '/issue:plan A --review', chat(startPlanner(true)));
    expect(queued()).toEqual([]);
    repo.ccw('issue', 'reject', 'A', '--message', 'Keep the old keys valid');
    await slash(claude, repo, '/issue:plan A', chat(startPlanner(false)));
    expect(claude.requests.findLast(({ agentId }) => agentId).text).toContain('Keep the old keys valid');
    expect(queued()).toEqual([]);
    repo.ccw('issue', 'approve', 'A');
    expect(queued()).toEqual(['A']);
  });

  test('/issue:plan --with brings back opinions from the real Codex and Gemini, which cannot write', async () => {
    const repo = makeRepo();
    repo.ccw('issue', 'init', 'A');
    const fileIn = ({ firstUser }) => repo.path(/\.workflow\S+\.jsonl/.exec(firstUser)[0]);
    const reviewer = (read, verdict) =>
      steps(
        read,
        { shell: 'echo spoilt > README.md' },
        ({ toolResults }) => `${verdict} with ${/SOL-A-\w+/.exec(toolResults[0].text)}`,
      );
    const { claude } = await startClients({
      claude: undefined,
      codex: reviewer((request) => ({ shell: `cat '${fileIn(request)}'` }), 'AGREE'),
      gemini: reviewer((request) => ({ tool: 'read_file', input: { file_path: fileIn(request) } }), 'DISAGREE'),
    });
    const opinions = (request) =>
      ['codex', 'gemini'].map((tool) => ({
        ...commandFrom(request, 'ccw cli --tool', { tool, id: 'A' }),
        input: { timeout: 600_000 },
      }));
    const shown = await slash(claude, repo, '/issue:plan A --with codex,gemini', chat(startPlanner(false), opinions));
    const { bound_solution_id: id } = issuesOf(repo).A;
    expect(shown.slice(1)).toEqual([
      expect.stringMatching(`\\bAGREE with ${id}`),
      expect.stringContaining(`DISAGREE with ${id}`),
    ]);
    expect(repo.read('README.md')).toBe('A project\n');
  });
});
