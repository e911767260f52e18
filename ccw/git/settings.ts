// The user's git settings and variables that would change what one of ccw's git commands does or prints, and the
// values that ccw's commands get in their place. Identity, signing, hooks, filters, ignore rules and the rules for
// merging files are the user's to choose, and are not here.
export type Settings = Record<string, string>;

/** Hooks inherit these too. */
const ALWAYS: Settings = {
  // Messages are written and read as UTF-8, and output goes to logs and agents.
  'i18n.commitEncoding': 'UTF-8',
  'i18n.logOutputEncoding': 'UTF-8',
  'log.showSignature': 'false',
  'core.quotePath': 'false',
  'diff.suppressBlankEmpty': 'false',
  ...Object.fromEntries(
    ['ui', 'advice', 'diff', 'push', 'remote', 'status', 'transport'].map((part) => [`color.${part}`, 'false']),
  ),
  // These would hide an edit. A file system monitor would also leave a daemon behind in each worktree.
  'core.fsmonitor': 'false',
  'core.ignoreStat': 'false',
  'diff.ignoreSubmodules': 'untracked',
  // It refuses a file whose line ends are not the checkout's, which could then be neither committed nor saved.
  'core.safecrlf': 'false',
  // Writing a scratch index may expire the shared half of the real one.
  'core.splitIndex': 'false',
  // Recovery reads reflogs, and items take the same ref locks at the same time.
  'core.logAllRefUpdates': 'true',
  'core.filesRefLockTimeout': '3000',
  'core.packedRefsTimeout': '3000',
  // Nothing is repacked under running items, and no agent's resolution of a conflict is kept for the user's merges.
  'gc.auto': '0',
  'maintenance.auto': 'false',
  'rerere.enabled': 'false',
  // ccw fills submodules itself, from the main checkout's copies.
  'submodule.recurse': 'false',
  'fetch.recurseSubmodules': 'false',
  'clone.defaultRemoteName': 'origin',
};

/** For status and the diff commands. Only a flag outranks `submodule.<name>.ignore`. */
export const EVERY_CHANGE = ['--no-renames', '--ignore-submodules=none'];

/** For the commands that read ccw's trailers. A commit-msg hook must keep the user's values. */
const FOR_TRAILERS: Settings = { 'trailer.separators': ':', 'core.commentChar': '#' };

function settingsFor(command: string | undefined): Settings {
  if (command === 'config') return {};
  return command === 'log' || command === 'rev-list' ? { ...ALWAYS, ...FOR_TRAILERS } : ALWAYS;
}

const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/**
 * The variable in which git hands `-c` down, so these outrank every file and whatever ccw inherited. Unlike `-c`, it
 * takes a key with `=` in it. `git config` gets only `more`, since it is asked for the user's values.
 */
export function settingsEnv(command?: string, more: Settings = {}): Record<string, string> {
  return withSettings({}, { ...settingsFor(command), ...more });
}

/** Adds settings that outrank those which `env` has already. */
export function withSettings(env: Record<string, string>, settings: Settings): Record<string, string> {
  const earlier = env.GIT_CONFIG_PARAMETERS ?? process.env.GIT_CONFIG_PARAMETERS;
  const pairs = Object.entries(settings).map((pair) => pair.map(quoted).join('='));
  return { ...env, GIT_CONFIG_PARAMETERS: [earlier, ...pairs].filter(Boolean).join(' ') };
}

/** Git sets these for a hook or an alias, to describe the one command that is running. */
const OF_ANOTHER_COMMAND = [
  // Where the repository and its parts are.
  ...['DIR', 'WORK_TREE', 'IMPLICIT_WORK_TREE', 'COMMON_DIR', 'INDEX_FILE', 'PREFIX', 'INTERNAL_SUPER_PREFIX'],
  ...['OBJECT_DIRECTORY', 'ALTERNATE_OBJECT_DIRECTORIES', 'QUARANTINE_PATH', 'SHALLOW_FILE', 'GRAFT_FILE'],
  ...['NAMESPACE', 'CONFIG', 'ATTR_SOURCE'],
  // How paths are matched.
  ...['LITERAL_PATHSPECS', 'GLOB_PATHSPECS', 'NOGLOB_PATHSPECS', 'ICASE_PATHSPECS'],
  // What is recorded. Recovery looks for a landing by its time.
  ...['AUTHOR_DATE', 'COMMITTER_DATE', 'REFLOG_ACTION'],
  // What is printed, and where.
  ...['DIFF_OPTS', 'EXTERNAL_DIFF', 'MERGE_VERBOSITY', 'REDIRECT_STDIN', 'REDIRECT_STDOUT', 'REDIRECT_STDERR'],
].map((name) => `GIT_${name}`);

/** Changes `env` itself, so that agents and checks are rid of these variables too. */
export function dropInheritedVariables(env: NodeJS.ProcessEnv): void {
  // A commit's hooks are given its author, who need not be the user.
  const isInCommitHook = env.GIT_INDEX_FILE !== undefined && env.GIT_AUTHOR_DATE !== undefined;
  for (const part of isInCommitHook ? ['NAME', 'EMAIL'] : []) {
    const own = env[`GIT_COMMITTER_${part}`];
    if (own) env[`GIT_AUTHOR_${part}`] = own;
    else delete env[`GIT_AUTHOR_${part}`];
  }
  // A trace on stderr would bury the cause of a failure. One that goes to a file stays.
  const traces = Object.keys(env).filter(
    (name) => name.startsWith('GIT_TRACE') && /^(1|2|true)$/i.test(env[name] ?? ''),
  );
  for (const name of [...OF_ANOTHER_COMMAND, ...traces.filter((name) => name !== 'GIT_TRACE_REDACT')]) delete env[name];
}
