// Prints each of ESLint's findings on one line. ESLint's own format needs Node.js 20, and crashes
// on the Node.js 18 that Debian 12 installs.

export default function format(results) {
  return results
    .flatMap(({ filePath, messages }) =>
      messages.map(
        ({ line, column, message, ruleId }) =>
          `${filePath}:${line}:${column}: ${message} (${ruleId ?? "eslint"})`,
      ),
    )
    .join("\n");
}
