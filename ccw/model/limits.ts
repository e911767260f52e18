// Well above real use: a typical solution is 7 KB and 6 levels deep. Listed in docs/formats.md.
import { CcwError, invalid } from './errors';

export const MAX_RECORD_BYTES = 8 * 1024 * 1024;
export const MAX_DEPTH = 64;
/** A queue holds its items' results, each of which may be as deep as a record. */
export const MAX_DOCUMENT_DEPTH = 2 * MAX_DEPTH;
export const MAX_ID_LENGTH = 120;
export const MAX_PATH_LENGTH = 1024;
export const MAX_IMPORT_BYTES = 32 * 1024 * 1024;
export const MAX_IMPORT_LINES = 500_000;
export const MAX_IMPORT_ENTRIES = 50_000;

export function tooLarge(source: string, is = 'is'): CcwError {
  return invalid(
    `${source} ${is} larger than ${MAX_RECORD_BYTES / 1024 / 1024} MB, the limit for one record`,
    'keep long logs in a file of the repository and name that file',
  );
}
