const fs = require('node:fs');
const path = require('node:path');
const { codePieces } = require('../support/prompts.cjs');
const { loadSource, ROOT } = require('../support/source.cjs');

const { COMMANDS } = loadSource('ccw/cli/specs/index.ts');
const read = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');
const filesIn = (folder, ending) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => path.join(folder, file));
const PROMPTS = ['commands', 'agents', 'skills', 'plugins', 'templates'].flatMap((folder) => filesIn(folder, '.md'));
const DOCS = ['README.md', ...filesIn('docs', '.md')];
const NAMES = COMMANDS.flatMap((spec) =>
  [spec.name, ...(spec.aliases ?? [])].map((name) => ({ words: name.split(' '), spec })),
);
const BUILT_IN = ['--help', '--version', 'completion', 'help'];

/** The words of each ccw call in a piece of shell, without quoted text, comments and what follows a pipe. */
function callsIn(code) {
  const bare = code
    .replace(/\\\n/g, ' ')
    .replace(/'[^']*'|"[^"]*"/g, 'TEXT')
    .replace(/ #.*/g, '');
  return [...bare.matchAll(/(?:^|[|&;(] *|\$ )ccw ((?:[^\n|&;]|\|(?! ))+)/gm)].map((match) =>
    match[1].trim().split(/[\s[\]]+/),
  );
}

/** A flag must be the command's own: one that is merely tolerated would be ignored. */
function faultsOf(words) {
  const begins = (whole, start) => start.every((word, at) => whole[at] === word);
  const [found] = NAMES.filter((name) => begins(words, name.words)).sort((a, b) => b.words.length - a.words.length);
  const plain = words.slice(
    0,
    [...words, '-'].findIndex((word) => !/^[a-z][a-z-]*$/.test(word)),
  );
  const isGroup = BUILT_IN.includes(words[0]) || NAMES.some((name) => begins(name.words, plain));
  if (!found) return isGroup ? [] : [`no such command: ccw ${words.join(' ')}`];
  const { name, options = {}, positionals } = found.spec;
  const own = ['help', ...Object.entries(options).flatMap(([flag, { alias = [] }]) => [flag, ...alias])];
  const flags = words.flatMap((word) => /^--?([a-zA-Z][\w-]*)/.exec(word)?.[1] ?? []);
  return [
    ...(!positionals && plain.length > found.words.length ? [`no such command: ccw ${plain.join(' ')}`] : []),
    ...flags.filter((flag) => !own.includes(flag)).map((flag) => `ccw ${name} has no flag ${flag}`),
  ];
}

const faultsIn = (pieces) => pieces.flatMap(callsIn).flatMap(faultsOf);

test('the check finds a wrong command, subcommand and flag', () => {
  expect(faultsIn(['ccw issue lst', 'ccw issue queue frm', 'x && ccw issue next --json-ish "--quoted"'])).toHaveLength(
    3,
  );
});

test.each([...PROMPTS, ...DOCS])('every ccw command and flag in %s exists', (file) => {
  expect(faultsIn(codePieces(read(file)))).toEqual([]);
});

test('every example in --help is a real call', () => {
  expect(faultsIn(COMMANDS.flatMap((spec) => spec.examples))).toEqual([]);
});

/** As GitHub makes them from the headings. */
const anchorsIn = (file) =>
  [...read(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(DOCS)('every link in %s leads to a file and a heading', (file) => {
  const isBroken = ([, name, anchor]) => {
    const target = name ? path.join(path.dirname(file), name) : file;
    return !fs.existsSync(path.join(ROOT, target)) || (anchor && !anchorsIn(target).includes(anchor));
  };
  const links = [...read(file).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)];
  expect(links.filter(isBroken).map(([link]) => link)).toEqual([]);
});

test('the README lists every page of the manual', () => {
  expect(DOCS.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('the main commands and their agents stay within 3,500 words', () => {
  const files = [
    ...['new', 'plan', 'queue', 'execute'].map((name) => `commands/${name}.md`),
    ...['plan', 'queue', 'worker'].map((name) => `agents/issue-${name}-agent.md`),
  ];
  expect(files.map(read).join('\n').split(/\s+/).length).toBeLessThanOrEqual(3500);
});

test.each([
  ...['discover', 'discover-by-prompt', 'convert-to-plan', 'from-brainstorm'].map((name) => `commands/${name}.md`),
  'agents/issue-discover-agent.md',
])('%s stays under 500 words', (file) => {
  expect(read(file).split(/\s+/).length).toBeLessThan(500);
});

test.each(PROMPTS)('%s has no heredoc, no arguments in a shell expansion, and only bounded lists', (file) => {
  expect(read(file)).not.toMatch(/<<-?\s*['"]?[A-Z]|!`[^`]*\$(ARGUMENTS|\d)/);
  const lists = codePieces(read(file)).filter((piece) => /^ccw issue (list|history) --/.test(piece));
  expect(lists.filter((list) => !list.includes('--limit'))).toEqual([]);
});
