import { resolve } from 'node:path';
import { commitGraph } from '../../git/history';
import { prepareDemo, SCRIPTED } from '../../run/demo';
import { planRun, refuseUnfitRun } from '../../run/preflight';
import type { Call } from '../call';
import { print, warn } from '../output';
import { planLines, reportLines } from '../run-text';
import { exitCodeOf, runWatched } from './run';

const WORDS = [
  'An item is the planned work for one issue, and a slot is the place for one agent. Items of a later wave need an',
  "earlier item, or share a file with one. Work that passes the checks has landed on the queue's branch. Work that",
  'fails them is refused, and goes back to its agent.',
];
const WHERE_TO_LOOK = [
  '  git log --stat           the commits',
  '  ccw issue logs S-5       an agent and its checks',
  '  ccw issue history        the completed issues',
  '  ccw view                 all of it in a browser',
];

export async function demo(call: Call): Promise<number | void> {
  const [folder, executor] = [call.text('dir') ?? call.args[0], call.text('executor') ?? SCRIPTED];
  const pace = Number(call.text('pace') ?? 0.5);
  if (!(pace >= 0 && pace <= 600)) throw call.misuse('--pace must be from 0 to 600 seconds');
  const say = call.wantsJson ? (): void => {} : print;
  const store = await prepareDemo(folder && resolve(folder), pace, warn);
  say(`A small project with tests and a planned backlog is in ${store.root}`);
  if (executor === SCRIPTED)
    say('The executor is scripted: it applies prepared edits and no model runs. Everything else is real.');
  if (call.flag('no-run')) return call.answer({ path: store.root }, 'Go there, then: ccw issue run');
  const options = { executor, finish: 'merge' } as const;
  const plan = await planRun(store, options);
  say(['', ...planLines(plan), '', ...WORDS, '']);
  refuseUnfitRun(plan);
  const report = await runWatched(store, plan, options);
  const graph = await commitGraph(store.root);
  const lines = [...reportLines(report), '', ...graph, '', `Look around in ${store.root}`, ...WHERE_TO_LOOK];
  call.answer({ path: store.root, executor, ...report }, lines);
  return exitCodeOf(report);
}
