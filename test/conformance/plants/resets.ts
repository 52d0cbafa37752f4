import { aroundReset } from './tampering.js';

/** Keeps one thing that a reset should make the device forget. */
export const outlastsReset = (field) =>
  aroundReset((state) => {
    const kept = state.volatile[field];
    return () => Object.assign(state.volatile, { [field]: kept });
  });
