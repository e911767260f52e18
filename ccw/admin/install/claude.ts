// Sets up both plugins through Claude Code's own `plugin` commands, from a copy of just their files: given the
// package's folder, Claude Code would copy node_modules and install everything in the lockfile.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import fs from 'fs-extra';
import { findProgram } from '../../executors/resolve';
import type { JsonObject } from '../../model/decode';
import { CcwError, messageOf, notFound } from '../../model/errors';
import { asObject, asObjects, asText } from '../../model/loose';
import { firstAndLastLines } from '../../model/text';
import { packagePath } from '../../store/package-files';
import { findShadows, type Shadow } from './shadows';

const MARKETPLACE = 'ccw';
const PLUGINS = ['issue', 'workflow'].map((name) => `${name}@${MARKETPLACE}`);
const PLUGIN_FILES = [
  '.claude-plugin',
  '.mcp.json',
  'commands',
  'agents',
  'skills',
  'hooks',
  'plugins',
  'templates',
  'LICENSE',
];
const COMMAND_TIMEOUT_MS = 120_000;

export interface Installed {
  plugins: string[];
  /** Installed, and switched off by the user. */
  disabled: string[];
  folder: string;
  shadowed_by: Shadow[];
  /** The prompts and hooks call `ccw` by that name. */
  ccw_on_path: boolean;
}

const configDir = (): string => resolve(process.env.CLAUDE_CONFIG_DIR || join(homedir(), '.claude'));
const marketplaceDir = (): string => join(configDir(), 'ccw-marketplace');

function requireClaude(): string {
  const program = findProgram({ name: 'claude' }, process.cwd());
  if (program) return program;
  throw notFound(
    'Claude Code was not found: there is no claude on the PATH; nothing was changed',
    'install it with npm install -g @anthropic-ai/claude-code, then run this again',
  );
}

/** Runs outside any project, so that no project's settings are read or changed. */
async function plugin(claude: string, ...args: string[]): Promise<string> {
  fs.ensureDirSync(configDir());
  const result = await execa(claude, ['plugin', ...args], {
    cwd: configDir(),
    env: process.env.CLAUDE_CONFIG_DIR ? { CLAUDE_CONFIG_DIR: configDir() } : {},
    stdin: 'ignore',
    timeout: COMMAND_TIMEOUT_MS,
    reject: false,
  });
  if (!result.failed) return result.stdout;
  const output = `${result.stdout ?? ''}\n${result.stderr ?? ''}`.trim() || (result.shortMessage ?? '');
  throw new CcwError(`claude plugin ${args.join(' ')} failed`, {
    details: firstAndLastLines(output),
    hint: 'correct that, or update Claude Code, and run this again; it is safe to repeat',
  });
}

async function listed(claude: string, ...args: string[]): Promise<JsonObject[]> {
  const output = await plugin(claude, ...args, '--json');
  try {
    return asObjects(JSON.parse(output));
  } catch (error) {
    throw new CcwError(`claude plugin ${args.join(' ')} --json did not print JSON`, {
      details: [messageOf(error)],
      hint: 'update Claude Code and run this again',
    });
  }
}

function isOurFolder(path: string): boolean {
  const real = (folder: string): string => (fs.existsSync(folder) ? fs.realpathSync(folder) : resolve(folder));
  return real(path) === real(marketplaceDir());
}

interface Registration {
  /** `checkout` is a clone of ccw, which registers itself whenever Claude Code is opened in it. */
  owner: 'nobody' | 'install' | 'checkout' | 'user';
  source?: string;
}

const jsonAt = (...path: string[]): JsonObject =>
  asObject(fs.existsSync(join(...path)) && fs.readJsonSync(join(...path), { throws: false }));

/** Who set up the marketplace of our name. The user's settings count first: a project's can displace the listing. */
async function registration(claude: string): Promise<Registration> {
  const known = (await listed(claude, 'marketplace', 'list')).find(({ name }) => name === MARKETPLACE);
  const declared = asObject(asObject(jsonAt(configDir(), 'settings.json').extraKnownMarketplaces)[MARKETPLACE]).source;
  if (!known && !declared) return { owner: 'nobody' };
  const { path, repo, url } = asObject(declared ?? known);
  const source = asText(path ?? repo ?? url) ?? 'another source';
  if (isOurFolder(source)) return { owner: 'install' };
  return { owner: !declared && jsonAt(source, 'package.json').name === 'ccw' ? 'checkout' : 'user', source };
}

/** Builds the copy beside the old one and swaps them, so that files dropped by an upgrade go too. */
function stage(): void {
  const folder = marketplaceDir();
  if (fs.existsSync(folder) && fs.readdirSync(folder).length > 0 && !isStaged(folder)) {
    throw new CcwError(`${folder} exists and was not made by ccw; nothing was changed`, { hint: 'move it away' });
  }
  const draft = `${folder}.new`;
  fs.emptyDirSync(draft);
  for (const name of PLUGIN_FILES.filter((file) => fs.existsSync(packagePath(file)))) {
    fs.copySync(packagePath(name), join(draft, name), { dereference: true });
  }
  fs.moveSync(draft, folder, { overwrite: true });
}

function isStaged(folder: string): boolean {
  return jsonAt(folder, '.claude-plugin', 'marketplace.json').name === MARKETPLACE;
}

export async function installForClaude(projectDirs: string[]): Promise<Installed> {
  const claude = requireClaude();
  const known = await registration(claude);
  if (known.owner === 'user') {
    throw new CcwError(`Claude Code already has a marketplace named ${MARKETPLACE}, from ${known.source}`, {
      hint: `keep using that one, or run claude plugin marketplace remove ${MARKETPLACE} and then this again`,
    });
  }
  stage();
  await plugin(claude, 'marketplace', 'add', marketplaceDir());
  const before = (await listed(claude, 'list')).filter(({ scope }) => scope === 'user');
  for (const id of PLUGINS) await plugin(claude, before.some((entry) => entry.id === id) ? 'update' : 'install', id);
  const settingsDirs = [configDir(), ...projectDirs.map((dir) => join(dir, '.claude'))];
  return {
    plugins: PLUGINS,
    disabled: PLUGINS.filter((id) => before.some((entry) => entry.id === id && entry.enabled === false)),
    folder: marketplaceDir(),
    shadowed_by: findShadows(marketplaceDir(), [...new Set(settingsDirs)]),
    ccw_on_path: findProgram({ name: 'ccw' }, process.cwd()) !== undefined,
  };
}

export async function uninstallFromClaude(): Promise<{ removed: string[]; kept?: string }> {
  const claude = requireClaude();
  const known = await registration(claude);
  const removed: string[] = [];
  if (known.owner === 'install') {
    const installed = (await listed(claude, 'list')).filter(({ scope }) => scope === 'user').map(({ id }) => id);
    for (const id of PLUGINS.filter((ours) => installed.includes(ours))) {
      await plugin(claude, 'uninstall', id);
      removed.push(id);
    }
    await plugin(claude, 'marketplace', 'remove', MARKETPLACE);
  }
  if (isStaged(marketplaceDir())) {
    fs.removeSync(marketplaceDir());
    removed.push(marketplaceDir());
  }
  return { removed, kept: known.owner === 'user' ? known.source : undefined };
}
