// Text and JSON as people and shells save them.
const { fc, forAll } = require('../support/property.cjs');
const { loadSource } = require('../support/source.cjs');

const { decodeText, parseJson, parseJsonObject, requireText } = loadSource('ccw/model/decode.ts');

test('JSON is read in UTF-8 and UTF-16, with or without a byte order mark', () => {
  forAll(fc.string({ unit: 'grapheme' }), fc.constantFrom('', '\ufeff'), (title, mark) => {
    const text = JSON.stringify({ title });
    const utf16 = () => Buffer.from(mark + text, 'utf16le');
    for (const bytes of [Buffer.from(mark + text), utf16(), utf16().swap16()]) expect(decodeText(bytes)).toBe(text);
  });
});

test('a legacy code page is refused, but a replacement character that was meant is not', () => {
  expect(() => requireText(Buffer.from('Caf\xe9 noir', 'latin1'), 'a.txt')).toThrow(
    'a.txt is neither UTF-8 nor UTF-16',
  );
  expect(requireText(Buffer.from('Caf\ufffd'), 'a.txt')).toBe('Caf\ufffd');
});

test('any value is read bare or inside one Markdown fence', () => {
  forAll(fc.json({ maxDepth: 3 }), (json) => {
    for (const text of [json, `Here it is:\n\`\`\`json\n${json}\n\`\`\`\nDone.`])
      expect(JSON.stringify(parseJson(text, 'input'))).toBe(json);
  });
});

test.each([
  ["{'a': 1}", 'double quotes'],
  ['{“a”: 1}', 'curly quotes'],
  ['{a: 1}', '--file'],
  ['{"a": 1,}', 'remove the comma'],
  ['{\n// why\n"a": 1}', 'no comments'],
  ['{"a": "src\\app"}', 'backslash'],
  ['{"a": None}', 'only null, true, false'],
  ['{"a": 1}{"a": 2}', 'one JSON value'],
  [' \n', 'must hold JSON'],
  ['[]', 'one {…} object'],
])('%j is refused with the hint "%s"', (text, hint) => {
  expect(() => parseJsonObject(text, '--data')).toThrow(
    expect.objectContaining({
      code: 'invalid',
      message: expect.stringContaining('--data'),
      hint: expect.stringContaining(hint),
    }),
  );
});

test('64 levels are read, and 65 refused', () => {
  const nested = (levels) => `${'{"a":'.repeat(levels - 1)}[]${'}'.repeat(levels - 1)}`;
  expect(JSON.stringify(parseJson(nested(64), 'input'))).toBe(nested(64));
  expect(() => parseJson(nested(65), 'input')).toThrow('deeper than 64 levels');
});
