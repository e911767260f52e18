const { removeTempDirs } = require('./temp.cjs');

afterAll(removeTempDirs);
