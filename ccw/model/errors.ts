// Every refusal is a CcwError, so that each face (CLI, MCP, board) shows the same words.

export type ErrorCode = 'refused' | 'usage' | 'not_found' | 'invalid' | 'damaged' | 'not_writable' | 'busy';

export interface ErrorParts {
  /** The one next step. */
  hint?: string;
  /** The objects at fault, one a line. */
  details?: string[];
  code?: ErrorCode;
}

export class CcwError extends Error {
  readonly hint: string | undefined;
  readonly details: string[];
  readonly code: ErrorCode;

  constructor(message: string, parts: ErrorParts = {}) {
    super(message);
    this.hint = parts.hint;
    this.details = parts.details ?? [];
    this.code = parts.code ?? 'refused';
  }
}

/** A fault of the repository's set-up, which no agent can mend. It stops a run, and fails no item. */
export class SetupError extends CcwError {}

function withCode(code: ErrorCode): (message: string, hint?: string) => CcwError {
  return (message, hint) => new CcwError(message, { hint, code });
}

export const usageError = withCode('usage');
export const notFound = withCode('not_found');
export const invalid = withCode('invalid');
export const damaged = withCode('damaged');

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The failure, its objects and the hint, as people and agents read them. */
export function errorText(error: unknown): string {
  if (!(error instanceof CcwError)) return messageOf(error);
  const hint = error.hint ? [`hint: ${error.hint}`] : [];
  return [error.message, ...error.details.map((line) => `  ${line}`), ...hint].join('\n');
}

export const describeError = (error: unknown): string => `error: ${errorText(error)}`;

/** For work whose failure, of any kind, means the same as no result. */
export function orNothing<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** ENOENT and the like. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof CcwError ? undefined : (error as { code?: string } | null)?.code;
}
