// All that a planner is told about the project, within a fixed size.
import type { JsonObject } from '../model/decode';
import { CcwError } from '../model/errors';
import { asArray, asNames, asObject, asProse, asText } from '../model/loose';
import { fenced, oneLine, some } from '../model/text';
import type { Database } from '../store/database';
import { storePath } from '../store/location';
import { documentOrWarn, guidelinesText } from './guidelines';

export const TECH_FILE = 'project-tech.json';
const MOST_COMPONENTS = 12;
const MOST_COMMANDS = 20;

export interface ProjectContext {
  /** Each part is Markdown, or '' if the project has none. */
  technology: string;
  guidelines: string;
  verify: string[];
}

/** Older files call the overview `technology_analysis`; an agent's reading is the overview itself. */
export function overviewOf(document: JsonObject): JsonObject {
  return asObject(document.overview ?? document.technology_analysis ?? document);
}

function componentLine(entry: unknown): string {
  const { name, path, description } = asObject(entry);
  const head = [asText(name), asText(path) && `(${asText(path)})`].filter(Boolean).join(' ');
  return `- ${oneLine(head ? [head, asText(description)].filter(Boolean).join(': ') : asProse(entry), 260)}`;
}

function technologyText(db: Database): string {
  const document = documentOrWarn(db, TECH_FILE) ?? {};
  const overview = overviewOf(document);
  const stack = asObject(overview.technology_stack);
  const architecture = asObject(overview.architecture);
  const names = (list: unknown): string => some(asNames(list), 15);
  const facts = Object.entries({
    Name: asText(document.project_name ?? asObject(document.project_metadata).name),
    Purpose: asProse(overview.description),
    Languages: names(stack.languages),
    Frameworks: names(stack.frameworks),
    'Build tools': names(stack.build_tools),
    'Test tools': names(stack.test_frameworks),
    Architecture: asText(architecture.style ?? overview.architecture),
    Layers: names(architecture.layers),
    Patterns: names(architecture.patterns),
  }).flatMap(([label, text]) => (text ? [`- ${label}: ${oneLine(text, 500)}`] : []));
  const rank = (entry: unknown): number => ({ high: 0, low: 2 })[String(asObject(entry).importance)] ?? 1;
  const components = asArray(overview.key_components).sort((a, b) => rank(a) - rank(b));
  const lines = components.slice(0, MOST_COMPONENTS).map(componentLine);
  const rest = components.length - lines.length;
  if (rest > 0) lines.push(`- and ${rest} more in ${storePath(db.store, TECH_FILE)}`);
  const parts = [facts.join('\n'), lines.length > 0 && `### Key components\n\n${lines.join('\n')}`].filter(Boolean);
  return parts.length > 0 ? ['## Project', ...parts].join('\n\n') : '';
}

function verifyCommands(db: Database): string[] {
  try {
    return db.config.verify;
  } catch (error) {
    if (!(error instanceof CcwError)) throw error;
    db.warn([error.message, ...error.details.slice(0, 3)].join('; '));
    return [];
  }
}

export function projectContext(db: Database): ProjectContext {
  return { technology: technologyText(db), guidelines: guidelinesText(db), verify: verifyCommands(db) };
}

export function contextText({ technology, guidelines, verify }: ProjectContext): string {
  const commands = verify.slice(0, MOST_COMMANDS).map((command) => oneLine(command, 300));
  if (verify.length > MOST_COMMANDS) commands.push('# and more in .workflow/ccw.json');
  const checks = `## Checks\n\nEvery change must pass these before it lands:\n\n${fenced(commands.join('\n'), 'sh')}`;
  return [technology, guidelines, verify.length > 0 && checks].filter(Boolean).join('\n\n');
}

/** '' if nothing is recorded. A damaged file gives a warning, never an error. */
export function projectContextText(db: Database): string {
  return contextText(projectContext(db));
}
