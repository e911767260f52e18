// Writes docs/cli.md from the command table, below the page's own introduction. With --print it only prints the page.
import { buildSync } from 'esbuild';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const PAGE = new URL('../docs/cli.md', import.meta.url);
const MARK = '<!-- npm run docs writes the rest of this page from ccw/cli/specs. -->';
// Described once, in the introduction.
const COMMON = ['json', 'brief', 'ids'];
const COMMON_QUEUE = 'The queue (default: the active one)';
const SECTIONS = [
  ['Queues', /^issue queue/],
  [
    'Execution',
    /^issue (run|next|detail|heartbeat|done|fail|land|retry|continue|ps|logs|events|abort|finish|worktree)\b/,
  ],
  ['Project memory and mail', /^(project|mail)\b/],
  ['Issues and plans', /^issue /],
  ['Tools', /./],
];
const ORDER = ['Issues and plans', 'Queues', 'Execution', 'Project memory and mail', 'Tools'];

async function loadCommands() {
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL('../ccw/cli/specs/index.ts', import.meta.url))],
    bundle: true,
    format: 'esm',
    external: ['../commands/*'],
    write: false,
  });
  return (await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`)).COMMANDS;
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

const commands = await loadCommands();
const sectionOf = ({ name }) => SECTIONS.find(([, pattern]) => pattern.test(name))[0];
const reference = ORDER.flatMap((title) => [
  `## ${title}`,
  ...commands.filter((spec) => sectionOf(spec) === title).flatMap(describeCommand),
]);
const page = `${[readFileSync(PAGE, 'utf8').split(MARK)[0] + MARK, ...reference].join('\n\n')}\n`;
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(PAGE, page);
