/** x */
export type ErrorRule = 'a';
