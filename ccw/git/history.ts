// Logs and diffs for people to read. These calls are rare, so simple-git's cost (see run.ts) does not matter.
import { simpleGit, type SimpleGit } from 'simple-git';
import { CcwError, messageOf } from '../model/errors';

// simple-git hides these from git unless they are named, and the user's safe.directory may be set through them.
const allowEnvironment = ['GIT_CONFIG_GLOBAL', 'GIT_CONFIG_SYSTEM', 'GIT_CONFIG_NOSYSTEM', 'GIT_EXEC_PATH'];

const gitIn = (baseDir: string, abort?: AbortSignal): SimpleGit =>
  simpleGit({ baseDir, abort, allowEnvironment, config: ['core.quotePath=false'] });

/** The history of HEAD, as lines of a drawing. */
export async function commitGraph(dir: string): Promise<string[]> {
  const drawn = await gitIn(dir).raw('log', '--graph', '--no-color', '--no-show-signature', '--format=%h %s');
  return drawn.trimEnd().split('\n');
}

/** git is stopped after `mostBytes`, since a patch can be huge. */
export async function diffBetween(
  dir: string,
  from: string,
  to: string,
  mostBytes: number,
): Promise<{ diff: string; truncated: boolean }> {
  const enough = new AbortController();
  const chunks: Buffer[] = [];
  let size = 0;
  const git = gitIn(dir, enough.signal).outputHandler((_command, stdout) =>
    stdout.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      if ((size += chunk.length) > mostBytes) enough.abort();
    }),
  );
  await git.raw('diff-tree', '-p', '-M', from, to, '--').catch((error: unknown) => {
    if (enough.signal.aborted) return;
    throw new CcwError(`the commit ${to.slice(0, 12)} cannot be read in this clone`, {
      code: 'not_found',
      details: [messageOf(error).trim()],
      hint: 'fetch the branch that it landed on',
    });
  });
  return { diff: Buffer.concat(chunks).toString('utf8', 0, mostBytes).replace(/\n$/, ''), truncated: size > mostBytes };
}
