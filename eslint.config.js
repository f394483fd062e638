import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// A folder may import from its own row and the rows below it.
const LAYERS = [
  ['bench', 'packaging'],
  ['cli'],
  ['lab', 'sim'],
  ['scenario'],
  ['daemon'],
  ['video'],
  ['transfer'],
  ['tfmcc'],
  ['filter'],
  ['tagger', 'probe', 'threshold', 'ceiling'],
  ['config'],
  ['kernel'],
  ['wire', 'math'],
];

// Time and randomness come into these as arguments, and what to send goes out as data.
const PROTOCOL_CODE = [
  ...['wire', 'math', 'tagger', 'probe', 'threshold', 'ceiling', 'filter'],
  ...[
    'tfmcc/sender',
    'tfmcc/receiver',
    'sim/net',
    'sim/qdisc',
    'sim/tcp',
    'sim/daemon',
    'sim/traffic',
    'sim/figures',
  ],
  ...['video/cut', 'video/send', 'video/view', 'video/splice'],
  'transfer/reliable/protocol',
];
const PURE = 'Protocol code does no I/O, and reads no clock or random source.';
const IMPURE_IMPORTS = [
  { regex: '^node:(?!(crypto|buffer)$)', message: PURE },
  { regex: '^node:crypto$', importNamePattern: '^(random|getRandom|default$)', message: PURE },
  { regex: '^(\\.\\./)+(kernel|endpoint|stream|tfmcc/(endpoint|stream))/', message: PURE },
  { regex: '/config/(load|key-file|text-file|version|yaml/file)\\.js$', message: PURE },
];
const IMPURE_GLOBALS = [
  ...['Date', 'performance', 'setTimeout', 'setInterval', 'setImmediate'],
  ...['process', 'console', 'fetch', 'crypto'],
];

/** `depth` is how many `../` it takes at least to reach a top-level folder. */
function importRule(folder, more = [], depth = 1) {
  const top = folder.split('/')[0];
  const row = LAYERS.findIndex((folders) => folders.includes(top));
  const patterns = [
    {
      regex: `^(\\.\\./){${depth},}(${LAYERS.slice(0, row).flat().join('|')})/`,
      message: 'Imports point down the layer list in eslint.config.js.',
    },
    ...(top === 'kernel'
      ? []
      : [{ regex: '^koffi$', message: 'Only kernel/ makes system calls.' }]),
    ...more,
  ];
  return { 'no-restricted-imports': ['error', { patterns }] };
}

const layering = LAYERS.slice(1)
  .flat()
  .map((folder) => ({ files: [`${folder}/**/*.ts`], rules: importRule(folder) }));

// Inside wire/, `../tfmcc/` is a sibling, and not the top-level folder of that name.
const wireSiblings = { files: ['wire/*/*.ts'], rules: importRule('wire', IMPURE_IMPORTS, 2) };

// These run on every router, and must not depend on the tools for experiments.
const OPERATORS_COMMANDS = ['cli/doctor', 'cli/init', 'cli/install', 'cli/status', 'cli/trace'];
const NO_EXPERIMENTS = {
  regex: '^(\\.\\./)+(lab|sim)/',
  message: "An operator's command imports nothing from the lab or the simulator.",
};
const operators = OPERATORS_COMMANDS.map((folder) => ({
  files: [`${folder}/**/*.ts`],
  rules: importRule(folder, [NO_EXPERIMENTS]),
}));

const purity = PROTOCOL_CODE.map((folder) => ({
  files: [`${folder}/**/*.ts`],
  // An entry point of the library is a shell, and may supply defaults.
  ignores: ['tagger/index.ts'],
  rules: {
    ...importRule(folder, IMPURE_IMPORTS),
    'no-restricted-globals': ['error', ...IMPURE_GLOBALS.map((name) => ({ name, message: PURE }))],
    'no-restricted-properties': ['error', { object: 'Math', property: 'random', message: PURE }],
  },
}));

export default defineConfig(
  { ignores: ['dist/', '.vagrant/'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['**/*.ts'],
    ignores: ['test/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/no-unsafe-argument': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
    },
  },
  layering,
  operators,
  purity,
  wireSiblings,
);
