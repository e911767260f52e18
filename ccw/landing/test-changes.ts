// What an item did to the tests and to the definitions of the checks. One git call if it touched neither.
import { posix } from 'node:path';
import { askGit, git, splitZ } from '../git/run';
import {
  changedFiles,
  commitWith,
  hunksOf,
  isPlainFile,
  readText,
  writeText,
  type Entry,
  type FileChange,
} from '../git/variants';
import { checkFileOf, type CheckFile } from '../model/check-files';
import type { ChangedTest } from '../model/records';
import { isSourceFile, isTestFile } from '../model/source-files';
import { excerptOf, gainsTests, judgeEdit, type Edit } from '../model/test-edits';
import type { Area } from '../schedule/areas';
import type { Check, CommandContext } from '../workspace/checks';
import { isPlanned } from '../workspace/stray-edits';

export interface TestChange extends FileChange, CheckFile {
  /** The item's file, with the tests or settings that it had before. */
  earlier?: Entry;
  edit: Edit;
  hasNewTests: boolean;
  planned: boolean;
  lines: string;
}

export interface TestChanges {
  commit: string;
  /** Every file that the item changed. */
  files: FileChange[];
  tests: TestChange[];
  /** The item's code with every test and setting as it was. Absent if the item only added test files. */
  earlier?: string;
}

/** Further files count as changed without being read. */
const MOST_READ = 50;
const FOCUS = '[.]only[.(]|(^|[^[:alnum:]_.])f(it|describe)[(]|(process[.]|os[.]_?)[eE]xit[(]0?[)]';

/** A folder or a pattern names a test only if it is one of tests, and more than the task's scope. */
function isNamed(path: string, planned: Area[]): boolean {
  const isExact = ({ kind, key }: Area): boolean => kind === 'name' || key === path.toLowerCase();
  const isOfTests = (area: Area): boolean =>
    (area.kind === 'glob' || !area.guessed) && (isTestFile(area.path) || isTestFile(`${area.path}/`));
  return isPlanned(
    path,
    planned.filter((area) => isExact(area) || isOfTests(area)),
  );
}

/** Undefined if the file's tests and settings are as they were. */
async function withEarlier(cwd: string, file: FileChange & CheckFile): Promise<{ earlier?: Entry } | undefined> {
  const { before, after, graft } = file;
  if (!graft) return { earlier: before };
  // Its tests come and go with its code. Only the loss of a manifest takes other files' checks with it.
  if (!isPlainFile(before) || !isPlainFile(after))
    return before && file.kind === 'definition' ? { earlier: before } : undefined;
  const [old, own] = await Promise.all([readText(cwd, before), readText(cwd, after)]);
  const grafted = graft(own, old);
  return grafted.trimEnd() === own.trimEnd() ? undefined : { earlier: await writeText(cwd, after.mode, grafted) };
}

/** New settings can switch off only the tests that were in their folder before. */
async function hadTestsBeside(cwd: string, base: string, path: string): Promise<boolean> {
  const list = ['--literal-pathspecs', 'ls-tree', '-r', '-z', '--name-only', base, '--', `${posix.dirname(path)}/`];
  return splitZ(await git(cwd, list)).some(isTestFile);
}

/** A new test file can still stop all the others, with `.only` or by ending the process. */
async function withFocus(cwd: string, commit: string, added: TestChange[]): Promise<TestChange[]> {
  if (added.length === 0) return [];
  const paths = added.length > MOST_READ ? [] : added.map(({ path }) => path);
  const search = ['--literal-pathspecs', 'grep', '-lzE', '--no-color', '--full-name', '-e', FOCUS, commit, '--'];
  const found = new Set(splitZ((await askGit(cwd, [...search, ...paths])) ?? ''));
  return added.filter(({ path }) => found.has(`${commit}:${path}`));
}

export async function findTestChanges(
  { cwd, store }: CommandContext,
  base: string,
  commit: string,
  planned: Area[],
  checks: Check[],
): Promise<TestChanges> {
  const files = base === commit ? [] : await changedFiles(cwd, base, commit);
  const commands = checks.map((check) => check.command);
  const tests: TestChange[] = [];
  for (const file of files) {
    const { path, before } = file;
    const role = checkFileOf(path.startsWith(store.prefix) ? path.slice(store.prefix.length) : path, commands);
    const found = role && (await withEarlier(cwd, { ...file, ...role }));
    if (!role || !found) continue;
    const isNew = !before && (role.kind === 'test' || !(await hadTestsBeside(cwd, base, path)));
    const [edit, hasNewTests] = [isNew ? 'adds' : 'changes', isNew && role.kind === 'test'] as const;
    tests.push({ ...file, ...role, ...found, edit, hasNewTests, planned: isNamed(path, planned), lines: '' });
  }
  const focused = await withFocus(
    cwd,
    commit,
    tests.filter((test) => test.hasNewTests && isSourceFile(test.path)),
  );
  for (const test of focused) test.edit = 'changes';
  // Unplanned files first, since their lines may be needed for a refusal.
  const edited = tests.filter(({ edit }) => edit === 'changes').sort((a, b) => Number(a.planned) - Number(b.planned));
  if (edited.length === 0) return { commit, files, tests };
  const earlier = await commitWithEarlier(cwd, commit, tests);
  for (const test of edited.slice(0, MOST_READ)) {
    const hunks = await hunksOf(cwd, earlier, commit, test.path);
    test.lines = excerptOf(hunks);
    if (test.kind !== 'test' || !isPlainFile(test.before) || !test.after || !hunks.startsWith('@@')) continue;
    test.edit = judgeEdit(hunks, test.path.endsWith('.py') ? await readText(cwd, test.before) : '');
    test.hasNewTests = gainsTests(hunks);
  }
  return { commit, files, tests, earlier };
}

export function commitWithEarlier(cwd: string, commit: string, tests: TestChange[]): Promise<string> {
  const files = tests.map(({ path, earlier }) => ({ path, entry: earlier }));
  return commitWith(cwd, commit, files, 'The work with the earlier tests');
}

/** For the landing's record. */
export function changedTests({ tests }: TestChanges): ChangedTest[] | undefined {
  const changed = tests.filter(({ edit }) => edit === 'changes');
  if (changed.length === 0) return undefined;
  return changed.map(({ path, lines, planned }) => ({ file: path, lines, planned }));
}
