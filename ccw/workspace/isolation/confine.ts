// Starts one process in isolation. Both kinds get the same files and variables; only the tool differs.
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { isAbsolute, join, relative, resolve } from 'node:path';
import { describeWords, findProgram, supervise, type Ending, type Executor, type Launch } from '../../executors';
import { commonDirOf } from '../../git/folders';
import { setGuard } from '../../git/guard';
import { isInside } from '../../items/names';
import { SetupError } from '../../model/errors';
import { isolationName, type Isolation } from '../../model/isolation';
import { projectFolder } from '../../store/layout';
import type { Store } from '../../store/location';
import { realPath } from '../roots';
import { readNote } from '../worktree-notes';
import { explainDenials, type Limits } from './denials';
import { clientVariables, fillHome, type Home } from './home';
import { filesOfProgram, showPrograms, showSystem } from './host-programs';
import { FileView, follow, OWN_FOLDER } from './mounts';
import { gitSettings, guardFor } from './outside-git';
import { makePrivateGit } from './private-git';
import { START_FILE, withScratch, type Scratch } from './scratch';
import { toolFor } from './tools';
import { variablesInside } from './variables';

export interface Place {
  store: Store;
  isolation: Isolation;
  /** The top of a worktree, which is writable, or of a checkout of the user's, which is not. */
  cwd: string;
}

export interface Access {
  network?: boolean;
  /** Even a worktree cannot be written. */
  readOnly?: boolean;
  /** The executors whose programs must be found. The first also gets its login. */
  executors?: Executor[];
  /** More paths to show read-only. */
  read?: string[];
  /** Called with the host's folder of the private repository: before the start, and once nothing runs inside. */
  before?: (gitDir: string) => void;
  after?: (gitDir: string) => Promise<void>;
}

const START_INSIDE = `${OWN_FOLDER}/${START_FILE}`;
// Values reach the inside in a file: arguments can be seen by other users, and the tool would itself obey LD_PRELOAD.
// The shell stays, since a container's process 1 must collect its children, and ignores their signals.
const START = `. ${START_INSIDE} && : > ${START_INSIDE} && "$@" && echo > ${START_INSIDE}; exit $?`;

const usersPath = ({ root }: Store, path: string): string => resolve(root, path.replace(/^~(?=\/|$)/, homedir));

/** The store or git's folder, if writing there would reach it. Either one chooses commands that run outside. */
function guardedAt(store: Store, path: string): string | undefined {
  const guarded = [join(store.root, '.workflow'), commonDirOf(store.main) ?? join(store.main, '.git')];
  return guarded.find((folder) => isInside(folder, realPath(path)) || isInside(realPath(path), folder));
}

function writableFolders({ store, isolation }: Place): string[] {
  return (isolation.write ?? []).map((given) => {
    const path = usersPath(store, given);
    const opened = guardedAt(store, path);
    if (!opened) return path;
    throw new SetupError(`"write": ["${given}"] in "isolation" would open ${opened}, and so end the isolation`, {
      hint: 'name a narrower folder in .workflow/ccw.json',
    });
  });
}

/** A client's program, and the files that its command line names, such as a script or a policy. */
function filesOfExecutor({ store, isolation }: Place, executor: Executor, args: string[]): string[] {
  const named = [...(executor.command ?? []).slice(1), ...args]
    .map((arg) => arg.replace(/^--[\w-]+=/, ''))
    .filter((path) => isAbsolute(path) && follow(path) && statSync(path).isFile());
  const program = isolation.image ? undefined : findProgram(executor, projectFolder(store));
  return [...(program ? filesOfProgram(program) : []), ...named];
}

function arrangeFiles(view: FileView, place: Place, access: Access, args: string[]): Home {
  const { store, isolation, cwd } = place;
  const usersHome = realPath(homedir());
  const checkouts = [store.root, store.main, store.checkout, commonDirOf(store.main) ?? store.main];
  if (!isolation.image) showSystem(view);
  view.empty('/tmp', true);
  for (const folder of checkouts) view.empty(folder, false);
  // An image may keep its tools in /root.
  const at = isolation.image || usersHome === '/' ? `${OWN_FOLDER}/home` : usersHome;
  const home = { at, from: view.empty(at, true) };
  if (at === usersHome) view.keepLinksOf(homedir());

  const isUsers = checkouts.includes(cwd) || readNote(store, cwd)?.borrowed === true;
  if (isUsers)
    for (const folder of checkouts.filter((other) => isInside(other, cwd))) view.mount(folder, folder, false);
  view.mount(cwd, cwd, !isUsers && !access.readOnly);
  const showNamed = (path: string, writable: boolean): void => {
    const real = follow(path)?.real;
    view.show(path, writable);
    if (real && at !== usersHome && isInside(path, homedir()) && view.holderOf(real)?.at === real)
      view.mount(join(at, relative(homedir(), path)), real, writable);
  };
  for (const folder of writableFolders(place)) {
    if (!follow(folder)) mkdirSync(folder, { recursive: true });
    showNamed(folder, true);
  }
  for (const path of isolation.read ?? []) showNamed(usersPath(store, path), false);
  if (!isolation.image)
    showPrograms(view, usersHome, [usersHome, realPath(tmpdir()), ...checkouts], [cwd, ...checkouts]);
  const ofExecutors = (access.executors ?? []).flatMap((executor) => filesOfExecutor(place, executor, args));
  for (const path of [...ofExecutors, ...(access.read ?? [])]) view.show(path);
  return home;
}

/** Keeps what was denied, for `explain`. */
export class Confined {
  private limits: Limits | undefined;

  constructor(
    private readonly place: Place,
    private readonly access: Access,
  ) {}

  /** Takes the place of `supervise`. Throws if the tool did not start the command, which is no fault of the command's. */
  readonly supervise = (launch: Launch): Promise<Ending> => withScratch((scratch) => this.run(launch, scratch));

  /** One line for each denial that a failed command's output points to. */
  explain(output: string): string[] {
    return this.limits ? explainDenials(this.limits, output) : [];
  }

  private async run(launch: Launch, scratch: Scratch): Promise<Ending> {
    const { place, access } = this;
    const { store, isolation, cwd } = place;
    const tool = toolFor(isolation);
    const view = new FileView(scratch.folder);
    const home = arrangeFiles(view, place, access, launch.args);
    const settings = commonDirOf(cwd) ? await gitSettings(cwd) : {};
    if (view.holderOf(cwd)?.writable) setGuard(cwd, guardFor(settings, isolation));
    const gitDir = await makePrivateGit(view, cwd, isolation, settings);
    const client = access.executors?.[0]?.name;
    fillHome(view, store, home, client);

    const network = Boolean(access.network || isolation.network);
    const passed = variablesInside(isolation, launch.env, { network, client: clientVariables(client) });
    const variables = { ...passed, HOME: home.at, TMPDIR: '/tmp' };
    const start = join(scratch.folder, START_FILE);
    const exports = Object.entries(variables).map((pair) => describeWords(['export', pair.join('=')]));
    writeFileSync(start, [...exports, describeWords(['cd', realPath(launch.cwd)]), ''].join('\n'), { mode: 0o600 });
    view.mount(START_INSIDE, start, true);
    const written = statSync(start);
    const canOpen = (folder: string): boolean => !guardedAt(store, folder);
    this.limits = { view, variables, network, isImage: Boolean(isolation.image), canOpen };

    const shellArgs = ['-c', START, 'sh', launch.program, ...launch.args];
    const call = tool.call({ mounts: view.finish(), network, hasInput: launch.input !== undefined, shellArgs });
    const [program, ...args] = call.command;
    if (gitDir) access.before?.(gitDir);
    scratch.atEnd(call.remove ?? []);
    const ending = await supervise({ ...launch, program, args, shell: false, cwd: '/', env: call.env });
    if (ending.kind === 'aborted' || ending.kind === 'timeout') return ending;
    const { size, mtimeMs } = statSync(start);
    if (ending.kind !== 'exited' || (size === written.size && mtimeMs === written.mtimeMs))
      throw new SetupError(`${tool.name} could not start a command in ${isolationName(isolation)}`, {
        details: ending.kind === 'unstarted' ? [ending.message] : [],
        hint: tool.cure,
      });
    // Any other ending may be the tool's own, with the container still there.
    if (ending.exitCode !== 0) return ending;
    // Podman exits 0 when it gets SIGTERM. So success counts only with the line that the shell inside writes last.
    if (size !== 1) return { kind: 'exited', exitCode: undefined, signal: 'SIGTERM' };
    scratch.atEnd([]);
    if (gitDir) await access.after?.(gitDir);
    return ending;
  }
}
