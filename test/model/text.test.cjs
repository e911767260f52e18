// Users' text stays text.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const { duration, fenced, firstAndLastLines, oneLine, printable } = loadSource('ccw/model/text.ts');
const anyText = fc.string({ unit: fc.constantFrom(...'a 登😀`\t\n\r\0\u001b\u009b\u202e\u2028') });

test('nothing that a terminal acts on gets through, but newlines and tabs do', () => {
  forAll(anyText, (text) => expect(printable(text)).not.toMatch(/(?![\n\t])[\p{Cc}\u202e]/u));
  expect(printable('a\r\n\tb\u001b[2J')).toBe('a\n\tb\ufffd[2J');
});

test('a line fits its length and is never cut into half a character', () => {
  forAll(anyText, fc.integer({ min: 1, max: 8 }), (text, most) => {
    const line = oneLine(text, most);
    expect([line.length <= most, line.isWellFormed(), /[\n\r\u2028]/.test(line)]).toEqual([true, true, false]);
  });
  expect([oneLine(' a\n b ', 3), oneLine('abcd', 3)]).toEqual(['a b', 'ab…']);
});

test('text cannot close its fence', () => {
  forAll(fc.string({ unit: fc.constantFrom('```', '`', '\n', 'a') }), (text) => {
    const [fence] = /^`{3,}/.exec(fenced(text));
    expect(fenced(text).split(fence)).toEqual(['', `\n${text}\n`, '']);
  });
});

test('long output keeps its start and its end', () => {
  expect(firstAndLastLines('1\n2\n3\n4\n5\n', 1, 2)).toEqual(['1', '… 2 lines left out', '4', '5']);
  expect(firstAndLastLines('1\n2\n3\n4\n', 1, 2)).toEqual(['1', '2', '3', '4']);
});

test('a duration rounds up into the next unit', () => {
  expect([40, 9949, 9950, 59_500, 3_599_500].map(duration)).toEqual(['0.0s', '9.9s', '10s', '1m00s', '1h00m']);
});
