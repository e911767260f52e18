// `ccw doctor`: looks the store over, and with `fix` backs it up and repairs it in one transaction.
import { endTagged } from '../../executors';
import { gitFacts } from '../../git/facts';
import { readConfig, type Config } from '../../model/config';
import { CcwError } from '../../model/errors';
import { randomId } from '../../model/ids';
import { now } from '../../model/records';
import type { Books } from '../../store/books';
import { CONFIG_FILE } from '../../store/config';
import { BACKUPS, shownName } from '../../store/files';
import { pendingJournal } from '../../store/journal';
import { storePath, type Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { isStale } from '../claims/activity';
import { allItems, eventAbout } from '../queues/items';
import { itemTag } from '../names';
import { cleanWorktrees } from '../worktrees/worktree-clean';
import { Clinic, type Finding } from './clinic';
import { checkDocuments } from './documents';
import { checkIndex } from './index-drift';
import { checkLinks } from './links';
import { checkWorktrees, findClients, gitNotes, isStray } from './surroundings';
import { checkTables } from './tables';

export interface Diagnosis {
  /** True if no problem is left. */
  ok: boolean;
  store: { root: string; path: string; issues: number; queues: number };
  git: { version: string | null; repository: boolean };
  clients: Record<string, string | null>;
  problems: Finding[];
  fixed: Finding[];
  notes: Finding[];
  backup?: string;
  /** Refs that hold the work of removed worktrees. */
  saved?: string[];
}

/** With a config that cannot be used, the other checks go on with the defaults. */
function checkConfig(clinic: Clinic): Config {
  try {
    return readConfig(clinic.books.files.document(CONFIG_FILE), process.env);
  } catch (error) {
    if (!(error instanceof CcwError)) throw error;
    const message = [error.message, ...error.details].join('; ');
    if (error.code !== 'damaged') clinic.report({ kind: 'bad_file', message, hint: error.hint });
    return readConfig(undefined, {});
  }
}

function examine(books: Books, backupFolder: string): Clinic {
  const clinic = new Clinic(books, backupFolder);
  checkTables(clinic);
  checkDocuments(clinic);
  books.config = checkConfig(clinic);
  checkIndex(clinic);
  checkLinks(clinic);
  // Whatever the readers warned of is a finding by now.
  books.warnings.length = 0;
  return clinic;
}

function repair(books: Books, backupFolder: string): Clinic {
  const clinic = examine(books, backupFolder);
  const changed = books.changes().filter(({ name }) => !name.startsWith(BACKUPS) && books.files.original(name));
  for (const { name } of changed) books.backUp(name, backupFolder);
  const repairs = clinic.problems.filter((problem) => problem.repair).length;
  if (repairs > 0) books.record({ type: 'store_repaired', repairs });
  return clinic;
}

/** The agents of a run that was killed may still be editing the worktrees that are about to be handed out again. */
async function endOrphanedAgents(store: Store): Promise<void> {
  const orphans = read(store, (books) =>
    books.queues
      .open()
      .flatMap(allItems)
      .filter((found) => found.item.claim?.runner && isStale(books, found)),
  );
  await Promise.all(orphans.map((found) => endTagged(itemTag(store, eventAbout(found)), { prefix: true })));
}

export async function runDoctor(given: Store, fix: boolean): Promise<Diagnosis> {
  const quiet = { ...given, warn: (): void => {} };
  const folder = `doctor-${now().replace(/\D/g, '').slice(0, 14)}-${randomId(4)}`;
  if (fix) await endOrphanedAgents(quiet);
  const clinic = fix
    ? await transact(given, (books) => repair(books, folder))
    : read(given, (books) => examine(books, folder));
  const { config, issues, queues } = clinic.books;
  const git = await gitFacts(given.root);
  const clients = findClients(given, config);
  const worktrees = git.isRepository ? await checkWorktrees(quiet, config) : { problems: [], notes: [] };
  const notes = [...clinic.notes, ...worktrees.notes, ...gitNotes(git)];
  if (!clients[config.executor]) {
    const message = `the default executor, ${config.executor}, is not installed`;
    notes.push({ kind: 'environment', message, hint: `install it, or set "executor" in ${shownName(CONFIG_FILE)}` });
  }
  if (pendingJournal(given)) {
    const message = 'a write is recorded but not finished; ccw already shows its result';
    notes.push({
      kind: 'interrupted_write',
      message,
      hint: 'the next write finishes it, and so does ccw doctor --fix',
    });
  }
  const cleaned = fix && worktrees.problems.length > 0 ? await cleanWorktrees(given, isStray) : undefined;
  const found = [...clinic.problems, ...worktrees.problems];
  const fixed = fix ? found.filter((problem) => problem.repair) : [];
  const problems = fix ? found.filter((problem) => !problem.repair) : found;
  const backup = `${BACKUPS}/${folder}`;
  return {
    ok: problems.length === 0,
    store: {
      root: given.root,
      path: storePath(given, 'issues'),
      issues: [...issues.live()].length,
      queues: queues.ids().length,
    },
    git: { version: git.version ?? null, repository: git.isRepository },
    clients,
    problems,
    fixed,
    notes,
    backup: fix && clinic.books.files.list(backup).length > 0 ? storePath(given, backup) : undefined,
    saved: cleaned?.saved,
  };
}
