// Property tests with a fixed seed, so that a failure can be repeated.
const fc = require('fast-check');

/** `forAll(arbitrary, …, check)`. The check asserts with `expect`. */
function forAll(...arbitrariesAndCheck) {
  const check = arbitrariesAndCheck.pop();
  fc.assert(
    fc.property(...arbitrariesAndCheck, (...values) => void check(...values)),
    { seed: 1, numRuns: 300 },
  );
}

module.exports = { fc, forAll };
