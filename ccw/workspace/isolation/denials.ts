// A denied access looks like any other error to the command. This reads its output for one, and names the key.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { some } from '../../model/text';
import { follow, type FileView } from './mounts';
import { FOR_THE_NETWORK } from './variables';

export interface Limits {
  view: FileView;
  variables: Record<string, string>;
  network: boolean;
  isImage: boolean;
  /** False for a folder that `write` would refuse. */
  canOpen: (folder: string) => boolean;
}

const READ_ONLY = /read-only file system|EROFS/i;
const MISSING = /no such file|ENOENT|not found|cannot (find|open)|can't open|does not exist|directory nonexistent/i;
const NO_NETWORK =
  /ENOTFOUND|EAI_AGAIN|ENETUNREACH|ECONNREFUSED|network is unreachable|connection refused|fetch failed|(could not|couldn't|failed to|unable to) (resolve|connect|lookup)|failure in name resolution|name or service not known|no such host|UnknownHostException/i;
// A private registry answers a stranger with 404 as often as with 401.
const NO_LOGIN =
  /\bE40[134]\b|\b40[134] (unauthorized|forbidden|not found|client error)|ENEEDAUTH|no matching distribution|could not read username|permission denied \(publickey|host key verification failed/i;
const LOGIN_FILES = [
  ...['.npmrc', '.yarnrc.yml', '.netrc', '.config/pip/pip.conf', '.pip/pip.conf', '.config/uv/uv.toml'],
  ...['.cargo/credentials.toml', '.m2/settings.xml', '.gradle/gradle.properties', '.bundle/config', '.ssh'],
];
/** The shell inside sets these anew. */
const SET_BY_SHELL = ['OLDPWD', 'SHLVL', 'PATH', 'HOSTNAME'];
const PATH_IN_TEXT = /(?<![\w.:/-])\/[^\s'"`:,;()<>‘’]+/g;
const QUOTED_PATH = /(?<=(?:^|\s)(['"]))\/.+?(?=\1(?:$|[\s:,.]))/g;
const MOST_NAMED = 3;

const allow = (key: string, value: unknown): string =>
  `to allow it, set "isolation": {"${key}": ${JSON.stringify(value)}} in .workflow/ccw.json`;

const firstOf = (names: string[]): string[] => [...new Set(names)].slice(0, MOST_NAMED);

/** As the host names them. */
function pathsIn({ variables: { HOME } }: Limits, line: string): string[] {
  const paths = line.match(QUOTED_PATH) ?? line.match(PATH_IN_TEXT) ?? [];
  return paths.map((path) => (path.startsWith(`${HOME}/`) ? homedir() + path.slice(HOME?.length) : path));
}

function isHidden({ view, isImage }: Limits, path: string): boolean {
  const real = follow(path)?.real;
  if (!real || view.hasMountIn(real)) return false;
  const holder = view.holderOf(real);
  return holder ? holder.from !== holder.at : isImage && !/^\/(usr|s?bin|lib|etc|tmp$)/.test(path);
}

function writes(limits: Limits, lines: string[]): string[] {
  const refusals = lines.filter((line) => READ_ONLY.test(line));
  if (refusals.length === 0) return [];
  // A line may begin with the program's own path, or name a source before the target.
  const paths = firstOf(refusals.flatMap((line) => pathsIn(limits, line).slice(-1)));
  const folders = firstOf(paths.map(dirname)).filter(limits.canOpen);
  const cure =
    folders.length > 0
      ? allow('write', folders)
      : '"write" in "isolation" can open other folders, but never the top of the checkout, .workflow or .git';
  return [`isolation denies writing ${some(paths) || 'there'}; ${cure}`];
}

function reads(limits: Limits, lines: string[]): string[] {
  const missed = lines.filter((line) => MISSING.test(line)).flatMap((line) => pathsIn(limits, line));
  // A file that was to be made is missed for want of its folder.
  const wanted = missed.map((path) => (existsSync(path) ? path : dirname(path)));
  const hidden = firstOf(wanted.filter((path) => path !== homedir() && isHidden(limits, path)));
  return hidden.length > 0 ? [`isolation hides ${some(hidden)}; ${allow('read', hidden)}`] : [];
}

function logins(limits: Limits, output: string): string[] {
  if (!limits.network || !NO_LOGIN.test(output)) return [];
  const files = LOGIN_FILES.filter((name) => isHidden(limits, join(homedir(), name))).map((name) => `~/${name}`);
  const names = Object.keys(process.env).filter((name) => FOR_THE_NETWORK.test(name) && !(name in limits.variables));
  return [
    ...(files.length > 0
      ? [`if a login is missing, isolation hides ${some(files)}; ${allow('read', files.slice(0, 1))}`]
      : []),
    ...(names.length > 0 ? [`isolation withholds ${some(names)} for the password in it; ${allow('env', names)}`] : []),
  ];
}

function variables(limits: Limits, output: string): string[] {
  const words = new Set(output.match(/\b[A-Z][A-Z\d_]{3,}\b/g));
  const withheld = firstOf(
    Object.keys(process.env).filter(
      (name) => words.has(name) && !(name in limits.variables) && !SET_BY_SHELL.includes(name),
    ),
  );
  return withheld.length > 0 ? [`isolation withholds ${some(withheld)}; ${allow('env', withheld)}`] : [];
}

export function explainDenials(limits: Limits, output: string): string[] {
  const lines = output.split('\n');
  const isCutOff = !limits.network && NO_NETWORK.test(output);
  return [
    ...writes(limits, lines),
    ...reads(limits, lines),
    ...logins(limits, output),
    ...variables(limits, output),
    ...(isCutOff ? [`isolation allows only a private loopback; ${allow('network', true)}`] : []),
  ];
}
