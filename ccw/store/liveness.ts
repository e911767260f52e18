// A pid says something only on the same machine and in the same pid namespace. So it can prove that a holder is
// dead, which saves a wait; a holder that cannot be proved dead is judged by its lease alone.
import { readFileSync, readlinkSync } from 'node:fs';
import { systemCode } from '../model/errors';

let ownPidScope: string | undefined;

function pidScope(): string {
  if (ownPidScope !== undefined) return ownPidScope;
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').slice(0, 8);
    ownPidScope = `${boot}n${readlinkSync('/proc/self/ns/pid').replace(/\D/g, '')}`;
  } catch {
    const hasNamespaces = process.platform === 'linux';
    const host = (require('node:os') as typeof import('node:os')).hostname();
    ownPidScope = hasNamespaces ? '' : Buffer.from(host).toString('hex').slice(-40);
  }
  return ownPidScope;
}

/** This process, as a word that is safe in a file name. */
export function processMark(): string {
  return `${process.pid}p${pidScope()}`;
}

/** The pid, if the mark is from a process that this one can see. */
export function visiblePid(mark: string): number | undefined {
  const [, pid, theirs] = /^(\d+)p(.+)$/.exec(mark) ?? [];
  return theirs === pidScope() ? Number(pid) : undefined;
}

export function isSurelyDead(mark: string): boolean {
  const pid = visiblePid(mark);
  if (pid === undefined) return false;
  try {
    process.kill(pid, 0);
    return process.platform === 'linux' && /\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch (error) {
    return systemCode(error) === 'ESRCH';
  }
}
