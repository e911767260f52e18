// What a sandbox is shown of the host so that the user's own tools run in it. An image brings its own.
import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { isInside } from '../../items/names';
import { remembering } from '../../model/collections';
import { packagePath } from '../../store/package-files';
import { follow, type FileView } from './mounts';
import { CERTIFICATE_VARIABLES, TOOLCHAIN_VARIABLES } from './variables';

// Not /run, /var or /tmp: a socket there, such as Docker's or ssh-agent's, answers even on a read-only mount.
const SYSTEM = [
  ...['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/etc', '/opt', '/sys', '/etc/resolv.conf'],
  ...['/nix/store', '/gnu/store', '/run/current-system', '/home/linuxbrew/.linuxbrew'],
];
// Root can read these by owning them, without any capability.
const SYSTEM_SECRETS = ['/etc/shadow', '/etc/shadow-', '/etc/gshadow', '/etc/gshadow-', '/etc/ssh', '/etc/ssl/private'];
// The PATH has only shims of these.
const TOOLCHAINS_IN_HOME = [
  ...['.rustup', '.pyenv', '.rbenv', '.asdf', '.volta', '.tool-versions', '.sdkman/candidates'],
  ...['mise/installs', 'uv/python', 'uv/tools', 'pipx/venvs'].map((folder) => `.local/share/${folder}`),
];
const BESIDE_BIN = ['lib', 'lib64', 'libexec', 'include', 'pyvenv.cfg'];

function withLibraries(folder: string): string[] {
  const real = follow(folder)?.real ?? folder;
  const modules = /^.*?\/node_modules(?=\/|$)/.exec(real)?.[0];
  const beside = basename(real) === 'bin' ? BESIDE_BIN.map((name) => join(dirname(real), name)) : [];
  return [...(modules ? [modules] : beside), folder];
}

/** A program, with the package or installation that it is part of. */
export function filesOfProgram(program: string): string[] {
  const real = follow(program)?.real;
  if (!real) return [];
  return [...(/\/node_modules\/|\/bin\/[^/]+$/.test(real) ? withLibraries(dirname(real)) : []), program];
}

const isSystem = (path: string): boolean => SYSTEM.some((folder) => path.startsWith(`${folder}/`));

/** What the links in a folder of programs lead to. */
export const filesLinkedFrom = remembering((folder: string): string[] => {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .flatMap((entry) => (entry.isSymbolicLink() ? join(folder, entry.name) : []))
      .filter((link) => statSync(link, { throwIfNoEntry: false })?.isFile())
      .filter((link) => !isSystem(follow(link)?.real ?? '') || !isSystem(folder))
      .flatMap(filesOfProgram);
  } catch {
    return [];
  }
});

export function showSystem(view: FileView): void {
  const root = view.empty('/', false);
  for (const name of ['proc', 'dev']) mkdirSync(join(root, name));
  view.empty('/var/tmp', true);
  for (const path of SYSTEM) view.show(path);
  const nothing = join(view.scratch, 'nothing');
  writeFileSync(nothing, '');
  for (const path of SYSTEM_SECRETS.flatMap((secret) => follow(secret)?.real ?? [])) {
    if (statSync(path).isDirectory()) view.empty(path, false);
    else view.mount(path, nothing, false);
  }
}

/** `closed` are folders that no PATH or variable may open, and `foreign` those whose programs are left out. */
export function showPrograms(view: FileView, home: string, closed: string[], foreign: string[]): void {
  const pathsIn = (name: string): string[] => (process.env[name] ?? '').split(delimiter).filter(isAbsolute);
  const isOutside = (path: string): boolean =>
    !foreign.some((folder) => isInside(path, folder) || isInside(follow(path)?.real ?? path, folder));
  const bins = pathsIn('PATH').filter(isOutside);
  const wanted = [
    ...TOOLCHAINS_IN_HOME.map((folder) => join(home, folder)),
    ...[...TOOLCHAIN_VARIABLES, ...CERTIFICATE_VARIABLES].flatMap(pathsIn).filter(isOutside),
    ...bins.flatMap((bin) => [...withLibraries(bin), ...filesLinkedFrom(bin)]),
    packagePath('templates'),
  ];
  for (const path of new Set(wanted)) {
    if (existsSync(path) && !closed.some((folder) => isInside(folder, follow(path)?.real ?? '/'))) view.show(path);
  }
}
