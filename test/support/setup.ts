import fc from 'fast-check';

// A long run: PROPERTY_RUNS=100000 PROPERTY_SEED=7 npx vitest run --project unit fuzz
fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 1), numRuns: Number(process.env.PROPERTY_RUNS ?? 100) });
