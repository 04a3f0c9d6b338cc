// Translates a text whose values are already filled in, by finding the template that it was made from.

/**
 * `words` has one more element than `names`, and the two alternate.
 * @param {string} template
 */
function parse(template) {
  const [words, names] = [[""], /** @type {string[]} */ ([])];
  for (const [piece, name] of template.matchAll(/\{\{|\}\}|\{([^{}:]+)(?::[^{}]*)?\}|[^]/g)) {
    if (name) {
      names.push(name.trim());
      words.push("");
    } else {
      words[words.length - 1] += piece.charAt(0);
    }
  }
  return { words, names };
}

/** @type {(template: ReturnType<typeof parse>, text: string) => Map<string, string> | null} */
function valuesIn({ words, names }, text) {
  const [first = "", ...others] = words;
  if (!text.startsWith(first)) return null;
  const values = new Map();
  let from = first.length;
  for (const [index, after] of others.entries()) {
    const at = index === others.length - 1 ? text.length - after.length : text.indexOf(after, from + 1);
    if (at < from || !text.startsWith(after, at)) return null;
    values.set(names[index], text.slice(from, at));
    from = at + after.length;
  }
  return from === text.length ? values : null;
}

/**
 * @param {Record<string, string>} table Source texts, and their translations.
 * @param {string} mark The decimal mark, for the numbers that were filled in.
 * @returns {(text: string) => string}
 */
export function translator(table, mark) {
  const exact = new Map(Object.entries(table));
  // Of two templates that fit, the one with more words of its own is meant.
  const templates = [...exact]
    .filter(([source]) => /[{}]/.test(source))
    .map(([source, target]) => ({ source: parse(source), target: parse(target) }))
    .sort((a, b) => b.source.words.join("").length - a.source.words.join("").length);
  /** @type {(text: string, depth: number) => string} A value may be a text itself, as an alarm's is in the journal. */
  const translate = (text, depth) => {
    const found = exact.get(text);
    if (found !== undefined) return found;
    if (depth > 0 && /^-?\d+\.\d+( |$)/.test(text)) return text.replace(".", mark);
    for (const { source, target } of depth < 3 ? templates : []) {
      const values = valuesIn(source, text);
      if (!values) continue;
      const filled = target.names.map((name) => translate(values.get(name) ?? "?", depth + 1));
      return target.words.map((words, index) => words + (filled[index] ?? "")).join("");
    }
    return text;
  };
  return (text) => translate(text, 0);
}
