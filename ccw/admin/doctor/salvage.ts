// Reads broken JSON where only one meaning is possible.
import { parse, type ParseError } from 'jsonc-parser';
import { isObject, isTooDeep, type JsonObject } from '../../model/decode';
import { orNothing } from '../../model/errors';
import { MAX_RECORD_BYTES } from '../../model/limits';

/** Allows comments and trailing commas. */
export function parseLeniently(text: string): JsonObject | undefined {
  const errors: ParseError[] = [];
  // The parser is recursive, and gives up on very deep input by overflowing.
  const value: unknown = orNothing(() => parse(text, errors, { allowTrailingComma: true }));
  return errors.length === 0 && isObject(value) && !isTooDeep(value) ? value : undefined;
}

/** PowerShell's `>>` appends UTF-16 to a UTF-8 file; each line then starts with the rest of the last newline. */
function textOfLine(bytes: Buffer): string {
  const start = bytes.indexOf('{');
  return start >= 0 && bytes[start + 1] === 0 ? bytes.toString('utf16le', start) : bytes.toString('utf8');
}

export function salvageLine(bytes: Buffer): JsonObject | undefined {
  if (bytes.length > MAX_RECORD_BYTES) return undefined;
  const text = textOfLine(bytes);
  if (text.includes('\ufffd')) return undefined;
  // A writer that was killed leaves half a line, and the next record is appended to that.
  const appended = text.slice(1).search(/(?<![[,:\s])\{"id":/) + 1;
  return parseLeniently(text) ?? (appended > 0 ? parseLeniently(text.slice(appended)) : undefined);
}
