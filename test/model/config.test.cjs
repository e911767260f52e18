// .workflow/ccw.json, the environment and the defaults.
const { loadSource } = require('../support/source.cjs');

const { readConfig } = loadSource('ccw/model/config.ts');

test('the environment beats the file, which beats the defaults; an empty variable does not count', () => {
  const config = readConfig({ parallel: 5, attempts: 4 }, { CCW_PARALLEL: '7', CCW_ATTEMPTS: '' });
  expect(config).toEqual({ ...readConfig(undefined, {}), parallel: 7, attempts: 4 });
});

test('forms with one clear meaning are read', () => {
  const config = readConfig({ parallel: '4', verify: 'npm test', plan_checks: 'REQUIRE', executor: null }, {});
  expect(config).toMatchObject({ parallel: 4, verify: ['npm test'], plan_checks: 'require', executor: 'claude' });
});

test.each([
  [{ parallel: 0 }, {}, '.workflow/ccw.json', '$.parallel'],
  [{ verify: ['true', 3] }, {}, '.workflow/ccw.json', '$.verify[1]'],
  [{ paralel: 2 }, {}, '.workflow/ccw.json', '$.paralel: is not a known key'],
  [undefined, { CCW_PARALLEL: 'many' }, 'CCW_* environment', '$.parallel'],
])('%j with %j is refused, naming the source and the key', (file, environment, source, problem) => {
  const details = expect.arrayContaining([expect.stringContaining(problem)]);
  expect(() => readConfig(file, environment)).toThrow(
    expect.objectContaining({ message: expect.stringContaining(source), details }),
  );
});
