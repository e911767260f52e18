// Which files hold tests or define the checks, and which part of a file does if it also holds something else.
import { isObject, type JsonObject } from './decode';
import { asObject } from './loose';
import { isProductFile, isTestFile } from './source-files';

/** The file `rest`, with the tests or the check settings of `bar`, which is another version of it. */
export type Graft = (rest: string, bar: string) => string;

export interface CheckFile {
  kind: 'test' | 'definition';
  /** Absent if the whole file is meant. */
  graft?: Graft;
}

const TOOLS =
  'jest|vitest|mocha|ava|karma|jasmine|playwright|cypress|wdio|nyc|c8|tap|eslint|oxlint|biome|stylelint|prettier|xo|standard|' +
  'pytest|tox|nox|coverage|ruff|flake8|pylint|mypy|pyright|rspec|rubocop|phpunit|phpstan|psalm|golangci|clippy|rustfmt|nextest';
const SETTINGS = new RegExp(
  `(^|/)(\\.?(${TOOLS})(rc|ignore|config|\\.(conf|config|setup|workspace))(\\.[\\w.]+)?|\\.(${TOOLS})|` +
    `\\.?(${TOOLS})\\.(jsonc?|toml|ini|ya?ml|xml|neon|opts)(\\.dist)?|conftest\\.py|noxfile\\.py|tsconfig[\\w.-]*\\.json|\\.clang-tidy)$`,
);
const CHECK_SCRIPT =
  /(^|\/)(run[-_]?)?(checks?|verify|lint|ci)\.(sh|bash|ps1|bat|cmd)$|^(scripts?|tools)\/(run[-_]?)?(tests?|checks?|verify|lint|ci)(\.\w+)?$/;
const CHECK_NAME = /test|lint|check|verify|cover|^ci\b/i;
const NEVER_RUN = /(^|\/)(readme[^/]*|docs?\/.*\.(md|rst))$|^\.(github|workflow)\//i;
const RUN_FILE =
  /(?:\b(?:sh|bash|node|tsx|python3?|ruby|perl|php|pwsh)\s+(?:-\S+\s+)*|^|[;&|(]\s*)["']?(?=([\w./-]+))/g;

const wordsOf = (command: string): string[] => command.split(/[\s"';&|<>=()]+/);

/** The scripts that the commands run, directly or through other scripts. */
function checkScripts(scripts: JsonObject, commands: string[]): Set<string> {
  const names = new Set([
    ...Object.keys(scripts).filter((name) => CHECK_NAME.test(name)),
    ...commands.flatMap(wordsOf),
  ]);
  for (const name of names) {
    if (!Object.hasOwn(scripts, name)) continue;
    for (const next of [`pre${name}`, `post${name}`, ...wordsOf(String(scripts[name]))]) names.add(next);
  }
  return names;
}

function parsed(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text.replace(/^\ufeff/, ''));
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

const TOOL_KEY = new RegExp(`^(${TOOLS})(Config|Ignore)?$`);

/** Dependencies and new scripts stay as they are in `rest`. */
function graftManifest(rest: string, bar: string, commands: string[]): string {
  const [own, other] = [parsed(rest), parsed(bar)];
  if (!own || !other) return rest;
  const [scripts, barScripts] = [{ ...asObject(own.scripts) }, asObject(other.scripts)];
  for (const name of checkScripts(barScripts, commands)) {
    const isAround = Object.hasOwn(barScripts, /^(?:pre|post)(.+)/.exec(name)?.[1] ?? '');
    // What `npm init` writes fails on any code.
    if (/no test specified/.test(String(barScripts[name]))) continue;
    if (isAround || Object.hasOwn(barScripts, name)) scripts[name] = barScripts[name];
  }
  const grafted: JsonObject = { ...own, ...((own.scripts ?? other.scripts) !== undefined && { scripts }) };
  for (const key of Object.keys({ ...own, ...other }).filter((name) => TOOL_KEY.test(name))) grafted[key] = other[key];
  if (JSON.stringify(grafted) === JSON.stringify(own)) return rest;
  const text = JSON.stringify(grafted, null, /^[ \t]+/m.exec(rest)?.[0] ?? 2);
  return rest.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text;
}

/** For a file of sections, each from a line that matches `start`. The sections of `bar` keep their place in `rest`. */
function graftSections(start: RegExp, isBar: (head: string) => boolean, keepsNew = false): Graft {
  const sectionsOf = (text: string): string[] => `${text}\n`.split(new RegExp(`^(?=${start.source})`, 'm'));
  const headOf = (section: string): string => start.exec(section)?.[0] ?? '';
  return (rest, bar) => {
    const wanted = sectionsOf(bar).filter((section) => isBar(headOf(section)));
    const kept = sectionsOf(rest).map((section) => {
      if (!isBar(headOf(section))) return section;
      const at = wanted.findIndex((other) => headOf(other) === headOf(section));
      const [other = keepsNew ? section : ''] = at < 0 ? [] : wanted.splice(at, 1);
      return other.trimEnd() === section.trimEnd() ? section : other;
    });
    return [...kept, ...wanted].join('').replace(/\n$/, '');
  };
}

const TOOL_SECTION = new RegExp(`^\\[+(tool[.:])?(${TOOLS}|testenv|(workspace\\.)?lints)\\b`);
const graftIni = graftSections(/\[[^\]\n]+\]/, (head) => TOOL_SECTION.test(head));

const RUST_TESTS = /^#\[cfg\(test\)\]\s*(pub\s+)?mod \w+ \{\r?\n[\s\S]*?^\}/gm;

function graftRust(rest: string, bar: string): string {
  const wanted = [...(bar.match(RUST_TESTS) ?? [])];
  const kept = rest.replace(RUST_TESTS, () => wanted.shift() ?? '');
  return [kept, ...wanted].join('\n\n');
}

/** Lists of sources and of tests are interwoven here, so it is the one version or the other. */
function graftCmake(rest: string, bar: string): string {
  const testLines = (text: string): string[] =>
    text.match(/^[ \t]*(add_test|enable_testing|set_tests_properties|add_subdirectory\s*\(\s*tests?)\b.*/gim) ?? [];
  const switches = (text: string): number => text.match(/\b(DISABLED|WILL_FAIL)\b/g)?.length ?? 0;
  const own = new Set(testLines(rest));
  return testLines(bar).every((line) => own.has(line)) && switches(rest) <= switches(bar) ? rest : bar;
}

function graftOf(name: string, commands: string[]): Graft | undefined {
  if (/^(package|composer)\.json$/.test(name)) return (rest, bar) => graftManifest(rest, bar, commands);
  if (/^(pyproject\.toml|setup\.cfg|Cargo\.toml)$/.test(name)) return graftIni;
  if (name === 'CMakeLists.txt') return graftCmake;
  if (!/^((GNU)?makefile|justfile)$/i.test(name)) return undefined;
  const isRule = (head: string): boolean => head.endsWith(':') && !head.startsWith('.');
  const isCheck = (head: string): boolean =>
    CHECK_NAME.test(head) || commands.some((command) => wordsOf(command).includes(head.slice(0, -1)));
  return graftSections(/[^\s#:]+(?::(?!=))?/, (head) => isRule(head) && isCheck(head), true);
}

function isRunBy(path: string, commands: string[]): boolean {
  const programs = commands.flatMap((command) => [...command.matchAll(RUN_FILE)].map((match) => match[1] ?? ''));
  const isNamed = programs.some((program) => program.replace(/^\.\//, '') === path);
  // A check may also run the product itself.
  return isNamed && (!isProductFile(path) || CHECK_NAME.test(path));
}

/** `path` is from the project's folder, and `commands` are the checks. */
export function checkFileOf(path: string, commands: string[]): CheckFile | undefined {
  if (NEVER_RUN.test(path)) return undefined;
  if (SETTINGS.test(path) || CHECK_SCRIPT.test(path)) return { kind: 'definition' };
  if (isTestFile(path)) return { kind: 'test' };
  if (path.endsWith('.rs')) return { kind: 'test', graft: graftRust };
  const graft = graftOf(path.slice(path.lastIndexOf('/') + 1), commands);
  return graft || isRunBy(path, commands) ? { kind: 'definition', graft } : undefined;
}
