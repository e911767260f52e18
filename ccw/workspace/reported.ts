// `done --verify`: a worker has used a checkout that ccw did not give it, and commits there by itself. Other workers
// may be busy in the same checkout, so ccw only looks and checks.
import { existsSync, lstatSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { AgentObserver, AgentResult } from '../executors';
import type { Failure, Item } from '../model/records';
import type { Store } from '../store/location';
import { runAgentIn, type AgentTurn } from './agent';
import { runChecks, type Check, type CheckRun, type CommandContext } from './checks';
import type { CommitPlan } from './commit-work';
import { changedAt, ignoredAmong, ignoredFailure, plannedPaths } from './hidden-files';
import type { CommittedWork, Workspace } from './workspace';

function checkoutTop(store: Store, dir: string): string {
  if (dir === store.checkout || existsSync(join(dir, '.git'))) return dir;
  return dirname(dir) === dir ? store.checkout : checkoutTop(store, dirname(dir));
}

export class ReportedWorkspace implements Workspace {
  readonly context: CommandContext;

  constructor(
    context: CommandContext,
    folder: string,
    private readonly item: Item,
  ) {
    this.context = { ...context, cwd: checkoutTop(context.store, folder) };
  }

  async prepare(): Promise<undefined> {}

  runAgent(turn: AgentTurn, observer: AgentObserver): Promise<AgentResult> {
    return runAgentIn(this.context, turn, observer);
  }

  async commit({ planned }: CommitPlan): Promise<CommittedWork | Failure> {
    const { cwd } = this.context;
    const isNew = (path: string): boolean =>
      changedAt(join(cwd, path)) >= 0 &&
      lstatSync(join(cwd, path)).birthtimeMs >= Date.parse(this.item.started_at ?? '');
    // After the first checks, an ignored file may be one that they built.
    const isChecked = this.item.failure_history?.some(({ error_type: type }) => type === 'test_failure');
    const ignored = isChecked ? [] : await ignoredAmong(cwd, plannedPaths(planned).filter(isNew));
    return ignored.length > 0 ? ignoredFailure(ignored) : { base: 'HEAD', commits: [] };
  }

  check(_commit: string, checks: Check[], signal: AbortSignal | undefined): Promise<CheckRun> {
    if (checks.length === 0) this.context.store.warn('there is no check to run, so the item stays unverified');
    return runChecks({ ...this.context, signal }, checks);
  }
}
