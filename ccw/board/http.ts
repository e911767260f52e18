// What every route shares: the chosen repository, typed input, and answers in the CLI's words.
import type { HttpBindings } from '@hono/node-server';
import type { Context, MiddlewareHandler } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { parseJsonObject, type JsonObject } from '../model/decode';
import { CcwError, messageOf, usageError, type ErrorCode } from '../model/errors';
import { asNames, asNumber, asText } from '../model/loose';
import type { Store } from '../store/location';
import { requireRepo, storeOf, type Repo } from './repos';

export type BoardEnv = { Bindings: HttpBindings; Variables: { body: string; store: Store; warnings: string[] } };
export type Exchange = Context<BoardEnv>;

export interface Refusal {
  error: string;
  details?: string[];
  hint?: string;
}

const STATUS_OF: Record<ErrorCode, ContentfulStatusCode> = {
  usage: 400,
  invalid: 400,
  not_found: 404,
  refused: 409,
  busy: 409,
  damaged: 409,
  not_writable: 409,
};

export function refusal(error: Error, c: Context): Response {
  if (!(error instanceof CcwError)) return c.json({ error: messageOf(error) } satisfies Refusal, 500);
  const { message, details, hint, code } = error;
  return c.json({ error: message, details, hint } satisfies Refusal, STATUS_OF[code]);
}

export function selectRepo(repos: Repo[]): MiddlewareHandler<BoardEnv> {
  return (c, next) => {
    const warnings: string[] = [];
    const store = storeOf(requireRepo(repos, c.req.query('path')), (message) => warnings.push(message));
    c.set('warnings', warnings);
    c.set('store', store);
    return next();
  };
}

/** The answer to a change, with what the CLI would have printed as warnings. */
export function succeed(c: Exchange, result: object): Response {
  return c.json({ success: true, ...result, warnings: c.var.warnings });
}

export function bodyOf(c: Exchange): JsonObject {
  return c.var.body.trim() === '' ? {} : parseJsonObject(c.var.body, 'the request');
}

/** A query string or a JSON body. A value of the wrong type is refused, since leaving it out would mean "all". */
export class Input {
  constructor(private readonly values: JsonObject) {}

  text(name: string): string | undefined {
    return this.typed(name, 'text', asText);
  }

  requireText(name: string): string {
    const text = this.text(name);
    if (text === undefined) throw usageError(`the request needs ${name}`, 'docs/board.md lists the routes');
    return text;
  }

  list(name: string): string[] | undefined {
    return this.typed(name, 'a list of names', (given) => {
      const names = [given].flat().every((entry) => typeof entry === 'string') ? asNames(given) : [];
      return names.length > 0 ? names : undefined;
    });
  }

  integer(name: string, least: number): number | undefined {
    return this.typed(name, `a whole number of ${least} or more`, (given) => {
      const number = asNumber(given) ?? NaN;
      return Number.isSafeInteger(number) && number >= least ? number : undefined;
    });
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    return this.typed(name, `one of: ${choices.join(', ')}`, (given) => choices.find((choice) => choice === given));
  }

  flag(name: string): boolean {
    const parse = (given: unknown): boolean | undefined =>
      ['true', 'false'].includes(String(given)) ? String(given) === 'true' : undefined;
    return this.typed(name, 'true or false', parse) ?? false;
  }

  private typed<T>(name: string, expected: string, parse: (given: unknown) => T | undefined): T | undefined {
    const given = this.values[name];
    if (given === undefined || given === null || given === '') return undefined;
    const parsed = parse(given);
    if (parsed === undefined) throw usageError(`${name} must be ${expected}`, 'docs/board.md lists the routes');
    return parsed;
  }
}

export const inputOf = (c: Exchange): Input => new Input({ ...c.req.query(), ...bodyOf(c) });
