// The soak: a long run with misbehaving agents and a runner that is killed again and again.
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
  'collide always': 4,
  'rival once': 2,
  ...Object.fromEntries(
    ['hang', 'idle', 'break', 'crash', 'daemon', 'detach', 'limit'].map((kind) => [`${kind} once`, 2]),
  ),
  ...Object.fromEntries(HOPELESS.map((behaviour) => [behaviour, 1])),
}).flatMap(([behaviour, weight]) => Array(weight).fill(behaviour));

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
    byId((id, at) => ({ files: [`work/${id}/`], commands: [`ls work/${id}`], depends_on: dependencyOf(at) })),
    byId((id) => `NAP=${NAP} exec sh '${AGENT}' ${behaviours[id]}`),
    { verify: [VERIFY], ...config },
  );
  project.scratch.write('ledger', '');
  return project;
}

const lines = (text) => text.split('\n').filter(Boolean);

function assertOneLandingEach(project, items, branch) {
  const completed = Object.keys(items).filter((id) => items[id].status === 'completed');
  assert.deepEqual(project.landings(branch).sort(), completed.sort(), 'each completed item has exactly one landing');
  assert.equal(project.events('item_completed').length, completed.length, 'and one event');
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

/** An edit is on the queue's branch, or in a ref that `clean` printed, or where a stray agent put it. */
function assertNoEditLost(project, items, behaviours) {
  const { saved, kept } = project.ccw('issue', 'worktree', 'clean', '--json').json;
  assert.deepEqual([kept, project.git('worktree', 'list').split('\n').length], [[], 1], 'no worktree is left');
  const landed = new Set(project.filesOn());
  const rescued = new Set(saved.flatMap((ref) => project.filesOn(ref)));
  const ledger = lines(project.scratch.read('ledger')).map((line) => line.split(' '));
  for (const [id, file] of ledger) {
    if (behaviours[id].startsWith('stray')) assert(project.exists(file), `${file} is left in the checkout`);
    else assert((items[id].status === 'completed' ? landed : rescued).has(file), `${file} is not lost`);
  }
  const owners = (files) => files.flatMap((file) => /^work\/(\w+)\//.exec(file)?.[1] ?? []);
  for (const id of owners([...landed])) assert.equal(items[id].status, 'completed', `${id} landed only if completed`);
  const colliders = Object.keys(items).filter((id) => behaviours[id].startsWith('collide') && items[id].landed);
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
    const wasCrowdedOut = behaviours[id].startsWith('collide') && item.failure_details?.error_type === 'merge_conflict';
    const expected = isHeldBack
      ? 'pending'
      : HOPELESS.includes(behaviours[id]) || wasCrowdedOut
        ? 'failed'
        : 'completed';
    assert.equal(item.status, expected, `${id} (${behaviours[id]}) is ${item.status}: ${item.failure_reason}`);
  }
  const commits = assertEveryCommitPasses(project);
  const edits = assertNoEditLost(project, items, behaviours);
  const having = (status) => Object.values(items).filter((item) => item.status === status).length;
  return (
    `seed ${seed}: ${count} items, ${parallel} slots, ${kills} kills; ${having('completed')} completed, ` +
    `${having('failed')} failed, ${having('pending')} behind a failure; ${commits} commits pass, ${edits} edits found`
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
