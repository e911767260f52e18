// Adds rules to project-guidelines.json and takes them out. Every other byte of the user's file stays.
import { isObject, type JsonObject } from '../model/decode';
import { damaged, invalid, notFound, usageError } from '../model/errors';
import type { Learning } from '../model/generated/project-guidelines';
import { asArray, asObject, asWord } from '../model/loose';
import { now } from '../model/records';
import { oneLine } from '../model/text';
import type { Database } from '../store/database';
import type { Store } from '../store/location';
import { fillTemplate } from '../store/package-files';
import { transact } from '../store/transaction';
import { GUIDELINES_FILE, MOST_RULE_CHARACTERS, ruleText } from './guidelines';

/** Most binding first. */
const TYPES = ['constraint', 'convention', 'learning'] as const;
export type RuleType = (typeof TYPES)[number];

/** The first of each is its default. */
const CATEGORIES: Record<RuleType, string[]> = {
  constraint: ['architecture', 'tech_stack', 'performance', 'security'],
  convention: ['coding_style', 'naming_patterns', 'file_structure', 'documentation'],
  learning: ['other', 'architecture', 'performance', 'security', 'testing', 'workflow', 'process'],
};

export interface RuleDraft {
  rule: string;
  type?: string;
  category?: string;
  /** For a learning: where it was learned. */
  context?: string;
}

export interface FiledRule {
  type: RuleType;
  category: string;
  rule: string;
}

interface StoredRule extends FiledRule {
  remove: () => void;
}

export function emptyGuidelines(): JsonObject {
  return JSON.parse(fillTemplate(GUIDELINES_FILE, { now: now() })) as JsonObject;
}

function placeOf(draft: RuleDraft): Omit<FiledRule, 'rule'> {
  const category = asWord(draft.category);
  const given = asWord(draft.type).replace(/s$/, '');
  const implied = category ? TYPES.find((type) => CATEGORIES[type].includes(category)) : 'convention';
  const type = given ? TYPES.find((known) => known === given) : implied;
  if (given && !type) {
    throw usageError(`"${oneLine(given, 60)}" is not a type of rule`, `use one of: ${TYPES.join(', ')}`);
  }
  if (type && (!category || CATEGORIES[type].includes(category))) {
    return { type, category: category || (CATEGORIES[type][0] ?? '') };
  }
  const choices = (type ? [type] : TYPES).map((each) => `a ${each} takes ${CATEGORIES[each].join(', ')}`);
  throw usageError(`"${oneLine(category, 60)}" is not a category of ${type ?? 'rule'}s`, choices.join('; '));
}

/** Letter case, spacing and a final full stop do not make another rule. */
function sameWords(a: string, b: string): boolean {
  const plain = (text: string): string =>
    oneLine(text.normalize('NFKC'))
      .toLowerCase()
      .replace(/[ .!。]+$/, '');
  return plain(a) === plain(b);
}

function storedRules(document: JsonObject): StoredRule[] {
  const listAt = (type: RuleType, owner: JsonObject, key: string, category?: string): StoredRule[] =>
    asArray(owner[key]).map((entry) => ({
      type,
      category: category ?? (asWord(asObject(entry).category) || 'other'),
      rule: ruleText(entry),
      remove: () => void (owner[key] = asArray(owner[key]).filter((other) => other !== entry)),
    }));
  const ofType = (type: RuleType): StoredRule[] => {
    const group = document[`${type}s`];
    if (type === 'learning' || !isObject(group)) return listAt(type, document, `${type}s`);
    return Object.keys(group).flatMap((category) => listAt(type, group, category, category));
  };
  return [...TYPES.flatMap(ofType), ...listAt('constraint', document, 'quality_rules', 'quality_rules')];
}

function add(document: JsonObject, { type, category, rule }: FiledRule, context: string | undefined): void {
  const key = `${type}s`;
  const group = document[key] ?? {};
  if (type === 'learning') {
    const learning = { date: now().slice(0, 10), insight: rule, context, category } as Learning;
    document[key] = [...asArray(document[key]), learning];
  } else if (isObject(group)) document[key] = { ...group, [category]: [...asArray(group[category]), rule] };
  else document[key] = [...asArray(group), rule];
}

function loadGuidelines(db: Database): JsonObject {
  const document = db.files.document(GUIDELINES_FILE) ?? emptyGuidelines();
  if (!/^<{7}/m.test(String(db.files.bytes(GUIDELINES_FILE)))) return document;
  throw damaged(
    `.workflow/${GUIDELINES_FILE} holds git conflict markers, so nothing was written`,
    'resolve the conflict in an editor, keeping the rules of both sides',
  );
}

function save(db: Database, document: JsonObject): void {
  const _metadata = { ...asObject(document._metadata), last_updated: now(), updated_by: 'ccw' };
  db.files.putDocument(GUIDELINES_FILE, { ...document, _metadata });
}

function requireRule(text: string): string {
  const rule = oneLine(text);
  if (rule === '') throw usageError('the rule is empty', 'give it as one sentence, in quotes');
  return rule;
}

const shown = ({ type, category, rule }: FiledRule): FiledRule => ({ type, category, rule });

/** A rule that is already there, as binding or more so, is not added again. */
export async function solidify(store: Store, draft: RuleDraft): Promise<FiledRule & { status: 'added' | 'duplicate' }> {
  const filed = { ...placeOf(draft), rule: requireRule(draft.rule) };
  if (filed.rule.length > MOST_RULE_CHARACTERS) {
    throw invalid(
      `the rule has ${filed.rule.length} characters; the limit is ${MOST_RULE_CHARACTERS}`,
      'split it, or put long guidance in .workflow/specs/<topic>.md, which briefs carry too',
    );
  }
  if (draft.context && filed.type !== 'learning') {
    throw usageError(`a ${filed.type} has no context; only a learning has`, 'make the context part of the rule');
  }
  return transact(store, (db) => {
    const document = loadGuidelines(db);
    const same = storedRules(document).find(
      ({ type, rule }) => TYPES.indexOf(type) <= TYPES.indexOf(filed.type) && sameWords(rule, filed.rule),
    );
    if (same) return { status: 'duplicate', ...shown(same) };
    add(document, filed, draft.context || undefined);
    save(db, document);
    return { status: 'added', ...filed };
  });
}

/** Removes the rule wherever it is filed, and backs the file up first. */
export async function forget(store: Store, text: string): Promise<{ removed: FiledRule[]; backup: string }> {
  const wanted = requireRule(text);
  return transact(store, (db) => {
    const document = loadGuidelines(db);
    // `ccw project context` shows each rule behind a label, which a caller may have copied too.
    const stored = storedRules(document);
    const withWords = (words: string): StoredRule[] => stored.filter(({ rule }) => sameWords(rule, words));
    const exact = withWords(wanted);
    const found = exact.length > 0 ? exact : withWords(wanted.replace(/^[^:]*: /, ''));
    if (found.length === 0) {
      throw notFound(`no rule says "${oneLine(wanted, 100)}"`, 'ccw project context shows the exact words');
    }
    const backup = db.backUp(GUIDELINES_FILE, `forget-${now().replace(/\D/g, '')}`);
    for (const { remove } of found) remove();
    save(db, document);
    return { removed: found.map(shown), backup: `.workflow/${backup}` };
  });
}
