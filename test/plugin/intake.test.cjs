// Discovery, conversion and publishing in the real Claude Code. The model is scripted and takes its ccw calls from the
// expanded prompt, so this proves the wiring and the permissions, not a model's judgement.
const path = require('node:path');
const { startClient, steps } = require('../support/clients.cjs');
const { serveIssues } = require('../support/github-issues.cjs');
const { describeWithGh } = require('../support/github-server.cjs');
const { solutionFor } = require('../support/plan.cjs');
const { commandFrom } = require('../support/prompts.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { ROOT } = require('../support/source.cjs');

const run = (start, values) => (request) => commandFrom(request, start, values);
const agent = (name, prompt) => ({
  tool: 'Agent',
  input: { subagent_type: `issue:issue-${name}-agent`, description: name, prompt, run_in_background: false },
});
const ask = (...labels) => {
  const options = labels.map((label) => ({ label, description: label }));
  const questions = [{ question: 'Which?', header: 'Choice', options, multiSelect: false }];
  return { tool: 'AskUserQuestion', input: { questions } };
};
const issuesOf = (repo) => repo.ccw('issue', 'list', '--json').json.issues;

async function slash(repo, prompt, { chat, subagent, env, answer }) {
  const claude = await startClient('claude', (request) => (request.agentId ? subagent : chat)(request));
  const merged = env && { ...env, PATH: claude.env.PATH + path.delimiter + env.PATH };
  const result = await claude.run(prompt, { cwd: repo.dir, pluginDir: ROOT, env: merged, answer });
  expect(result).toMatchObject({ code: 0, denials: [] });
  expect(claude.requests.flatMap(({ toolResults }) => toolResults).filter(({ isError }) => isError)).toEqual([]);
  return claude.requests;
}

describe('discovery', () => {
  // Whatever a shell or Claude Code's permission check might stumble on.
  const snippet = "exec(`rm ${name} && $(id) > 'x'`); // {a,b} \\n # <b>";
  const finding = { title: 'Names reach a shell', file: 'src/a.js', line: 1, snippet, description: 'A; B\n# C' };
  const findings = JSON.stringify({ findings: [finding, { ...finding, file: 'src/b.js' }] }).replaceAll("'", '\\u0027');
  const inDiscovery = (start, values) => (request) =>
    commandFrom(request, start, { discovery: JSON.parse(request.toolResults[0].text).discovery_id, ...values });
  const readerOf = (repo) => steps({ tool: 'Read', input: { file_path: repo.path('src/a.js') } }, findings);

  test('/issue:discover has agents that can only read, and makes an issue of the picked finding', async () => {
    const repo = makeRepo({ 'src/a.js': `${snippet}\n` });
    const chat = steps(
      run('ccw issue discover start', { globs: 'src/**', names: 'bug,security' }),
      ({ lastResult }) => JSON.parse(lastResult).perspectives.map((one) => agent('discover', JSON.stringify(one))),
      ...['bug', 'security'].map((name) => inDiscovery('ccw issue discover add', { name, findings })),
      inDiscovery('ccw issue discover show'),
      ask('All', 'None'),
      inDiscovery('ccw issue discover pick', { 'finding ids': 'bug-1' }),
      'Done',
    );
    const prompt = '/issue:discover src/** --perspectives bug,security';
    const requests = await slash(repo, prompt, { chat, subagent: readerOf(repo), answer: () => 'All' });
    const agents = requests.filter(({ agentId }) => agentId);
    expect(new Set(agents.map(({ agentId }) => agentId)).size).toBe(2);
    expect(agents[0].tools.toSorted()).toEqual(['Glob', 'Grep', 'Read']);
    expect(requests.at(-1).toolResults.at(-3).text).toMatch(/src\/b\.js does not exist[^]*it repeats bug-1/);
    expect(issuesOf(repo)).toMatchObject([{ title: finding.title, snippet }]);
  });

  test('/issue:discover-by-prompt brings the same steps', async () => {
    const repo = makeRepo({ 'src/a.js': `${snippet}\n` });
    const question = 'What reaches a shell?';
    const script = steps(
      run("ccw issue discover start '<globs>' --question", { globs: '.', question }),
      agent('discover', question),
      inDiscovery('ccw issue discover add', { name: 'shell', findings }),
      'Done',
    );
    // An attached file comes with line numbers.
    const unnumbered = (text) => text.replace(/^ *\d+[\t→]/gm, '');
    const chat = (request) =>
      script({ ...request, system: unnumbered(request.system), text: unnumbered(request.text) });
    await slash(repo, `/issue:discover-by-prompt ${question}`, { chat, subagent: readerOf(repo) });
    expect(repo.ccw('issue', 'discover', 'list', '--json').json).toMatchObject([{ question, open_count: 1 }]);
  });
});

describe('conversion', () => {
  const idIn = ({ firstUser }) => /"issue_ids":\["(.+?)"/.exec(firstUser)[1];
  const startPlanner = ({ lastResult }) => agent('plan', JSON.parse(lastResult).planner_prompt);
  const readIssue = (request) => commandFrom(request, 'ccw issue status', { id: idIn(request) });

  test('/issue:convert-to-plan has the planner correct the draft and bind it', async () => {
    const repo = makeRepo({ 'README.md': '', 'plan.json': { summary: 'Document it', ...solutionFor(['README.md']) } });
    const chat = steps(
      run("ccw issue convert '<source>' --dry-run", { source: 'plan.json' }),
      ask('Go on', 'Stop'),
      run("ccw issue convert '<source>' --json", { source: 'plan.json' }),
      startPlanner,
      'Done',
    );
    const amend = (request) => ({
      shell: commandFrom(request, `ccw issue solution ${idIn(request)} --amend`).shell.replace('…', 'make docs'),
    });
    const subagent = steps(readIssue, amend, '{}');
    await slash(repo, '/issue:convert-to-plan plan.json', { chat, subagent, answer: () => 'Go on' });
    const [{ id, status, bound_solution_id: bound }] = issuesOf(repo);
    expect(status).toBe('planned');
    expect(repo.ccw('issue', 'solution', id, '--solution-id', bound, '--json').json).toMatchObject([
      { tasks: [{ title: 'Make the change', test: { commands: ['make docs'] } }] },
    ]);
  });

  test('/issue:from-brainstorm has the planner plan the chosen idea', async () => {
    const synthesis = { top_ideas: [{ title: 'Memoise' }, { title: 'Use Redis', main_challenges: ['Staleness'] }] };
    const repo = makeRepo({ 'README.md': '', '.workflow/.brainstorm/BS-1/synthesis.json': synthesis });
    const register = (request) => {
      const { shell } = commandFrom(request, 'ccw issue solution <id> --bind', { id: idIn(request) });
      return { shell: shell.replace(/'\{.*\}'$/s, `'${JSON.stringify(solutionFor(['README.md']))}'`) };
    };
    const choose = run("ccw issue brainstorm '<session>' --json", { session: 'SESSION="BS-1"', n: 1 });
    const requests = await slash(repo, '/issue:from-brainstorm SESSION="BS-1" --idea=1', {
      chat: steps(choose, startPlanner, 'Done'),
      subagent: steps(readIssue, register, '{}'),
    });
    expect(requests.findLast(({ agentId }) => agentId).text).toContain('Staleness');
    expect(issuesOf(repo)).toMatchObject([{ title: 'Use Redis', status: 'planned' }]);
  });
});

describeWithGh('/issue:new --github', () => {
  test('shows the text, asks, and opens the issue', async () => {
    const repos = { 'acme/shop': [] };
    const [github, repo] = [await serveIssues(repos), makeRepo()];
    repo.git('remote', 'add', 'origin', 'https://github.com/acme/shop');
    const publish = (flag) => (request) =>
      commandFrom(request, `ccw issue publish <id> ${flag}`, { id: JSON.parse(request.toolResults[0].text).id });
    const chat = steps(run('ccw issue create'), publish('--dry-run'), ask('Yes', 'No'), publish('--yes'), 'Done');
    let openedWhenAsked;
    const answer = () => {
      openedWhenAsked = repos['acme/shop'].length;
      return 'Yes';
    };
    await slash(repo, '/issue:new Export fails --github', { chat, answer, env: github.env });
    expect([openedWhenAsked, repos['acme/shop'].length]).toEqual([0, 1]);
    expect(issuesOf(repo)).toMatchObject([{ github_url: 'https://github.com/acme/shop/issues/1' }]);
  });
});
