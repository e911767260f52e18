import { startBoard } from '../../board/server';
import { messageOf } from '../../model/errors';
import { storeAt, type Store } from '../../store/location';
import type { Call } from '../call';
import { note, print, warn } from '../output';
import { openStore } from '../store';

async function openInBrowser(address: string): Promise<void> {
  const complain = (error: unknown): void => warn(`no browser could be opened (${messageOf(error)}); use the address`);
  try {
    const { default: open } = await import('open');
    (await open(address)).on('error', complain);
  } catch (error) {
    complain(error);
  }
}

/** The board's runs build on the branch of the checkout that it was started in. */
const startingFolder = (store: Store): string =>
  storeAt(process.cwd()).root === store.root ? process.cwd() : store.root;

export async function view(call: Call): Promise<void> {
  const port = call.integer('port');
  const named = [...call.texts('repo'), ...call.args];
  const board = await startBoard({ folders: named.length > 0 ? named : [startingFolder(openStore())], port, warn });
  const stopped = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, resolve);
  });
  print(board.address);
  note('The board is running. Ctrl-C stops it; a run that it started goes on.');
  if (!call.flag('no-open')) await openInBrowser(board.address);
  await stopped;
  board.close();
}
