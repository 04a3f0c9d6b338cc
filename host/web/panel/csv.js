// CSV in which no text can run as a formula. It guards cells as `bumpless events --csv` does.

const FORMULA = "[=+\\-@＝＋－＠]";
const NEEDS_GUARD = new RegExp(`^(${FORMULA}|['#\\s\\u200b])|\\s$`, "u");
/** A spreadsheet that expects semicolons ignores the quotes, and starts a cell after one or after a line's end. */
const UNSAFE = new RegExp(`[;\\n](?="*${FORMULA})|(?!\\n)[\\p{Cc}\\u202a-\\u202e\\u2066-\\u2069]`, "gu");

/** @param {unknown} value */
function cell(value) {
  if (value === null) return "";
  if (typeof value === "number") return String(value);
  let text = typeof value === "string" ? value : JSON.stringify(value);
  if (NEEDS_GUARD.test(text) || text.search(UNSAFE) >= 0) {
    text = `'${text.replaceAll("\\", "\\\\").replace(UNSAFE, (letter) => `\\u{${letter.charCodeAt(0).toString(16)}}`)}`;
  }
  return /[,;"\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @param {unknown[][]} rows The byte order mark tells Excel that it is UTF-8. */
export const csv = (rows) => `\ufeff${rows.map((row) => `${row.map(cell).join(",")}\n`).join("")}`;
