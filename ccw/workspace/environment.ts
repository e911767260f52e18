// The environment of a command in a worktree. Whatever the user's shell says about where code is, such as an active
// virtualenv or node_modules/.bin on the PATH, must lead to the worktree and not back to the checkout.
import { existsSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join, sep } from 'node:path';
import type { Environment } from '../executors';
import { projectFolder } from '../store/layout';
import { listOrEmpty } from '../store/location';
import { packagePath } from '../store/package-files';
import type { CommandContext } from './checks';
import { counterpartIn } from './roots';
import { readNote } from './worktree-notes';

const FINDS_CODE =
  /^(\w*PATH|(PERL5|RUBY)LIB|VIRTUAL_ENV|CONDA_PREFIX|PYTHON(HOME|USERBASE)|UV_PROJECT\w*|BUNDLE_GEMFILE|GEM_HOME|GOWORK|CARGO_TARGET_DIR|INIT_CWD|PROJECT_CWD|npm_config_local_prefix|npm_package_json)$/i;
const PYTHON_MANIFESTS = ['pyproject.toml', 'setup.py', 'setup.cfg'];

const isPython = (cwd: string): boolean =>
  ['', ...listOrEmpty(cwd)].some((folder) => PYTHON_MANIFESTS.some((name) => existsSync(join(cwd, folder, name))));

/** `forAgent` leaves the checkout's folders at the end of the PATH, since the agent's client may be installed there. */
export function worktreeEnv({ store, cwd }: CommandContext, forAgent: boolean): Environment {
  if ((readNote(store, cwd)?.kind ?? 'checkout') === 'checkout') return {};
  const inWorktree = (path: string): string =>
    (isAbsolute(path) && path !== dirname(path) && counterpartIn(store, cwd, path)) || path;
  const env: Record<string, string | undefined> = { CCW_WORKTREE: cwd };
  for (const [name, value = ''] of Object.entries(process.env).filter(
    ([name]) => FINDS_CODE.test(name) && !/^(CCW|GIT)_/.test(name),
  )) {
    const paths = value.split(delimiter);
    const moved = paths.map(inWorktree);
    if (moved.join() !== paths.join())
      env[name] = [...new Set([...moved, ...(forAgent && /^path$/i.test(name) ? paths : [])])].join(delimiter);
  }
  if (process.env.NODE_OPTIONS)
    env.NODE_OPTIONS = process.env.NODE_OPTIONS.replaceAll(store.checkout + sep, () => cwd + sep);
  if (!isPython(projectFolder(store, cwd))) return env;
  const pythonPath = [packagePath('templates', 'python'), env.PYTHONPATH ?? process.env.PYTHONPATH];
  // With an active virtualenv, uv and Poetry would install the worktree into the user's own.
  return {
    ...env,
    CCW_CHECKOUTS: [store.checkout, store.main].join(delimiter),
    VIRTUAL_ENV: undefined,
    UV_PROJECT_ENVIRONMENT: undefined,
    PYTHONPATH: pythonPath.filter(Boolean).join(delimiter),
  };
}

/** Why this `setup` cannot run in a worktree, if it cannot. */
export function setupProblem(setup: string[]): string | undefined {
  const editable = setup.find((command) =>
    /(^|[;&|(]\s*)(python[\d.]* -m )?pip[\d.]* install .*(-e|--editable)\b/.test(command),
  );
  if (!editable || /activate/.test(editable)) return undefined;
  return `the setup command ${editable} would point your own Python at a worktree; let setup make a virtualenv first, as ccw project init proposes`;
}
