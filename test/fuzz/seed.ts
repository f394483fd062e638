import fc from 'fast-check';

export const SEED = Number(process.env.TUFNET_FUZZ_SEED);

fc.configureGlobal({ seed: SEED });
