// A switch that starts ccw, and so its agents, under git settings and variables that change what git does or prints.
// The test's own git keeps the plain ones. Set CCW_TEST_UNUSUAL_GIT=1, or call `useUnusualGit()` in a test file.
const fs = require('node:fs');
const path = require('node:path');
const { tempDir } = require('./temp.cjs');

const COLOURED = ['ui', 'advice', 'branch', 'diff', 'push', 'remote', 'status', 'transport'];

const settingsIn = (folder) => ({
  include: { path: '~/.gitconfig' },
  color: Object.fromEntries(COLOURED.map((part) => [part, 'always'])),
  column: { ui: 'always' },
  i18n: { commitEncoding: 'ISO-8859-1', logOutputEncoding: 'UTF-16' },
  core: {
    abbrev: 4,
    autocrlf: 'input',
    safecrlf: true,
    commentChar: '-',
    fsmonitor: path.join(folder, 'sees-nothing'),
    // Not splitIndex: beside a monitor, it makes the agents' own git abort in version 2.56.
    ignoreStat: true,
    untrackedCache: true,
    preferSymlinkRefs: true,
    filesRefLockTimeout: 0,
    packedRefsTimeout: 0,
    pager: 'false',
    editor: 'false',
  },
  feature: { manyFiles: true, experimental: true },
  log: { showSignature: true, decorate: 'full', abbrevCommit: true, follow: true, date: 'relative', showRoot: false },
  format: { pretty: 'oneline' },
  grep: { patternType: 'perl' },
  notes: { displayRef: 'refs/notes/*', rewriteRef: 'refs/notes/*' },
  trailer: { separators: '=' },
  status: {
    short: true,
    branch: true,
    showStash: true,
    showUntrackedFiles: 'no',
    submoduleSummary: true,
    renames: 'copies',
  },
  diff: {
    external: 'false',
    noprefix: true,
    mnemonicPrefix: true,
    relative: true,
    renames: 'copies',
    context: 0,
    ignoreSubmodules: 'all',
    submodule: 'log',
    suppressBlankEmpty: true,
    autoRefreshIndex: false,
  },
  commit: { cleanup: 'strip', verbose: true, template: path.join(folder, 'sees-nothing') },
  merge: {
    ff: false,
    autoStash: true,
    verifySignatures: true,
    log: true,
    verbosity: 5,
    conflictStyle: 'zdiff3',
    directoryRenames: true,
    renormalize: true,
  },
  pull: { twohead: 'ours' },
  'branch "main"': { mergeOptions: '--squash' },
  branch: { autoSetupMerge: 'always', autoSetupRebase: 'always', sort: '-committerdate' },
  rebase: { autoStash: true, updateRefs: true },
  rerere: { enabled: true, autoUpdate: true },
  submodule: { recurse: true },
  fetch: { recurseSubmodules: true, prune: true, pruneTags: true },
  clone: { defaultRemoteName: 'other' },
  checkout: { workers: 2, thresholdForParallelism: 1 },
  worktree: { guessRemote: true, useRelativePaths: true },
  add: { ignoreErrors: true },
  safe: { bareRepository: 'explicit' },
  gc: { pruneExpire: 'now', worktreePruneExpire: 'now' },
});

function makeEnv() {
  const folder = tempDir();
  // A file system monitor that never reports a change.
  fs.writeFileSync(path.join(folder, 'sees-nothing'), "#!/bin/sh\nprintf 'token\\0'\n", { mode: 0o755 });
  const lines = Object.entries(settingsIn(folder)).flatMap(([section, values]) => [
    `[${section}]`,
    ...Object.entries(values).map(([key, value]) => `${key} = ${value}`),
  ]);
  fs.writeFileSync(path.join(folder, 'config'), `${lines.join('\n')}\n`);
  const nowhere = path.join(folder, 'nowhere');
  const places = ['DIR', 'WORK_TREE', 'COMMON_DIR', 'INDEX_FILE', 'OBJECT_DIRECTORY', 'QUARANTINE_PATH', 'CONFIG'];
  return {
    GIT_CONFIG_GLOBAL: path.join(folder, 'config'),
    // As from `git -c`, which outranks the files.
    GIT_CONFIG_PARAMETERS: "'i18n.logOutputEncoding'='UTF-16'",
    ...Object.fromEntries(places.map((name) => [`GIT_${name}`, nowhere])),
    GIT_NAMESPACE: 'other',
    GIT_ICASE_PATHSPECS: '1',
    GIT_AUTHOR_NAME: 'Other',
    GIT_AUTHOR_EMAIL: 'other@example.invalid',
    GIT_AUTHOR_DATE: '@1000000000 +0000',
    GIT_COMMITTER_DATE: '@1000000000 +0000',
    GIT_REFLOG_ACTION: 'rebase',
    GIT_DIFF_OPTS: '-u0',
    GIT_TRACE: '1',
  };
}

let isOn = Boolean(process.env.CCW_TEST_UNUSUAL_GIT);
let env;

const useUnusualGit = () => void (isOn = true);

/** Empty while the switch is off. */
function unusualGitEnv() {
  if (isOn && !(env && fs.existsSync(env.GIT_CONFIG_GLOBAL))) env = makeEnv();
  return env ?? {};
}

module.exports = { unusualGitEnv, useUnusualGit };
