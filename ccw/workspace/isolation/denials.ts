// A denied access looks like any other error to the command. This reads its output for one, and names the key.
import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { some } from '../../model/text';
import { follow, type FileView } from './mounts';

export interface Limits {
  view: FileView;
  variables: Record<string, string>;
  network: boolean;
  /** The user's real one. */
  home: string;
  isImage: boolean;
}

const READ_ONLY = /read-only file system|EROFS/i;
const MISSING = /no such file|ENOENT|not found|cannot (find|open)|can't open|does not exist|directory nonexistent/i;
const NO_NETWORK =
  /ENOTFOUND|EAI_AGAIN|ENETUNREACH|ECONNREFUSED|network is unreachable|connection refused|fetch failed|(could not|couldn't|failed to|unable to) (resolve|connect|lookup)|failure in name resolution|name or service not known|no such host|UnknownHostException/i;
const PATH_IN_TEXT = /(?<![\w.:/-])\/[^\s'"`:,;()<>‘’]+/g;
const MOST_NAMED = 3;

const allow = (key: string, value: unknown): string =>
  `to allow it, set "isolation": {"${key}": ${JSON.stringify(value)}} in .workflow/ccw.json`;

export function explainDenials({ view, variables, network, home, isImage }: Limits, output: string): string[] {
  const lines = output.split('\n');
  const pathsWhere = (error: RegExp): string[] => [
    ...new Set(lines.filter((line) => error.test(line)).flatMap((line) => line.match(PATH_IN_TEXT) ?? [])),
  ];
  const isHidden = (path: string): boolean => {
    const holder = view.holderOf(follow(path)?.real ?? path);
    return existsSync(path) && (holder ? holder.from !== holder.at : isImage && !/^\/(usr|s?bin|lib|etc)/.test(path));
  };
  const onHost = (path: string): string =>
    path.startsWith(`${variables.HOME}/`) ? home + path.slice(variables.HOME?.length) : path;
  const hidden = pathsWhere(MISSING).map(onHost).filter(isHidden).slice(0, MOST_NAMED);
  const written = pathsWhere(READ_ONLY).filter((path) => isAbsolute(path) && !/\/(ba)?sh$/.test(path));
  const words = new Set(output.match(/\b[A-Z][A-Z\d_]{3,}\b/g));
  const withheld = Object.keys(process.env).filter((name) => words.has(name) && !(name in variables));
  return [
    READ_ONLY.test(output) && `isolation denies writing ${some(written) || 'there'}; ${allow('write', ['its folder'])}`,
    hidden.length > 0 && `isolation hides ${some(hidden)}; ${allow('read', hidden)}`,
    withheld.length > 0 && `isolation withholds ${some(withheld)}; ${allow('env', withheld.slice(0, MOST_NAMED))}`,
    !network && NO_NETWORK.test(output) && `isolation allows only a private loopback; ${allow('network', true)}`,
  ].filter((line) => line !== false);
}
