// The programs that isolate: bubblewrap for a sandbox, and Podman or Docker for an image.
import { delimiter, isAbsolute, join } from 'node:path';
import { isProgram, TAG_VARIABLE, type Environment } from '../../executors';
import { SetupError } from '../../model/errors';
import { randomId } from '../../model/ids';
import type { Isolation } from '../../model/isolation';
import type { Mount } from './mounts';

export interface Confinement {
  mounts: Mount[];
  network: boolean;
  hasInput: boolean;
  /** Arguments for /bin/sh inside. */
  shellArgs: string[];
}

export interface ToolCall {
  command: [string, ...string[]];
  env: Environment;
  /** Ends what is left inside once the command itself has been killed. */
  remove?: string[];
}

export interface Tool {
  name: string;
  call(confinement: Confinement): ToolCall;
  /** What to do if it does not start. */
  cure: string;
}

/** By ccw's own PATH. A command's PATH leads into the worktree, where an agent may have left a program of this name. */
function findTool(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(isAbsolute);
  return folders.map((folder) => join(folder, name)).find(isProgram);
}

function bubblewrap(program: string): Tool {
  return {
    name: 'bubblewrap',
    cure: 'it needs user namespaces, which a container or an AppArmor rule may forbid; allow them, or isolate with an image',
    call: ({ mounts, network, shellArgs }) => ({
      command: [
        program,
        ...['--die-with-parent', '--new-session', '--unshare-all', ...(network ? ['--share-net'] : [])],
        // Root would otherwise keep the right to mount everything again.
        ...['--cap-drop', 'ALL'],
        ...mounts.flatMap(({ at, from, writable }) => [writable ? '--bind' : '--ro-bind', from, at]),
        ...['--proc', '/proc', '--dev', '/dev', '--chdir', '/', '/bin/sh', ...shellArgs],
      ],
      // It stays inside as process 1, whose environment can be read there.
      env: Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined])),
    }),
  };
}

/** --mount takes one row of CSV. */
function mountFlag({ at, from, writable }: Mount): string {
  const fields = ['type=bind', `source=${from}`, `target=${at}`, ...(writable ? [] : ['readonly'])];
  return `--mount=${fields.map((field) => (/[",\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field)).join()}`;
}

function container(name: string, program: string, image: string): Tool {
  const [user, group] = [process.getuid?.() ?? 0, process.getgid?.() ?? 0];
  // Files in the worktree must stay the user's. Podman would also hand in the proxy variables, passwords included.
  const own = name === 'podman' ? ['--http-proxy=false', ...(user === 0 ? [] : ['--userns=keep-id'])] : [];
  return {
    name,
    cure: `ccw never pulls an image: see that ${name} run --rm ${image} /bin/sh -c true works`,
    call({ mounts, network, hasInput, shellArgs }) {
      const id = `ccw-${randomId(12)}`;
      return {
        command: [
          // With the tag, Podman's helpers would be ended as leftovers while they are clearing up.
          ...(['/usr/bin/env', '-u', TAG_VARIABLE, program, 'run'] as const),
          ...['--rm', `--name=${id}`, '--pull=never', '--sig-proxy=false', '--stop-timeout=0', '--log-driver=none'],
          ...['--cap-drop=ALL', '--security-opt=no-new-privileges', '--security-opt=label=disable'],
          ...[`--user=${user}:${group}`, ...own],
          ...(network ? [] : ['--network=none']),
          ...(hasInput ? ['--interactive'] : []),
          ...mounts.map(mountFlag),
          ...['--entrypoint=/bin/sh', '--', image, ...shellArgs],
        ],
        env: {},
        remove: [program, 'rm', '--force', id],
      };
    },
  };
}

export function toolFor({ image, tool }: Isolation): Tool {
  if (process.platform === 'win32')
    throw new SetupError('isolation is not available on Windows', { hint: 'run ccw in WSL' });
  if (image) {
    const names = tool ? [tool] : ['podman', 'docker'];
    const name = names.find(findTool);
    if (name) return container(name, findTool(name) as string, image);
    throw new SetupError(`the image ${image} needs ${names.join(' or ')}, which was not found`, { hint: 'install it' });
  }
  if (process.platform !== 'linux')
    throw new SetupError('the sandbox is available only on Linux', {
      hint: 'use Docker or Podman with "isolation": {"image": "NAME"}',
    });
  const program = findTool('bwrap');
  if (program) return bubblewrap(program);
  throw new SetupError('the sandbox needs bubblewrap, and bwrap was not found', {
    hint: 'install the package bubblewrap',
  });
}
