// The home folder inside. It is thrown away after each command, apart from download caches and the client's
// conversations. Those are ccw's own, one set for each project, so nothing inside can poison the user's.
import { copyFileSync, existsSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { shortHash } from '../../items/names';
import { safeName } from '../../model/ids';
import type { Store } from '../../store/location';
import type { FileView } from './mounts';

const CACHES = [
  ...['.npm', '.yarn/berry', '.bun/install/cache', '.local/share/pnpm/store', '.cargo/registry', '.cargo/git'],
  ...['go/pkg', '.m2/repository', '.m2/wrapper', '.gradle/caches', '.gradle/wrapper', '.nuget/packages'],
  ...'node yarn pnpm deno ms-playwright pip uv pypoetry pre-commit go-build composer'
    .split(' ')
    .map((name) => `.cache/${name}`),
];

interface Client {
  /** In the home folder, unless the variable names another place. */
  folder: string;
  movedBy?: string;
  variables: RegExp;
  /** Copied, since a hook or a server added to them would later run outside. */
  settings: string[];
  /** Shown read-only. */
  extras: string[];
  /** Writable, because a client that renews its login makes the old one useless. */
  login: string;
  conversations: string;
}

const CLIENTS: Record<string, Client> = {
  claude: {
    folder: '.claude',
    movedBy: 'CLAUDE_CONFIG_DIR',
    variables: /^(ANTHROPIC_|DISABLE_|BASH_\w+_MS$|CLAUDE_CODE_(?!TMPDIR$))/,
    settings: ['settings.json', 'CLAUDE.md', '../.claude.json'],
    extras: ['agents', 'skills'],
    login: '.credentials.json',
    conversations: 'projects',
  },
  codex: {
    folder: '.codex',
    movedBy: 'CODEX_HOME',
    variables: /^(OPENAI_|CODEX_API_KEY$)/,
    settings: ['config.toml', 'AGENTS.md'],
    extras: ['agents', 'rules'],
    login: 'auth.json',
    conversations: 'sessions',
  },
  gemini: {
    folder: '.gemini',
    variables: /^(GEMINI_(?!CLI_HOME$)|GOOGLE_(API_KEY$|GEMINI_|GENAI_|CLOUD_(PROJECT|LOCATION)))/,
    settings: ['settings.json', 'GEMINI.md', 'google_accounts.json', '.env'],
    extras: ['policies', 'skills'],
    login: 'oauth_creds.json',
    conversations: 'tmp',
  },
};

const clientNamed = (name: string | undefined): Client | undefined =>
  name && Object.hasOwn(CLIENTS, name) ? CLIENTS[name] : undefined;

const movedFolder = ({ movedBy }: Client): string | undefined => (movedBy && process.env[movedBy]) || undefined;

function usersFile(client: Client, name: string): string {
  const moved = movedFolder(client);
  return moved ? join(moved, basename(name)) : join(homedir(), client.folder, name);
}

/** Tells the variables that this executor's client logs in with. */
export function clientVariables(executor: string | undefined): ((name: string) => boolean) | undefined {
  const client = clientNamed(executor);
  if (!client) return undefined;
  // Codex's config may name the variable that holds a provider's key.
  const config = usersFile(client, 'config.toml');
  const text = existsSync(config) ? readFileSync(config, 'utf8') : '';
  const named = [...text.matchAll(/^\s*env_key\s*=\s*["'](\w+)["']/gm)].map((match) => match[1]);
  return (name) => client.variables.test(name) || named.includes(name);
}

function keptFolder({ root }: Store, name: string): string {
  const named = process.env.XDG_CACHE_HOME ?? '';
  const project = `${safeName(basename(root))}-${shortHash(root)}`;
  const base = isAbsolute(named) ? named : join(homedir(), '.cache');
  const folder = join(base, 'ccw', 'isolation', project, name.replace(/^\./, '').replaceAll('/', '-'));
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return realpathSync.native(folder);
}

export interface Home {
  /** Its path inside. */
  at: string;
  /** The folder on the host that stands for it. */
  from: string;
}

/** Call last: a mount point must not be made in a folder that an earlier command could write. */
export function fillHome(view: FileView, store: Store, home: Home, executor: string | undefined): void {
  const isFree = (name: string): boolean =>
    view.holderOf(join(home.at, name))?.from === home.from && !view.hasMountIn(join(home.at, name));
  const keep = (name: string): void => {
    if (isFree(name)) view.mount(join(home.at, name), keptFolder(store, name), true);
  };
  CACHES.forEach(keep);
  const client = clientNamed(executor);
  if (!client) return;
  keep(join(client.folder, client.conversations));
  for (const name of [...client.settings, ...client.extras, client.login]) {
    const [source, inHome] = [usersFile(client, name), join(client.folder, name)];
    if (!existsSync(source) || !isFree(inHome)) continue;
    if (client.settings.includes(name)) {
      mkdirSync(dirname(join(home.from, inHome)), { recursive: true });
      copyFileSync(source, join(home.from, inHome));
    } else view.mount(join(home.at, inHome), realpathSync.native(source), name === client.login);
  }
}
