// New input is checked against schemas/. Each problem gives the JSON path and the fix.
import type { ErrorObject } from 'ajv';
import { CcwError } from './errors';
import type Validators from './generated/validators.cjs';
import { plural } from './text';

export type SchemaName = keyof typeof Validators;

const MOST_LISTED = 100;

function jsonPath(pointer: string, key?: unknown): string {
  const steps = [...pointer.split('/').slice(1), ...(key === undefined ? [] : [String(key)])];
  return `$${steps.map((step) => (/^\d+$/.test(step) ? `[${step}]` : `.${step.replaceAll('~1', '/')}`)).join('')}`;
}

function describe({ keyword, instancePath, params, message, schemaPath }: ErrorObject): string[] {
  const path = jsonPath(instancePath);
  if (schemaPath.includes('/anyOf/') || keyword === 'if') return [];
  switch (keyword) {
    case 'anyOf':
      return [`${path}.acceptance: is missing; add {"criteria": ["a measurable result"]}`];
    case 'required':
      return [`${jsonPath(instancePath, params.missingProperty)}: is missing; add it`];
    case 'additionalProperties':
      return [`${jsonPath(instancePath, params.additionalProperty)}: is not a known key; correct or remove it`];
    case 'enum':
      return [`${path}: must be one of ${(params.allowedValues as unknown[]).join(', ')}`];
    case 'type':
      return [`${path}: must be of type ${[params.type].flat().join(' or ')}`];
    case 'minLength':
    case 'minItems':
    case 'pattern':
      return [`${path}: must not be empty`];
    default:
      return [`${path}: ${message}`];
  }
}

export function schemaProblems(name: SchemaName, value: unknown): string[] {
  // Only commands that take new input read the validators.
  const validate = (require('./generated/validators.cjs') as typeof Validators)[name];
  return validate(value) ? [] : [...new Set((validate.errors ?? []).flatMap(describe))];
}

export function refuseProblems(what: string, name: SchemaName, problems: string[]): void {
  if (problems.length === 0) return;
  const rest = problems.length > MOST_LISTED ? [`and ${problems.length - MOST_LISTED} more`] : [];
  throw new CcwError(`${what} has ${plural(problems.length, 'problem')}`, {
    code: 'invalid',
    details: [...problems.slice(0, MOST_LISTED), ...rest],
    hint: `correct ${problems.length === 1 ? 'it' : 'them'} and try again; ccw issue schema ${name} prints the format`,
  });
}

export function requireValid(what: string, name: SchemaName, value: unknown): void {
  refuseProblems(what, name, schemaProblems(name, value));
}
