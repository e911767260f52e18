// How test runners, compilers and linters mark a failure in their output.

export interface Sign {
  pattern: RegExp;
  /** How many of the lines around it belong to the failure. */
  before?: number;
  after?: number;
  /** The failure belongs to the last line that was not indented. */
  hasHeading?: boolean;
}

/** The start of a failure's details. */
const DETAILS: Sign[] = [
  { pattern: /^\s*● (?!Console$)/, after: 18 }, // jest
  { pattern: /^\s*FAIL\b/, after: 14 }, // vitest, jest, unittest, go
  { pattern: /^\s*not ok \d+(?!.*# (todo|skip))/i, after: 20 }, // node:test and other TAP
  { pattern: /^\s*✖ /, before: 1, after: 14 }, // node:test
  { pattern: /^ {2}\d+\) /, after: 10 }, // mocha, playwright, rspec
  { pattern: /^_{3,} .+ _{3,}$/ }, // pytest
  { pattern: /^E {3}/, before: 2, after: 2 }, // pytest
  { pattern: /^error(\[\w+\])?: /, after: 12 }, // cargo
  { pattern: /^thread .* panicked at /, before: 1, after: 5 }, // cargo test
  { pattern: /\*\*\*(Failed|Exception|Timeout|Not Run)/, after: 12 }, // ctest
  { pattern: /:\d+: (Failure|FAILED:)$|^CMake Error|undefined reference to/, after: 6 }, // GoogleTest, Catch2, CMake, ld
  { pattern: /[:(]\d+\)?: (fatal )?error\b/, before: 1, after: 4 }, // gcc, clang, MSVC, javac, mypy
  { pattern: /^\s*--- FAIL: |^panic: /, before: 4, after: 8 }, // go test
  { pattern: /^\S+\.go:\d+:\d+: /, after: 2 }, // go build, go vet
  { pattern: /\berror TS\d+: /, after: 3 }, // tsc
  { pattern: /^\s+\d+:\d+\s+error\s/, hasHeading: true }, // eslint
];

/** The name of what failed, or an exception, which a passing test may have printed. */
const NAMES: Sign[] = [
  { pattern: /\bFAILED\b|^\s*([✕×✗✘]|ERROR\b|\[ERROR\])|\(Failed\)$/ },
  { pattern: /^\s*[\w.]*(Error|Exception)( \[\w+\])?(:|$)/, before: 4, after: 4 },
];

/** For any other tool. */
const WORDS: Sign[] = [
  {
    pattern:
      /(?<![\w/.-]|\b(0|no) )(error|fail(s|ed|ure)?|fatal|assert(ion)?|expected|not found|cannot)(?![\w/-]|\.\w)/i,
    before: 1,
    after: 3,
  },
  { pattern: /^\S+:\d+:\d+:? |Segmentation fault|timed out|Permission denied|No such file/, after: 2 },
];

/** The surest first. A flood of weaker signs never pushes a surer one out of an excerpt. */
export const SIGNS_BY_RANK = [DETAILS, NAMES, WORDS];

/** A passing test, whatever its name says. It also ends the details of the failure before it. */
export const PASSING = /^\s*([✓✔√]|ok\s|PASS\b|--- PASS|# Subtest:|=== RUN)|\.\.\. ok$| PASSED\b| Passed +[\d.]+ sec$/;

/** Stack frames in other people's code. */
export const FOREIGN_FRAME = /^[#\s]+(at |❯ |async |\S+ \().*(node_modules|node:).*:\d+:\d+\)?$/;
