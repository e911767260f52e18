// Text and JSON as people and shells save them: BOMs, UTF-16 from PowerShell, Markdown fences.
import { CcwError, invalid, messageOf } from './errors';
import { MAX_DEPTH } from './limits';

export type Encoding = 'utf8' | 'utf16le' | 'utf16be';
export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function detectEncoding(bytes: Buffer): { encoding: Encoding; bomLength: number } {
  const [first, second, third, fourth] = bytes;
  if (first === 0xef && second === 0xbb && third === 0xbf) return { encoding: 'utf8', bomLength: 3 };
  if (first === 0xff && second === 0xfe) return { encoding: 'utf16le', bomLength: 2 };
  if (first === 0xfe && second === 0xff) return { encoding: 'utf16be', bomLength: 2 };
  if (first && second === 0 && !fourth) return { encoding: 'utf16le', bomLength: 0 };
  if (first === 0 && second && !third) return { encoding: 'utf16be', bomLength: 0 };
  return { encoding: 'utf8', bomLength: 0 };
}

/** The same text as UTF-8 with no BOM. UTF-8 input is not copied. */
export function toUtf8(bytes: Buffer): Buffer {
  const { encoding, bomLength } = detectEncoding(bytes);
  const body = bytes.subarray(bomLength);
  if (encoding === 'utf8') return body;
  const pairs = body.subarray(0, body.length - (body.length % 2));
  return Buffer.from((encoding === 'utf16be' ? Buffer.from(pairs).swap16() : pairs).toString('utf16le'));
}

export function decodeText(bytes: Buffer): string {
  return toUtf8(bytes).toString('utf8');
}

/** A legacy code page cannot be told from another, so it is refused rather than guessed. */
export function requireText(bytes: Buffer, source: string): string {
  const utf8 = toUtf8(bytes);
  const text = utf8.toString('utf8');
  if (!text.includes('\ufffd') || Buffer.from(text).equals(utf8)) return text;
  throw invalid(`${source} is neither UTF-8 nor UTF-16 text`, 'save it as UTF-8');
}

/** What is inside the text's one Markdown fence, or the text itself. */
export function withoutFence(text: string): string {
  if (/^\s*[{[]/.test(text)) return text;
  const fences = [...text.matchAll(/^[ \t]*(?:`{3,}|~{3,})[^\n]*$/gm)];
  const [open, close] = fences;
  return open && close && fences.length === 2 ? text.slice(open.index + open[0].length, close.index) : text;
}

export function isTooDeep(value: unknown, levels = MAX_DEPTH): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  // Every stored record comes through here, and a callback, an iterator or Object.values would allocate for each.
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length; at++)
      if (typeof value[at] === 'object' && isTooDeep(value[at], levels - 1)) return true;
    return false;
  }
  for (const key in value) {
    const child = (value as JsonObject)[key];
    if (typeof child === 'object' && isTooDeep(child, levels - 1)) return true;
  }
  return false;
}

function likelyCause(text: string): string {
  if (/^\s*'|[{,]\s*'/.test(text)) return 'JSON needs double quotes around keys and strings';
  if (/[{,]\s*[“”]/.test(text)) return 'replace the curly quotes with straight ones';
  if (/^\s*\{\s*[A-Za-z_]+\s*:/.test(text)) return 'keys need double quotes';
  if (/,\s*[}\]]/.test(text)) return 'remove the comma before the closing bracket';
  if (/^[ \t]*(\/\/|\/\*)/m.test(text)) return 'JSON has no comments: remove them';
  if (/\\[^"\\/bfnrtu]/.test(text.replaceAll('\\\\', ''))) return 'write a backslash as \\\\, or use / in paths';
  if (/[:[,]\s*(-?(NaN|Infinity)|None|True|False|undefined)\b/.test(text))
    return 'JSON has only null, true, false and finite numbers';
  if (/\}\s*\{/.test(text)) return 'give one JSON value, not several in a row';
  return /^\s*[{[]/.test(text)
    ? 'check the quotes and brackets'
    : 'it must be JSON, such as {"title": "…"}, but is other text';
}

/** `source` names the input in errors, such as "--data" or a file name. */
export function parseJson(text: string, source: string, maxDepth = MAX_DEPTH): unknown {
  const json = withoutFence(text.replace(/^\ufeff/, ''));
  if (json.trim() === '') throw invalid(`${source} is empty`, 'it must hold JSON');
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    const position = /position (\d+)/.exec(messageOf(error))?.[1];
    const line = position ? ` (line ${json.slice(0, Number(position)).split('\n').length})` : '';
    throw new CcwError(`${source} is not valid JSON${line}`, {
      code: 'invalid',
      details: [messageOf(error)],
      hint: likelyCause(json) + (source.startsWith('--') ? '; with --file, no shell changes the quotes' : ''),
    });
  }
  if (isTooDeep(value, maxDepth)) throw invalid(`${source} is nested deeper than ${maxDepth} levels`, 'flatten it');
  return value;
}

export function parseJsonObject(text: string, source: string, maxDepth = MAX_DEPTH): JsonObject {
  const value = parseJson(text, source, maxDepth);
  if (isObject(value)) return value;
  const found = Array.isArray(value) ? 'an array' : value === null ? 'null' : `a ${typeof value}`;
  throw invalid(`${source} holds ${found}, not a JSON object`, 'give one {…} object');
}
