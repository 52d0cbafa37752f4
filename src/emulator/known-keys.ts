import { checkKeys } from '../base/arguments.js';
import { isBytes } from '../base/bytes.js';
import { isRecord } from '../base/text.js';

const hasFields = (value: unknown): value is Record<string, unknown> => isRecord(value) && !isBytes(value);

/** Refuses a key, at any depth, that `model` lacks. Encoding would pass over it in silence. */
export function checkKeysLike(value: Record<string, unknown>, what: string, model: Record<string, unknown>): void {
  checkKeys(value, what, Object.keys(model));
  for (const [key, field] of Object.entries(value)) {
    const inner = model[key];
    if (!hasFields(field) || !hasFields(inner)) continue;
    // Bit fields are decoded with this key only if a reserved bit is set, so the model may lack it.
    const { unknownBits: _reserved, ...named } = field;
    checkKeysLike(named, `${key} in ${what}`, inner);
  }
}
