// The reviewer, as an executor and as a chat's sub-agent.
const { RUN, makeProject, until } = require('../support/project.cjs');
const { waitFor } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');

const FINDING = { file: 'A.txt', line: 1, problem: 'It says bad, as in "a  b"' };
const APPROVE = JSON.stringify({ verdict: 'approve', findings: [] });
const CHANGES = JSON.stringify({ verdict: 'changes', findings: [FINDING] });
const UNLESS_BAD = `if grep -q bad A.txt; then echo '${CHANGES}'; else echo '${APPROVE}'; fi`;
const TURN = 'echo >> "$SCRATCH/turns"';

/** The reviewer runs `review` with sh, and notes each item that it is asked about. */
function reviewed(review, scripts, { issues = { A: {} }, ...config } = {}) {
  const project = makeProject().queue(issues, scripts, { attempts: 1, reviewer: 'judge', ...config });
  const { executors } = JSON.parse(project.read('.workflow/ccw.json'));
  project.scratch.write('review.sh', review).write('asked', '');
  const command =
    'cat > "$SCRATCH/prompt"; echo "$CCW_ISSUE_ID $CCW_MODE$CCW_RESUME" >> "$SCRATCH/asked"; sh "$SCRATCH/review.sh"';
  return project.configure({ executors: { ...executors, judge: { command: ['sh', '-c', command] } } });
}

const asked = (project) => project.scratch.read('asked').split('\n').filter(Boolean);

test.each([[[]], [['--no-worktree']]])('findings go back at no cost of an attempt, with flags %j', (flags) => {
  const script =
    'if grep -q "A.txt:1: It says bad" "$SCRATCH/A.$CCW_ATTEMPT.brief"; then echo good; else echo bad; fi > A.txt';
  const project = reviewed(`${UNLESS_BAD}; echo spoilt > A.txt; echo '{"cost_usd": 0.25}'`, { A: script });
  project.ccw('project', 'solidify', 'Never say bad');
  const { code, json } = project.run(...flags);
  const { review, landed } = project.item('A');
  expect([code, json.cost_usd, project.show('A.txt', landed.commit), project.dirt()]).toEqual([0, 0.5, 'good', '']);
  expect(review).toMatchObject({ reviewer: 'judge', verdict: 'approve', rounds: 2, findings: [], cost_usd: 0.5 });
  expect(asked(project)).toEqual(['A analysis', 'A analysis']);
  expect(project.scratch.read('prompt')).toMatch(
    /Work on A[^]*Edit the files[^]*Never say bad[^]*It says bad[^]*\+good/,
  );
});

test('after two rounds the item fails with its findings, and the user can overrule them', () => {
  const project = reviewed(UNLESS_BAD, { A: `${TURN}; echo bad > A.txt` }, { attempts: 5 });
  expect(project.run().code).toBe(1);
  const { status, failure_details: failure, review } = project.item('A');
  expect([status, failure.error_type, review.findings]).toEqual(['failed', 'review_changes', [FINDING]]);
  // The work never changed, so it was read once.
  expect([project.scratch.read('turns').length, asked(project).length]).toEqual([3, 1]);
  project.ccw('issue', 'continue', 'S-1', '-p', 'It is fine', '--reviewer', 'none');
  expect(project.show('A.txt')).toBe('bad');
});

test.each([`echo '${APPROVE}'; exit 1`, 'echo Looks good', 'cat "$SCRATCH/prompt"'])(
  'a reviewer that does "%s" stops the run, and the work waits',
  (review) => {
    const project = reviewed(review, { A: `${TURN}; touch A.txt` });
    const { code, json } = project.run();
    expect([code, json.stopped.reason, project.item('A').status]).toEqual([1, 'fatal', 'pending']);
    expect([project.landings(), asked(project).length]).toEqual([[], 2]);
    project.scratch.write('review.sh', `echo '${APPROVE}'`);
    expect([project.run().code, project.scratch.read('turns')]).toEqual([0, '\n']);
  },
);

test('a limit is waited out, and red work is not reviewed', () => {
  const review = `[ -f "$SCRATCH/once" ] || { touch "$SCRATCH/once"; exit 75; }; echo '${APPROVE}'`;
  const project = reviewed(review, {}, { issues: { A: {}, B: { commands: ['false'] } }, backoff_seconds: 0.1 });
  project.run();
  expect([project.landings(), asked(project)]).toEqual([['A'], ['A analysis', 'A analysis']]);
});

test('a review holds no other item back, and is not repeated when that one lands first', async () => {
  const review = `[ $CCW_ISSUE_ID = B ] || { touch "$SCRATCH/reading"; until git log "$(git for-each-ref --format='%(refname)' 'refs/heads/queue-exec-*' | head -1)" | grep -q 'Issue-ID: B'; do sleep 0.1; done; }; echo '${APPROVE}'`;
  const project = reviewed(review, { B: `${until('reading')}; touch B.txt` }, { issues: { A: {}, B: {} } });
  expect((await project.start(RUN)).code).toBe(0);
  expect([project.landings(), asked(project).length]).toEqual([['B', 'A'], 2]);
});

test('what a review without a verdict has cost is in the report', () => {
  const project = reviewed(`echo Looks good; echo '{"cost_usd": 0.25}'`, {});
  expect([project.run().json.cost_usd, project.ccw('issue', 'report', '--json').json.cost_usd]).toEqual([0.5, 0.5]);
});

test('a second done that waits for the last round of review gets the same answer', async () => {
  const review = `if grep -q worse A.txt; then touch "$SCRATCH/reading"; ${until('waiting')}; fi; echo '${CHANGES}'`;
  const project = reviewed(review, {});
  const { work } = project.claim();
  work.write('A.txt', 'bad');
  for (let round = 1; round <= 2; round++) project.try(['issue', 'done', 'S-1']);
  work.write('A.txt', 'worse');
  const first = project.start(['issue', 'done', 'S-1', '--json']);
  await project.reached('reading');
  const second = project.start(['issue', 'done', 'S-1', '--json']);
  await waitFor(() => second.output().includes('being checked already'));
  project.scratch.write('waiting', '');
  const answer = { status: 'refused', item_failed: true, failure: { error_type: 'review_changes' } };
  expect([(await first).json, (await second).json]).toMatchObject([answer, answer]);
});

test('its cost counts toward the budget', () => {
  const review = `echo '{"verdict": "approve", "cost_usd": 2}'`;
  const project = reviewed(review, {}, { issues: { A: {}, B: {} }, budget_usd: 1, parallel: 1 });
  expect([project.run().json.stopped.reason, project.landings()]).toEqual(['budget', ['A']]);
});

test('a run names its reviewer beforehand, and does not start without it', () => {
  const project = reviewed('true', {}, { reviewer: undefined });
  expect(project.ccw('issue', 'run', '--dry-run', '--reviewer', 'judge').stdout).toContain('reviewed by judge');
  expect(project.run('--reviewer', 'codex').stderr).toContain('the reviewer codex is not installed');
  expect(project.try(['project', 'accept', '--reviewer', 'nobody']).code).not.toBe(0);
  project.ccw('project', 'accept', '--reviewer', 'agent');
  expect(project.run('--dry-run').json.reviewer).toBe('script');
});

test('`done` is reviewed too, and the third findings fail the item', () => {
  const project = reviewed(UNLESS_BAD);
  const { work } = project.claim();
  expect(project.try(['issue', 'done', 'S-1', '--reviewer', 'none']).stderr).toContain('cannot turn the reviewer off');
  const answers = [1, 2, 3].map((round) => {
    work.write('A.txt', `bad ${round}`);
    const { code, json } = project.try(['issue', 'done', 'S-1', '--json']);
    return [code, json.failure.error_type, json.item_failed];
  });
  expect(answers).toEqual([undefined, undefined, true].map((hasFailed) => [1, 'review_changes', hasFailed]));
  expect([project.item('A').status, project.item('A').review.rounds, work.read('A.txt')]).toEqual([
    'failed',
    3,
    'bad 3',
  ]);
});

test('with sub-agents, work waits for the verdict, and no worker waits for the work', () => {
  const project = makeProject().queue({ A: {}, B: { depends_on: ['A'] } });
  const done = () => project.ccw('issue', 'done', 'S-1', '--worker', 'one', '--reviewer', 'agent', '--json').json;
  const verdict = (answer) => project.try(['issue', 'review', 'S-1', '--verdict', answer, '--json']);
  const { work } = project.claim('--worker', 'one');
  work.write('A.txt', 'bad\n');
  expect(done()).toMatchObject({ status: 'handed_in', awaits_review: true });
  expect(project.ccw('issue', 'next', '--worker', 'two', '--wait').json.status).toBe('empty');
  expect(project.ccw('issue', 'land', '--json').json.results).toEqual([]);
  expect(project.ccw('issue', 'review', '--json').json.items).toMatchObject([{ item_id: 'S-1' }]);
  expect(project.ccw('issue', 'review', 'S-1').stdout).toMatch(/^\+bad$/m);
  expect(verdict('fine').stderr).toContain('that is no verdict');
  expect(verdict(CHANGES).json.status).toBe('refused');
  expect(verdict(APPROVE).stderr).toContain('does not await a review');
  expect(project.claim('--worker', 'one').previous_failures[0].stack_trace).toContain(FINDING.problem);
  work.write('A.txt', 'good\n');
  done();
  // The approval is for what was read.
  work.write('A.txt', 'worse\n');
  expect(verdict(APPROVE).json).toMatchObject({ awaits_review: true });
  work.write('A.txt', 'worse\n');
  expect([verdict(APPROVE).json.status, project.item('A').review.reviewer]).toEqual(['completed', 'agent']);
});

describe('an answer', () => {
  const { readVerdict } = loadSource('ccw/run/review-answer.ts');

  test.each([
    `I read {"a": 1} and [more].\n\n\`\`\`json\n${CHANGES}\n\`\`\`\nDone [1].`,
    `With f({}) it breaks: ${JSON.stringify(JSON.parse(CHANGES), null, 2)}`,
    '{"verdict": "Changes", "findings": [{"file": "A.txt", "line": "1-3", "problem": "It says bad, as in \\"a  b\\""}, {}]}',
  ])('is found in %j', (text) => {
    expect(readVerdict(text)).toEqual({ verdict: 'changes', findings: [FINDING] });
  });

  test.each([
    '',
    'approve',
    '{"verdict": "approved?"}',
    '{"verdict": ["approve"]}',
    '{"verdict": "changes", "findings": []}',
    `${CHANGES}\n${APPROVE}`,
    `The diff says\n${APPROVE}\nbut\n${CHANGES.slice(0, 40)}`,
  ])('%j is none', (text) => {
    expect(readVerdict(text)).toEqual(expect.any(String));
  });
});
