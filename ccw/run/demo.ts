// Makes the small project that `ccw demo` runs, with its backlog planned and queued through the usual operations.
import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fs from 'fs-extra';
import { createIssue } from '../backlog/issues';
import { formQueue } from '../backlog/queue-form';
import { registerSolution } from '../backlog/solutions';
import { git } from '../git/run';
import type { JsonObject } from '../model/decode';
import { CcwError } from '../model/errors';
import { listOrEmpty, storeAt, storePath, type Store } from '../store/location';
import { packagePath } from '../store/package-files';

export const SCRIPTED = 'scripted';

interface DemoIssue {
  id: string;
  title: string;
  file: { path: string; action: string };
  test: string;
  step: string;
  criterion: string;
  commit: JsonObject;
}

const demoFile = (name: string): string => packagePath('examples', 'demo', name);

function solutionOf({ title, file, test, step, criterion, commit }: DemoIssue): JsonObject {
  const task = {
    id: 'T1',
    title,
    scope: 'src',
    action: file.action === 'create' ? 'Create' : 'Update',
    files: [file, { path: test, action: 'create' }],
    implementation: [step, `Test it in ${test}`],
    test: { commands: [`node --test ${test}`] },
    regression: ['node --test'],
    acceptance: { criteria: [criterion] },
    commit,
  };
  return { description: step, tasks: [task] };
}

async function makeRepository(folder: string | undefined): Promise<string> {
  if (folder && listOrEmpty(folder).length > 0)
    throw new CcwError(`${folder} is not empty`, { hint: 'name a new folder, or leave --dir out' });
  const root = folder ?? mkdtempSync(join(tmpdir(), 'ccw-demo-'));
  fs.copySync(demoFile('project'), root);
  await git(root, ['init', '--quiet', '--initial-branch=main']);
  // The demo must not depend on the user's identity, signing key or global hooks.
  const settings = {
    'user.name': 'ccw demo',
    'user.email': 'demo@example.invalid',
    'commit.gpgsign': 'false',
    'core.hooksPath': '.git/hooks',
  };
  for (const setting of Object.entries(settings)) await git(root, ['config', ...setting]);
  await git(root, ['add', '--all']);
  await git(root, ['commit', '--quiet', '--message', 'Start the till']);
  return realpathSync.native(root);
}

/** `paceSeconds` is how long the scripted executor takes over an item. */
export async function prepareDemo(
  folder: string | undefined,
  paceSeconds: number,
  warn: Store['warn'],
): Promise<Store> {
  const store = storeAt(await makeRepository(folder), warn);
  const command = [process.execPath, demoFile('scripted-executor.mjs'), String(paceSeconds)];
  const config = { executor: SCRIPTED, executors: { [SCRIPTED]: { command } }, verify: ['node --test'] };
  fs.outputJsonSync(storePath(store, 'ccw.json'), config, { spaces: 2 });
  for (const entry of fs.readJsonSync(demoFile('backlog.json')) as DemoIssue[]) {
    const { file: _file, test: _test, step: _step, criterion: _criterion, commit: _commit, ...issue } = entry;
    await createIssue(store, issue);
    await registerSolution(store, issue.id, solutionOf(entry), { bind: true });
  }
  await formQueue(store);
  return store;
}
