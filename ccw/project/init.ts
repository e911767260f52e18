// Writes project-tech.json from detection and an agent's reading, and proposes commands for the config.
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { readConfig } from '../model/config';
import { isObject, type JsonObject } from '../model/decode';
import { CcwError } from '../model/errors';
import type { Overview, ProjectTech, Stack } from '../model/generated/project-tech';
import { asArray, asNames, asObject, asText } from '../model/loose';
import { now } from '../model/records';
import { oneLine } from '../model/text';
import { requireValid } from '../model/validate';
import { CONFIG_FILE } from '../store/config';
import type { Database } from '../store/database';
import { shownName } from '../store/files';
import { projectFolder } from '../store/layout';
import { storeAt, storePath, type Store } from '../store/location';
import { read, transact } from '../store/transaction';
import { overviewOf, TECH_FILE } from './context';
import { detectProject, type Commands, type Detection } from './detect-commands';
import { detectStack } from './detect-stack';
import { documentOrWarn, GUIDELINES_FILE } from './guidelines';
import { emptyGuidelines } from './rules';
import { gitOutput, Tree } from './tree';

export interface InitOptions {
  /** An agent's reading: an overview, or a whole document that has one. */
  reading?: JsonObject;
  regenerate?: boolean;
  dryRun?: boolean;
  /** Where the user is. Inside one of a repository's several projects, only that one is proposed. */
  cwd?: string;
}

export interface InitResult {
  status: 'created' | 'regenerated' | 'exists';
  dry_run: boolean;
  /** In a dry run, what would be written. */
  written: string[];
  backup?: string;
  overview: JsonObject;
  /** Only for keys that the config lacks. */
  proposed: Partial<Commands>;
  /** The files and folders that belong in git, from the store's root. */
  commit: string[];
  /** What the user should know of the proposal, and what to commit. */
  notes: string[];
}

const COMMAND_KEYS = ['setup', 'verify'] as const;
const KEPT_IN_GIT = [TECH_FILE, GUIDELINES_FILE, CONFIG_FILE, 'issues/'];
const NO_CHECK =
  'There is no check, so changes will land untested. Name one with: ccw project accept --verify "<command>"';
const OVERVIEW_KEYS = ['description', 'technology_stack', 'architecture', 'key_components'];

function withAdditions(detected: Stack, added: JsonObject): Stack {
  const distinct = <T>(all: T[], nameOf: (entry: T) => string): T[] =>
    all.filter(
      (entry, at) => all.findIndex((other) => nameOf(other).toLowerCase() === nameOf(entry).toLowerCase()) === at,
    );
  const joined = (key: Exclude<keyof Stack, 'languages'>): string[] =>
    distinct([...detected[key], ...asNames(added[key])], String);
  const languages = asNames(added.languages).map((name) => ({ name, primary: false }));
  return {
    ...added,
    languages: distinct([...detected.languages, ...languages], ({ name }) => name),
    frameworks: joined('frameworks'),
    build_tools: joined('build_tools'),
    test_frameworks: joined('test_frameworks'),
  };
}

function freshDocument(tree: Tree, stack: Stack, reading: JsonObject | undefined): ProjectTech {
  const manifest = tree.json('package.json');
  const { project_name, ...given } = reading ? overviewOf(reading) : {};
  const overview = {
    description: asText(manifest.description) ?? '',
    technology_stack: stack,
    architecture: { style: '', layers: [], patterns: [] },
    key_components: [],
    ...given,
  } as Overview;
  if (isObject(given.technology_stack)) overview.technology_stack = withAdditions(stack, given.technology_stack);
  const document: ProjectTech = {
    project_name:
      asText(reading?.project_name ?? project_name) || asText(manifest.name) || basename(tree.root) || 'project',
    initialized_at: now(),
    overview,
    features: [],
    statistics: { total_features: 0, total_sessions: 0, last_updated: now() },
    _metadata: {
      initialized_by: 'ccw',
      analysis_timestamp: now(),
      analysis_mode: reading ? 'deep-scan' : 'quick-scan',
    },
  };
  requireValid('the analysis', 'project-tech', document);
  return document;
}

function warnOfSlips(store: Store, overview: Overview): void {
  for (const key of Object.keys(overview).filter((other) => !OVERVIEW_KEYS.includes(other))) {
    store.warn(`"${oneLine(key, 60)}" is kept, but planners see only ${OVERVIEW_KEYS.join(', ')}`);
  }
  for (const { path } of overview.key_components) {
    if (!existsSync(resolve(projectFolder(store), path)))
      store.warn(`the component path ${oneLine(path, 200)} does not exist`);
  }
}

/** The stack is replaced, and so is what the new reading covers. All else, such as other tools' history, stays. */
function overOld(old: JsonObject, fresh: ProjectTech, reading: JsonObject | undefined): JsonObject {
  const { technology_analysis, ...kept } = old;
  const renewed = ['technology_stack', ...Object.keys(reading ? overviewOf(reading) : {})];
  const oldParts = Object.entries(asObject(old.overview ?? technology_analysis)).filter(
    ([key]) => !renewed.includes(key),
  );
  return {
    ...fresh,
    ...kept,
    overview: { ...fresh.overview, ...Object.fromEntries(oldParts) },
    _metadata: { ...asObject(old._metadata), ...fresh._metadata },
  };
}

function unsetOnly(config: JsonObject, commands: Commands): Partial<Commands> {
  const open = COMMAND_KEYS.filter((key) => (config[key] ?? undefined) === undefined && commands[key].length > 0);
  return Object.fromEntries(open.map((key) => [key, commands[key]]));
}

/** `cwd` counts if it is in a checkout of the store's repository, which may be a linked worktree. */
function detectFrom(store: Store, cwd = projectFolder(store)): Detection {
  const isInside =
    storeAt(cwd).root === store.root && gitOutput(cwd, 'rev-parse', '--is-inside-work-tree')?.trim() === 'true';
  return detectProject(isInside ? cwd : projectFolder(store), store.prefix);
}

const hasCheck = (config: JsonObject): boolean => asArray(config.verify).length > 0;

function commitAdvice(store: Store, paths: string[]): string {
  const isIgnored = gitOutput(store.root, 'check-ignore', '--quiet', '--', storePath(store, 'issues/issues.jsonl'));
  return isIgnored === undefined
    ? `Commit these once they exist, because git clean deletes an untracked backlog: ${paths.join(' ')}`
    : `Git ignores the backlog here, so git clean -x deletes it. To keep it, stop ignoring and commit: ${paths.join(' ')}`;
}

/** Formatters that read every JSON file, each with the files that tell it what to leave out. */
const FORMATTERS = {
  prettier: ['.prettierignore'],
  '@biomejs/biome': ['biome.json', 'biome.jsonc'],
  dprint: ['dprint.json', 'dprint.jsonc'],
};

function formatterAdvice(tree: Tree): string[] {
  const installed = asObject(tree.json('package.json').devDependencies);
  return Object.entries(FORMATTERS)
    .filter(([name, files]) => name in installed && !files.some((file) => tree.text(file).includes('.workflow')))
    .map(([name, [file]]) => `Have ${name} ignore .workflow, in ${file}, or it will check ccw's files as your code.`);
}

export async function initProject(store: Store, options: InitOptions = {}): Promise<InitResult> {
  const { reading, regenerate = false, dryRun = false } = options;
  const tree = Tree.at(projectFolder(store));
  const stack = detectStack(tree);
  const fresh = freshDocument(tree, stack, reading);
  const detected = detectFrom(store, options.cwd);
  const commit = KEPT_IN_GIT.map(shownName);
  const advice = commitAdvice(store, commit);

  const work = (db: Database): InitResult => {
    const has = (name: string): boolean => Boolean(db.files.bytes(name)?.toString().trim());
    const written: string[] = [];
    const write = (name: string, document: object): void => {
      db.files.put(name, Buffer.from(JSON.stringify(document, null, 2)));
      written.push(shownName(name));
    };
    const status = !has(TECH_FILE) ? 'created' : regenerate ? 'regenerated' : 'exists';
    if (status === 'exists' && reading) {
      throw new CcwError(`${shownName(TECH_FILE)} exists, so the analysis was not saved`, {
        hint: 'add --regenerate to replace it; the old file is backed up',
      });
    }
    const old = documentOrWarn(db, TECH_FILE) ?? {};
    const document = status === 'exists' ? old : overOld(old, fresh, reading);
    const backsUp = status === 'regenerated' && !dryRun;
    const backup = backsUp ? shownName(db.backUp(TECH_FILE, `init-${now().replace(/\D/g, '')}`)) : undefined;
    if (status !== 'exists') write(TECH_FILE, document);
    if (!has(GUIDELINES_FILE)) write(GUIDELINES_FILE, emptyGuidelines());
    const config = documentOrWarn(db, CONFIG_FILE) ?? {};
    const proposed = unsetOnly(config, detected);
    const notes = [
      ...(hasCheck(config) ? [] : detected.notes),
      ...(hasCheck({ ...config, ...proposed }) ? [] : [NO_CHECK]),
      ...formatterAdvice(tree),
      advice,
    ];
    return { status, dry_run: dryRun, written, backup, overview: overviewOf(document), proposed, commit, notes };
  };
  const result = dryRun ? read(store, work) : await transact(store, work);
  warnOfSlips(store, fresh.overview);
  return result;
}

export interface Accepted {
  saved: Partial<Commands>;
  /** What the config held before, for each key that changed. */
  replaced: JsonObject;
  notes: string[];
}

/** Saves the given commands, or else the proposed ones. Commands already there are replaced only by `force`. */
export async function acceptCommands(
  store: Store,
  given: Partial<Commands>,
  force = false,
  cwd?: string,
): Promise<Accepted> {
  const chosen = COMMAND_KEYS.filter((key) => given[key] !== undefined);
  const detected = chosen.length === 0 ? detectFrom(store, cwd) : undefined;
  return transact(store, (db) => {
    const config = db.files.document(CONFIG_FILE) ?? {};
    const wanted = detected ? unsetOnly(force ? {} : config, detected) : given;
    const differs = (key: keyof Commands): boolean =>
      wanted[key] !== undefined && JSON.stringify(wanted[key]) !== JSON.stringify([config[key] ?? null].flat());
    const changed = COMMAND_KEYS.filter(differs);
    const replaced = changed.filter((key) => [config[key] ?? []].flat().length > 0);
    if (replaced.length > 0 && !force) {
      throw new CcwError(`${shownName(CONFIG_FILE)} already has other commands; nothing was changed`, {
        details: replaced.map((key) => `${key}: ${JSON.stringify(config[key])}`),
        hint: 'add --force to replace them',
      });
    }
    const saved = Object.fromEntries(changed.map((key) => [key, wanted[key]]));
    readConfig(saved, {});
    if (changed.length > 0) db.files.putDocument(CONFIG_FILE, { ...config, ...saved });
    const notes = hasCheck({ ...config, ...saved }) ? [] : [NO_CHECK];
    return { saved, replaced: Object.fromEntries(replaced.map((key) => [key, config[key]])), notes };
  });
}
