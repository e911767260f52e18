// The record of one attempt: the job that goes to an executor, and what is recorded of its result.
import { fileFollowUps } from '../backlog/follow-ups';
import type { AgentResult } from '../executors';
import { assignmentOf } from '../items/assignment';
import { idsOf, type Located } from '../items/locate';
import { mailText, markUnreadSince, takeMailForItem } from '../items/mail';
import { lastBeginning, openRaces } from '../items/races';
import { openRevision } from '../items/revisions';
import { addAttempt, forgetHandIn, updateAttempt } from '../items/transitions';
import { REVIEW_CHANGES } from '../model/failure';
import { followUpsOf, splitLastWords } from '../model/follow-ups';
import { now, type Attempt, type Item } from '../model/records';
import type { Database } from '../store/database';
import { projectFolder } from '../store/layout';
import type { AgentTurn } from '../workspace/agent';
import { checksFor } from '../workspace/checks';
import type { Workspace } from '../workspace/workspace';
import { firstBrief, nextBrief } from './brief';

/** Outcomes that are no fault of the work, and so cost no attempt. */
const UNCOUNTED = ['rate_limited', 'fatal', 'lost', 'interrupted'];

const isJudged = ({ outcome }: Attempt): boolean => outcome !== undefined && !UNCOUNTED.includes(outcome);
const attemptsSince = (item: Item, time = ''): Readonly<Attempt>[] =>
  (item.attempts ?? []).filter((attempt) => attempt.started_at >= time);
const attemptsSinceRetry = (item: Item): Readonly<Attempt>[] => attemptsSince(item, lastBeginning(item));

/** A revision has attempts of its own. */
const judgedAttempts = (item: Item): Readonly<Attempt>[] =>
  attemptsSinceRetry(item).filter(
    (attempt) => isJudged(attempt) && attempt.started_at >= (openRevision(item)?.at ?? ''),
  );

/** Rounds of review have a limit of their own. */
export const attemptsUsed = (item: Item): number =>
  judgedAttempts(item).filter((one) => !one.lost_race && one.outcome !== REVIEW_CHANGES).length;

/** How a turn ends whose agent does not know what to do with a conflict. */
const UNRESOLVED = ['merge_conflict', 'no_change', 'agent_failed', 'timeout', 'stalled'];
// Others give way to a loser, but those that were being checked already, and earlier losers, can still beat it.
const MOST_RACES = 5;

/** An item that lost a race, and whose agent cannot make the work fit, gets what it would have had without overlap. */
export function shouldStartAfresh(item: Item, attempts: number): boolean {
  const races = openRaces(item).length;
  if (races === 0 || item.hand_in || !item.claim?.runner) return false;
  const [last, before] = judgedAttempts(item).reverse();
  if (last?.lost_race) return races >= MOST_RACES;
  return attemptsUsed(item) >= attempts || (before?.lost_race === true && UNRESOLVED.includes(last?.outcome ?? ''));
}

export interface AttemptStart {
  executor: string;
  slot: number;
  workspace: Workspace;
  followUp?: string;
}

/** For an attempt whose runner was killed. */
export function closeOpenAttempt(db: Database, found: Located): void {
  const cutShort = updateAttempt(db, found, undefined, { outcome: 'interrupted' });
  if (cutShort) markUnreadSince(db, idsOf(found), cutShort.started_at);
}

export function openAttempt(db: Database, found: Located, start: AttemptStart): { turn: AgentTurn; number: number } {
  const { store, config } = db;
  const { item } = found;
  const key = idsOf(found);
  const { executor, workspace } = start;
  const startedAt = now();
  closeOpenAttempt(db, found);
  forgetHandIn(db, found);
  const last = attemptsSinceRetry(item).at(-1);
  const resume = last?.executor === executor && last.outcome !== 'lost' ? last.conversation_id : undefined;
  const assignment = assignmentOf(db, found);
  const cwd = projectFolder(store, workspace.agentTop ?? workspace.context.cwd);
  const mail = mailText(takeMailForItem(db, key));
  const parts = {
    assignment,
    cwd,
    checks: checksFor(config, assignment.solution.tasks),
    mail,
    followUp: start.followUp,
    denied: last?.denied_edits,
  };
  const refusal = judgedAttempts(item).length > 0 ? assignment.previous_failures.at(-1) : undefined;
  const number = attemptsSince(item, item.retried_at).filter(isJudged).length + 1;
  // An attempt that was cut short may have ended before the agent had read its brief.
  const knowsItem =
    resume &&
    attemptsSinceRetry(item).some(
      (attempt) => attempt.conversation_id === resume && !UNCOUNTED.includes(attempt.outcome ?? ''),
    );
  addAttempt(db, found, {
    number,
    executor,
    slot: start.slot,
    started_at: startedAt,
    conversation_id: resume,
  });
  db.record({ type: 'attempt_started', ...key, attempt: number, executor, slot: start.slot });
  const turn: AgentTurn = {
    executor,
    prompt: knowsItem ? nextBrief(parts, refusal) : firstBrief(parts),
    mode: 'write',
    env: { CCW_ATTEMPT: String(number) },
    resume,
  };
  return { turn, number };
}

/** Some clients report the whole conversation's use each time; an attempt keeps only its own share. */
function ownShare(item: Item, result: AgentResult): Pick<Attempt, 'tokens' | 'cost_usd'> {
  const earlier = (result.cumulative && result.conversationId ? (item.attempts ?? []) : []).filter(
    (other) => other.conversation_id === result.conversationId,
  );
  const less = (total: number, spent: (other: Attempt) => number | undefined): number =>
    Math.max(
      0,
      earlier.reduce((rest, other) => rest - (spent(other) ?? 0), total),
    );
  const { tokens, costUsd } = result;
  return {
    tokens: tokens && {
      input: less(tokens.input, (other) => other.tokens?.input),
      output: less(tokens.output, (other) => other.tokens?.output),
    },
    cost_usd: costUsd === undefined ? undefined : Math.round(less(costUsd, (other) => other.cost_usd) * 1e6) / 1e6,
  };
}

/** Recorded even if the item was aborted meanwhile: the tokens were spent. */
export function recordAgentResult(db: Database, found: Located, result: AgentResult): Attempt | undefined {
  const { item } = found;
  const named = { ok: 'handed_in', aborted: 'interrupted', failed: 'agent_failed' }[result.outcome as string];
  const lastWords = splitLastWords(result.finalText);
  const attempt = updateAttempt(db, found, undefined, {
    ...ownShare(item, result),
    duration_ms: result.durationMs,
    outcome: item.status === 'executing' ? (named ?? result.outcome) : 'aborted',
    message: result.message.slice(0, 2000) || undefined,
    summary: lastWords.summary.slice(-2000).toWellFormed() || undefined,
    conversation_id: result.conversationId,
    denied_edits: result.denied.length > 0 ? result.denied : undefined,
  });
  if (!attempt) return undefined;
  fileFollowUps(db, found, followUpsOf(lastWords));
  if (UNCOUNTED.includes(attempt.outcome ?? '')) markUnreadSince(db, idsOf(found), attempt.started_at);
  const { number, outcome, duration_ms, tokens, cost_usd } = attempt;
  db.record({
    type: 'attempt_ended',
    ...idsOf(found),
    attempt: number,
    outcome,
    duration_ms,
    tokens,
    cost_usd,
  });
  return attempt;
}
