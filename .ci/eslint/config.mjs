import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { languageOptions: { globals: globals.browser }, rules: { eqeqeq: ["error", "smart"], "max-len": ["error", 120] } },
  {
    files: ["agents/browser/web/with-*.js"],
    languageOptions: { globals: { minicast: "readonly", dashjs: "readonly", shaka: "readonly", Hls: "readonly" } },
  },
];
