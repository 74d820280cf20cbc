// `make lint` runs ESLint on Deno, which comes from PyPI, so that nobody needs Node.js.
// deno.lock pins the packages. To renew it, run `deno update --latest` in this folder.
import js from "@eslint/js";
import globals from "globals";

export default [
  // It is older than this check, and has an unused variable.
  { ignores: ["assets/scripts/output.js"] },
  js.configs.recommended,
  {
    languageOptions: {
      globals: { ...globals.browser, dash_clientside: "readonly", katex: "readonly", Plotly: "readonly" },
    },
  },
  { files: ["**/*.js"], languageOptions: { sourceType: "script" } },
];
