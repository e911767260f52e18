// What a caller can rely on in a build's answers, as a list of facts that a later build may only add to.

/** Such as `$.items[].id: string`. Ids and times differ from run to run, so only a status keeps its value. */
function keysOf(value, at = '$') {
  if (value === null) return [at];
  if (Array.isArray(value)) return [at, `${at}: array`, ...value.flatMap((entry) => keysOf(entry, `${at}[]`))];
  if (typeof value !== 'object') return [at, `${at}: ${at.endsWith('.status') ? value : typeof value}`];
  return [at, ...Object.entries(value).flatMap(([key, entry]) => keysOf(entry, `${at}.${key}`))];
}

/** One JSON value, or one a line. Other text has no keys. */
function keysInText(text) {
  for (const parts of [[text], text.trim().split('\n')]) {
    try {
      return parts.flatMap((part) => keysOf(JSON.parse(part)));
    } catch {
      continue;
    }
  }
  return [];
}

class Answers {
  calls = [];
  facts = new Set();

  /** `call` names the command, tool or route; `outcome` is its exit code or the like. */
  add(call, outcome, text = '') {
    const label = `${this.calls.push(call)}. ${call}`;
    for (const fact of [outcome, ...keysInText(text)]) this.facts.add(`${label} → ${fact}`);
  }

  missingFrom(later) {
    // A list of plain values loses no key by being empty. A list of records does.
    const isEmptied = (fact) => {
      const list = /^(.*)\[\](: \w+)?$/.exec(fact)?.[1];
      return later.facts.has(`${list}: array`) && !later.facts.has(`${list}[]`);
    };
    return [...this.facts].filter((fact) => !later.facts.has(fact) && !isEmptied(fact));
  }
}

module.exports = { Answers };
