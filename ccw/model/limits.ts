// Well above real use: a typical solution is 7 KB and 6 levels deep. Listed in docs/formats.md.
export const MAX_RECORD_BYTES = 8 * 1024 * 1024;
export const MAX_DEPTH = 64;
export const MAX_ID_LENGTH = 120;
export const MAX_TASKS = 1000;
