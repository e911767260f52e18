// Turns schemas/ into TypeScript types and ready-made validators, so that no command compiles a schema.
import Ajv from 'ajv';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { compile } from 'json-schema-to-typescript';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export async function generateFromSchemas(root) {
  const target = join(root, 'ccw', 'model', 'generated');
  mkdirSync(target, { recursive: true });
  const ajv = new Ajv({ allErrors: true, allowUnionTypes: true, strictRequired: false, code: { source: true } });
  ajv.addKeyword('tsType');
  const names = readdirSync(join(root, 'schemas')).map((file) => file.replace('.schema.json', ''));
  for (const name of names) {
    const schema = JSON.parse(readFileSync(join(root, 'schemas', `${name}.schema.json`), 'utf8'));
    ajv.addSchema(schema, name);
    const types = await compile(schema, name, {
      additionalProperties: false,
      ignoreMinAndMaxItems: true,
      unreachableDefinitions: true,
      format: false,
    });
    writeFileSync(join(target, `${name}.d.ts`), types);
  }
  writeFileSync(join(target, 'validators.cjs'), standaloneCode(ajv, Object.fromEntries(names.map((n) => [n, n]))));
  writeFileSync(
    join(target, 'validators.d.cts'),
    `declare const validators: Record<${names.map((name) => `'${name}'`).join(' | ')}, import('ajv').ValidateFunction>;
export = validators;\n`,
  );
}
