// Writes docs/cli.md from the command table, below the page's own introduction. With --print it only prints the page.
import { buildSync } from 'esbuild';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const PAGE = new URL('../docs/cli.md', import.meta.url);
const MARK = '<!-- npm run docs writes the rest of this page from ccw/cli/specs. -->';
// Described once, in the introduction.
const COMMON = ['json', 'brief', 'ids'];
const COMMON_QUEUE = 'The queue (default: the active one)';

async function load(file) {
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL(`../ccw/cli/specs/${file}`, import.meta.url))],
    bundle: true,
    format: 'esm',
    external: ['../commands/*'],
    write: false,
  });
  return import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
}

const dashed = (name) => (name.length === 1 ? `-${name}` : `--${name}`);
const prose = (text) => text.replace(/[<*]/g, '\\$&');

function flagLine([name, { type, describe, alias = [] }]) {
  const value = { boolean: '', string: ' …', optional: ' […]' }[type];
  return `- \`${[name, ...alias].map(dashed).join(', ')}${value}\`: ${prose(describe)}`;
}

function describeCommand({ name, aliases = [], positionals, summary, options = {}, examples }) {
  const isCommon = ([flag, { describe }]) => COMMON.includes(flag) || describe === COMMON_QUEUE;
  const own = Object.entries(options).filter((option) => !isCommon(option));
  const common = Object.entries(options)
    .filter(isCommon)
    .map(([flag]) => (flag === 'queue' ? '[--queue …]' : `[--${flag}]`));
  const usage = ['ccw', name, positionals, ...common].filter(Boolean).join(' ');
  const also = aliases.map((alias) => ` Also \`ccw ${alias}\`.`).join('');
  const [heading, about] = [`### \`${usage}\``, `${prose(summary)}.${also}`];
  if (own.length === 0) return [heading, about];
  return [heading, `${about} For example: \`${examples[0]}\``, own.map(flagLine).join('\n')];
}

const { COMMANDS } = await load('index.ts');
const { TOP_SECTIONS, ISSUE_SECTIONS } = await load('sections.ts');
const sections = [TOP_SECTIONS[0], ...ISSUE_SECTIONS, ...TOP_SECTIONS.slice(1)];
const longestFirst = sections.flatMap(({ names }) => names).sort((a, b) => b.length - a.length);
const listedAs = (spec) => longestFirst.find((name) => `${spec.name} `.startsWith(`${name} `));
const unlisted = COMMANDS.find((spec) => [undefined, 'issue'].includes(listedAs(spec)));
if (unlisted) throw new Error(`add "${unlisted.name}" to ccw/cli/specs/sections.ts`);
const reference = sections.flatMap(({ title, names }) => [
  `## ${title}`,
  ...names.flatMap((name) => COMMANDS.filter((spec) => listedAs(spec) === name)).flatMap(describeCommand),
]);
const page = `${[readFileSync(PAGE, 'utf8').split(MARK)[0] + MARK, ...reference].join('\n\n')}\n`;
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(PAGE, page);
