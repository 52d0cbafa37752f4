/** Why no rule tests what a device does once the TEE Security Protocol has locked it. */
export const NEEDS_TSP = 'Locking a device takes a secure session with it, which the checker cannot open.';
