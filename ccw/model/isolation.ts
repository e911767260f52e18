// The `isolation` setting in its one full form, whichever way it was written.
import { parseJsonObject } from './decode';
import { usageError } from './errors';
import type { ConfigFile, IsolationSettings } from './generated/config';

/** Without `image`, it is the operating system's sandbox. */
export type Isolation = IsolationSettings;

export function isolationOf({ isolation }: Pick<ConfigFile, 'isolation'>): Isolation | undefined {
  return typeof isolation === 'object' ? isolation : isolation === 'sandbox' ? {} : undefined;
}

export const isolationName = ({ image }: Isolation): string => (image ? `the image ${image}` : 'a sandbox');

/** Reads `--isolation` or CCW_ISOLATION. They choose the kind, and what the file allows still holds. */
export function chooseIsolation(text: string, fromFile: ConfigFile['isolation']): Isolation | 'none' {
  const { image: _, ...allowed } = isolationOf({ isolation: fromFile }) ?? {};
  if (text === 'none') return text;
  if (text === 'sandbox') return allowed;
  if (/^image:./.test(text)) return { ...allowed, image: text.slice('image:'.length) };
  if (text.startsWith('{')) return { ...allowed, ...parseJsonObject(text, '--isolation') };
  throw usageError(`"${text}" is not a kind of isolation`, 'give --isolation sandbox, image:NAME or none');
}
