// The rules by which tests/lint checks the JavaScript.
const { configs } = require("@eslint/js");
const globals = require("globals");

module.exports = [
  configs.recommended,
  {
    rules: {
      "eqeqeq": "error",
      "indent": ["error", 2],
      "max-len": ["error", 120],
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
      "quotes": ["error", "double", { avoidEscape: true }],
      "semi": "error",
      // Names come from the network, so they must never be parsed as markup.
      "no-restricted-properties": ["error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property }))],
    },
  },
  { files: ["common/**/*.js"], languageOptions: { globals: globals.browser } },
  {
    files: ["deploy/openwrt/**/*.js"],
    languageOptions: {
      // LuCI runs each file as the body of a function, whose arguments are what the file requires.
      sourceType: "commonjs",
      // Not E, which takes a string for markup. parts.js has a safe form of it.
      globals: {
        ...globals.browser,
        ...Object.fromEntries("_ L baseclass form poll rpc ui view editor model parts router verdict"
          .split(" ").map((name) => [name, "readonly"])),
      },
    },
    rules: {
      // LuCI's minifier misreads these.
      "no-restricted-syntax": ["error",
        "TemplateLiteral TemplateLiteral",
        ":matches(ArrowFunctionExpression, ReturnStatement) > Literal[regex]",
        "CallExpression > MemberExpression > Literal.object[regex]"],
    },
  },
];
