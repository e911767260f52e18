// Lets Claude Code work in a running item's worktree as it does in the checkout, by making the worktree one of the
// conversation's working folders. A hook can add one only while it approves a call, and the user's rules for the project
// hold only once it is added. So no real work is approved here: only one harmless call of each kind, which opens the folder.
import { rmSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { isWorktreeOf } from '../git/folders';
import { isInside } from '../items/names';
import type { JsonObject } from '../model/decode';
import { asObject, asObjects, asText } from '../model/loose';
import { ensureLocalDir, type Store } from '../store/location';
import { read } from '../store/transaction';
import { readNote } from '../workspace/worktree-notes';
import { realTarget } from './hooks';

interface Request {
  store: Store;
  input: JsonObject;
  /** What the client would offer the user to remember, which shows why it asks. */
  offers: JsonObject[];
}

/** A `cd` to a path that the shell takes literally, and whether another command follows it. */
const CD = /^cd +(?:'([^']+)'|"([^"$`\\!]+)"|([\p{L}\p{N}_/.:@+,-]+)) *(?:(&&).*)?$/su;
const EDITORS = ['Write', 'Edit', 'MultiEdit', 'NotebookEdit'];
const MARKER = '.open';

function runningWorktreeHolding(store: Store, path: string): string | undefined {
  if (!isAbsolute(path) || path.split(/[/\\]/).includes('..')) return undefined;
  const running = read(store, (db) =>
    db.queues
      .open()
      .flatMap((queue) => queue.solutions)
      .flatMap((item) => (item.status === 'executing' && item.workspace ? [item.workspace.path] : [])),
  );
  const worktree = running.find((folder) => isInside(path, folder) && isInside(realTarget(resolve(path)), folder));
  // The store may have come by git and name any folder, so it must also be a worktree of this repository.
  const isOurs = worktree && readNote(store, worktree)?.kind === 'slot' && isWorktreeOf(store.main, worktree);
  return isOurs ? worktree : undefined;
}

/** Given an input, the client tests it once more against the user's rules. */
const open = (worktree: string, updatedInput: JsonObject): object => ({
  behavior: 'allow',
  updatedInput,
  updatedPermissions: [{ type: 'addDirectories', directories: [worktree], destination: 'session' }],
});

/** The step is of the same kind as the call that was held up, since the user may allow other kinds without a request. */
const openFirst = (step: string): object => ({
  behavior: 'deny',
  message: `The item's worktree is not open yet. To open it, ${step}. Then repeat this call.`,
});

function decideOnCommand({ store, input, offers }: Request): object | undefined {
  const [, single, double, bare, more] = CD.exec(asText(input.command)?.trim() ?? '') ?? [];
  const folder = single ?? double ?? bare;
  if (!folder || input.dangerouslyDisableSandbox) return undefined;
  const ending = `/${basename(dirname(folder))}/${basename(folder)}/**`;
  const isAboutFolder = offers
    .flatMap((offer) => asObjects(offer.rules))
    .some((rule) => rule.toolName === 'Read' && asText(rule.ruleContent)?.endsWith(ending));
  const worktree = isAboutFolder && runningWorktreeHolding(store, folder);
  if (!worktree) return undefined;
  return more ? openFirst(`run cd '${folder}' by itself`) : open(worktree, input);
}

function decideOnRead({ store, input }: Request, file: string): object | undefined {
  const worktree = runningWorktreeHolding(store, file);
  if (!worktree) return undefined;
  const pointer = join(worktree, '.git');
  return relative(pointer, file) === '' ? open(worktree, input) : openFirst(`Read ${pointer}`);
}

function decideOnEdit({ store, input, offers }: Request, file: string): object | undefined {
  if (!offers.some((offer) => offer.type === 'addDirectories')) return undefined;
  const holding = runningWorktreeHolding(store, file);
  if (holding) return openFirst(`Write an empty file to ${holding}${MARKER}`);
  const folder = file.slice(0, -MARKER.length);
  const worktree = file.endsWith(MARKER) && 'content' in input && runningWorktreeHolding(store, folder);
  if (!worktree || relative(worktree, folder) !== '') return undefined;
  // The file goes among ccw's ignored ones, so that none is left beside the worktree. Write refuses one that exists.
  const marker = join(ensureLocalDir(store, 'opened'), basename(worktree));
  rmSync(marker, { force: true });
  return open(worktree, { file_path: marker, content: '' });
}

/** The answer to a permission request that arose because a worktree lies outside the project; nothing for any other. */
export function decideOnAccess(store: Store, event: JsonObject): object | undefined {
  const [tool = '', mode] = [asText(event.tool_name), asText(event.permission_mode)];
  const request = { store, input: asObject(event.tool_input), offers: asObjects(event.permission_suggestions) };
  // Nothing is offered where a rule of the user's says to ask.
  if (mode === 'plan' || request.offers.length === 0) return undefined;
  if (tool === 'Bash') return decideOnCommand(request);
  const file = asText(request.input.file_path ?? request.input.notebook_path) ?? '';
  if (tool === 'Read') return decideOnRead(request, file);
  return EDITORS.includes(tool) && mode === 'acceptEdits' ? decideOnEdit(request, file) : undefined;
}
