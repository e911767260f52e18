// A large file is skimmed through a window, not parsed. It must read and change as a small one does.
const fc = require('fast-check');
const { makeRepo } = require('../support/repo.cjs');
const { HISTORY, ISSUES, issue, jsonl, readLines } = require('../support/state.cjs');

const plain = (id, size = 700) => JSON.stringify(issue(id, { context: 'x'.repeat(size) }));
const padding = (prefix, count) => Array.from({ length: count }, (_, at) => plain(`${prefix}${at}`));

/** Each gives a piece of the file, and the ids of the issues in it. */
const PIECES = {
  chinese: (id) => [JSON.stringify(issue(id, { title: '登录失败'.repeat(50) })), [id]],
  spaced: (id) => [`{"id": "${id}", "title": "From Python"}`, [id]],
  titleFirst: (id) => [JSON.stringify({ title: 'Other order', id }), [id]],
  pretty: (id) => [JSON.stringify(issue(id, { context: 'y'.repeat(40_000), tags: ['a'] }), null, 2), [id]],
  long: (id) => [plain(id, 200_000), [id]],
  joined: (id) => [plain(id) + plain(`${id}b`), [id, `${id}b`]],
  joinedByComma: (id) => [`${plain(id)},${plain(`${id}b`)}`, [id, `${id}b`]],
  joinedByReturn: (id) => [`${plain(id)}\r${plain(`${id}b`)}`, [id, `${id}b`]],
  joinedFiles: (id) => [`${plain(id)}\ufeff${plain(`${id}b`)}`, [id, `${id}b`]],
  wrapped: (id) => [`{"id":"${id}","title":"t","context":{"a":1}\n ,"status":"open"}`, [id]],
  commented: (id) => [`${plain(id)} // see {x}`, [id]],
  blank: () => ['', []],
  cut: (id) => [plain(id).slice(0, 60), []],
  brokenInside: (id) => [`{"id":"${id}","title":oops}`, []],
};

function layOut(pieces, eol) {
  const [lines, ids, badLines] = [[], [], []];
  for (const [at, [kind, gap]] of [...pieces, ['blank', 200]].entries()) {
    lines.push(...padding(`P${at}-`, gap));
    ids.push(...Array.from({ length: gap }, (_, number) => `P${at}-${number}`));
    const [text, held] = PIECES[kind](`ODD${at}`);
    if (['cut', 'brokenInside', 'commented'].includes(kind)) badLines.push(lines.length + 1);
    lines.push(...text.split('\n'));
    ids.push(...held);
  }
  return { text: lines.join(eol), ids, badLines };
}

test('odd lines anywhere in a large file are read, reported and kept', () => {
  const piece = fc.tuple(fc.constantFrom(...Object.keys(PIECES)), fc.nat(60));
  const file = [fc.array(piece, { minLength: 3, maxLength: 5 }), fc.constantFrom('\n', '\r\n'), fc.boolean()];
  const property = fc.property(...file, (pieces, eol, hasBom) => {
    const { text, ids, badLines } = layOut(pieces, eol);
    const before = (hasBom ? '\ufeff' : '') + text;
    const repo = makeRepo({ [ISSUES]: before });

    const listed = repo.ccw('issue', 'list', '--brief');
    expect(listed.json.issues.map(({ id }) => id)).toEqual(ids);
    expect([...listed.stderr.matchAll(/issues\.jsonl:(\d+)/g)].map(([, line]) => Number(line))).toEqual(badLines);
    const odd = ids.findLast((id) => id.startsWith('ODD')) ?? ids[0];
    expect(repo.ccw('issue', 'status', odd.toLowerCase(), '--json').json.issue.id).toBe(odd);

    const closed = ids.at(-100);
    repo.ccw('issue', 'update', closed, '--status', 'completed');
    const created = repo.ccw('issue', 'create', '--title', 'New').json;
    expect(repo.read(ISSUES)).toBe(before.replace(plain(closed) + eol, '') + JSON.stringify(created) + eol);
    expect(readLines(repo, HISTORY)).toMatchObject([{ id: closed }]);
  });
  const kinds = Object.keys(PIECES).map((kind) => [kind, 45]);
  const examples = [0, 5, 10].map((from) => [kinds.slice(from, from + 5), '\n', false]);
  fc.assert(property, { seed: 6, numRuns: 20, examples, endOnFailure: true });
});

test('conflict markers deep in a large file stop a write, and the doctor keeps both sides', () => {
  const conflict = ['<<<<<<< HEAD', plain('OURS'), '=======', plain('THEIRS'), '>>>>>>> other'];
  const repo = makeRepo({ [ISSUES]: [...padding('A', 200), ...conflict, ...padding('B', 200), ''].join('\n') });
  for (const args of [
    ['update', 'A1', '--priority', '1'],
    ['create', '--title', 'New'],
  ])
    expect(repo.try(['issue', ...args])).toMatchObject({ code: 1, stderr: expect.stringContaining('doctor --fix') });
  repo.ccw('doctor', '--fix');
  expect(readLines(repo, ISSUES)).toHaveLength(402);
});

test('a large file in UTF-16, and more ids at once than are looked up one by one', () => {
  const issues = Array.from({ length: 900 }, (_, at) => issue(`I${at}`));
  const repo = makeRepo({ [ISSUES]: Buffer.from(`\ufeff${jsonl(...issues)}`, 'utf16le') });
  repo.ccw('issue', 'update', ...issues.map(({ id }) => id), '--priority', '1');
  expect(readLines(repo, ISSUES).map(({ id, priority }) => [id, priority])).toEqual(issues.map(({ id }) => [id, 1]));
});
