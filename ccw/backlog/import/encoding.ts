// The text of a backlog file. Spreadsheets still save in legacy code pages, so these are read here and nowhere else.
import { isUtf8 } from 'node:buffer';
import { toUtf8 } from '../../model/decode';
import { CcwError, usageError } from '../../model/errors';
import { oneLine } from '../../model/text';
import type { ReadOptions } from './entry';

function decodeAs(encoding: string, bytes: Buffer): string {
  try {
    const decoder = new TextDecoder(encoding);
    // Without `stream`, some versions of Node read Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw usageError(
      `--encoding cannot be "${oneLine(encoding, 40)}"`,
      'use a name such as windows-1251, gbk or shift_jis',
    );
  }
}

/** In Western text, a letter past ASCII nearly always stands alone. In other scripts such bytes come in runs. */
function isWestern(bytes: Buffer): boolean {
  const runs = bytes.toString('latin1').match(/[\x80-\xff]+/g) ?? [];
  const hasUtf8 = runs.some((run) => isUtf8(Buffer.from(run, 'latin1')));
  return !hasUtf8 && runs.filter((run) => run.length > 2).length * 10 <= runs.length;
}

function decode(bytes: Buffer, name: string, { encoding, warn }: ReadOptions): string {
  if (encoding) return decodeAs(encoding, bytes);
  const utf8 = toUtf8(bytes);
  if (bytes.subarray(0, 4).equals(Buffer.from('PK\x03\x04')) || (utf8.subarray(0, 1024).includes(0) && !isUtf8(utf8)))
    throw new CcwError(`${name} is not a text file`, { code: 'invalid', hint: 'save a spreadsheet as CSV first' });
  if (isUtf8(utf8)) return utf8.toString();
  const line = utf8.toString().split('\ufffd', 1)[0]?.split('\n').length;
  if (!isWestern(utf8)) {
    throw new CcwError(`${name} is neither UTF-8 nor UTF-16 text (line ${line})`, {
      code: 'invalid',
      hint: 'save it as UTF-8, or name its encoding, such as --encoding windows-1251, gbk or shift_jis',
    });
  }
  warn(`${name} is not UTF-8 (line ${line}), and was read as Windows-1252; --encoding names another`);
  return decodeAs('windows-1252', utf8);
}

/** With plain line ends and composed letters, so that saving a file on another system changes no issue. */
export function textOf(bytes: Buffer, name: string, options: ReadOptions): string {
  return (
    decode(bytes, name, options)
      .replace(/^\ufeff+/, '')
      .replace(/\r+\n|\r/g, '\n')
      // DOS ended a file with Ctrl-Z.
      .replaceAll('\x1a', '')
      .normalize('NFC')
  );
}
