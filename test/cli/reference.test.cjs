// docs/cli.md and docs/formats.md against the built CLI.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Repo } = require('../support/repo.cjs');
const { loadSource, ROOT } = require('../support/source.cjs');
const { tempDir } = require('../support/temp.cjs');

const page = (name) => fs.readFileSync(path.join(ROOT, 'docs', name), 'utf8');
const flagsIn = (text) =>
  [...new Set(text.match(/(?<![\w-])--[a-z][\w-]*/g))].filter((flag) => flag !== '--help').sort();

test('the command reference is up to date (npm run docs writes it)', () => {
  expect(page('cli.md')).toBe(
    execFileSync(process.execPath, ['scripts/docs.mjs', '--print'], { cwd: ROOT, encoding: 'utf8' }),
  );
});

test('it has every command that the binary lists, with the flags of its --help', async () => {
  const repo = new Repo(tempDir());
  const documented = new Map(
    page('cli.md')
      .split('\n### ')
      .slice(1)
      .map((section) => [
        /^`ccw ([a-z -]+?)( [[<].*)?`/.exec(section)[1],
        section.split('\n').filter((line, at) => at === 0 || line.startsWith('- `')),
      ]),
  );
  const seen = [];
  const visit = async (name) => {
    const { stdout } = await repo.start([...name.split(' ').filter(Boolean), '--help']);
    const part = (title) => stdout.split(`\n${title}:\n`)[1]?.split('\n\n')[0] ?? '';
    if (part('Examples')) {
      seen.push(name);
      const offered = part('Options')
        .split('\n')
        .map((line) => /^ {2,6}(-\S+( -\S+)*)/.exec(line)?.[1]);
      const listed = documented.get(name)?.map((line) => line.split('`')[1]) ?? [];
      expect([name, flagsIn(listed.join(' '))]).toEqual([name, flagsIn(offered.join(' '))]);
    }
    const listing = ['', 'issue'].includes(name) ? stdout.slice(stdout.indexOf(':\n  ccw')) : part('Commands');
    const children = [...listing.matchAll(/^ {2}ccw ([a-z-]+( [a-z-]+)*)/gm)].map((match) => match[1]);
    for (const child of children) if (child !== 'completion' && !seen.includes(child)) await visit(child);
  };
  await visit('');
  expect(seen.sort()).toEqual([...documented.keys()].sort());
});

test('the config table has every key of the schema, with its default', () => {
  const rows = page('formats.md')
    .split('\n## Config')[1]
    .split('\n## ')[0]
    .matchAll(/^\| `(\w+)` \| (?:`(.+?)`|none|(\[.+?\)))\s\|/gm);
  // A default that needs more words is a link to them.
  const defaults = loadSource('ccw/model/config.ts').readConfig(undefined, {});
  const documented = Object.fromEntries(
    [...rows].map(([, key, value, link]) => [key, link ? defaults[key] : value && JSON.parse(value)]),
  );
  const { properties } = new Repo(tempDir()).ccw('issue', 'schema', 'config').json;
  expect(['$schema', ...Object.keys(documented)].sort()).toEqual(Object.keys(properties).sort());
  expect(documented).toEqual(defaults);
});

test('the two overviews have sections, with the everyday commands first', () => {
  const repo = new Repo(tempDir());
  const firstSection = (...words) =>
    repo
      .try([...words, '--help'])
      .stdout.split('\n\n')
      .find((part) => /^\w.*:\n {2}ccw/.test(part))
      .match(/(?<=^ {2}ccw )[a-z]+( [a-z]+)*/gm);
  expect(firstSection()).toEqual(['auto', 'view', 'issue', 'doctor']);
  expect(firstSection('issue')).toEqual(
    ['create', 'list', 'status', 'plan', 'queue form', 'run', 'report', 'finish'].map((word) => `issue ${word}`),
  );
});
