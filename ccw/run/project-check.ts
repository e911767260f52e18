// Proves that the checks can fail: it breaks the source in a worktree, and sees which commands notice.
import { lstatSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { snapshot, statusOf } from '../git/checkout';
import { headOf } from '../git/refs';
import { git, splitZ } from '../git/run';
import { isInside, shortHash } from '../items/names';
import { offerOfChecks } from '../landing/final-check';
import type { Config } from '../model/config';
import { messageOf } from '../model/errors';
import type { Failure } from '../model/records';
import { isProductFile, isSourceFile } from '../model/source-files';
import { plural } from '../model/text';
import { detectedCommands, type Commands } from '../project/detect-commands';
import { loadConfig } from '../store/config';
import { readLocalJson, writeLocalJson } from '../store/holds';
import { projectFolder } from '../store/layout';
import { ensureLocalDir, type Store } from '../store/location';
import { runCommand, type CommandContext, type Watch } from '../workspace/checks';
import { setupProblem } from '../workspace/environment';
import { provision } from '../workspace/provision';
import { realPath } from '../workspace/roots';
import { inSpareSlot } from '../workspace/slot-reset';
import { cleanWorktrees } from '../workspace/worktree-clean';
import { moveTo, requireHead } from '../workspace/worktree-life';
import { changeNote } from '../workspace/worktree-notes';
import type { RunPlan } from './preflight';

export const PROJECT_CHECK = 'project-check';

export interface CommandResult {
  command: string;
  /** On the commit as it is. */
  passed: boolean;
  /** It failed once the source was broken. */
  noticed?: boolean;
  output?: string;
}

export interface ProjectCheck {
  /** `setup` and `verify` pass, and one of them noticed the broken source. */
  success: boolean;
  commit: string;
  setup: CommandResult[];
  verify: CommandResult[];
  broken_files: number;
  /** What is wrong, and what to do. */
  problem?: string;
}

const GARBAGE = ')( ccw broke this file to see whether a check notices }{\n';
const NOT_CODE = /(^|\/)([A-Z][^/]*|[^/]*\.(md|rst|adoc|json|ya?ml|toml|ini|cfg|lock|png|jpe?g|svg))$/;
export const NOT_NOTICED =
  'no check failed when the source was broken, so "verified" proves nothing here; ccw project check shows more';

/** Tests and tools stay whole, so that a check can fail only by reading this worktree's own source. */
async function filesToBreak(store: Store, commit: string, { setup, verify }: Config): Promise<string[]> {
  const files = splitZ(await git(store.main, ['ls-tree', '-r', '-z', '--name-only', commit])).filter(
    (path) => path.startsWith(store.prefix) && isProductFile(path.slice(store.prefix.length)),
  );
  const scripts = new Set(
    [...setup, ...verify].flatMap((command) =>
      [...command.matchAll(/(?:^|[;&|]\s*|\b(?:ba)?sh\s+)(?:\.\/)?(\S+)/g)].map((match) => match[1]),
    ),
  );
  const candidates = files.filter((path) => !scripts.has(path.slice(store.prefix.length)));
  return candidates.some(isSourceFile)
    ? candidates.filter(isSourceFile)
    : candidates.filter((path) => !NOT_CODE.test(path));
}

/** Returns the commands that failed. A `setup` that builds is run again, as it would be for an item. */
export async function breakAndCheck(
  context: CommandContext,
  commit: string,
  files: string[],
  untilFirst: boolean,
): Promise<string[]> {
  const { store, cwd, config, signal } = context;
  // `setup` or a check may have put a link in place of a folder.
  const paths = files.filter(
    (path) =>
      lstatSync(join(cwd, path), { throwIfNoEntry: false })?.isFile() &&
      isInside(realPath(join(cwd, path)), realPath(cwd)),
  );
  // Noted first, so that after a crash the broken files are not saved as somebody's work.
  changeNote(store, cwd, { moving_to: commit });
  for (const path of paths) writeFileSync(join(cwd, path), GARBAGE);
  const broken = await snapshot(cwd, await statusOf(cwd, 'no'), []);
  await git(cwd, ['reset', '--quiet', broken]);
  try {
    if (await provision(context, 'agent')) return signal?.aborted ? [] : config.setup;
    const noticing: string[] = [];
    for (const command of config.verify) {
      if ((await runCommand(context, command)).outcome === 'failed') noticing.push(command);
      if (untilFirst && noticing.length > 0) break;
    }
    return noticing;
  } finally {
    await moveTo(store, cwd, commit);
  }
}

const recordPath = (store: Store): string => join(ensureLocalDir(store, 'checked'), `${PROJECT_CHECK}.json`);
const digestOf = ({ setup, verify, copy, cache }: Config): string =>
  shortHash(JSON.stringify([setup, verify, copy, cache]));

function remember(store: Store, config: Config, canFail: boolean): void {
  writeLocalJson(recordPath(store), { ...readLocalJson<object>(recordPath(store)), [digestOf(config)]: canFail });
}

/** For a run, once for each config. Undefined if it cannot be told. */
async function canChecksFail(
  store: Store,
  queueId: string,
  commit: string,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  const config = loadConfig(store);
  if (config.verify.length === 0) return undefined;
  const known = readLocalJson<Record<string, boolean>>(recordPath(store))?.[digestOf(config)];
  const files = known === undefined ? await filesToBreak(store, commit, config) : [];
  if (files.length === 0) return known;
  const key = { queue_id: queueId, item_id: PROJECT_CHECK };
  const noticing = await (store.remote?.breakAndCheck({ key, config, commit }, files, signal) ??
    inSpareSlot(store, key, commit, { signal }, (context) => breakAndCheck(context, commit, files, true)));
  if (signal.aborted) return undefined;
  remember(store, config, noticing.length > 0);
  return noticing.length > 0;
}

/** Commands that are not `given` are the config's, or else the detected ones. */
export async function checkProject(opened: Store, given: Partial<Commands>, watch: Watch): Promise<ProjectCheck> {
  const saved = loadConfig(opened);
  const fallback =
    saved.setup.length + saved.verify.length > 0 ? saved : detectedCommands(projectFolder(opened), opened.prefix);
  const config = { ...saved, setup: given.setup ?? fallback.setup, verify: given.verify ?? fallback.verify };
  const store = { ...opened, config };
  const commit = await requireHead(store);
  const files = await filesToBreak(store, commit, config);
  const report = (problem: string | undefined, results: Partial<ProjectCheck> = {}): ProjectCheck => ({
    success: !problem,
    commit,
    setup: [],
    verify: [],
    broken_files: 0,
    ...results,
    problem,
  });
  const unfit =
    config.verify.length === 0 ? `there is no check to run; ${offerOfChecks(store)}` : setupProblem(config.setup);
  if (unfit) return report(unfit);
  let slot = '';
  const onSetupFailure = ({ message, stack_trace: output }: Failure, { cwd }: CommandContext): ProjectCheck => {
    slot = cwd;
    const failed = config.setup.findLastIndex((command) => message.includes(`command ${command} `));
    const setup = config.setup
      .slice(0, failed + 1)
      .map((command, at) => (at < failed ? { command, passed: true } : { command, passed: false, output }));
    return report(failed < 0 ? `${message}. ${output}` : `${message} in a fresh worktree; correct "setup"`, { setup });
  };
  const key = { queue_id: 'project', item_id: PROJECT_CHECK };
  const result = await inSpareSlot(store, key, commit, { ...watch, fresh: true, onSetupFailure }, async (context) => {
    slot = context.cwd;
    const setup: CommandResult[] = config.setup.map((command) => ({ command, passed: true }));
    const verify: CommandResult[] = [];
    for (const command of config.verify) {
      const { outcome, tail } = await runCommand(context, command);
      verify.push({ command, passed: outcome === 'ok', output: outcome === 'ok' ? undefined : tail });
    }
    const red = verify.find(({ passed }) => !passed);
    if (red)
      return report(
        `${red.command} fails in a fresh worktree of the last commit; correct it, or add what it lacks to "setup" or "copy"`,
        { setup, verify },
      );
    if (files.length === 0) return report('no source file was found to break, so nothing is proved', { setup, verify });
    watch.onStep?.(`breaking ${plural(files.length, 'source file')} in a worktree, to see whether the checks notice`);
    const noticing = await breakAndCheck(context, commit, files, false);
    watch.signal?.throwIfAborted();
    for (const entry of noticing === config.setup ? setup : verify) entry.noticed = noticing.includes(entry.command);
    remember(store, config, noticing.length > 0);
    const problem =
      noticing.length > 0
        ? undefined
        : 'no check failed when the source was broken; add a command that tests the code of the worktree';
    return report(problem, { setup, verify, broken_files: files.length });
  });
  await cleanWorktrees(store, ({ path, state }) => state === 'idle' && path === slot);
  return result;
}

/** Beside the agents, which do not wait for it. */
export async function proveChecks(store: Store, plan: RunPlan, signal: AbortSignal): Promise<boolean | undefined> {
  try {
    const canFail = await canChecksFail(
      store,
      plan.queue_id,
      await git(store.main, ['rev-parse', headOf(plan.branch ?? '')]),
      signal,
    );
    if (canFail === false) store.warn(NOT_NOTICED);
    return canFail;
  } catch (error) {
    if (!signal.aborted) store.warn(`it could not be proved that the checks can fail: ${messageOf(error)}`);
    return undefined;
  }
}
