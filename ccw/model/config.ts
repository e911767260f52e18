// .workflow/ccw.json with its defaults. The environment beats the file; each command lays its flags on top.
import { isObject, type JsonObject } from './decode';
import { CcwError } from './errors';
import { EVENT_TYPES } from './events';
import type { ConfigFile } from './generated/config';
import { chooseIsolation } from './isolation';
import { asArray, asNumber, asObject, withoutUndefined } from './loose';
import { oneLine } from './text';
import { requireValid } from './validate';

export type Config = Required<Omit<ConfigFile, '$schema' | 'budget_usd' | 'reviewer'>> &
  Pick<ConfigFile, 'budget_usd' | 'reviewer'>;

const DEFAULTS: Config = {
  executor: 'claude',
  executors: {},
  routes: {},
  parallel: 3,
  attempts: 2,
  setup: [],
  setup_inputs: [],
  copy: [],
  // Each of these tools notices by itself that a source has changed or is gone.
  cache: [
    '**/target/{debug,release}',
    'CMakeFiles',
    '.ninja_*',
    '.gradle',
    '.mypy_cache',
    '.ruff_cache',
    '.eslintcache',
    '.zig-cache',
    '**/.{next,yarn}/cache',
  ],
  verify: [],
  commit_message: '{{subject}}\n\n{{tasks}}',
  plan_checks: 'require',
  overlap: true,
  shared_files: [],
  timeout_minutes: 120,
  stall_minutes: 20,
  check_timeout_minutes: 15,
  lease_minutes: 30,
  backoff_seconds: 30,
  on: {},
  engine_lock_seconds: 30,
  engine_bundle_mb: 32,
  worktree_root: '',
  isolation: 'none',
};

const NUMBERS = [
  ...Object.entries(DEFAULTS).flatMap(([key, value]) => (typeof value === 'number' ? [key] : [])),
  'budget_usd',
];
const FROM_ENVIRONMENT = [...NUMBERS, 'executor', 'plan_checks', 'worktree_root'];

/** Forms with one clear meaning: "4" for 4, one command for a list of one, null for absent. */
function tidy(given: JsonObject): JsonObject {
  const tidyValue = (key: string, value: unknown): unknown => {
    if (NUMBERS.includes(key)) return asNumber(value) ?? value;
    if (key === 'on' && isObject(value))
      return Object.fromEntries(Object.entries(value).map(([type, commands]) => [type, asArray(commands)]));
    if (typeof value !== 'string') return value;
    if (key === 'plan_checks') return value.toLowerCase();
    return Array.isArray(DEFAULTS[key as keyof Config]) ? [value] : value;
  };
  const present = Object.entries(given).filter(([, value]) => value !== null);
  return Object.fromEntries(present.map(([key, value]) => [key, tidyValue(key, value)]));
}

function refuseUnknownEvents(on: JsonObject): void {
  const unknown = Object.keys(on).find((type) => !EVENT_TYPES.some((known) => known === type));
  if (unknown === undefined) return;
  throw new CcwError(`"on" in .workflow/ccw.json: no event is called ${oneLine(unknown, 60)}`, {
    code: 'invalid',
    hint: `use one of: ${EVENT_TYPES.join(', ')}`,
  });
}

export function readConfig(file: JsonObject | undefined, environment: Record<string, string | undefined>): Config {
  const fromFile = tidy(file ?? {});
  if (file) requireValid('.workflow/ccw.json', 'config', fromFile);
  refuseUnknownEvents(asObject(fromFile.on));
  const variables = FROM_ENVIRONMENT.map((key) => [key, environment[`CCW_${key.toUpperCase()}`] || undefined]);
  const fromEnvironment = tidy(withoutUndefined(Object.fromEntries(variables)));
  const { CCW_ISOLATION: kind } = environment;
  if (kind) fromEnvironment.isolation = chooseIsolation(kind, (fromFile as ConfigFile).isolation);
  if (Object.keys(fromEnvironment).length > 0) requireValid('the CCW_* environment', 'config', fromEnvironment);
  return { ...DEFAULTS, ...fromFile, ...fromEnvironment };
}
