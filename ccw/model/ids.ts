// Ids are random, so that clones do not collide, and each must be safe as a file name on every system.
import { customAlphabet } from 'nanoid/non-secure';
import { invalid } from './errors';
import { MAX_ID_LENGTH } from './limits';
import { oneLine } from './text';

// Ids need to be distinct, not secret; the secure variant would load node:crypto on every call.
export const randomId = customAlphabet('0123456789abcdefghijklmnopqrstuvwxyz', 6);

function stamp(): { day: string; time: string } {
  const digits = new Date().toISOString().replace(/\D/g, '');
  return { day: digits.slice(0, 8), time: digits.slice(8, 14) };
}

export function newIssueId(): string {
  return `ISS-${stamp().day}-${randomId()}`;
}

export function newSolutionId(issueId: string): string {
  return `SOL-${issueId}-${randomId()}`;
}

export function issueIdIn(solutionId: string): string | undefined {
  return /^SOL-(.+)-[^-]+$/i.exec(solutionId)?.[1];
}

function timedId(prefix: string, isTaken: (id: string) => boolean): string {
  const { day, time } = stamp();
  const base = `${prefix}-${day}-${time}`;
  let id = base;
  for (let suffix = 2; isTaken(id); suffix++) id = `${base}-${suffix}`;
  return id;
}

export const newQueueId = (isTaken: (id: string) => boolean): string => timedId('QUE', isTaken);
export const newDiscoveryId = (isTaken: (id: string) => boolean): string => timedId('DSC', isTaken);

export function sameId(a: string | null | undefined, b: string | null | undefined): boolean {
  return typeof a === 'string' && typeof b === 'string' && a.toLowerCase() === b.toLowerCase();
}

/** The exact id if it is there, else one that differs only in letter case. */
export function findById<T>(records: readonly T[], id: string, idOf: (record: T) => string): T | undefined {
  return records.find((record) => idOf(record) === id) ?? records.find((record) => sameId(idOf(record), id));
}

/** Stored ids are held only to this: joined to a folder, they name a file in that folder. */
export function staysInFolder(id: string): boolean {
  return id !== '' && !/[/\\\0]/.test(id) && !/^\.\.?$/.test(id) && Buffer.byteLength(id) <= 240;
}

function idProblem(id: string, maxLength: number): string | undefined {
  if (id === '') return 'it is empty';
  if (Buffer.byteLength(id) > maxLength) return `it is longer than ${maxLength} bytes`;
  if (!/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.#@+-]*$/u.test(id) || id.includes('..') || id.endsWith('.')) {
    return 'it becomes a file name';
  }
  return /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(id) ? 'Windows reserves that file name' : undefined;
}

export const isValidId = (id: string): boolean => idProblem(id, MAX_ID_LENGTH) === undefined;

export function requireValidId(id: string, kind: string, maxLength = MAX_ID_LENGTH): string {
  const problem = idProblem(id, maxLength);
  if (!problem) return id;
  throw invalid(
    `"${oneLine(id, 60)}" is not a valid ${kind} id: ${problem}`,
    'use letters, digits, "-", "_" and ".", starting with a letter or digit',
  );
}

/** A stored id as part of a git ref or a file name. Distinct ids stay distinct. */
export function safeName(id: string): string {
  const escape = (text: string): string => `_${Buffer.from(text).toString('hex')}`;
  return id.replace(/[^\p{L}\p{N}-]/gu, escape).replace(/^-/, escape);
}
