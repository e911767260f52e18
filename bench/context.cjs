// What ccw puts into a model's context: the words of each prompt, and the bytes of each reply.
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../test/support/source.cjs');
const { printTable } = require('./measure.cjs');
const { issueId, makeQueuedStore } = require('./stores.cjs');

function promptRows(folder) {
  const files = fs.readdirSync(path.join(ROOT, folder), { recursive: true }).filter((file) => file.endsWith('.md'));
  const wordsIn = (file) =>
    fs
      .readFileSync(path.join(ROOT, folder, file), 'utf8')
      .trim()
      .split(/\s+/).length;
  return files.sort().map((file) => [`${folder}/${file}`, wordsIn(file)]);
}

function context() {
  printTable(['Prompt', 'Words'], ['commands', 'agents', 'skills', 'plugins', 'templates'].flatMap(promptRows));
  const repo = makeQueuedStore(10_000, 100);
  const calls = [
    'list --brief',
    'list --status pending --brief --limit 30',
    'list --search cache --brief --limit 5',
    `status ${issueId(1)} --json`,
    'queue form --json',
    'queue dag',
    'queue dag --format text',
    'run --dry-run --executor agent',
    'detail S-1',
    'next S-2',
    'heartbeat S-2',
    'done S-2',
  ];
  const rows = calls.map((call) => [`\`${call}\``, Buffer.byteLength(repo.ccw('issue', ...call.split(' ')).stdout)]);
  printTable(['Reply, on 10,000 issues and a 100-item queue', 'Bytes'], rows);
}

module.exports = { context };
