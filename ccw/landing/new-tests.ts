// The stage that runs an item's new tests without its change. Tests that pass either way prove nothing about it.
import { commitWith, isPlainFile, readText, writeText, type Entry, type FileChange } from '../git/variants';
import type { CheckRecord, Landing } from '../model/records';
import { isProductFile, isSourceFile } from '../model/source-files';
import type { Area } from '../schedule/areas';
import { logStep, type Check } from '../workspace/checks';
import { isManifest } from '../workspace/provision';
import type { Workspace } from '../workspace/workspace';
import type { TestChange, TestChanges } from './test-changes';

/** These would fail without the change whatever the tests are worth. */
const LOOKS_AT_FILES = /^\s*(!\s*)?(test|\[|grep|rg|ls|cat|diff|cmp)\s/;
const MOST_FILES = 50;
const LEAST_LIMIT_MS = 60_000;

async function withoutChange(
  cwd: string,
  { before, after }: FileChange,
  test?: TestChange,
): Promise<Entry | undefined> {
  if (!test?.graft || !isPlainFile(before) || !isPlainFile(after)) return before;
  return writeText(cwd, before.mode, test.graft(await readText(cwd, before), await readText(cwd, after)));
}

/** The fault that a change mends may be an endless loop, so the run gets a few times what it took with the change. */
function timeLimit(checks: Partial<CheckRecord>[]): AbortSignal[] {
  const taken = checks.reduce((sum, check) => sum + (check.duration_ms ?? NaN), 0);
  return Number.isNaN(taken) ? [] : [AbortSignal.timeout(Math.ceil(LEAST_LIMIT_MS + 5 * taken))];
}

/** `checks` are the records of the run with the change, if that has happened. Undefined if nothing can be said. */
export async function tryNewTests(
  workspace: Workspace,
  { commit, files, tests }: TestChanges,
  planned: Area[],
  checks: (Check & Partial<CheckRecord>)[],
): Promise<Landing['new_tests']> {
  const { cwd, signal } = workspace.context;
  const added = tests.filter((test) => test.hasNewTests).map((test) => test.path);
  const commands = checks.filter(({ command, passed }) => passed !== false && !LOOKS_AT_FILES.test(command));
  if (added.length === 0 || commands.length === 0) return undefined;
  const result = (fails: boolean): Landing['new_tests'] => ({
    files: added.slice(0, MOST_FILES),
    fail_without_change: fails,
  });
  const byPath = new Map(tests.map((test) => [test.path, test]));
  // The tests may need the item's dependencies and settings, so those stay.
  const code = files.filter(({ path }) => {
    const test = byPath.get(path);
    return test ? test.kind === 'test' && test.graft : !isManifest(path);
  });
  if (code.length === 0)
    return planned.some(({ path }) => isSourceFile(path) && isProductFile(path)) ? result(false) : undefined;
  const undone = [];
  for (const file of code)
    undone.push({ path: file.path, entry: await withoutChange(cwd, file, byPath.get(file.path)) });
  logStep(workspace.context, 'running the new tests without the change, where they should fail');
  const run = await workspace.check(
    await commitWith(cwd, commit, undone, 'The new tests without the change'),
    // As `verify`, so that `plan_checks: "warn"` does not warn of a failure that is wanted.
    commands.map(({ command }) => ({ command, source: 'verify' })),
    AbortSignal.any([...timeLimit(commands), ...(signal ? [signal] : [])]),
  );
  // With no record, `setup` has failed and no test was run.
  return signal?.aborted || run.checks.length === 0 ? undefined : result(run.failure !== undefined);
}
