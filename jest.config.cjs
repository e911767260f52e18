module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.cjs'],
  modulePathIgnorePatterns: ['<rootDir>/test/clients/node_modules'],
  transform: {},
  // Generous on purpose: a limit here only ends a hung test. Speed is measured in bench/.
  testTimeout: 300_000,
  maxWorkers: 2,
  setupFilesAfterEnv: ['<rootDir>/test/support/cleanup.cjs'],
};
