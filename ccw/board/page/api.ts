// Requests to the board's server, for the repository that is on show.
import { CcwError } from '../../model/errors';
import type { Refusal } from '../http';
import { route } from './route';

export type Query = Record<string, string | number | boolean | undefined>;

export const token = new URLSearchParams(location.search).get('token') ?? '';

export class TokenError extends CcwError {}

export function apiUrl(parts: string[], query: Query = {}): string {
  const given = Object.entries({ path: route.value.repo, ...query }).filter(([, value]) => value);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return `/api/${parts.map(encodeURIComponent).join('/')}?${search}`;
}

export async function request<T>(method: string, url: string, body?: object): Promise<T> {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}`, 'Content-Type': 'application/json' };
  const response = await fetch(url, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new CcwError('the board does not answer', { hint: 'is ccw view still running?' });
  });
  const answer: unknown = await response.json();
  if (response.ok) return answer as T;
  const { error, ...parts } = answer as Refusal;
  throw new (response.status === 401 ? TokenError : CcwError)(error, parts);
}
