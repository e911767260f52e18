// The stage that keeps an agent from lowering the bar: tests and check settings that it changed without its plan's
// leave must also pass as they were.
import { posix } from 'node:path';
import { failure } from '../model/failure';
import type { Failure } from '../model/records';
import { some } from '../model/text';
import { logStep, type Check, type CheckRun } from '../workspace/checks';
import type { Workspace } from '../workspace/workspace';
import { commitWithEarlier, type TestChange, type TestChanges } from './test-changes';

const PICKS_BY_NAME = /\s(-[ktg]|-run|--(grep|filter|testNamePattern|test-name-pattern))[\s=]|::\w/;
const MOST_TEXT = 2500;
const ADVICE =
  'Put those lines back, and make the code pass them. Adding tests is free. Only a file that the plan names may ' +
  'have its tests changed: if the issue cannot be done without that, say so, and the plan can be corrected.';

export const unplannedEdits = ({ tests }: TestChanges): TestChange[] =>
  tests.filter(({ edit, planned }) => edit !== 'adds' && !planned);

/** A plan's command that asks for one of the new tests cannot pass without it. */
function ofEarlierTests(checks: Check[], restored: TestChange[]): Check[] {
  const gone = restored.filter(({ before }) => !before).map(({ path }) => posix.parse(path));
  const asksForNew = (command: string): boolean =>
    gone.some(({ base, name }) => command.includes(base) || (/[._-]/.test(name) && command.includes(name))) ||
    (PICKS_BY_NAME.test(command) && restored.some(({ hasNewTests }) => hasNewTests));
  return checks.filter(({ command, source }) => source === 'verify' || !asksForNew(command));
}

/** For work that has passed `checks`. `check` runs them on a commit in the workspace. */
export async function checkEarlierTests(
  { context }: Workspace,
  changes: TestChanges,
  checks: Check[],
  check: (commit: string, checks: Check[]) => Promise<CheckRun>,
): Promise<Failure | undefined> {
  const edits = unplannedEdits(changes);
  if (edits.length === 0 || !changes.earlier) return undefined;
  const names = some(edits.map(({ path }) => path));
  const failureOf = async (commit: string, restored: TestChange[]): Promise<Failure | undefined> => {
    const kept = ofEarlierTests(checks, restored);
    if (kept.length === 0) return undefined;
    logStep(context, `checking with the earlier ${names}`);
    return (await check(commit, kept)).failure;
  };
  // All at once comes first, because new tests may need the new form of a helper.
  const { tests, commit, earlier } = changes;
  let failed = await failureOf(earlier, tests);
  // That may have failed on what the plan allows, or for want of a new file that a check needs.
  // A command that was left out may also run earlier tests.
  const isPartial = ofEarlierTests(checks, tests).length < ofEarlierTests(checks, edits).length;
  if ((failed || isPartial) && tests.some((test) => !edits.includes(test)))
    failed = await failureOf(await commitWithEarlier(context.cwd, commit, edits), edits);
  if (!failed) return undefined;
  const lines = edits.map(({ path, after, lines }) => `--- ${path}${after ? '' : ' (deleted)'}\n${lines}`).join('\n');
  return failure(
    'tests_weakened',
    `it changed ${names}, which the plan does not name, and with the earlier version ${failed.message}`,
    [failed.stack_trace?.slice(-MOST_TEXT), lines.slice(0, MOST_TEXT), ADVICE].filter(Boolean).join('\n\n'),
  );
}
