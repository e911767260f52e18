// Windows shows no process's environment, so only the trees that this ccw started, and that still have their
// first process, can be ended. A remembered pid would be unsafe: Windows reuses pids within seconds.
import { execa } from 'execa';

const runningTags = new Map<number, string[]>();

/** Returns the function to call when the process has exited. */
export function rememberTree(pid: number, tags: string[]): () => void {
  runningTags.set(pid, tags);
  return () => void runningTags.delete(pid);
}

export async function endTreesOnWindows(matches: (tag: string) => boolean): Promise<number> {
  const pids = [...runningTags].filter(([, tags]) => tags.some(matches)).map(([pid]) => String(pid));
  // Without /F, taskkill only closes windows, and a console program has none.
  await Promise.all(
    pids.map((pid) => execa('taskkill', ['/PID', pid, '/T', '/F'], { reject: false, stdio: 'ignore' })),
  );
  return pids.length;
}
