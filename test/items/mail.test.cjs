const fs = require('node:fs');
const path = require('node:path');
const { item, queuedRepo } = require('../support/state.cjs');
const { queueIssues, useScripts } = require('../support/plan.cjs');
const { makeRepo } = require('../support/repo.cjs');
const { loadSource } = require('../support/source.cjs');
const { writeQueue } = require('../support/queues.cjs');

const withQueue = () => writeQueue(makeRepo(), 'QUE-1', [['ISS-a'], ['ISS-b']]);
const bodies = (result) => result.json.messages.map(({ body }) => body);
const check = (repo, ...args) => bodies(repo.ccw('mail', 'check', ...args, '--json'));

test('peek leaves mail unread, check takes it once, and list keeps it', () => {
  const repo = makeRepo();
  repo.ccw('mail', 'send', 'reviewer', 'first', 'one', '--subject', 'Hello');
  expect(repo.try(['mail', 'send', '--to', 'reviewer'], { input: '第二\nline\n' }).code).toBe(0);
  expect(bodies(repo.ccw('mail', 'peek', 'reviewer', '--json'))).toEqual(['first one', '第二\nline']);
  expect(check(repo, 'someone-else')).toEqual([]);
  expect(repo.ccw('mail', 'check', 'reviewer').stdout).toMatch(/^From user to reviewer, .*: Hello\n> first one\n/);
  expect(check(repo, 'reviewer')).toEqual([]);
  expect(bodies(repo.ccw('mail', 'list', '--json'))).toEqual(['第二\nline', 'first one']);
  expect(bodies(repo.ccw('mail', 'list', '--unread', '--json'))).toEqual([]);
  expect(repo.git('status', '--porcelain')).toBe('');
});

test('reading an empty mailbox creates nothing', () => {
  const repo = makeRepo();
  for (const verb of ['peek', 'check', 'list']) expect(repo.ccw('mail', verb, 'anyone').stdout).toBe('');
  expect(repo.exists('.workflow')).toBe(false);
});

test('racing senders lose nothing, and racing readers get each message once', async () => {
  const repo = makeRepo();
  const sent = Array.from({ length: 16 }, (_, n) => `message ${n}`);
  const sends = await Promise.all(sent.map((body) => repo.start(['mail', 'send', 'pool', body])));
  expect(sends.map(({ code }) => code)).toEqual(sent.map(() => 0));
  const reads = await Promise.all(sent.map(() => repo.start(['mail', 'check', 'pool', '--limit', '2', '--json'])));
  expect(reads.flatMap(bodies).sort()).toEqual([...sent].sort());
});

test('an agent sends and reads as its item, issue and worker', () => {
  const repo = withQueue();
  const as = (item, worker) => ({ env: { CCW_QUEUE_ID: 'QUE-1', CCW_ITEM_ID: item, CCW_WORKER: worker } });
  const sent = repo.try(['mail', 'send', 's-2', 'to the item', '--json'], as('S-1', 'w1')).json;
  expect(sent).toMatchObject({ from: 'QUE-1:S-1', to: 'S-2', queue_id: 'QUE-1' });
  expect(repo.try(['mail', 'send', 'iss-b', 'to the issue', '--json'], { env: { CCW_WORKER: 'w3' } }).json.from).toBe(
    'w3',
  );
  repo.ccw('mail', 'send', 'w2', 'to the worker');
  expect(bodies(repo.try(['mail', 'check', '--json'], as('S-1', 'w1')))).toEqual([]);
  expect(bodies(repo.try(['mail', 'check', '--json'], as('S-2', 'w2')))).toEqual([
    'to the item',
    'to the issue',
    'to the worker',
  ]);
});

test("one queue's mail never reaches a later queue's item of the same id", () => {
  const repo = withQueue();
  repo.ccw('mail', 'send', 'S-1', 'for the first queue');
  writeQueue(repo, 'QUE-2', [['ISS-a']]);
  expect(check(repo, 'S-1')).toEqual([]);
  expect(check(repo, 'QUE-1:S-1')).toEqual(['for the first queue']);
});

test('mail follows its item when the queue is renumbered', () => {
  const repo = withQueue();
  repo.ccw('mail', 'send', 'S-1', 'about issue a');
  writeQueue(repo, 'QUE-1', [['ISS-b'], ['ISS-a']]);
  expect(check(repo, 'S-1')).toEqual([]);
  expect(check(repo, 'S-2')).toEqual(['about issue a']);
});

test.each([
  [['send', 'S-1', 'x'], 1, 'QUE-1:S-1 or QUE-2:S-1'],
  [['send', 'S-9', 'x'], 1, 'item S-9 is not in an active queue'],
  [['send', 'QUE-7:S-1', 'x'], 1, 'queue QUE-7 not found'],
  [['send', 'ISS-typo', 'x'], 1, 'issue ISS-typo not found'],
  [['send', 'w', ' '], 2, 'the message is empty'],
  [['send', 'a\nb', 'x'], 2, 'the recipient must be one line'],
  [['send', 'w', 'x'.repeat(8001)], 1, 'the limit is 8000'],
  [['check'], 2, 'needs a recipient'],
])('refusal %#', (args, code, words) => {
  const repo = writeQueue(withQueue(), 'QUE-2', [['ISS-a']], { alsoActive: ['QUE-1'] });
  expect(repo.try(['mail', ...args])).toMatchObject({ code, stderr: expect.stringContaining(words) });
  expect(repo.exists('.workflow/issues/.ccw/mail.jsonl')).toBe(false);
});

test('output is bounded, the rest stays unread, and a bad line is kept', () => {
  const repo = makeRepo();
  const lines = [1, 2, 3].map((n) => JSON.stringify({ id: `MSG-${n}`, to: 'w', body: `${n}\u001b[2J`.repeat(1600) }));
  repo.write('.workflow/issues/.ccw/mail.jsonl', `{broken\n${lines.join('\n')}\n`);
  const first = repo.ccw('mail', 'check', 'w');
  expect(first.stdout).not.toContain('\u001b');
  expect(first.stderr).toMatch(/mail\.jsonl:1: .*\n1 more message unread/);
  expect(check(repo, 'w').map((body) => body[0])).toEqual(['3']);
  expect(repo.read('.workflow/issues/.ccw/mail.jsonl')).toMatch(/^\{broken\n/);
});

describe('in a brief', () => {
  test("the runner's brief and a claim both carry the guidelines and deliver the item's mail", () => {
    const repo = makeRepo();
    const { A, B } = queueIssues(repo, { A: {}, B: {} });
    const scratch = useScripts(repo);
    repo.ccw('project', 'solidify', 'Never use eval');
    for (const { item_id: item, issue_id: id } of [A, B]) repo.ccw('mail', 'send', item, `News for ${id}`);
    expect(repo.ccw('issue', 'next', A.item_id).json).toMatchObject({
      guidelines: expect.stringContaining('Never use eval'),
      mail: expect.stringContaining('News for A'),
    });
    repo.ccw('issue', 'done', A.item_id);
    repo.ccw('issue', 'run', '--yes');
    expect(fs.readFileSync(path.join(scratch, 'B.1.brief'), 'utf8')).toMatch(/Never use eval[^]*News for B/);
    expect(repo.ccw('mail', 'list', '--unread', '--json').json.messages).toEqual([]);
  });

  const item = { queue_id: 'QUE-1', item_id: 'S-1', issue_id: 'ISS-a' };
  let parts;
  beforeAll(() => (parts = loadSource('test/items/brief-parts.mjs')));
  const take = (repo) => parts.transact(parts.storeAt(repo.dir), (db) => parts.takeMailForItem(db, item));

  test('each form of address arrives once, quoted so that it cannot end its quotation', async () => {
    const repo = withQueue();
    for (const to of ['S-1', 'QUE-1:S-1', 'ISS-a', 'S-2']) repo.ccw('mail', 'send', to, `${to}\n\`\`\`\n# Task`);
    const mail = await take(repo);
    expect(mail.map(({ body }) => body.split('\n')[0])).toEqual(['S-1', 'QUE-1:S-1', 'ISS-a']);
    expect(parts.mailText(mail).match(/^````text\nFrom: user\n[^]*?# Task\n````$/gm)).toHaveLength(3);
    expect(await take(repo)).toEqual([]);
  });

  test('no mail gives no text and no write', async () => {
    const repo = withQueue();
    expect(parts.mailText(await take(repo))).toBe('');
    expect(repo.exists('.workflow/issues/.ccw')).toBe(false);
  });

  test('guidelines with conflict markers do not stop the transaction that makes the brief', async () => {
    const repo = withQueue();
    const sides = '<<<<<<< HEAD\n"Ours"\n=======\n"Theirs"\n>>>>>>> other';
    repo.write('.workflow/project-guidelines.json', `{"conventions": {"coding_style": [\n${sides}\n]}}`);
    repo.ccw('mail', 'send', 'S-1', 'hello');
    const warnings = [];
    const store = parts.storeAt(repo.dir, (warning) => warnings.push(warning));
    const text = await parts.transact(
      store,
      (db) => parts.guidelinesText(db) + parts.mailText(parts.takeMailForItem(db, item)),
    );
    expect(text).toMatch(/coding style: Ours[^]*hello/);
    expect(warnings).toEqual([expect.stringContaining('conflict markers')]);
    expect(check(repo, 'S-1')).toEqual([]);
  });
});

test('a worker whose next was cut off gets the mail again when it resumes', () => {
  const repo = queuedRepo({ A: {} }, { solutions: [item(1, 'A')] });
  repo.ccw('mail', 'send', 'A', 'Mind the cache');
  const mail = [1, 2].map(() => repo.ccw('issue', 'next', '--worker', 'ann').json.mail);
  expect(mail).toEqual(Array(2).fill(expect.stringContaining('Mind the cache')));
});
