// The formats that `ccw issue import` reads, for the command table and the board as well as the readers.
export const IMPORT_FORMATS = [
  'markdown',
  'spec-kit',
  'csv',
  'jira',
  'linear',
  'beads',
  'taskmaster',
  'backlog-md',
  'github',
  'ccw',
] as const;
export type ImportFormat = (typeof IMPORT_FORMATS)[number];
