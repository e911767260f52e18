// Tells a project's code from its tests and settings, by name.

const CODE =
  /\.([cm]?[jt]sx?|vue|svelte|astro|py|pyx|rs|go|c|cc|cpp|cxx|h|hpp|hxx|m|mm|cs|fs|java|kt|scala|swift|rb|php|exs?|erl|hs|ml|clj|dart|lua|pl|pm|r|jl|zig|nim|sh|bash)$/i;
const TEST =
  /(^|\/)(tests?|specs?|__tests__|__mocks__|__snapshots__|e2e|fixtures|testdata)\/|(^|[/._-])(tests?|specs?)([._-][^/]*)?\.[^/.]+$|[a-z](Tests?|Spec)\.\w+$/;
const TOOLING =
  /(^|\/)(\.[^/]+|[^/]*\.(config|conf|setup)\.[^/]+|(setup|conftest|noxfile|manage)\.py|build\.(rs|zig)|(gulp|Grunt)file\.\w+|mix\.exs)($|\/)|^(scripts|tools|cmake|docs?)\//;

export const isSourceFile = (path: string): boolean => CODE.test(path);
export const isTestFile = (path: string): boolean => TEST.test(path);
/** What the checks are there to check: neither a test, nor something that runs the tests. */
export const isProductFile = (path: string): boolean => !TEST.test(path) && !TOOLING.test(path);
