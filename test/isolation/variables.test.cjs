const { loadSource } = require('../support/source.cjs');

const { variablesInside } = loadSource('ccw/workspace/isolation/variables.ts');

test("no pattern lets the engine's URL in", () => {
  const given = { CCW_ENGINE: 'redis://:secret@host', CCW_OTHER: 'yes' };
  const inside = variablesInside({ env: ['CCW_*'] }, given, { network: true });
  expect([inside.CCW_ENGINE, inside.CCW_OTHER]).toEqual([undefined, 'yes']);
});
