// The rules for all JavaScript in the repository. `make lint` installs ESLint and runs it.

import { fileURLToPath } from "node:url";

import js from "@eslint/js";
import { defineConfig, includeIgnoreFile } from "eslint/config";
import globals from "globals";

const TEST_PEERS = "tests/**/*.js";

// Ids and messages come from users' files, so the console must never let a string become markup.
const USE_TEXT = "This parses a string as markup. Build elements with dom.js instead.";
const MARKUP_PROPERTIES = [
  "innerHTML",
  "outerHTML",
  "srcdoc",
  "insertAdjacentHTML",
  "setHTMLUnsafe",
  "parseHTMLUnsafe",
  "parseFromString",
  "createContextualFragment",
];

export default defineConfig([
  includeIgnoreFile(fileURLToPath(new URL(".gitignore", import.meta.url))),
  js.configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      "array-callback-return": "error",
      // `value == null` is the one loose comparison allowed. It means null or undefined.
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-duplicate-imports": "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-self-compare": "error",
      "no-shadow": "error",
      "no-template-curly-in-string": "error",
      "no-throw-literal": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  {
    name: "The console, which runs in a browser",
    files: ["**/*.js"],
    ignores: [TEST_PEERS],
    languageOptions: { globals: globals.browser },
    rules: {
      // A browser defines these everywhere, so `no-undef` would miss a forgotten variable.
      "no-restricted-globals": [
        "error",
        ...["close", "event", "frames", "length", "name", "open", "origin", "parent"],
        ...["screen", "self", "status", "stop", "top"],
      ],
      "no-restricted-properties": [
        "error",
        ...MARKUP_PROPERTIES.map((property) => ({ property, message: USE_TEXT })),
        { object: "document", property: "write", message: USE_TEXT },
        { object: "document", property: "writeln", message: USE_TEXT },
      ],
      // The rule above does not see a key in an object, as in `Object.assign(element, { ... })`.
      "no-restricted-syntax": [
        "error",
        {
          selector: `ObjectExpression > Property[key.name=/^(${MARKUP_PROPERTIES.join("|")})$/]`,
          message: USE_TEXT,
        },
      ],
      "no-script-url": "error",
    },
  },
  {
    name: "The servers that the tests talk to, which run in Node.js",
    files: [TEST_PEERS],
    languageOptions: { sourceType: "commonjs", globals: globals.node },
  },
  {
    name: "The lint tools themselves",
    files: ["**/*.mjs"],
    languageOptions: { globals: globals.nodeBuiltin },
  },
]);
