// The URL of an engine. It may hold a password, so only `shown` is ever printed or stored.
import { usageError } from './errors';

export interface EngineAddress {
  kind: 'redis' | 'postgres';
  url: string;
  /** Without the user, the password and the query. */
  shown: string;
  /** What must not appear in a message. */
  secrets: string[];
}

const KINDS = new Map<string, EngineAddress['kind']>([
  ['redis:', 'redis'],
  ['rediss:', 'redis'],
  ['postgres:', 'postgres'],
  ['postgresql:', 'postgres'],
]);
const FORMS = 'write redis://user:password@host:6379/0, rediss:// for TLS, or postgres://user:password@host/database';

function unfit(why: string): Error {
  return usageError(`the engine's URL ${why}`, `${FORMS}; percent-encode a password's / ? # @ and %`);
}

/** Undefined for no engine. */
export function engineAddressOf(text: string | undefined): EngineAddress | undefined {
  if (!text || text === 'none') return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const kind = url && KINDS.get(url.protocol);
  if (!url || !kind) throw unfit(url ? 'is of a kind that ccw does not know' : 'cannot be read');
  // An unescaped / ? or # in a password moves part of it to where it would be shown.
  if (!url.hostname || url.hash || /@/.test(url.pathname + url.search)) throw unfit('cannot be read');
  if (kind === 'redis' && !/^(\/\d*)?$/.test(url.pathname)) throw unfit('must end in the number of a database');
  const secrets = [url.password, url.searchParams.get('password') ?? ''];
  try {
    secrets.push(decodeURIComponent(url.password));
  } catch {
    throw unfit('cannot be read');
  }
  return { kind, url: text, shown: `${url.protocol}//${url.host}${url.pathname}`, secrets: secrets.filter(Boolean) };
}

export const withoutSecrets = ({ secrets }: EngineAddress, text: string): string =>
  secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
