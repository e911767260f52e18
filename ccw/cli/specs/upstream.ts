// Upstream parses these flags on every `ccw issue` subcommand, and its prompts rely on that.
// A command that has no use for one ignores it.
import type { OptionSpec } from '../spec';

const WITH_VALUE = `title status description priority solution solution-id data result reason queue state limit labels
  type phase depends-on delivery-criteria pause-criteria executor format
  github-url github-number notes context tags tag session`;

const each = (names: string, type: OptionSpec['type']): [string, OptionSpec][] =>
  names.split(/\s+/).map((name) => [name, { type, describe: '' }]);

export const UPSTREAM_OPTIONS: Record<string, OptionSpec> = {
  ...Object.fromEntries([...each(WITH_VALUE, 'string'), ...each('json brief ids fail', 'boolean')]),
  'from-queue': { type: 'optional', describe: '' },
  force: { type: 'boolean', describe: '', alias: ['f'] },
  yes: { type: 'boolean', describe: '', alias: ['y'] },
};
