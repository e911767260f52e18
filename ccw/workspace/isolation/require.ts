// Finds out whether the isolation that was asked for can be had, by running a command in it.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Executor } from '../../executors';
import { SetupError } from '../../model/errors';
import { randomId } from '../../model/ids';
import { isolationName, type Isolation } from '../../model/isolation';
import { lastLines, some } from '../../model/text';
import type { Store } from '../../store/location';
import { Confined } from './confine';
import { filtersInUse } from './outside-git';
import { withScratch } from './scratch';
import { toolFor } from './tools';

const TRIAL = ': > written; for program; do command -v "$program" >/dev/null || echo "lacks $program"; done';
const TRIAL_MS = 120_000;

async function tryOut(store: Store, isolation: Isolation, executors: Executor[], cwd: string): Promise<void> {
  const { name, cure } = toolFor(isolation);
  // A relative path is one of the project's files.
  const programs = executors.map((each) => each.command?.[0] ?? each.name).filter((path) => !/^[^/]+\//.test(path));
  let output = '';
  mkdirSync(cwd);
  try {
    await new Confined({ store, isolation, cwd }, { executors, network: true }).supervise({
      ...{ program: '/bin/sh', args: ['-c', TRIAL, 'sh', ...programs], cwd, env: {} },
      ...{ tag: `isolation:${randomId()}`, timeoutMs: TRIAL_MS, output: (_, text) => (output += text) },
    });
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    throw new SetupError(error.message, {
      details: [...error.details, ...lastLines(output).filter(Boolean)],
      hint: error.hint,
    });
  }
  if (!existsSync(join(cwd, 'written')))
    throw new SetupError(`a command that ${name} starts cannot write its folder`, {
      details: lastLines(output),
      hint: cure,
    });
  const lacking = output.match(/(?<=^lacks ).+/gm);
  if (lacking)
    throw new SetupError(`${some(lacking)} was not found in ${isolationName(isolation)}`, {
      hint: isolation.image ? 'install it in the image' : 'install it, or list its folder in "read" of "isolation"',
    });
}

const proved = new Map<string, Promise<void>>();

/** Throws with the cause and the cure. It is asked once in a process, unless `executors` are to be looked for. */
export async function requireIsolation(store: Store, isolation: Isolation, executors: Executor[] = []): Promise<void> {
  const prove = async (): Promise<void> => {
    toolFor(isolation);
    const filters = await filtersInUse(store.checkout, isolation);
    if (filters.length > 0)
      throw new SetupError(`the git filter ${some(filters)} would run outside the isolation, in an agent's worktree`, {
        hint: `if it runs no file of the project, set "isolation": {"git_drivers": ${JSON.stringify(filters)}}`,
      });
    await withScratch(({ folder }) => tryOut(store, isolation, executors, join(folder, 'trial')));
  };
  const key = JSON.stringify([store.root, isolation]);
  const proof = (executors.length === 0 && proved.get(key)) || prove();
  proved.set(key, proof);
  await proof.catch((error: unknown) => {
    proved.delete(key);
    throw error;
  });
}
