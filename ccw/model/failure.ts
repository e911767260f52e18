// Why work was refused or has failed, in words that an agent can act on.
import { isObject, withoutFence } from './decode';
import { asProse, asText, withoutUndefined } from './loose';
import { now, type Failure } from './records';

export const REVIEW_CHANGES = 'review_changes';
const MOST_OUTPUT = 6000;

export function failure(errorType: string, message: string, output?: string): Failure {
  const trace = output?.trim().slice(-MOST_OUTPUT).toWellFormed();
  return { error_type: errorType, message, ...(trace && { stack_trace: trace }), timestamp: now() };
}

/** A reason is plain text, or a JSON object with `message`, `error_type`, `task_id` and `stack_trace`. */
export function parseFailure(reason: string): Failure {
  try {
    const given: unknown = JSON.parse(withoutFence(reason));
    if (isObject(given)) {
      return withoutUndefined({
        task_id: asText(given.task_id),
        error_type: asText(given.error_type) ?? 'unknown',
        message: asProse(given.message) || reason,
        stack_trace: asProse(given.stack_trace) || undefined,
        timestamp: now(),
      });
    }
  } catch {
    // Plain text.
  }
  return { error_type: 'execution_error', message: reason, timestamp: now() };
}
