import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

// Top to bottom. A folder imports only from the rows below its own.
const LAYERS = [
  ['cli'],
  ['mcp', 'board', 'admin', 'engine'],
  ['run'],
  ['landing'],
  ['report'],
  ['workspace'],
  ['backlog'],
  ['items'],
  ['project'],
  ['store', 'git', 'executors'],
  ['schedule'],
  ['model'],
];
const PURE_FOLDERS = ['schedule', 'model'];

function importRule(folder, row) {
  const forbidden = LAYERS.slice(0, row + 1)
    .flat()
    .filter((other) => other !== folder);
  const regex = `^(\\.\\.\\u002F)+(${forbidden.join('|')})(\\u002F|$)`;
  const message = `ccw/${folder} may import only from the folders below it (docs/architecture.md).`;
  const patterns = forbidden.length > 0 ? [{ regex, message }] : [];
  if (PURE_FOLDERS.includes(folder)) {
    patterns.push({
      regex: '^((node:)?(fs|child_process|net|http|os)(\\u002F.*)?|fs-extra|execa|simple-git)$',
      message: `ccw/${folder} is pure: no files, processes or network.`,
    });
  }
  return {
    files: [`ccw/${folder}/**/*.{ts,tsx}`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      // no-restricted-imports does not look at import().
      'no-restricted-syntax': [
        'error',
        ...patterns.map((pattern) => ({
          selector: `ImportExpression[source.value=/${pattern.regex}/]`,
          message: pattern.message,
        })),
      ],
    },
  };
}

export default defineConfig(
  { ignores: ['dist', 'ccw/model/generated', '**/node_modules', '.ccw'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  { files: ['test/board/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['ccw/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommended],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Synchronous code loads a library on first use with require(); the bundler resolves it.
      '@typescript-eslint/no-require-imports': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  LAYERS.flatMap((folders, row) => folders.map((folder) => importRule(folder, row))),
);
