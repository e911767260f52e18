// Entries that two items added at one place in a changelog.
const { loadSource } = require('../support/source.cjs');

const { MARKER_SIZE, mergeEntries, oneRemoved } = loadSource('ccw/model/changelog.ts');

const mark = (sign) => `${sign.repeat(MARKER_SIZE)}\n`;
const conflict = (landed, added, before = '') =>
  `top\n${mark('<')}${landed}${mark('|')}${before}${mark('=')}${added}${mark('>')}end\n`;

test.each([
  ['two entries', '- a\n', '- b\n', '- a\n- b\n'],
  ['entries that end alike', '- a\n  (fix)\n', '- b\n  (fix)\n', '- a\n  (fix)\n- b\n  (fix)\n'],
  ['one new section', '## Next\n\n- a\n\n', '## Next\n\n- b\n\n', '## Next\n\n- a\n- b\n\n'],
  ['an underlined one', 'Next\n=======\n- a\n', 'Next\n=======\n- b\n', 'Next\n=======\n- a\n- b\n'],
  [
    'two subsections',
    '## Next\n### New\n- a\n',
    '## Next\n### Fixed\n- b\n',
    '## Next\n### New\n- a\n### Fixed\n- b\n',
  ],
  ['an entry beside a new section', '\n## 1.1\n- a\n', '- b\n', '- b\n\n## 1.1\n- a\n'],
  ['Windows line ends', '- a\r\n', '- b\r\n', '- a\r\n- b\r\n'],
])('%s', (_, landed, added, merged) => {
  expect(mergeEntries(conflict(landed, added))).toBe(`top\n${merged}end\n`);
});

test('an edited line, or sections that would interleave, are left to an agent', () => {
  expect(mergeEntries(conflict('- a\n', '- b\n', '- old\n'))).toBeUndefined();
  expect(mergeEntries(conflict('### New\n- a\n### Fixed\n- c\n', '### Fixed\n- b\n'))).toBeUndefined();
  expect(mergeEntries(conflict('- a\n### Fixed\n- c\n', '- b\n### Gone\n- d\n'))).toBeUndefined();
});

test.each([
  ['an entry', '- a\n', '- a\n- b\n', '- b\n'],
  ['an entry between two new ones', '- a\n  more\n', '- c\n- a\n  more\n- b\n', '- c\n- b\n'],
  ['an entry whose heading a later one needs', '## Next\n\n- a\n\n', '## Next\n\n- a\n- b\n\n', '## Next\n\n- b\n\n'],
  ['a section below a new one', '## 1.1\n- a\n', '## 1.2\n- b\n## 1.1\n- a\n', '## 1.2\n- b\n'],
  ['no entry that was edited since', '- a\n', '- a, reworded\n', undefined],
])('a drop takes out %s', (_, before, later, left) => {
  for (const text of [conflict('', later, before), conflict(later, '', before)])
    expect(mergeEntries(text, oneRemoved)).toBe(left && `top\n${left}end\n`);
});
