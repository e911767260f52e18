// A failure stays in the excerpt, however much is printed around it.
const fs = require('node:fs');
const path = require('node:path');
const { loadSource } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');
const { startShell } = require('./jobs.cjs');

const { failureExcerpt } = loadSource('ccw/executors/excerpt.ts');
const { Log } = loadSource('ccw/executors/log.ts');

async function excerptOf(output) {
  const log = new Log(path.join(tempDir(), 'check.log'));
  log.write('FAIL an earlier command\n');
  const from = log.size();
  log.write(output);
  return failureExcerpt(log, from).finally(() => log.close());
}

const repeat = (count, line) => Array.from({ length: count }, (_, at) => `${line(at)}\n`).join('');
const NOISE = repeat(300, (at) => `  ✓ reports Error: FAILED ${at}\nlog ${at}: an expected error was handled`);
const COVERAGE = repeat(300, (at) => `src/module${at}.js | 100 | 100 | 100 |`);

const FAILURES = {
  jest: '  ● cart › total\n    expect(received).toBe(expected)\n    Expected: 3\n    Received: 4\n      at cart.test.js:4:17',
  vitest: ' FAIL  cart.test.ts > total\nAssertionError: expected 4 to be 3\n- 3\n+ 4\n ❯ cart.test.ts:4:17',
  'node:test as TAP': "not ok 7 - total\n  ---\n  location: 'cart.test.js:3:1'\n  expected: 3\n  actual: 4",
  'node:test': 'test at cart.test.js:3:1\n✖ total (1.2ms)\n  AssertionError [ERR_ASSERTION]: 4 == 3',
  pytest:
    '______ test_total ______\n    def test_total():\n>       assert total() == 3\nE       assert 4 == 3\ntest_cart.py:4: AssertionError',
  'cargo build': 'error[E0308]: mismatched types\n --> src/lib.rs:2:5\n  |\n2 |     "4"',
  'cargo test': "---- total stdout ----\nthread 'total' panicked at src/lib.rs:9:5:\n  left: 4\n right: 3",
  ctest: '2/9 Test #2: total ......***Failed    0.01 sec\ngot 4, wanted 3',
  gcc: "cart.c: In function 'total':\ncart.c:3:10: error: 'n' undeclared\n    3 |   return n;",
  go: '    cart_test.go:9: got 4, wanted 3\n--- FAIL: TestTotal (0.00s)',
  tsc: "cart.ts(3,7): error TS2322: Type 'A' is not assignable to type 'B'.\n  Property 'n' is missing.",
  eslint: "/work/cart.js\n  3:7  error  'n' is not defined  no-undef",
  'a Python script': '  File "cart.py", line 3, in total\n    return 1 / n\nZeroDivisionError: division by zero',
};

test.each(Object.entries(FAILURES))('keeps the failure of %s', async (_tool, failure) => {
  const excerpt = await excerptOf(`${NOISE}${failure}\n${COVERAGE}${NOISE}the summary\n`);
  expect(excerpt).toContain(failure);
  expect(excerpt).toMatch(/the summary\n\[ccw].*check\.log\n$/);
  expect(excerpt).not.toContain('an earlier command');
  expect(excerpt.length).toBeLessThanOrEqual(6000);
});

test("keeps an unknown tool's complaint, through colours and progress bars", async () => {
  const progress = repeat(3000, (at) => `${at} of 3000, 0 failed`).replaceAll('\n', '\r');
  const excerpt = await excerptOf(`${progress}\x1b[31mlink check failed\x1b[0m\r\n  docs/a.md\r\n${COVERAGE}`);
  expect(excerpt).toContain('link check failed\n  docs/a.md\n');
});

test("names the file of ESLint's error, after many warnings", async () => {
  const warnings = repeat(200, (at) => `  ${at}:1  warning  Unexpected console  no-console`);
  const excerpt = await excerptOf(`/work/cart.js\n${warnings}  300:7  error  'n' is not defined\n${COVERAGE}`);
  expect(excerpt).toMatch(/^\/work\/cart\.js\n[^]*300:7 {2}error/);
});

test('leaves a short output as it is', async () => {
  expect(await excerptOf('one\n\n\x1b[1mtwo\x1b[0m')).toBe('one\n\ntwo');
});

test('keeps the first failure and the end of 300 MB, without holding them in memory', async () => {
  const flood = `yes "FAIL again $(printf %200s .)" | head -c 150000000; head -c 150000000 /dev/zero`;
  const job = startShell({ command: `echo 'FAIL the first'; ${flood}; echo; echo the end; exit 1` });
  const { tail, peakKb } = await job;
  fs.rmSync(job.job.logFile);
  expect(tail).toMatch(/^FAIL the first\n[^]*the end\n/);
  expect(peakKb).toBeLessThan(200_000);
});
