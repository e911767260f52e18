// Every JSON value and long text can come inline, from --file, or from stdin.
import { closeSync, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import { parseJsonObject, requireText, type JsonObject } from '../model/decode';
import { CcwError, messageOf, orNothing, systemCode, usageError } from '../model/errors';
import { MAX_RECORD_BYTES, tooLarge } from '../model/limits';
import type { Call } from './call';

export interface Input {
  text: string;
  /** Names the input in errors. */
  source: string;
}

// UTF-16 takes up to twice the room of the text that it becomes.
const MOST_RAW_BYTES = 2 * MAX_RECORD_BYTES + 2;
const PATIENCE_MS = 1000;

function readCapped(descriptor: number, mostBytes: number, refusal: () => CcwError): Buffer {
  const chunks: Buffer[] = [];
  for (let total = 0; ;) {
    const chunk = Buffer.allocUnsafe(64 * 1024);
    let count: number;
    try {
      count = readSync(descriptor, chunk);
    } catch (error) {
      if (systemCode(error) === 'EOF') break;
      if (systemCode(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      continue;
    }
    if (count === 0) break;
    chunks.push(chunk.subarray(0, count));
    if ((total += count) > mostBytes) throw refusal();
  }
  return Buffer.concat(chunks);
}

function decodeInput(chunks: Buffer[], source: string): Input {
  const bytes = Buffer.concat(chunks);
  if (bytes.length > MOST_RAW_BYTES) throw tooLarge(source);
  const text = requireText(bytes, source);
  if (Buffer.byteLength(text) > MAX_RECORD_BYTES) throw tooLarge(source);
  return { text, source };
}

/** `-` means stdin. */
export function readInputFile(path: string): Input {
  return decodeInput([readInputBytes(path, MOST_RAW_BYTES, tooLarge)], path === '-' ? 'stdin' : path);
}

export function readInputBytes(path: string, mostBytes: number, refusal: (source: string) => CcwError): Buffer {
  if (path === '-') return readCapped(0, mostBytes, () => refusal('stdin'));
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    return readCapped(descriptor, mostBytes, () => refusal(path));
  } catch (error) {
    if (error instanceof CcwError) throw error;
    const cause = { ENOENT: 'no such file', EISDIR: 'it is a folder' }[systemCode(error) ?? ''] ?? messageOf(error);
    throw new CcwError(`cannot read ${path}: ${cause}`, { hint: `paths are relative to ${process.cwd()}` });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

const statsOfStdin = (): Stats | undefined => orNothing(() => fstatSync(0));
const unlessBlank = (input: Input): Input | undefined => (input.text.trim() === '' ? undefined : input);

/** Piped or redirected stdin, unless it is empty. A terminal is never waited for. */
export function readPipedInput(): Input | undefined {
  return statsOfStdin()?.isCharacterDevice() === false ? unlessBlank(readInputFile('-')) : undefined;
}

/**
 * For a command that also makes sense without input. A shell's pipe is waited for. A program that spawns ccw gives
 * it a socket, which it may leave open without ever writing, so that is given up on if it stays silent.
 */
export async function readOfferedInput(): Promise<Input | undefined> {
  if (!statsOfStdin()?.isSocket()) return readPipedInput();
  const chunks: Buffer[] = [];
  const silence = setTimeout(() => setImmediate(() => chunks.length > 0 || process.stdin.push(null)), PATIENCE_MS);
  let total = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((total += chunk.length) > MOST_RAW_BYTES) break;
  }
  clearTimeout(silence);
  return unlessBlank(decodeInput(chunks, 'stdin'));
}

/** The value of `--<name>`; `-` reads stdin, and so does `--file` its file. */
export function readOption(call: Call, name: string, fileOption = 'file'): Input | undefined {
  const inline = call.text(name);
  const path = call.text(fileOption);
  if (inline !== undefined && path !== undefined) throw usageError(`give --${name} or --${fileOption}, not both`);
  if (path !== undefined) return readInputFile(path);
  if (inline === '-') return readInputFile('-');
  return inline === undefined ? undefined : { text: inline, source: `--${name}` };
}

export function objectFrom(input: Input): JsonObject {
  return parseJsonObject(input.text, input.source);
}

/** The text of --data, --file or piped stdin. */
export function requireInput(call: Call): Input {
  const input = readOption(call, 'data') ?? readPipedInput();
  if (!input) throw call.needs('JSON in --data, --file or stdin');
  return input;
}
