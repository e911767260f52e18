// Says whose fault a client's error is. The provider's passes, so the executor pauses (`rate_limited`); the account's
// does not, so the run stops (`fatal`); anything else counts against the item (`failed`). Only a client's error channel
// is read here, never the agent's words or a tool's output, where "429" may be a line number.
import { oneLine } from '../model/text';
import type { AgentOutcome } from './types';

export interface Verdict {
  outcome: AgentOutcome;
  message: string;
  retryAfterMs?: number;
}

export type Blame = Extract<AgentOutcome, 'rate_limited' | 'fatal' | 'failed'>;

export interface ClientError {
  message: string;
  /** The HTTP status. Without it, one that the message names is used. */
  status?: number;
  /** What the client's own type for this error means. It outranks the status. */
  blame?: Blame;
}

/** The first pattern that matches decides. */
export type BlameRules = [pattern: RegExp, blame: Blame][];

const MESSAGE_LENGTH = 1000;
// No credit, timed out, too many requests, cancelled by the server. Every 5xx passes too.
const PASSING_STATUSES = [402, 408, 429, 499];
// Not logged in, not allowed, no such model, not logged in to the proxy.
const FATAL_STATUSES = [401, 403, 404, 407];

// Providers also answer 400 for these, although nothing is wrong with the request.
const ACCOUNT_RULES: BlameRules = [
  [/credit balance|API usage limits|insufficient_quota|billing_(error|hard_limit_reached)/i, 'rate_limited'],
  [/disabled organi[sz]ation|organi[sz]ation has been disabled|account_deactivated/i, 'fatal'],
  [/api.key (is )?(not valid|expired|invalid)|(invalid|incorrect).api.key/i, 'fatal'],
  [/location is not supported|model_not_found|model is not supported/i, 'fatal'],
];

// For an error with no type and no status: codes of the system and of the providers, and then plain words.
const UNTYPED_RULES: BlameRules = [
  [/\b(SELF_SIGNED_CERT|DEPTH_ZERO_SELF_SIGNED|UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|CERT_HAS_EXPIRED)/, 'fatal'],
  [/\b(ECONN(RESET|REFUSED|ABORTED)|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(NET|HOST)(UNREACH|DOWN))\b/, 'rate_limited'],
  [/\b(UND_ERR_(SOCKET|\w+_TIMEOUT)|ERR_STREAM_PREMATURE_CLOSE)\b/, 'rate_limited'],
  [/\b(RESOURCE_EXHAUSTED|UNAVAILABLE|DEADLINE_EXCEEDED|server_error)\b/, 'rate_limited'],
  [/rate.?limit|usage.limit|too many requests|quota|overloaded|at capacity/i, 'rate_limited'],
  [/unauthori[sz]ed|unauthenticated|not logged in|(log|sign) ?in again/i, 'fatal'],
];

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export const verdict = (outcome: AgentOutcome, message = ''): Verdict => ({
  outcome,
  message: oneLine(message.slice(0, 4 * MESSAGE_LENGTH), MESSAGE_LENGTH),
});

function statusIn(message: string): number | undefined {
  const digits = /\b(?:status|code|HTTP|API Error)"?:? ?([45]\d\d)\b/i.exec(message)?.[1];
  return digits ? Number(digits) : undefined;
}

/** "try again in 1 hour 5 minutes", "retry in 12.5s", "reset after 2h3m". */
function waitIn(message: string): number | undefined {
  const span = /(?:again|retry|resets?) (?:in|after) ((?:[\d.]+ ?[a-z]+,? ?)+)/i.exec(message)?.[1] ?? '';
  const parts = [...span.toLowerCase().matchAll(/([\d.]+) ?(ms|milli|[smhd])/g)];
  const total = parts.reduce((sum, [, count, unit = '']) => sum + Number(count) * (UNIT_MS[unit] ?? 1), 0);
  return total > 0 ? Math.ceil(total) : undefined;
}

/** "try again at 3:45 PM" or "at Mar 2nd, 2027 3:45 PM", in local time and cut to the minute. */
function waitUntil(message: string, now: Date): number | undefined {
  const [, day, time] = /again at (\w+ \d+\w\w, \d{4} )?(\d+:\d\d [AP]M)/.exec(message) ?? [];
  if (!time) return undefined;
  const date = day?.replace(/(\d)[a-z]{2},/, '$1,') ?? now.toDateString();
  const waitMs = Date.parse(`${date} ${time}`) + 60_000 - now.getTime();
  return waitMs > 0 ? waitMs : undefined;
}

export const blameBy = (rules: BlameRules, text: string): Blame | undefined =>
  rules.find(([pattern]) => pattern.test(text))?.[1];

function blameFor(message: string, status = statusIn(message)): Blame {
  if (status === undefined) return blameBy([...ACCOUNT_RULES, ...UNTYPED_RULES], message) ?? 'failed';
  if (status >= 500 || PASSING_STATUSES.includes(status)) return 'rate_limited';
  if (FATAL_STATUSES.includes(status)) return 'fatal';
  return blameBy(ACCOUNT_RULES, message) ?? 'failed';
}

export function judgeError({ message, status, blame }: ClientError, now = new Date()): Verdict {
  const judged = verdict(blame ?? blameFor(message, status), message);
  if (judged.outcome !== 'rate_limited') return judged;
  return { ...judged, retryAfterMs: waitIn(message) ?? waitUntil(message, now) };
}
