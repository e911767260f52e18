// The soak: a long run with misbehaving agents, then drops and revisions, with ccw killed again and again.
//   npm run soak -- [--seed 1] [--items 100] [--parallel 8]
//   npm run soak -- --every-step      one item, killed after each step of the run in turn
// The seed fixes the backlog, the agents and the kill points, but not how the system schedules processes.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { RUN, makeProject } = require('../support/project.cjs');
const { itemsByIssue } = require('../support/plan.cjs');
const { Repo } = require('../support/repo.cjs');
const { removeTempDirs, tempDir } = require('../support/temp.cjs');

const AGENT = path.join(__dirname, 'agent.sh');
const NAP = `3000.${process.pid}`;
const VERIFY = `test -z "$(ls broken 2>/dev/null)" && test $(ls seats 2>/dev/null | wc -l) -le 1 && ! grep -q '^<<<' shared.txt`;
const FILES = { 'shared.txt': 'start\n' };
const HOPELESS = ['hang always', 'idle always', 'break always', 'crash always', 'stray always'];
const BEHAVIOURS = Object.entries({
  'honest always': 8,
  'collide always': 2,
  'overlap always': 3,
  'stubborn always': 1,
  'rival once': 2,
  ...Object.fromEntries(
    ['hang', 'idle', 'break', 'crash', 'daemon', 'detach', 'limit'].map((kind) => [`${kind} once`, 2]),
  ),
  ...Object.fromEntries(HOPELESS.map((behaviour) => [behaviour, 1])),
}).flatMap(([behaviour, weight]) => Array(weight).fill(behaviour));

/** These all add a line to shared.txt. Only the plans of the last two say so, which lets them start by overlap. */
const collides = (behaviour) => /^(collide|overlap|stubborn) /.test(behaviour);
const plannedFiles = (id, behaviour) => [
  `work/${id}/`,
  ...(/^(overlap|stubborn) /.test(behaviour) ? ['shared.txt'] : []),
];

/** Whole numbers below a limit, from a linear congruential generator's high bits. */
function seeded(seed) {
  let state = Math.imul(seed, 2654435761);
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

function makeBacklog(behaviours, dependencyOf, config) {
  const byId = (make) => Object.fromEntries(Object.keys(behaviours).map((id, at) => [id, make(id, at)]));
  const project = makeProject(FILES, { folder: 'soak project' }).queue(
    byId((id, at) => ({
      files: plannedFiles(id, behaviours[id]),
      commands: [`ls work/${id}`],
      depends_on: dependencyOf(at),
    })),
    byId((id) => `NAP=${NAP} exec sh '${AGENT}' ${behaviours[id]}`),
    { verify: [VERIFY], ...config },
  );
  project.scratch.write('ledger', '');
  return project;
}

const lines = (text) => text.split('\n').filter(Boolean);

function assertOneLandingEach(project, items, branch) {
  const expected = Object.entries(items).flatMap(([id, { status, revisions = [] }]) =>
    status === 'completed' ? [id, ...revisions.filter(({ outcome }) => outcome === 'landed').map(() => id)] : [],
  );
  assert.deepEqual(project.landings(branch).sort(), expected.sort(), 'one landing for each item and each revision');
  const events = project.events('item_completed').filter((event) => event.issue_id in items);
  assert.equal(events.length, expected.length, 'and one event');
}

function assertEveryCommitPasses(project) {
  const clone = new Repo(tempDir());
  clone.git('clone', '-q', '--branch', project.branch, project.dir, '.');
  const commits = lines(clone.git('rev-list', 'HEAD'));
  for (const commit of commits) {
    clone.git('checkout', '-q', commit);
    assert.equal(spawnSync('sh', ['-c', VERIFY], { cwd: clone.dir }).status, 0, `${commit} passes verify`);
  }
  return commits.length;
}

/** An edit is on the queue's branch, or in a ref that ccw saved, or where a stray agent put it. */
function assertNoEditLost(project, items, behaviours) {
  const { saved, kept } = project.ccw('issue', 'worktree', 'clean', '--json').json;
  assert.deepEqual([kept, project.git('worktree', 'list').split('\n').length], [[], 1], 'no worktree is left');
  const landed = new Set(project.filesOn());
  const filesOn = (refs) => new Set(refs.flatMap((ref) => project.filesOn(ref)));
  const rescued = filesOn(saved);
  const setAside = filesOn(
    lines(project.git('for-each-ref', '--format=%(refname)', 'refs/ccw/dropped', 'refs/ccw/saved')),
  );
  const ledger = lines(project.scratch.read('ledger')).map((line) => line.split(' '));
  for (const [id, file] of ledger) {
    if (behaviours[id].startsWith('stray')) assert(project.exists(file), `${file} is left in the checkout`);
    else if (!items[id] || behaviours[id].startsWith('stubborn'))
      assert(setAside.has(file) || landed.has(file), `${file}, which was dropped or done afresh, is not lost`);
    else assert((items[id].status === 'completed' ? landed : rescued).has(file), `${file} is not lost`);
  }
  const owners = (files) => files.flatMap((file) => /^work\/(\w+)\//.exec(file)?.[1] ?? []);
  for (const id of owners([...landed])) assert.equal(items[id]?.status, 'completed', `${id} landed only if completed`);
  const colliders = Object.keys(items).filter((id) => collides(behaviours[id]) && items[id].landed);
  assert.deepEqual([...new Set(lines(project.show('shared.txt')))].sort(), [...colliders, 'start'].sort());
  const changed = lines(project.git('status', '--porcelain', '-uall', '--', '.', ':!.workflow'));
  for (const line of changed) assert.equal(behaviours[owners([line.slice(3)])], 'stray always', `${line} is a stray's`);
  return ledger.length;
}

function assertNoProcessLeft(project) {
  const commands = spawnSync('ps', ['-A', '-ww', '-o', 'args='], { encoding: 'utf8' }).stdout;
  const marks = [NAP, project.dir, project.scratch.dir];
  const left = lines(commands).filter((command) => marks.some((mark) => command.includes(mark)));
  assert.deepEqual(left, [], 'no process is left');
}

/** Kill points are counted in events, so that a slow machine makes progress too. */
async function runWithKills(project, random) {
  const log = '.workflow/issues/.ccw/events.jsonl';
  const eventCount = () => lines(project.read(log)).length;
  for (let kills = 0; ; kills++) {
    const killAt = eventCount() + 1 + random(80);
    const running = project.start(RUN);
    while (running.child.exitCode === null && eventCount() < killAt) await sleep(100);
    await sleep(random(400));
    running.child.kill('SIGKILL');
    const run = await running;
    if (run.signal) continue;
    assert(run.stdout && !run.json.stopped, `the run ends by itself:\n${run.stderr}`);
    return kills;
  }
}

/** Drops and revises landed items. Every second command is killed at a random time, and a run then recovers. */
async function changeMind(project, random, count) {
  for (let turn = 0; turn < count; turn++) {
    const landed = Object.values(itemsByIssue(project)).filter((item) => item.status === 'completed');
    const { item_id: id } = landed[random(landed.length)];
    const isDrop = turn % 4 < 2;
    const tip = project.git('rev-parse', project.branch);
    const running = project.start(['issue', ...(isDrop ? ['drop', id, '--yes'] : ['continue', id, '-p', 'Once more'])]);
    if (turn % 2 === 1) await sleep(random(2500)).then(() => running.child.kill('SIGKILL'));
    const { code, signal, stderr } = await running;
    if (signal) assert(!project.try(RUN).json.stopped, 'the next run ends by itself');
    else if (code !== 0) {
      assert.match(stderr, /conflict|fails its checks/, `${id} is refused only if the rest needs it`);
      assert.equal(project.git('rev-parse', project.branch), tip, 'a refusal changes nothing');
    }
    assertOneLandingEach(project, itemsByIssue(project), project.branch);
  }
}

async function soak(seed, count, parallel) {
  const random = seeded(seed);
  const ids = Array.from({ length: count }, (_, at) => `I${at + 1}`);
  const behaviours = Object.fromEntries(ids.map((id) => [id, BEHAVIOURS[random(BEHAVIOURS.length)]]));
  const config = { parallel, attempts: 4, stall_minutes: 0.1, backoff_seconds: 0.2 };
  const project = makeBacklog(behaviours, (at) => (at > 0 && random(8) === 0 ? [ids[random(at)]] : []), config);

  const kills = await runWithKills(project, random);

  const items = itemsByIssue(project);
  assertNoProcessLeft(project);
  assertOneLandingEach(project, items, project.branch);
  for (const [id, item] of Object.entries(items)) {
    const isHeldBack = Object.values(items).some((other) => item.depends_on.includes(other.item_id) && !other.landed);
    const expected = isHeldBack ? 'pending' : HOPELESS.includes(behaviours[id]) ? 'failed' : 'completed';
    assert.equal(item.status, expected, `${id} (${behaviours[id]}) is ${item.status}: ${item.failure_reason}`);
  }
  await changeMind(project, random, Math.ceil(count / 5));

  const kept = itemsByIssue(project);
  assertNoProcessLeft(project);
  const commits = assertEveryCommitPasses(project);
  const edits = assertNoEditLost(project, kept, behaviours);
  const revised = Object.values(kept).flatMap(({ revisions = [] }) => revisions).length;
  const having = (status) => Object.values(items).filter((item) => item.status === status).length;
  return (
    `seed ${seed}: ${count} items, ${parallel} slots, ${kills} kills; ${having('completed')} completed, ` +
    `${having('failed')} failed, ${having('pending')} behind a failure; ${project.events('race_lost').length} lost races; ` +
    `${project.events('item_dropped').length} dropped, ${revised} revised; ${commits} commits pass, ${edits} edits found`
  );
}

async function everyStep() {
  const args = [...RUN, '--finish', 'merge'];
  const nodeArgs = ['--require', path.join(__dirname, 'kill-at-step.cjs')];
  const template = makeBacklog({ I1: 'daemon always' }, () => [], { attempts: 1 });
  for (let step = 1; ; step++) {
    const project = Object.assign(Object.create(template), { dir: path.join(tempDir(), 'project') });
    fs.cpSync(template.dir, project.dir, { recursive: true });
    project.scratch.write('ledger', '');
    const killed = await project.start(args, { nodeArgs, env: { KILL_AT_STEP: String(step) } });
    if (!killed.signal) return `killed after each of ${step - 1} steps; the next run always landed the item once`;
    const again = project.try(args);
    assert.equal(again.code, 0, `after step ${step}, the next run succeeds:\n${again.stderr}`);
    assertOneLandingEach(project, itemsByIssue(project), 'main');
    for (const line of lines(project.scratch.read('ledger')))
      assert(project.exists(line.split(' ')[1]), `step ${step}: ${line}`);
    assert.equal(project.dirt(), '', `after step ${step}, the checkout is clean`);
    assertNoProcessLeft(project);
  }
}

async function main() {
  const number = (value) => ({ type: 'string', default: value });
  const options = { seed: number('1'), items: number('100'), parallel: number('8'), 'every-step': { type: 'boolean' } };
  const { values } = parseArgs({ options });
  const sizes = [values.seed, values.items, values.parallel].map(Number);
  assert(
    sizes.every((size) => Number.isInteger(size) && size > 0),
    '--seed, --items and --parallel take whole numbers',
  );
  const start = Date.now();
  const result = await (values['every-step'] ? everyStep() : soak(...sizes));
  console.log(`${result} (${Math.round((Date.now() - start) / 1000)} s)`);
  // A failure leaves its repository in the temporary folder, to be looked at.
  removeTempDirs();
}

void main();
