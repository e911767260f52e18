// The main job through the real Claude Code. The model is scripted, and takes each ccw call from the prompt that it was
// shown, so this proves the wiring and the permissions, not the quality of a plan.
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { itemsByIssue, queueIssues, solutionFor } = require('../support/plan.cjs');
const { commandFrom } = require('../support/prompts.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');

const TITLES = { greet: "Greet the user's guests", shout: 'Shout the greeting', count: 'Count the guests' };
const nameOf = (title) => Object.keys(TITLES).find((name) => TITLES[name] === title);
const quoted = (value) => `'${JSON.stringify(value).replaceAll("'", '\\u0027')}'`;
const withData = (command, value) => command.replace(/'\{.*\}'$/s, () => quoted(value));
const resultOf = (request, start) =>
  request.toolResults.findLast(({ input }) => input.command?.startsWith(start))?.text;
const subAgent = (name, prompt) => ({
  tool: 'Agent',
  input: {
    subagent_type: `issue:${name}`,
    description: name,
    prompt: JSON.stringify(prompt),
    run_in_background: false,
  },
});
const question = (text, labels) => ({
  tool: 'AskUserQuestion',
  input: {
    questions: [
      {
        question: text,
        header: 'ccw',
        multiSelect: false,
        options: labels.map((label) => ({ label, description: label })),
      },
    ],
  },
});
const byRole = (chat, agent) => (request) =>
  request.agentId ? agent(request, JSON.parse(request.firstUser)) : chat(request);

function newScript(title) {
  return steps(
    (request) => commandFrom(request, 'ccw issue list', { words: title.split(' ')[0] }),
    (request) => ({ shell: withData(commandFrom(request, 'ccw issue create').shell, { title, context: title }) }),
    'Created',
  );
}

function planner(request, { issue_ids: ids }) {
  const register = (id) => {
    const name = nameOf(JSON.parse(resultOf(request, `ccw issue status ${id}`)).issue.title);
    const plan = solutionFor([{ path: `${name}.txt`, action: 'create' }], { commands: [`grep -q good ${name}.txt`] });
    return { shell: withData(commandFrom(request, 'ccw issue solution', { id }).shell, plan) };
  };
  return steps(
    () => [
      commandFrom(request, 'ccw project context'),
      ...ids.map((id) => commandFrom(request, 'ccw issue status', { id })),
    ],
    () => ids.map(register),
    '{"bound": [], "pending_selection": [], "conflicts": []}',
  )(request);
}

const planScript = byRole(
  steps(
    (request) => commandFrom(request, 'ccw issue list --status'),
    ({ lastResult }) => {
      const ids = JSON.parse(lastResult).issues.map((issue) => issue.id);
      return [ids.slice(0, 2), ids.slice(2)].map((batch) => subAgent('issue-plan-agent', { issue_ids: batch }));
    },
    (request) => commandFrom(request, 'ccw issue list --status'),
    'Planned',
  ),
  planner,
);

const queueIdOf = (request) => /QUE-[\w-]+/.exec(request.toolResults[0].text)[0];

const queueScript = byRole(
  steps(
    (request) => commandFrom(request, 'ccw issue queue form'),
    (request) => subAgent('issue-queue-agent', { queue_id: queueIdOf(request) }),
    (request) => commandFrom(request, 'ccw issue queue dag', { id: queueIdOf(request) }),
    'Queued',
  ),
  (request, { queue_id: queue }) =>
    steps(
      () => commandFrom(request, 'ccw issue queue dag', { queue }),
      () => {
        const itemOf = (name) => JSON.parse(request.lastResult).nodes.find((node) => node.title === TITLES[name]).id;
        return commandFrom(request, 'ccw issue queue depend', {
          queue,
          item: itemOf('shout'),
          'needed item': itemOf('greet'),
        });
      },
      '{}',
    )(request),
);

/** Its first try at "count" is wrong, so that a refusal has to reach it. */
function worker(request, { queue_id: queue, worker: name }) {
  const last = request.toolResults.at(-1);
  const handedIn = last?.input.command?.startsWith('ccw issue done');
  if (!last || (handedIn && !last.isError)) return commandFrom(request, 'ccw issue next', { queue, worker: name });
  const claimed = JSON.parse(resultOf(request, 'ccw issue next'));
  if (claimed.status === 'empty') return 'No item is left';
  if (last.input.command?.startsWith('ccw issue next'))
    return commandFrom(request, 'cd ', { path: claimed.workspace.path });
  if (last.isError && !handedIn) return 'A call was denied';
  if (last.name === 'Write')
    return commandFrom(request, 'ccw issue done', { queue, worker: name, item: claimed.item_id });
  const file = claimed.solution.tasks[0].files[0].path;
  const content = file === 'count.txt' && !handedIn ? 'bad' : 'good';
  return { tool: 'Write', input: { file_path: path.join(claimed.workspace.path, file), content } };
}

const inQueue = (start) => (request) => commandFrom(request, start, { queue: queueIdOf(request) });

const executeScript = byRole(
  steps(
    (request) => commandFrom(request, 'ccw issue run --dry-run'),
    question('Start?', ['Start', 'Cancel']),
    inQueue('ccw issue worktree open'),
    (request) =>
      ['agent-1', 'agent-2'].map((name) =>
        subAgent('issue-worker-agent', { queue_id: queueIdOf(request), worker: name }),
      ),
    inQueue('ccw issue queue dag'),
    question('How to finish?', ['Merge', 'Keep']),
    inQueue('ccw issue finish merge'),
    'Merged',
  ),
  worker,
);

async function slash(claude, repo, prompt, script, options) {
  claude.script = script;
  const run = await claude.run(prompt, { cwd: repo.dir, pluginDir: ROOT, ...options });
  expect(run).toMatchObject({ code: 0, denials: [] });
  return run;
}

test('new, plan, queue and execute take a backlog to merged commits by sub-agents', async () => {
  const repo = makeRepo({ '.workflow/ccw.json': { verify: ['test -f README.md'] }, 'README.md': '' });
  const claude = await startClient('claude');
  for (const title of Object.values(TITLES)) await slash(claude, repo, `/issue:new ${title} -y`, newScript(title));
  expect(claude.requests[0].text).toContain(`Arguments: ${TITLES.greet} -y`);

  await slash(claude, repo, '/issue:plan --all-pending --batch-size 2', planScript);
  expect(JSON.parse(claude.requests.at(-1).lastResult)._summary.by_status).toEqual({ planned: 3 });
  const planning = claude.requests.filter((request) => request.agentId);
  expect(new Set(planning.map((request) => request.agentId)).size).toBe(2);
  expect(planning[0].tools).not.toContain('Write');

  await slash(claude, repo, '/issue:queue', queueScript);
  expect(claude.requests.at(-1).lastResult).toMatch(/Wave 2\n.*Shout the greeting\n.*depends on S-1 \(calls/);

  const answer = ({ options }) => options[0].label;
  const run = await slash(claude, repo, '/issue:execute --worktree --parallel 2', executeScript, { answer });
  expect(run.questions).toHaveLength(2);
  const refusals = claude.requests.filter(({ toolResults }) => toolResults.at(-1)?.isError);
  expect(refusals.map(({ lastResult }) => lastResult)).toEqual([
    expect.stringContaining('grep -q good count.txt exited 1'),
  ]);
  for (const name of Object.keys(TITLES)) expect(repo.git('show', `main:${name}.txt`)).toBe('good');
  const landed = repo.git('log', '--reverse', '--no-merges', '--format=%(trailers:key=Item-ID,valueonly)').split(/\s+/);
  expect(landed.toSorted()).toEqual(['S-1', 'S-2', 'S-3']);
  expect(landed.indexOf('S-1')).toBeLessThan(landed.indexOf('S-2'));
  expect(Object.values(itemsByIssue(repo)).map((item) => item.verified)).toEqual([true, true, true]);
  expect(
    repo
      .ccw('issue', 'history', '--brief')
      .json.map((issue) => issue.title)
      .sort(),
  ).toEqual(Object.values(TITLES).sort());
  expect(repo.git('status', '--porcelain', '--', ':!.workflow')).toBe('');
});

test('execute with the claude executor goes through ccw issue run in the background', async () => {
  const repo = makeRepo();
  queueIssues(repo, {
    A: { commands: ['test -f A.txt'] },
    B: { commands: ['test -f A.txt -a -f B.txt'], depends_on: ['A'] },
  });
  const chat = (request) => {
    const ran = (start) => resultOf(request, start) !== undefined;
    if (!ran('ccw issue run --dry-run'))
      return { shell: commandFrom(request, 'ccw issue run --dry-run').shell.replace('agent', 'claude') };
    const values = { queue: queueIdOf(request), executor: 'claude' };
    if (!ran('ccw issue run --yes'))
      return { ...commandFrom(request, 'ccw issue run --yes', values), input: { run_in_background: true } };
    if (!request.text.includes('<status>completed</status>')) return 'Waiting for the run';
    return ran('ccw issue finish') ? 'Merged' : commandFrom(request, 'ccw issue finish merge', values);
  };
  const script = (request) => {
    const issue = /^# Implement S-\d+ \((\w+)\)/.exec(request.firstUser)?.[1];
    return issue ? steps({ shell: `echo ${issue} > ${issue}.txt` }, 'Written')(request) : chat(request);
  };
  // The command's own permission lapses in the turn that follows background work; a user would be asked there.
  const options = { allowedTools: 'Bash(ccw issue finish *)' };
  const claude = await startClient('claude');
  const run = await slash(
    claude,
    repo,
    '/issue:execute --worktree --executor claude --finish merge -y',
    script,
    options,
  );
  expect(run.text).toBe('Merged');
  expect([repo.read('A.txt'), repo.read('B.txt')]).toEqual(['A\n', 'B\n']);
  expect(itemsByIssue(repo).B).toMatchObject({ verified: true, attempts: [{ executor: 'claude', outcome: 'landed' }] });
});
