// A running `ccw view`, a client for its API, and backlogs to show on it.
const http = require('node:http');
const path = require('node:path');
const { solutionFor } = require('../support/plan.cjs');
const { Repo, waitFor } = require('../support/repo.cjs');
const { tempDir } = require('../support/temp.cjs');

const started = [];

/** With node:http, since fetch neither sends a Host of our choice nor leaves a path as it is. */
function send(port, method, route, { headers, body } = {}) {
  return new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', port, method, path: route, headers, agent: false };
    const request = http.request(options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      const isJson = response.headers['content-type']?.includes('json');
      resolve({ status: response.statusCode, headers: response.headers, text, json: isJson && JSON.parse(text) });
    });
    request.on('error', reject).end(typeof body === 'object' ? JSON.stringify(body) : body);
  });
}

async function startBoard(repo, args = [], { opens, env } = {}) {
  const ended = repo.start(['view', ...(opens ? [] : ['--no-open']), '--port', '0', ...args], { env });
  started.push(ended);
  await waitFor(() => /http:\S+\n/.test(ended.output()) || ended.child.exitCode !== null, 'the address');
  const address = /http:\S+/.exec(ended.output())?.[0];
  if (!address) throw new Error(ended.output());
  const { port, searchParams } = new URL(address);
  const token = searchParams.get('token');
  const api = (method, route, body) =>
    send(port, method, `/api${route}`, { headers: { Authorization: `Bearer ${token}` }, body });
  const stop = () => (ended.child.kill('SIGINT'), ended);
  return { address, port, token, api, stop, send: (...request) => send(port, ...request) };
}

async function stopBoards() {
  for (const { child } of started) child.kill();
  await Promise.all(started.splice(0));
}

/** The demo project with its six issues queued. */
function demoRepo(pace) {
  const repo = new Repo(path.join(tempDir(), 'checkout'));
  new Repo(path.dirname(repo.dir)).ccw('demo', '--dir', repo.dir, '--no-run', '--pace', String(pace));
  return repo;
}

/** `count` issues. The first `queued` are in a queue, where many share a file or depend on an earlier one. */
function fillBacklog(repo, count, queued) {
  const statuses = ['registered', 'registered', 'registered', 'paused', 'completed'];
  const issues = Array.from({ length: count }, (_, at) => ({
    id: `BIG-${at + 1}`,
    title: `Handle case ${at + 1} in the ${['parser', 'scheduler', 'billing export', 'login form'][at % 4]}`,
    status: at < queued ? 'planned' : statuses[at % statuses.length],
    priority: 1 + (at % 4),
    context: `Seen in report r${at + 1}x. `.repeat(20),
    tags: [['api', 'ui', 'docs'][at % 3]],
    depends_on: at < queued && at % 3 === 2 ? [`BIG-${1 + ((at * 7) % (at - 1))}`] : [],
    bound_solution_id: at < queued ? `SOL-${at + 1}` : null,
    created_at: '2026-01-01T00:00:00Z',
  }));
  const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
  const isDone = ({ status }) => status === 'completed';
  repo.write('.workflow/issues/issues.jsonl', lines(issues.filter((issue) => !isDone(issue))));
  repo.write('.workflow/issues/issue-history.jsonl', lines(issues.filter(isDone)));
  issues.slice(0, queued).forEach(({ id, bound_solution_id }, at) => {
    const solution = solutionFor([`${id}.txt`, `src/module-${(at * 7) % 31}.js`]);
    repo.write(
      `.workflow/issues/solutions/${id}.jsonl`,
      lines([{ id: bound_solution_id, ...solution, is_bound: true }]),
    );
  });
  repo.ccw('issue', 'queue', 'form');
}

/** The store's records, byte for byte. */
function storeBytes(repo) {
  const files = repo.git('ls-files', '-z', '--cached', '--others', '--exclude-standard', '.workflow');
  return files
    .split('\0')
    .filter(Boolean)
    .map((file) => [file, repo.read(file)]);
}

module.exports = { demoRepo, fillBacklog, startBoard, stopBoards, storeBytes };
