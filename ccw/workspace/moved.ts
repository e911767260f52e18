// Git and ccw both know worktrees by absolute path, so moving the repository breaks them until they are repaired.
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { tryGit } from '../git/run';
import type { Store } from '../store/location';
import { transact } from '../store/transaction';
import { isInside } from '../items/names';
import { foreignNotes, removeNote, writeNote } from './worktree-notes';

export async function followMovedRepository(store: Store): Promise<void> {
  for (const note of foreignNotes(store)) {
    const { root = store.root, path: oldPath } = note;
    const oldTop = store.prefix ? join(root, relative(store.root, store.main)) : root;
    // Then this is a copy, and the worktree is the original's.
    if (existsSync(join(oldTop, '.git'))) continue;
    const path = isInside(oldPath, oldTop) ? join(store.root, relative(root, oldPath)) : oldPath;
    if (note.kind !== 'checkout') await tryGit(store.main, ['worktree', 'repair', path]);
    await transact(store, (db) => {
      for (const queue of db.queues.all()) {
        const places = [queue.worktree, ...queue.solutions.map((item) => item.workspace)];
        for (const place of places) {
          if (place?.path !== oldPath) continue;
          place.path = path;
          db.queues.save(queue);
        }
      }
    });
    writeNote(store, { ...note, path });
    if (path !== oldPath) removeNote(store, oldPath);
  }
}
