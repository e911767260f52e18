// Drives one claimed item: workspace, agent, pipeline, and round again with the reason until its attempts are used up.
import type { AgentResult } from '../executors';
import { locateItem, type ItemRef } from '../items/locate';
import { peekItem } from '../items/peek';
import { requireStillHeld } from '../items/state';
import {
  forgetHandIn,
  markAfresh,
  markFailed,
  markHandedIn,
  markRefused,
  markReleased,
  updateAttempt,
} from '../items/transitions';
import { landItem, type LandResult } from '../landing/pipeline';
import { CcwError, describeError, errorText, messageOf, SetupError } from '../model/errors';
import { failure } from '../model/failure';
import type { Failure, Item } from '../model/records';
import { oneLine, some } from '../model/text';
import { loadConfig } from '../store/config';
import type { Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { workspaceOf } from '../workspace/kinds';
import { WROTE_TO_MAIN } from '../workspace/stray-edits';
import type { Workspace } from '../workspace/workspace';
import { isIntact } from '../workspace/worktree-life';
import { attemptsUsed, openAttempt, recordAgentResult, shouldStartAfresh } from './attempts';
import { heartbeat, type Claimed } from './claim';
import { prepareClaimed, refOf } from './next';
import { AgentPool } from './pool';
import { NoVerdict, reviewerNamed } from './reviewer';
import { turnKeptMs } from './turns';

/** What a run tells whoever is watching it. */
export type Progress = { item_id: string; slot: number } & (
  | { kind: 'started'; issue_id: string; title: string; executor: string; attempt: number; isRevision: boolean }
  | { kind: 'step'; text: string }
  | { kind: 'refused' | 'failed' | 'released'; text: string }
  | { kind: 'landed'; commit: string; text: string }
);

export interface Drive {
  store: Store;
  claimed: Claimed;
  executor: string;
  reviewer?: string;
  slot: number;
  /** The item fails once this many attempts are used. */
  attempts: number;
  signal: AbortSignal;
  followUp?: string;
  onProgress: (progress: Progress) => void;
  /** False once nothing new may start. */
  mayStart?: () => boolean;
  pool: AgentPool;
}

/** `rate_limited` and `fatal` concern the executor, not the item, which is put back. */
export type Ending = { kind: 'landed' | 'failed' | 'stopped' } | { kind: 'rate_limited' | 'fatal'; message: string };

const WATCH_MS = 500;

class Driver {
  private readonly ref: ItemRef;
  private readonly held: { ref: ItemRef; token: string };
  private readonly lost = new AbortController();
  private readonly signal: AbortSignal;
  private workspace: Workspace | undefined;

  constructor(private readonly drive: Drive) {
    this.ref = refOf(drive.claimed);
    this.held = { ref: this.ref, token: drive.claimed.claim.token };
    this.signal = AbortSignal.any([drive.signal, this.lost.signal]);
  }

  async run(): Promise<Ending> {
    const watch = this.watchClaim();
    try {
      await this.forgetLostWork();
      return await this.work().catch((error: unknown) => {
        // It was deleted during the checks. The item's branch has the work, if that was committed.
        if (this.isWorktreeGone() && !this.signal.aborted && this.ownsClaim()) return this.work();
        throw error;
      });
    } catch (error) {
      if (error instanceof NoVerdict && !this.signal.aborted) {
        const message = errorText(error);
        return await this.release(error.message, error.isStopped ? { kind: 'stopped' } : { kind: 'fatal', message });
      }
      const why = this.drive.signal.aborted ? 'the run was stopped' : 'it is no longer claimed by this run';
      if (this.signal.aborted || !this.ownsClaim()) return await this.release(why, { kind: 'stopped' });
      if (error instanceof SetupError)
        return await this.release(error.message, {
          kind: 'fatal',
          message: errorText(error),
        });
      return await this.fail(failure('ccw_error', messageOf(error), describeError(error)));
    } finally {
      clearInterval(watch);
    }
  }

  private get item(): Item {
    return peekItem(this.drive.store, this.ref).item;
  }

  private ownsClaim(): boolean {
    return this.item.claim?.token === this.held.token;
  }

  private isWorktreeGone(): boolean {
    const { store, claimed } = this.drive;
    return !store.remote && claimed.workspace !== undefined && !isIntact(store, claimed.workspace.path);
  }

  private async forgetLostWork(): Promise<void> {
    const { store } = this.drive;
    const workspace = this.item.hand_in && read(store, (db) => workspaceOf(db, locateItem(db, this.ref)));
    if (await workspace?.hasLostWork?.())
      await transact(store, (db) => forgetHandIn(db, requireStillHeld(db, this.held)));
  }

  private tell(news: { kind: Progress['kind'] } & Record<string, unknown>): void {
    this.drive.onProgress({ item_id: this.ref.item, slot: this.drive.slot, ...news } as Progress);
  }

  private readonly onStep = (text: string): void => this.tell({ kind: 'step', text });

  /** Renews the lease, and notices an abort from another process. */
  private watchClaim(): NodeJS.Timeout {
    const { store } = this.drive;
    const check = async (): Promise<void> => {
      const { claim } = this.item;
      const leaseMs = loadConfig(store).lease_minutes * 60_000;
      if (claim?.token !== this.held.token) return this.lost.abort();
      this.workspace?.keepAlive?.();
      if (Date.parse(claim.expires_at) - Date.now() < leaseMs * 0.6) await heartbeat(store, this.ref, this.held);
    };
    // A store that cannot be read this moment is tried again at the next tick.
    const giveUpIfGone = (error: unknown): void => {
      if (error instanceof CcwError && error.code === 'not_found') this.lost.abort();
    };
    return setInterval(() => void check().catch(giveUpIfGone), WATCH_MS);
  }

  private async work(): Promise<Ending> {
    const { store, claimed } = this.drive;
    const { signal, onStep } = this;
    const onWait = (): void => this.drive.pool.give(this.drive.slot);
    for (;;) {
      if (shouldStartAfresh(this.item, this.drive.attempts)) return this.startAfresh();
      const cause = this.finalRefusal();
      if (cause) return this.fail(cause);
      // In each round, since an agent may have wrecked or deleted its worktree.
      const { workspace, unprepared } = await prepareClaimed(store, claimed, { signal, onStep });
      this.workspace = workspace;
      signal.throwIfAborted();
      if (unprepared)
        return this.release(unprepared.message, {
          kind: 'fatal',
          message: [unprepared.message, unprepared.stack_trace].filter(Boolean).join('\n'),
        });
      const turn = this.item.hand_in ? undefined : await this.agentTurn(workspace);
      if (turn && 'kind' in turn) return turn;
      const { result, no_change_reason: noChangeReason } = this.item.hand_in ?? {};
      const { reviewer: name } = this.drive;
      const reviewer = name
        ? reviewerNamed(workspace.context.config, name, { result, noChangeReason }, this.drive)
        : undefined;
      const verdict: LandResult = turn
        ? { refused: turn }
        : await this.withoutTurn(() =>
            landItem(store, this.ref, { caller: this.held, result, noChangeReason, reviewer, signal, onStep, onWait }),
          );
      if (!('refused' in verdict)) {
        const { commit = '', files = [], insertions = 0, deletions = 0 } = verdict.landed ?? {};
        this.tell({ kind: 'landed', commit, text: `${files.length} changed, +${insertions} -${deletions}` });
        return { kind: 'landed' };
      }
      // Another attempt could hide that the user's checkout needs a look.
      if (verdict.refused.error_type === WROTE_TO_MAIN || verdict.hasFailed) return this.fail(verdict.refused);
      if (!this.finalRefusal()) this.tell({ kind: 'refused', text: verdict.refused.message });
    }
  }

  private async startAfresh(): Promise<Ending> {
    const { store } = this.drive;
    const saved = await read(store, (db) => workspaceOf(db, requireStillHeld(db, this.held))).discard?.();
    const why = 'its earlier work did not fit what landed meanwhile, so it is done afresh from the new tip';
    const note = failure(
      'started_afresh',
      why,
      saved && `The worktree has none of that work. It is saved as ${saved}.`,
    );
    await transact(store, (db) => markAfresh(db, requireStillHeld(db, this.held), note));
    this.tell({ kind: 'released', text: why });
    return { kind: 'stopped' };
  }

  private withoutTurn<T>(check: () => Promise<T>): Promise<T> {
    const { store, pool, slot } = this.drive;
    const keptMs = read(store, (db) => turnKeptMs(db, this.ref));
    const timer = keptMs === undefined ? undefined : setTimeout(() => pool.give(slot), keptMs);
    return check().finally(() => clearTimeout(timer));
  }

  private async takeTurn(): Promise<void> {
    const { pool, slot, executor } = this.drive;
    const giveUp = (): void => pool.give(slot);
    if (pool.pauseOf(executor)) {
      giveUp();
      this.onStep(`waiting for the pause of ${executor} to end`);
      await pool.waitOutPause(executor, this.signal);
    }
    this.signal.throwIfAborted();
    this.onStep('waiting for its turn');
    this.signal.addEventListener('abort', giveUp);
    await pool.take(slot);
    this.signal.removeEventListener('abort', giveUp);
    this.signal.throwIfAborted();
  }

  /** The last refusal, once the attempts are used up. Read from the store, so that a restart grants no more. */
  private finalRefusal(): Failure | undefined {
    const { item } = this;
    return !item.hand_in && attemptsUsed(item) >= this.drive.attempts ? item.failure_history?.at(-1) : undefined;
  }

  /** Returns nothing if the agent handed its work in. */
  private async agentTurn(workspace: Workspace): Promise<Ending | Failure | undefined> {
    const { store, executor, slot, followUp, claimed } = this.drive;
    await this.takeTurn();
    for (;;) {
      if (this.drive.mayStart?.() === false) return this.release('nothing new is started', { kind: 'stopped' });
      const start = { executor, slot, followUp, workspace };
      const { turn, number } = await transact(store, (db) => openAttempt(db, requireStillHeld(db, this.held), start));
      const about = { issue_id: claimed.issue_id, title: claimed.issue?.title ?? claimed.issue_id };
      this.tell({ kind: 'started', ...about, executor, attempt: number, isRevision: this.item.landed !== undefined });
      const onConversation = (id: string): void => void this.noteConversation(id).catch(() => {});
      const reported = await workspace.runAgent(turn, { signal: this.signal, onActivity: this.onStep, onConversation });
      const result = await this.drive.pool.breaker.judge(executor, workspace, reported);
      if (result.denied.length > 0)
        store.warn(`${this.ref.item}: ${executor} denied its agent's edits to ${some(result.denied)}`);
      const refusal = await this.record(result);
      if (!this.ownsClaim()) this.lost.abort();
      this.signal.throwIfAborted();
      const { outcome: kind, message } = result;
      if (kind === 'rate_limited' || kind === 'fatal')
        return this.release(`${executor}: ${message}`, { kind, message });
      if (kind !== 'lost') return refusal;
      if (!turn.resume) return this.fail(failure('agent_failed', message));
    }
  }

  /** Stored at once, so that a run that is killed can still go on in the same conversation. */
  private noteConversation(id: string): Promise<unknown> {
    return transact(this.drive.store, (db) =>
      updateAttempt(db, requireStillHeld(db, this.held), undefined, { conversation_id: id }),
    );
  }

  private async record(result: AgentResult): Promise<Failure | undefined> {
    const isFault = ['failed', 'timeout', 'stalled'].includes(result.outcome);
    const [headline = '', ...more] = result.message.split('\n');
    const refusal = isFault
      ? failure(result.outcome === 'failed' ? 'agent_failed' : result.outcome, oneLine(headline, 300), more.join('\n'))
      : undefined;
    const attempt = await transact(this.drive.store, (db) => {
      const found = locateItem(db, this.ref);
      const { item } = found;
      if (item.claim && item.claim.token !== this.held.token) return undefined;
      const recorded = recordAgentResult(db, found, result);
      const summary = recorded?.summary;
      if (item.claim && refusal) markRefused(db, found, refusal);
      if (item.claim && result.outcome === 'ok') markHandedIn(db, found, { result: summary ? { summary } : undefined });
      return recorded;
    });
    this.drive.pool.record(this.drive.executor, result, attempt?.cost_usd);
    return refusal;
  }

  private async fail(cause: Failure): Promise<Ending> {
    await transact(this.drive.store, (db) => {
      const found = locateItem(db, this.ref);
      const { item } = found;
      if (item.claim?.token !== this.held.token) return;
      if (item.landing) markReleased(db, found, cause.message);
      else markFailed(db, found, cause);
    });
    await this.workspace?.suspend?.(!this.item.landing);
    this.tell({ kind: 'failed', text: cause.message });
    return this.item.landing ? { kind: 'fatal', message: cause.stack_trace ?? cause.message } : { kind: 'failed' };
  }

  private async release(why: string, ending: Ending): Promise<Ending> {
    const status = await transact(this.drive.store, (db) => {
      const found = locateItem(db, this.ref);
      if (found.item.claim?.token !== this.held.token) return found.item.status;
      if (this.drive.signal.reason === 'aborted' && !found.item.landing)
        markFailed(db, found, failure('aborted', 'aborted by the user'));
      else markReleased(db, found, why);
      return found.item.status;
    });
    await this.workspace?.suspend?.(status === 'failed');
    this.tell(
      status === 'failed'
        ? { kind: 'failed', text: this.item.failure_reason ?? 'aborted' }
        : { kind: 'released', text: why },
    );
    return ending;
  }
}

export function driveItem(drive: Drive): Promise<Ending> {
  return new Driver(drive).run();
}
