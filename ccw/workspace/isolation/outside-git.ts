// What ccw's own git must not run in a worktree that isolated commands write to. A hook may be a file of the worktree,
// and .gitattributes may choose any of the user's drivers, whose command may be such a file too.
import { NO_HOOKS, setGuard } from '../../git/guard';
import { git, splitZ, tryGit } from '../../git/run';
import type { Settings } from '../../git/settings';
import type { Isolation } from '../../model/isolation';

// These run no code of the worktree.
const SAFE_COMMAND = /^("?(\/[^"]*\/)?git[- ](lfs|crypt)"? [\w %-]+|true|cat)$/;

/** Of a key with several values, the last. */
export async function gitSettings(dir: string): Promise<Settings> {
  const entries = splitZ(await git(dir, ['config', '--list', '-z'])).map((entry) => {
    const [key = '', ...lines] = entry.split('\n');
    return [key, lines.length > 0 ? lines.join('\n') : 'true'];
  });
  return Object.fromEntries(entries) as Settings;
}

function untrustedDrivers(settings: Settings, { git_drivers: trusted = [] }: Isolation): [string, string][] {
  return Object.entries(settings).flatMap(([key, command]): [string, string][] => {
    const [, kind, name] =
      /^(filter|diff|merge)\.(.+)\.(?:clean|smudge|process|textconv|command|driver)$/s.exec(key) ?? [];
    return kind && name && command && !trusted.includes(name) && !SAFE_COMMAND.test(command) ? [[kind, name]] : [];
  });
}

const HARMLESS: Record<string, Settings> = {
  filter: { clean: '', smudge: '', process: '', required: 'false' },
  diff: { textconv: 'cat', command: 'true' },
  merge: { driver: 'git merge-file --marker-size=%L -L ours -L base -L theirs %A %O %B' },
};

export function guardFor(settings: Settings, isolation: Isolation): Settings {
  const replaced = untrustedDrivers(settings, isolation).flatMap(([kind, name]) =>
    Object.entries(HARMLESS[kind] ?? {}).map(([key, value]) => [`${kind}.${name}.${key}`, value]),
  );
  return { ...NO_HOOKS, ...Object.fromEntries(replaced) };
}

/** Guards a worktree before a commit of an agent's is checked out in it, or lifts the guard if there is no isolation. */
export async function guardWorktree(path: string, isolation: Isolation | undefined): Promise<void> {
  setGuard(path, isolation && guardFor(await gitSettings(path), isolation));
}

/** The filters that the guard turns off although the project uses them. Files would be committed unfiltered. */
export async function filtersInUse(checkout: string, isolation: Isolation): Promise<string[]> {
  const drivers = untrustedDrivers(await gitSettings(checkout), isolation);
  const used: string[] = [];
  for (const name of new Set(drivers.flatMap(([kind, name]) => (kind === 'filter' ? name : [])))) {
    const { code, stdout } = await tryGit(checkout, ['ls-files', '--', `:(attr:filter=${name})`]);
    if (code !== 0 || stdout !== '') used.push(name);
  }
  return used;
}
