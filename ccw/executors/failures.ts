// Tells a limit from a login failure from an ordinary one. Only a client's error channel is read here, never the
// agent's words or a tool's output, where "429" may be a line number.
import { oneLine } from '../model/text';
import type { AgentOutcome } from './types';

export interface Verdict {
  outcome: AgentOutcome;
  message: string;
  retryAfterMs?: number;
}

const MESSAGE_LENGTH = 1000;
const LIMIT_STATUSES = [429, 529];
// Not logged in, no credit, not allowed, no such model.
const FATAL_STATUSES = [401, 402, 403, 404];
const LIMIT_WORDS = /rate.?limit|usage.limit|too many requests|quota|RESOURCE_EXHAUSTED|overloaded|at capacity/i;
const FATAL_WORDS =
  /unauthori[sz]ed|unauthenticated|not logged in|(log|sign) ?in again|api.key (is )?not valid|(invalid|incorrect).api.key|missing environment variable|credit balance/i;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export const verdict = (outcome: AgentOutcome, message = ''): Verdict => ({
  outcome,
  message: oneLine(message.slice(0, 4 * MESSAGE_LENGTH), MESSAGE_LENGTH),
});

function statusIn(message: string): number | undefined {
  const digits = /\b(?:status|code|API Error)"?:? ?([45]\d\d)\b/i.exec(message)?.[1];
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

export function judgeError(message: string, status = statusIn(message), now = new Date()): Verdict {
  const isFatalStatus = FATAL_STATUSES.includes(status ?? 0);
  if (LIMIT_STATUSES.includes(status ?? 0) || (!isFatalStatus && LIMIT_WORDS.test(message))) {
    return { ...verdict('rate_limited', message), retryAfterMs: waitIn(message) ?? waitUntil(message, now) };
  }
  return verdict(isFatalStatus || FATAL_WORDS.test(message) ? 'fatal' : 'failed', message);
}
