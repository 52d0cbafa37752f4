// intake/readers: one file for each kind of output. A reader gives facts, and judges nothing.
// Start here, with the list of them.
export {};
