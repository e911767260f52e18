// /api/auto: showing, starting and stopping `ccw auto`, which runs as a process of its own.
import { createHash } from 'node:crypto';
import { Hono } from 'hono';
import { AUTO, runnerHold } from '../items/names';
import { FINISH_MODES } from '../landing/finish';
import { engineAddressOf } from '../model/engine-address';
import { CcwError, usageError } from '../model/errors';
import { requestStop } from '../run/abort';
import { proposeAuto, type AutoOptions, type AutoProposal } from '../run/auto-proposal';
import { refuseUnfitRun } from '../run/preflight';
import { holderOf, type Holder } from '../store/holds';
import type { Store } from '../store/location';
import { inputOf, succeed, type BoardEnv, type Input } from './http';
import { outputOf, printedError, startApart } from './launch';

export interface AutoView {
  running?: Pick<Holder, 'pid' | 'since'>;
  /** For the pending backlog. `digest` stands for its issues and for every command that is known. */
  proposal?: AutoProposal & { digest: string };
  /** With which the last one that a board started has ended. */
  last_error?: string;
}

// The sentences go on a command line, and Windows allows about 32,000 characters there.
const MOST_CHARACTERS = 20_000;

const runningAuto = (store: Store): Holder | undefined => holderOf(store, runnerHold(AUTO));

function optionsOf(store: Store, input: Input): AutoOptions {
  const run = {
    executor: input.text('executor'),
    parallel: input.integer('parallel', 1),
    finish: input.choice('finish', FINISH_MODES),
    // The process that is started inherits the variable.
    engine: engineAddressOf(process.env.CCW_ENGINE),
  };
  return { sentences: [], watch: input.flag('watch'), review: input.flag('review'), cwd: store.checkout, run };
}

async function propose(store: Store, options: AutoOptions): Promise<NonNullable<AutoView['proposal']>> {
  const proposal = await proposeAuto(store, options);
  // A queue that does not exist yet is named after the time.
  const { queue_id: _id, branch: _branch, base: _base, warnings: _warnings, ...run } = proposal.run;
  const confirmed = JSON.stringify([proposal.issues, run]);
  return { ...proposal, digest: createHash('sha256').update(confirmed).digest('hex') };
}

function sentencesOf(text = ''): string[] {
  if (text.length > MOST_CHARACTERS || text.includes('\0'))
    throw usageError(
      `sentences must be text of at most ${MOST_CHARACTERS} characters`,
      'create a long one as an issue',
    );
  return text.split(/\r?\n/).filter((line) => line.trim() !== '');
}

async function start(store: Store, input: Input): Promise<{ pid: number }> {
  const sentences = sentencesOf(input.text('sentences'));
  const options = optionsOf(store, input);
  const { digest, run } = await propose(store, options);
  refuseUnfitRun(run);
  if ((input.text('digest') ?? digest) !== digest)
    throw new CcwError('the work is no longer what was shown', { hint: 'read its summary again' });
  const { executor, parallel, finish } = run;
  const flags = [
    ...Object.entries({ executor, parallel, finish }).map(([name, value]) => `--${name}=${value}`),
    ...(['watch', 'review'] as const).filter((name) => options[name]).map((name) => `--${name}`),
  ];
  const args = ['auto', ...flags, '--yes', '--', ...sentences];
  return { pid: await startApart(store, args, outputOf(store, AUTO), (pid) => runningAuto(store)?.pid === pid) };
}

export const autoRoutes = new Hono<BoardEnv>()
  .get('/', async (c) => {
    const { store } = c.var;
    const holder = runningAuto(store);
    if (holder) return c.json({ running: { pid: holder.pid, since: holder.since } } satisfies AutoView);
    const proposal = await propose(store, optionsOf(store, inputOf(c)));
    return c.json({ proposal, last_error: printedError(outputOf(store, AUTO)) } satisfies AutoView);
  })
  .post('/', async (c) => succeed(c, await start(c.var.store, inputOf(c))))
  .post('/stop', (c) => {
    const holder = runningAuto(c.var.store);
    if (holder) requestStop(c.var.store, AUTO, holder.token);
    return succeed(c, { pid: holder?.pid });
  });
