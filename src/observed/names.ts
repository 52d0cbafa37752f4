// The forms that names must have where they enter, since findings and suggested commands repeat them.

export const NAMES = {
  memdev: /^mem\d{1,9}$/,
  region: /^region\d{1,9}$/,
  decoder: /^decoder\d{1,9}\.\d{1,9}$/,
  dax: /^dax\d{1,9}\.\d{1,9}$/,
  namespace: /^namespace\d{1,9}\.\d{1,9}$/,
  release: /^\d+\.\d[\w.+~-]{0,64}$/,
  /** A driver, a mode, a PCI address, or the name of another bus's device. */
  word: /^\w[\w.:-]{0,63}$/,
  /** A few words, with nothing in them that a shell would act on. */
  phrase: /^\w[\w .,:/+-]{0,299}$/,
} as const;

/** daxctl's names for the modes of a dax device, by its driver. */
export const DAX_MODES: ReadonlyMap<string, string> = new Map([
  ['kmem', 'system-ram'],
  ['device_dax', 'devdax'],
]);

/** The text if it has that form, and otherwise nothing. */
export const checked = (form: keyof typeof NAMES, text: string | undefined): string | undefined =>
  text !== undefined && NAMES[form].test(text) ? text : undefined;
