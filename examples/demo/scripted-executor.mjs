// Stands in for a coding agent in `ccw demo`: no model, only prepared edits. It is also the smallest example of an own
// executor: it starts in the item's worktree, edits files, and exits 0 to hand the work in.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

function replace(path, old, replacement) {
  const text = readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  writeFileSync(path, text.replace(old, () => replacement));
}

function writeTest(name, imports, title, assertion) {
  const head = ["import assert from 'node:assert/strict';", "import test from 'node:test';", imports];
  writeFileSync(`test/${name}.test.js`, `${head.join('\n')}\n\ntest('${title}', () => {\n  ${assertion};\n});\n`);
}

const MONEY = "import { formatCents } from '../src/money.js';";

const EDITS = {
  'TILL-1'() {
    replace('src/money.js', '{\n', '{\n  if (cents < 0) return `-${formatCents(-cents)}`;\n');
    writeTest('refund', MONEY, 'a refund has a minus sign', "assert.equal(formatCents(-250), '-$2.50')");
  },
  'TILL-2'() {
    replace('src/money.js', 'String(Math.floor(cents / 100))', "Math.floor(cents / 100).toLocaleString('en-US')");
    writeTest('thousands', MONEY, 'thousands are grouped', "assert.equal(formatCents(123456789), '$1,234,567.89')");
  },
  'TILL-3'() {
    writeFileSync('src/discount.js', 'export const discountOn = (cents, percent) => Math.round((cents * percent) / 100);\n');
    const imports = "import { discountOn } from '../src/discount.js';";
    writeTest('discount', imports, 'a discount is whole cents', 'assert.equal(discountOn(1105, 10), 111)');
  },
  'TILL-4'() {
    replace('src/receipt.js', 'import { formatCents', "import { discountOn } from './discount.js';\nimport { formatCents");
    replace('src/receipt.js', 'receiptFor(cart)', 'receiptFor(cart, percent = 0)');
    replace(
      'src/receipt.js',
      / {2}return \[.*/,
      `  const saved = discountOn(totalOf(cart), percent);
  if (saved > 0) lines.push(\`You saved \${formatCents(saved)}\`);
  return [...lines, \`Total \${formatCents(totalOf(cart) - saved)}\`];`,
    );
    writeTest(
      'saving',
      "import { receiptFor } from '../src/receipt.js';",
      'the receipt shows the saving',
      "assert.deepEqual(receiptFor([{ name: 'tea', cents: 1000, quantity: 1 }], 10).slice(1), ['You saved $1.00', 'Total $9.00'])",
    );
  },
  // The first attempt forgets fractions, so that its check fails and ccw sends it back.
  'TILL-5'(attempt) {
    if (attempt > 1) return replace('src/cart.js', '(quantity < 1)', '(!Number.isInteger(quantity) || quantity < 1)');
    replace('src/cart.js', '{\n', '{\n  if (quantity < 1) throw new RangeError(`impossible quantity: ${quantity}`);\n');
    writeTest(
      'quantity',
      "import { addLine } from '../src/cart.js';",
      'impossible quantities are refused',
      "for (const quantity of [0, -1, 1.5]) assert.throws(() => addLine([], 'tea', 350, quantity), RangeError)",
    );
  },
  'TILL-6'() {
    writeFileSync(
      'src/split.js',
      `export function splitBill(cents, people) {
  return Array.from({ length: people }, (_, person) => Math.floor(cents / people) + Number(person < cents % people));
}
`,
    );
    const imports = "import { splitBill } from '../src/split.js';";
    writeTest('split', imports, 'the shares add up', 'assert.deepEqual(splitBill(1000, 3), [334, 333, 333])');
  },
};

const { CCW_ISSUE_ID: issue, CCW_ATTEMPT: attempt } = process.env;
if (!Object.hasOwn(EDITS, issue)) {
  console.error(`The scripted executor has no prepared edit for ${issue}; use a real one, such as claude.`);
  process.exit(1);
}
console.log(`Scripted executor: applying the prepared edit for ${issue}, attempt ${attempt}`);
await sleep(Number(process.argv[2] ?? 0) * 1000);
EDITS[issue](Number(attempt));
