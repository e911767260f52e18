// Upstream parses these flags on every `ccw issue` subcommand, and its prompts rely on that.
// A command that has no use for one accepts it with a warning.
import { flag, optional, value, type OptionSpec } from '../spec';

const WITH_VALUE = `title status description priority solution solution-id data result reason queue state limit labels
  type phase depends-on delivery-criteria pause-criteria executor format
  github-url github-number notes context tags tag session`;

export const UPSTREAM_OPTIONS: Record<string, OptionSpec> = Object.fromEntries([
  ...WITH_VALUE.split(/\s+/).map((name) => [name, value('')]),
  ...['json', 'brief', 'ids', 'fail', 'force', 'f', 'yes', 'y'].map((name) => [name, flag('')]),
  ['from-queue', optional('')],
]);
