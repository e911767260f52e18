// Sessions that use every command, MCP tool and route. Each takes a build and returns what it answered.
// A step is expected to succeed unless it says otherwise, since an error has few keys to compare.
const { Client } = require('@modelcontextprotocol/sdk/client/index.js');
const { StdioClientTransport } = require('@modelcontextprotocol/sdk/client/stdio.js');
const { startBoard } = require('../board/board.cjs');
const { serveIssues } = require('../support/github-issues.cjs');
const { withRemote } = require('../support/github-server.cjs');
const { solutionFor, useScripts } = require('../support/plan.cjs');
const { RUN, makeProject } = require('../support/project.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');
const { Answers } = require('./answers.cjs');

const HANG_ONCE = 'mkdir "$SCRATCH/working" && while [ -d "$SCRATCH" ]; do sleep 1; done';

const projectOf = (cli, files) => Object.assign(makeProject(files), { cli });
const planOf = (id) => solutionFor([{ path: `${id}.txt`, action: 'create' }], { commands: [`test -f ${id}.txt`] });

/** `ccw('issue show $', id)` runs that command line with a value in place of each `$`. */
function recorder(project, answers) {
  const record = (line, { code, stdout, stderr }, expected) => {
    if (code !== expected) throw new Error(`ccw ${line} exited ${code}, not ${expected}\n${stdout}${stderr}`);
    answers.add(line, `exit ${code}`, stdout);
  };
  const exits =
    (code, options) =>
    (line, ...values) => {
      const texts = values.map((value) => (typeof value === 'string' ? value : JSON.stringify(value)));
      const args = line.split(' ').map((word) => (word === '$' ? texts.shift() : word));
      const result = project.try(args, options);
      record(line, result, code);
      return result;
    };
  return { ccw: exits(0), exits, record };
}

function backlogCommands(cli) {
  const [project, answers] = [projectOf(cli), new Answers()];
  const { ccw, exits } = recorder(project, answers);
  useScripts(project);
  const planner = { command: ['echo', JSON.stringify({ solutions: [{ issue_id: 'C', ...planOf('C') }] })] };
  project.configure({ executors: { planner }, executor: 'planner' });
  ccw('issue create --data $', { id: 'A', title: 'First', context: 'Why', tags: ['ui'], notes: 'Mind it' });
  ccw('issue init B --title Second --json');
  ccw('issue init C --title Third --depends-on A --json');
  ccw('issue update A --priority 1 --json');
  ccw('issue update B C --add-tag api --json');
  ccw('issue solution A --bind --review --json --data $', planOf('A'));
  ccw('issue approve --json');
  ccw('issue reject A -m Smaller --json');
  ccw('issue bind A --review --json --data $', planOf('A'));
  ccw('issue approve A --json');
  ccw('issue bind B --json --data $', solutionFor(['A.txt']));
  ccw('issue task B --title Document --json');
  ccw('issue plan C --json');
  ccw('issue bind A --json');
  for (const form of ['--json', '--brief'])
    for (const command of ['list', 'list A', 'status', 'status A', 'solution A', 'solutions'])
      ccw(`issue ${command} ${form}`);
  ccw('issue delete C --json');
  ccw('issue restore --json');
  ccw('issue restore C --json');

  ccw('issue queue form --dry-run --json');
  ccw('issue queue form --issue A,B --json');
  const first = ccw('issue queue --json').json.id;
  const second = ccw('issue queue add C --force --json').json.queue_id;
  ccw('issue queue activate $ $ --json', first, second);
  ccw('issue queue priority $ --priority 1 --json', first);
  ccw('issue queue switch $ --json', first);
  ccw('issue queue merge $ --queue $ --json', second, first);
  ccw('issue queue depend S-3 --on S-2 --reason Because --json');
  ccw('issue queue move S-3 --to 3 --json');
  for (const command of ['--brief', 'dag', 'list --json', 'list --brief']) ccw(`issue queue ${command}`);
  ccw('issue update --from-queue --json');
  ccw('issue queue remove S-3 --json');
  ccw('issue queue archive --json');
  exits(1)('issue queue delete NONE --force --json');
  ccw('issue queue delete $ --force --json', first);

  exits(1)('issue status NONE --json');
  exits(1)('issue create --data {');
  exits(1)('issue detail S-9');
  exits(2)('issue list --no-such-flag');
  exits(2)('issue no-such-command');
  exits(2)('issue bind');
  return answers;
}

async function workCommands(cli) {
  const [project, answers] = [projectOf(cli), new Answers()];
  const { ccw, exits, record } = recorder(project, answers);
  const failsOnce = '[ $CCW_ATTEMPT = 1 ] && exit 1; echo > C.txt';
  const hangsOnce = `${HANG_ONCE}; echo > D.txt`;
  const issues = { A: { commands: ['test -f A.txt'] }, B: {}, C: {}, D: { depends_on: ['C'] } };
  project.queue(issues, { C: failsOnce, D: hangsOnce }, { attempts: 1, verify: ['true'] });
  const [a, b, c] = ['A', 'B', 'C'].map((id) => project.item(id).item_id);
  ccw('issue run --dry-run --json');
  ccw('issue worktree open --json');
  ccw('mail send $ Hello --subject Greeting --json', a);
  for (const command of ['peek', 'check', 'list']) ccw(`mail ${command} $ --json`, a);
  ccw('mail send $ Again --json', a);
  const { path } = ccw('issue next $ --worker ann', a).json.workspace;
  ccw('issue heartbeat $ --worker ann --json', a);
  for (const command of ['ps', 'worktree list', 'queue']) ccw(`issue ${command} --json`);
  ccw('issue queue dag');
  new Repo(path).write('unplanned.txt', '');
  exits(1)('issue done $ --worker ann --json', a);
  ccw('issue detail $', a);
  new Repo(path).write('A.txt', '');
  const sandbox = { env: { NODE_OPTIONS: `--require ${JSON.stringify(require.resolve('./read-only-git.cjs'))}` } };
  exits(0, sandbox)('issue done $ --worker ann --json --result $', a, { summary: 'Done' });
  ccw('issue land --json');
  ccw('issue done $ --json', a);
  ccw('issue next $', b);
  ccw('issue fail $ --reason Stuck --json', b);
  ccw('issue retry --json');
  ccw('issue next $', b);
  ccw('issue abort $ --cleanup --json', b);
  ccw('issue retry B --json');
  exits(1)('issue run --yes --json');
  ccw('issue next');
  ccw('issue continue $ -p Again --json', c);
  const running = project.start(RUN);
  await project.reached('working');
  running.child.kill('SIGINT');
  record('issue run --yes --json', await running, 130);
  ccw('issue run --yes --json');
  ccw('issue queue --json');
  exits(0, { input: JSON.stringify({ cwd: project.dir }) })('hook session-start');
  ccw('issue finish merge --json');
  ccw('issue logs $ --queue $', a, project.queueId);
  for (const command of ['worktree clean --json', 'history --json', 'history --brief', 'events'])
    ccw(`issue ${command}`);
  return answers;
}

function toolCommands(cli) {
  const [project, answers] = [projectOf(cli, { 'package.json': { scripts: { test: 'node --test' } } }), new Answers()];
  const { ccw, exits } = recorder(project, answers);
  for (const command of ['init', 'accept', 'solidify Rule', 'context', 'forget Rule']) ccw(`project ${command} --json`);
  project.queue({ A: {} });
  ccw('cli -p Hello --tool script --mode write --json');
  ccw('doctor --json');
  const edit = { cwd: project.dir, tool_input: { file_path: '.workflow/issues/issues.jsonl' } };
  for (const hook of ['guard-store', 'session-start']) exits(0, { input: JSON.stringify(edit) })(`hook ${hook}`);
  project.write('.workflow/issues/issues.jsonl', `${project.read('.workflow/issues/issues.jsonl')}{broken\n`);
  exits(1)('doctor --json');
  ccw('doctor --fix --json');
  for (const command of ['install', 'uninstall'])
    exits(0, { env: { HOME: project.scratch.dir } })(`${command} --codex --json`);
  ccw('demo --no-run --json --dir $', `${tempDir()}/demo`);
  for (const command of ['issue schema', '--version', '--help', 'completion']) ccw(command);
  return answers;
}

async function githubCommands(cli) {
  const [project, answers] = [projectOf(cli).queue({ A: {} }), new Answers()];
  const { record } = recorder(project, answers);
  const { env } = await serveIssues({ 'acme/shop': [{ number: 1, labels: ['bug'] }] });
  withRemote(project);
  for (const line of ['issue pull --json', 'issue status GH-1 --json', 'issue run --yes --finish pr --json'])
    record(line, await project.start(line.split(' '), { env }), 0);
  return answers;
}

async function mcpTools(cli) {
  const [project, answers] = [projectOf(cli), new Answers()];
  const client = new Client({ name: 'test', version: '1' });
  const server = { command: process.execPath, args: [cli, 'mcp'], cwd: project.dir, env: project.env };
  await client.connect(new StdioClientTransport(server));
  async function call(name, input) {
    const { content, isError } = await client.callTool({ name, arguments: input }, undefined, { timeout: 200_000 });
    if (isError) throw new Error(`${name}: ${content[0].text}`);
    answers.add(name, 'answers', content[0].text);
    return JSON.parse(content[0].text);
  }
  try {
    await call('issue_create', { id: 'A', title: 'First', tags: ['ui'] });
    const { solution_id } = await call('issue_solution', { issue_id: 'A', solution: planOf('A'), bind: true });
    await call('issue_list', {});
    await call('issue_show', { id: 'A' });
    await call('issue_show', { id: 'A', solution_id });
    project.ccw('issue', 'queue', 'form');
    await call('mail_send', { to: 'S-1', body: 'Hello', subject: 'Greeting' });
    for (const name of ['mail_peek', 'mail_check', 'mail_list']) await call(name, { to: 'S-1' });
    await call('issue_detail', { item: 'S-1' });
    const { workspace } = await call('issue_next', { worker: 'ann', worktree: true });
    new Repo(workspace.path).write('A.txt', '');
    await call('issue_done', { item: 'S-1', worker: 'ann', result: 'Done' });
    await call('issue_next', {});
    return Object.assign(answers, { tools: (await client.listTools()).tools });
  } finally {
    await client.close();
  }
}

/** `routes` are first called on an empty project, where most refuse; then a session gets a real answer from each. */
async function boardRoutes(cli, routes) {
  const [project, answers] = [projectOf(cli), new Answers()];
  const board = await startBoard(project);
  const unknown = (await board.api('GET', '/no-such-route')).text;
  for (const route of routes) {
    const [method, path] = route.replace(/:\w+/g, 'NONE').split(' ');
    const response = await fetch(`http://127.0.0.1:${board.port}${path}?token=${board.token}`, { method });
    const type = response.headers.get('content-type');
    const text = type.includes('event-stream') ? await firstEvent(response) : await response.text();
    answers.add(
      `${route} on an empty project`,
      text === unknown ? 'no such route' : `${response.status} ${type}`,
      text,
    );
  }
  async function api(route, body, ...values) {
    const [method, path] = route.replace(/:\w+/g, () => values.shift()).split(' ');
    const { status, text, json } = await board.api(method, path, body);
    if (status !== 200) throw new Error(`${route} answered ${status}: ${text}`);
    answers.add(route.replace(' ', ' /api'), status, text);
    return json;
  }
  const get = (path, ...values) => api(`GET ${path}`, undefined, ...values);
  const scratch = useScripts(project, { B: `${HANG_ONCE}; echo > B.txt` });
  for (const id of ['A', 'B', 'C']) {
    await api('POST /issues', { id, title: id, tags: ['ui'], depends_on: id === 'B' ? ['A'] : [] });
    const { solution } = await api('POST /issues/:id/solutions', planOf(id), id);
    await api('PUT /issues/:id/bind/:solution', {}, id, solution.id);
  }
  for (const [verdict, body] of Object.entries({ reject: { message: 'Smaller' }, approve: {} })) {
    project.ccw('issue', 'solution', 'A', '--bind', '--review', '--data', JSON.stringify(planOf('A')));
    await api(`POST /issues/:id/${verdict}`, body, 'A');
  }
  for (const method of ['PATCH', 'PUT']) await api(`${method} /issues/:id`, { title: method }, 'A');
  await api('DELETE /issues/:id', undefined, 'C');
  await api('POST /issues/:id/restore', {}, 'C');
  await api('POST /queue/form', { issues: ['A', 'B'] });
  const { id: queueId } = await get('/queue');
  await api('POST /queue/form', { fresh: true });
  const { id: other } = await get('/queue');
  await api('POST /queue/activate', { queueIds: [queueId, other] });
  await api('POST /queue/switch', { queueId });
  await api('POST /queue/merge', { sourceQueueId: other, targetQueueId: queueId });
  await api('POST /queue/reorder', { newOrder: ['S-3', 'S-1', 'S-2'] });
  await api('POST /queue/move', { itemId: 'S-3', position: 3 });
  await api('DELETE /queue/:id/item/:item', undefined, queueId, 'S-3');
  await get('/queue/plan');

  const runEnded = async ({ pid }) => waitFor(() => !isRunning(pid), 'the end of the run');
  const first = await api('POST /queue/execute', {});
  await waitFor(() => new Repo(scratch).exists('working'), 'the agent');
  for (const path of ['/repos', '/issues', '/issues/history', '/issues/columns', '/queue/history', '/queue/view'])
    await get(path);
  await get('/issues/:id', 'B');
  await get('/queue/:id', queueId);
  for (const part of ['log', 'diff']) await get(`/queue/:id/item/:item/${part}`, queueId, 'S-1');
  await api('POST /queue/abort', {});
  await runEnded(first);
  await api('POST /queue/retry', {});
  await runEnded(await api('POST /queue/scheduler/start', {}));
  await api('POST /queue/scheduler/stop', {});
  await api('POST /queue/finish', { how: 'merge' });
  await api('DELETE /queue/:id', undefined, queueId);
  await board.stop();
  return answers;
}

async function firstEvent({ body }) {
  for await (const chunk of body)
    return Buffer.from(chunk)
      .toString()
      .replace(/^data: /, '');
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

module.exports = { backlogCommands, boardRoutes, githubCommands, mcpTools, toolCommands, workCommands };
