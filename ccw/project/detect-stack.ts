// Languages by file ending, and frameworks and tools by the manifests that name them.
import { posix } from 'node:path';
import type { Stack } from '../model/generated/project-tech';
import { asObject, asText, synonyms } from '../model/loose';
import { packageManagerOf } from './detect-node';
import type { Tree } from './tree';

type Kind = Exclude<keyof Stack, 'languages'>;
/** For each kind, a name and the word that stands for it in a manifest. */
type Signs = Partial<Record<Kind, Record<string, string>>>;

const MOST_MANIFESTS = 200;
const SAMPLES = /(^|\/)(fixtures?|__fixtures__|testdata|examples?|samples?)\//i;

// prettier-ignore
const LANGUAGES = synonyms({
  TypeScript: '.ts .tsx .mts .cts', JavaScript: '.js .jsx .mjs .cjs', Python: '.py', Go: '.go', Rust: '.rs',
  Java: '.java', Kotlin: '.kt', Scala: '.scala', 'C#': '.cs', 'F#': '.fs', XAML: '.xaml', C: '.c',
  'C++': '.cc .cpp .cxx .hpp', Swift: '.swift', Ruby: '.rb', PHP: '.php', Dart: '.dart', Elixir: '.ex .exs',
  Erlang: '.erl', Haskell: '.hs', OCaml: '.ml', Clojure: '.clj', Lua: '.lua', Perl: '.pl .pm', R: '.r',
  Julia: '.jl', Zig: '.zig', Vue: '.vue', Svelte: '.svelte', Shell: '.sh .bash', PowerShell: '.ps1', SQL: '.sql',
  HTML: '.html', CSS: '.css .scss .less', Terraform: '.tf',
});

// prettier-ignore
const BUILD_FILES: Record<string, RegExp> = {
  Cargo: /^Cargo\.toml$/, go: /^go\.mod$/, Maven: /^pom\.xml$/, Gradle: /^build\.gradle(\.kts)?$/, sbt: /^build\.sbt$/,
  dotnet: /\.(sln|slnx|csproj|fsproj)$/, CMake: /^CMakeLists\.txt$/, Meson: /^meson\.build$/, Make: /^(GNUm|M|m)akefile$/,
  Bazel: /^(MODULE\.bazel|WORKSPACE)$/, uv: /^uv\.lock$/, Poetry: /^poetry\.lock$/, Pipenv: /^Pipfile$/,
  pip: /^(requirements.*\.txt|setup\.py)$/, Bundler: /^Gemfile$/, Composer: /^composer\.json$/, Mix: /^mix\.exs$/,
  SwiftPM: /^Package\.swift$/, pub: /^pubspec\.yaml$/, Deno: /^deno\.jsonc?$/, Docker: /^Dockerfile$/,
};

// prettier-ignore
const NODE_PACKAGES: Signs = {
  frameworks: {
    React: 'react', 'Next.js': 'next', Vue: 'vue', Nuxt: 'nuxt', Svelte: 'svelte', Angular: '@angular/core',
    Preact: 'preact', Astro: 'astro', Express: 'express', Fastify: 'fastify', Koa: 'koa', Hono: 'hono',
    NestJS: '@nestjs/core', Electron: 'electron', 'React Native': 'react-native', Prisma: 'prisma',
    'Tailwind CSS': 'tailwindcss',
  },
  build_tools: { tsc: 'typescript', Vite: 'vite', webpack: 'webpack', esbuild: 'esbuild', Rollup: 'rollup', Turborepo: 'turbo', Nx: 'nx' },
  test_frameworks: { Jest: 'jest', Vitest: 'vitest', Mocha: 'mocha', AVA: 'ava', Playwright: '@playwright/test', Cypress: 'cypress' },
};

// prettier-ignore
const MANIFESTS: [files: RegExp, signs: Signs][] = [
  [/(^|\/)(pyproject\.toml|requirements[^/]*\.txt|setup\.(py|cfg)|Pipfile|tox\.ini|pytest\.ini)$/, {
    frameworks: { Django: 'django', Flask: 'flask', FastAPI: 'fastapi', SQLAlchemy: 'sqlalchemy', PyTorch: 'torch' },
    build_tools: { setuptools: 'setuptools', Hatch: 'hatchling', Flit: 'flit_core' },
    test_frameworks: { pytest: 'pytest', Hypothesis: 'hypothesis' },
  }],
  [/(^|\/)Cargo\.toml$/, { frameworks: { Tokio: 'tokio', Axum: 'axum', Actix: 'actix-web', Tauri: 'tauri', Bevy: 'bevy' } }],
  [/(^|\/)go\.mod$/, {
    frameworks: { Gin: 'gin-gonic/gin', Echo: 'labstack/echo', chi: 'go-chi/chi', Cobra: 'spf13/cobra' },
    test_frameworks: { Testify: 'stretchr/testify' },
  }],
  [/(^|\/)(pom\.xml|build\.gradle(\.kts)?)$/, {
    frameworks: { Spring: 'springframework', Quarkus: 'quarkus', Ktor: 'ktor', Android: 'com.android' },
    test_frameworks: { JUnit: 'junit', TestNG: 'testng' },
  }],
  [/\.(cs|fs)proj$/, {
    frameworks: { 'ASP.NET Core': 'Microsoft.NET.Sdk.Web', WPF: 'UseWPF', 'Entity Framework Core': 'EntityFrameworkCore' },
    test_frameworks: { xUnit: 'xunit', NUnit: 'nunit', MSTest: 'mstest' },
  }],
  [/(^|\/)Gemfile$/, { frameworks: { Rails: 'rails', Sinatra: 'sinatra' }, test_frameworks: { RSpec: 'rspec', Minitest: 'minitest' } }],
  [/(^|\/)composer\.json$/, {
    frameworks: { Laravel: 'laravel/framework', Symfony: 'symfony/framework-bundle' },
    test_frameworks: { PHPUnit: 'phpunit', Pest: 'pestphp' },
  }],
  [/(^|\/)mix\.exs$/, { frameworks: { Phoenix: 'phoenix' } }],
  [/(^|\/)pubspec\.yaml$/, { frameworks: { Flutter: 'flutter' } }],
  [/(^|\/)CMakeLists\.txt$/, { test_frameworks: { GoogleTest: 'gtest', Catch2: 'catch2', CTest: 'enable_testing' } }],
];

/** Test runners that no manifest has to name. */
const TEST_FILES: Record<string, RegExp> = {
  'go test': /_test\.go$/,
  'cargo test': /(^|\/)Cargo\.toml$/,
  ExUnit: /_test\.exs$/,
  pytest: /(^|\/)conftest\.py$/,
};

function languagesOf(tree: Tree): Stack['languages'] {
  const counts = new Map<string, number>();
  for (const file of tree.files) {
    const name = LANGUAGES.get(posix.extname(file).toLowerCase());
    if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  const ranked = [...counts].sort(([a, many], [b, more]) => more - many || (a < b ? -1 : 1));
  return ranked.map(([name, file_count], rank) => ({ name, file_count, primary: rank === 0 }));
}

const mentions = (text: string, word: string): boolean =>
  new RegExp(`(?<![a-z0-9])${word.replaceAll('.', '\\.')}(?![a-z0-9])`, 'i').test(text);

export function detectStack(tree: Tree): Stack {
  const found = { frameworks: new Set<string>(), build_tools: new Set<string>(), test_frameworks: new Set<string>() };
  const own = (pattern: RegExp): string[] =>
    tree
      .matching(pattern)
      .filter((file) => !SAMPLES.test(file))
      .slice(0, MOST_MANIFESTS);
  const collect = (signs: Signs, isThere: (word: string) => boolean): void => {
    for (const [kind, words] of Object.entries(signs)) {
      for (const [name, word] of Object.entries(words)) if (isThere(word)) found[kind as Kind].add(name);
    }
  };

  for (const [position, file] of own(/(^|\/)package\.json$/).entries()) {
    const manifest = tree.json(file);
    const packages = { ...asObject(manifest.dependencies), ...asObject(manifest.devDependencies) };
    if (position === 0) found.build_tools.add(packageManagerOf(tree, file.slice(0, -'package.json'.length)));
    collect(NODE_PACKAGES, (name) => name in packages);
    if (/\bnode\b.*--test\b/.test(asText(asObject(manifest.scripts).test) ?? ''))
      found.test_frameworks.add('node:test');
  }
  for (const [pattern, signs] of MANIFESTS) {
    const text = own(pattern)
      .map((file) => tree.text(file).replace(/^\s*#.*$/gm, ''))
      .join('\n');
    collect(signs, (word) => mentions(text, word));
  }
  const names = [...new Set(tree.files.filter((file) => !SAMPLES.test(file)).map((file) => posix.basename(file)))];
  for (const [tool, pattern] of Object.entries(BUILD_FILES)) {
    if (names.some((name) => pattern.test(name))) found.build_tools.add(tool);
  }
  for (const [runner, pattern] of Object.entries(TEST_FILES)) {
    if (own(pattern).length > 0) found.test_frameworks.add(runner);
  }
  const pythonTests = own(/(^|\/)test[^/]*\.py$/).slice(0, 10);
  if (pythonTests.some((file) => mentions(tree.text(file), 'import pytest'))) found.test_frameworks.add('pytest');
  if (pythonTests.some((file) => mentions(tree.text(file), 'unittest.TestCase'))) found.test_frameworks.add('unittest');

  return {
    languages: languagesOf(tree),
    frameworks: [...found.frameworks],
    build_tools: [...found.build_tools],
    test_frameworks: [...found.test_frameworks],
  };
}
