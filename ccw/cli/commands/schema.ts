import { readdirSync, readFileSync } from 'node:fs';
import { CcwError } from '../../model/errors';
import { packagePath } from '../../store/package-files';
import type { Call } from '../call';
import { print } from '../output';

const SUFFIX = '.schema.json';

export function schema(call: Call): void {
  const names = readdirSync(packagePath('schemas')).map((file) => file.replace(SUFFIX, ''));
  const [name] = call.args;
  if (!name) return print(names);
  if (!names.includes(name))
    throw new CcwError(`there is no schema "${name}"`, { hint: `use one of: ${names.join(', ')}` });
  print(readFileSync(packagePath('schemas', name + SUFFIX), 'utf8').trimEnd());
}
