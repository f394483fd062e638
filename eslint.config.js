import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// A folder may import from its own row and the rows below it.
const LAYERS = [
  ['bench'],
  ['cli'],
  ['lab', 'sim'],
  ['scenario'],
  ['daemon'],
  ['transfer'],
  ['tfmcc'],
  ['filter'],
  ['tagger', 'probe', 'threshold', 'ceiling'],
  ['config'],
  ['kernel'],
  ['wire', 'math'],
];

const layering = LAYERS.slice(1).map((folders, row) => ({
  files: folders.map((folder) => `${folder}/**/*.ts`),
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${LAYERS.slice(0, row + 1)
              .flat()
              .join('|')})/`,
            message: 'Imports point down the layer list in eslint.config.js.',
          },
          ...(folders.includes('kernel')
            ? []
            : [{ regex: '^koffi$', message: 'Only kernel/ makes system calls.' }]),
        ],
      },
    ],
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
);
