// Queues and their execution without worktrees: upstream's commands and JSON keys.
const state = require('../support/state.cjs');

const { HISTORY, INDEX, ISSUES, issueCli, item, plannedRepo, queueFile, queuedRepo, readJson, readLines } = state;

function formed(issues) {
  const repo = plannedRepo(issues);
  const cli = issueCli(repo);
  return { repo, cli, id: cli('queue', 'form', '--json').json.queue_id };
}

/** A in the first queue; B and C, which waits for B, in the second, which is current. */
function twoQueues() {
  const repo = plannedRepo({ A: {}, B: {}, C: { depends_on: ['B'] } });
  const cli = issueCli(repo);
  const first = cli('queue', 'add', 'A', '--json').json.queue_id;
  return { repo, cli, first, second: cli('queue', 'add', 'B,C', '--force', '--json').json.queue_id };
}

describe('without a queue', () => {
  test('empty is exit 0, and an error is exit 1 with the JSON that upstream printed', () => {
    const repo = plannedRepo({ A: {} });
    const outcome = (...args) => {
      const { code, json } = repo.try(['issue', ...args]);
      return [code, json];
    };
    const message = expect.any(String);
    expect(outcome('queue', '--json')).toEqual([
      0,
      { status: 'empty', message, id: null, issue_ids: [], total: 0, items: [] },
    ]);
    expect(outcome('next')).toEqual([0, { status: 'empty', reason: 'finished', message: 'No active queues' }]);
    expect(outcome('queue', 'dag')).toEqual([1, { error: message, nodes: [], edges: [], groups: [] }]);
    expect(outcome('detail', 'S-1')).toMatchObject([1, { status: 'error', message }]);
    expect(outcome('next', '--queue', 'GONE')).toMatchObject([1, { status: 'error', message }]);
    expect(outcome('update', '--from-queue', '--json')).toEqual([
      1,
      { success: false, message, queued: [], unplanned: [] },
    ]);
    expect(repo.try(['issue', 'done', 'S-1']).code).toBe(1);
    expect(repo.try(['issue', 'retry']).code).toBe(0);
  });
});

describe('queue add', () => {
  test('appends to the active queue, and adding twice changes nothing', () => {
    const repo = plannedRepo({ A: {}, B: { files: ['A.txt'] } });
    const cli = issueCli(repo);
    cli('queue', 'add', 'A');
    cli('queue', 'add', 'B');
    const before = state.storeFiles(repo);
    cli('queue', 'add', 'B');
    expect(state.storeFiles(repo)).toEqual(before);
    const { active_queue_id: id, queues } = readJson(repo, INDEX);
    expect(id).toMatch(/^QUE-\d{8}-\d{6}$/);
    expect(queues).toMatchObject([
      { id, status: 'active', issue_ids: ['A', 'B'], total_solutions: 2, completed_solutions: 0 },
    ]);
    expect(readJson(repo, queueFile(id))).toMatchObject({
      tasks: [],
      solutions: [{ item_id: 'S-1', execution_order: 1, task_count: 1, files_touched: ['A.txt'] }, { item_id: 'S-2' }],
      conflicts: [{ type: 'file_conflict', file: 'A.txt', resolution_order: ['S-1', 'S-2'] }],
      _metadata: { version: '2.1', total_tasks: 2, pending_count: 2 },
    });
    expect(readLines(repo, ISSUES)[0]).toMatchObject({ status: 'queued', queued_at: expect.any(String) });
    expect(cli('queue', '--brief').json).toMatchObject({
      id,
      issue_ids: ['A', 'B'],
      total: 2,
      pending: 2,
      executing: 0,
      completed: 0,
    });
    expect(cli('queue', 'history', '--brief').json).toEqual({
      active_queue_id: id,
      queues: [{ id, status: 'active', issue_ids: ['A', 'B'], total_solutions: 2, completed_solutions: 0 }],
    });
  });

  test('is neither swallowed nor blocked by a queue that upstream left behind', () => {
    const forgotten = { id: 'OLD', status: 'active', solutions: [item(1, 'A'), item(2, 'X', { status: 'executing' })] };
    const repo = plannedRepo(
      { A: {}, X: { files: ['A.txt'], status: 'executing' } },
      {
        [queueFile('OLD')]: forgotten,
        [INDEX]: { active_queue_id: null, queues: [{ id: 'OLD', status: 'active' }] },
      },
    );
    expect(repo.ccw('issue', 'queue', 'add', 'A').stderr).toContain('A is also in OLD');
    expect(repo.ccw('issue', 'next').json).toMatchObject({ issue_id: 'A', queue_id: expect.stringMatching(/^QUE-/) });
  });
});

describe('several queues', () => {
  test('are served by priority, and a bare item id that is in two of them is refused', () => {
    const { repo, cli, first, second } = twoQueues();
    cli('queue', 'activate', `${first},${second}`);
    cli('queue', 'priority', second, '--priority', '-1');
    expect(cli('next').json).toMatchObject({ queue_id: second, issue_id: 'B' });
    expect(readJson(repo, INDEX)).toMatchObject({
      active_queue_id: first,
      active_queue_ids: [first, second],
      queues: [{ priority: -1 }, {}],
    });
    const refused = repo.try(['issue', 'done', 'S-1']);
    expect(refused.code).toBe(1);
    for (const id of [first, second]) expect(refused.stderr).toContain(`${id}:S-1`);
    expect(cli('detail', 'S-1', '--queue', first).json.issue_id).toBe('A');
    expect(cli('next', `${first}:S-1`).json.issue_id).toBe('A');
    cli('complete', `${second}:s-1`);
    expect(readLines(repo, HISTORY)).toMatchObject([{ id: 'B' }]);
    cli('queue', 'switch', second);
    expect(readJson(repo, INDEX)).toMatchObject({ active_queue_id: second, active_queue_ids: [second] });
  });

  test('merge gives new ids, carries the links over and archives the source', () => {
    const { repo, cli, first, second } = twoQueues();
    cli('queue', 'depend', 'S-2', '--on', 'S-1', '--reason', 'by hand');
    const keys = { sourceQueueId: second, targetQueueId: first, totalItems: 3 };
    const merge = () => cli('queue', 'merge', second, '--queue', first, '--json').json;
    expect(merge()).toEqual({ success: true, ...keys, itemsMerged: 2, skippedDuplicates: 0 });
    expect(merge()).toMatchObject({ ...keys, itemsMerged: 0, skippedDuplicates: 2 });
    expect(cli('queue', 'dag').json).toMatchObject({ queue_id: first, edges: [{ from: 'S-2', to: 'S-3' }] });
    expect(readJson(repo, queueFile(second))).toMatchObject({ status: 'archived', _metadata: { merged_into: first } });
  });

  test('archive and delete leave no current queue and touch no issue; delete needs --force without a terminal', () => {
    const { repo, cli, first, second } = twoQueues();
    const issues = repo.read(ISSUES);
    cli('queue', 'archive');
    expect(readJson(repo, INDEX)).toMatchObject({
      active_queue_id: null,
      queues: [{ id: second, status: 'archived' }, {}],
    });
    cli('queue', 'switch', first);
    expect(repo.try(['issue', 'queue', 'delete', first])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--force'),
    });
    cli('queue', 'clear', first, '-f');
    cli('queue', 'delete', second, '--force');
    expect(readJson(repo, INDEX)).toMatchObject({ active_queue_id: null, queues: [] });
    expect([repo.exists(queueFile(first)), repo.read(ISSUES)]).toEqual([false, issues]);
    const again = cli('queue', 'form', '--json').json;
    expect(again.issues_queued).toEqual(['A', 'B', 'C']);
    expect([first, second]).not.toContain(again.queue_id);
  });

  test('retry finds a failure in a queue that is no longer current', () => {
    const { cli, first } = twoQueues();
    cli('fail', `${first}:S-1`);
    const retried = cli('retry', '--json');
    expect(retried.json.retried).toMatchObject([{ queue_id: first, issue_id: 'A' }]);
    expect(retried.stderr).toContain(`ccw issue queue switch ${first}`);
  });
});

describe('editing a queue', () => {
  test('move changes the order unless a dependency forbids it, and remove plans the issue again', () => {
    const { repo, cli } = formed({ A: { priority: 1 }, B: { priority: 2, depends_on: ['A'] }, C: {} });
    const order = () => cli('queue', '--ids').stdout.trim().split('\n').join();
    cli('queue', 'move', 'S-3', '--to', '1');
    expect(order()).toBe('S-3,S-1,S-2');
    cli('queue', 'move', 'S-3', '--after', 'S-1');
    expect(order()).toBe('S-1,S-3,S-2');
    expect(repo.try(['issue', 'queue', 'move', 'S-2', '--before', 'S-1']).stderr).toContain(
      'S-2 cannot come before S-1',
    );
    cli('queue', 'remove', 'S-3');
    expect(readLines(repo, ISSUES)[2].status).toBe('planned');
    cli('queue', 'add', 'C');
    expect(order()).toBe('S-1,S-2,S-4');
  });

  test('update --from-queue marks the issues of a hand-written queue', () => {
    const repo = plannedRepo({ A: {}, B: {} }, { [queueFile('Q')]: { id: 'Q', solutions: [item(1, 'A')] } });
    const expected = {
      success: true,
      queue_id: 'Q',
      queued: ['A'],
      queued_count: 1,
      unplanned: ['B'],
      unplanned_count: 1,
    };
    expect(repo.ccw('issue', 'update', '--from-queue', 'Q', '--json').json).toEqual(expected);
    expect(repo.ccw('issue', 'update', '--from-queue', '--json').json.queued).toEqual([]);
  });
});

describe('execution', () => {
  test('dag, detail and done finish a queue without next', () => {
    const { repo, cli, id } = formed({ A: {}, B: { depends_on: ['A'] }, C: {} });
    expect(cli('queue', 'dag', id).json).toMatchObject({
      queue_id: id,
      total: 3,
      ready_count: 2,
      completed_count: 0,
      nodes: [
        {
          id: 'S-1',
          issue_id: 'A',
          solution_id: 'SOL-A-1',
          status: 'pending',
          task_count: 1,
          files_touched: ['A.txt'],
          ready: true,
        },
        { id: 'S-2', depends_on: ['S-1'], ready: false, blocked_by: ['S-1'] },
        { id: 'S-3' },
      ],
      groups: [{ id: 'P1', solutions: ['S-1', 'S-3'] }],
      parallel_batches: [['S-1', 'S-3'], ['S-2']],
      _summary: { can_parallel: 2, batches_needed: 2 },
    });
    for (let batch; (batch = cli('queue', 'dag').json.parallel_batches[0]);) {
      for (const itemId of batch) {
        expect(cli('detail', itemId).json).toMatchObject({
          queue_id: id,
          item_id: itemId,
          status: 'pending',
          solution: { tasks: [{ id: 'T1' }] },
        });
        cli('done', itemId, '--result', itemId === 'S-3' ? 'not JSON' : '{"summary": "ok"}');
      }
    }
    const { status, solutions } = readJson(repo, queueFile(id));
    expect([status, solutions[0].result, solutions[2].result]).toEqual(['completed', { summary: 'ok' }, 'not JSON']);
    expect(readJson(repo, INDEX)).toMatchObject({
      active_queue_id: id,
      queues: [{ status: 'completed', completed_solutions: 3 }],
    });
    expect([repo.read(ISSUES), readLines(repo, HISTORY).length]).toEqual(['', 3]);
    expect(cli('next').json).toMatchObject({ status: 'empty', message: 'All queues completed' });
    expect(cli('next', 'S-1').json.status).toBe('completed');
  });

  test('next prints the keys that upstream prompts read', () => {
    const { repo, cli, id } = formed({ A: {}, B: { depends_on: ['A'] } });
    const { json } = cli('next');
    expect(json).toMatchObject({
      queue_id: id,
      item_id: 'S-1',
      issue_id: 'A',
      solution_id: 'SOL-A-1',
      solution: { id: 'SOL-A-1', exploration_context: {} },
      resumed: false,
      execution_hints: { task_count: 1, estimated_minutes: 30 },
      queue_progress: { completed: 0, remaining: 2, total: 2, progress: '0/2' },
    });
    expect(json).not.toHaveProperty('status');
    expect(readLines(repo, ISSUES)[0].status).toBe('executing');
    expect(cli('next').json).toMatchObject({
      status: 'empty',
      message: 'No ready items',
      queue_id: id,
      queue_status: { executing_count: 1 },
    });
    expect(cli('next', 'S-1').json).toMatchObject({ resumed: true, resume_note: expect.any(String) });
  });

  test('a structured failure reaches the item and, once, the feedback of its issue', () => {
    const { repo, cli, id } = formed({ A: {} });
    const given = { task_id: 'T1', error_type: 'test_failure', message: '2 tests fail', stack_trace: 'at a.js:1' };
    cli('done', 'S-1', '--fail', '--reason', JSON.stringify(given));
    expect(readJson(repo, queueFile(id))).toMatchObject({
      status: 'failed',
      solutions: [{ status: 'failed', failure_reason: JSON.stringify(given), failure_details: given }],
    });
    expect([readLines(repo, ISSUES)[0].status, cli('next', 'S-1').json.status]).toEqual(['failed', 'failed']);
    cli('retry');
    const { status, solutions } = readJson(repo, queueFile(id));
    expect([status, solutions[0].status, solutions[0].completed_at]).toEqual(['active', 'pending', undefined]);
    expect(solutions[0].failure_history).toMatchObject([given]);
    const [{ feedback, status: issueStatus }] = readLines(repo, ISSUES);
    expect([issueStatus, feedback]).toMatchObject(['queued', [{ type: 'failure', stage: 'execute' }]]);
    expect(JSON.parse(feedback[0].content)).toEqual({ ...given, solution_id: 'SOL-A-1', queue_id: id, item_id: 'S-1' });
    cli('fail', 'S-1');
    expect(readJson(repo, queueFile(id)).solutions[0].failure_details).toMatchObject({
      error_type: 'execution_error',
      message: 'Unknown failure',
    });
  });

  test('retry passes on a failure that upstream recorded', () => {
    const failed = item(1, 'A', { status: 'failed', failure_reason: 'Out of memory' });
    const repo = queuedRepo({ A: { status: 'failed' } }, { id: 'Q', status: 'failed', solutions: [failed] });
    repo.ccw('issue', 'retry', 'A');
    expect(readLines(repo, ISSUES)[0].feedback[0].content).toContain('Out of memory');
  });
});
