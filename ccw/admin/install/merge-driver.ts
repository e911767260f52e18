// Registers the merge driver in one clone. Nothing tracked changes, so it holds on every branch and other clones
// merge as before.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { git, tryGit } from '../../git/run';
import { CcwError } from '../../model/errors';
import { HISTORY_FILE, ISSUES_FILE } from '../../store/issues';
import { packagePath } from '../../store/package-files';
import { QUEUES_FOLDER } from '../../store/queues';
import { SOLUTIONS_FOLDER } from '../../store/solutions';
import { GUIDELINES_FILE } from '../../project/guidelines';

const FILES = [ISSUES_FILE, HISTORY_FILE, `${SOLUTIONS_FOLDER}/*.jsonl`, `${QUEUES_FOLDER}/*.json`, GUIDELINES_FILE];
const ATTRIBUTES = FILES.map((name) => `**/.workflow/${name} merge=ccw`);

/** git runs the command with sh, also on Windows, after filling in its % placeholders. */
function quoted(path: string): string {
  const slashed = process.platform === 'win32' ? path.replaceAll('\\', '/') : path;
  return `'${slashed.replaceAll("'", "'\\''").replaceAll('%', '%%')}'`;
}

/**
 * An editor's git may not have ccw on its PATH, and an upgrade may move it, so both are tried. A driver that merely
 * failed would leave our side in the file with no markers, so git's own merge is the last resort.
 */
function driverCommand(): string {
  const [node, script] = [quoted(process.execPath), quoted(packagePath('dist', 'ccw.cjs'))];
  const call = 'hook merge %O %A %B %P';
  const driver = `if [ -f ${node} ] && [ -f ${script} ]; then ${node} ${script} ${call}; else ccw ${call}; fi`;
  return `${driver} || { ! grep -q '^<<<<<<< ' %A && git merge-file -L ours -L base -L theirs %A %O %B || exit 1; }`;
}

async function attributesOf(checkout: string): Promise<{ file: string; lines: string[] }> {
  const { code, stdout } = await tryGit(checkout, ['rev-parse', '--git-path', 'info/attributes']);
  if (code !== 0)
    throw new CcwError(`${checkout} is not a git repository`, { hint: 'run this in a clone of the project' });
  const file = resolve(checkout, stdout);
  const text = existsSync(file) ? readFileSync(file, 'latin1') : '';
  return { file, lines: text === '' ? [] : text.replace(/\n$/, '').split('\n') };
}

function writeLines(file: string, lines: string[]): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, lines.map((line) => `${line}\n`).join(''), 'latin1');
}

const isOthers = (line: string): boolean => !ATTRIBUTES.includes(line.trim());

export async function installMergeDriver(checkout: string): Promise<{ attributes: string; driver: string }> {
  const { file, lines } = await attributesOf(checkout);
  const driver = driverCommand();
  await git(checkout, ['config', '--local', 'merge.ccw.driver', driver]);
  await git(checkout, ['config', '--local', 'merge.ccw.name', "ccw's store, record by record"]);
  writeLines(file, [...lines.filter(isOthers), ...ATTRIBUTES]);
  return { attributes: file, driver };
}

/** False if it was not installed. */
export async function uninstallMergeDriver(checkout: string): Promise<boolean> {
  const { file, lines } = await attributesOf(checkout);
  const hasAttributes = !lines.every(isOthers);
  if (hasAttributes) writeLines(file, lines.filter(isOthers));
  const { code } = await tryGit(checkout, ['config', '--local', '--remove-section', 'merge.ccw']);
  return hasAttributes || code === 0;
}
