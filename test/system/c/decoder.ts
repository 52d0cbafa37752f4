// Writes a C program that decodes each vector through the header's structs and constants, and prints it as JSON.
// No offset, size, mask or value of its own enters it, only names.
import { payloadName } from '../../../src/export/c-header.js';
import { identifier, macro, memberName, snake } from '../../../src/export/c-names.js';
import { CTypes, isEndless, segmentsOf } from '../../../src/export/c-types.js';
import { SIDES } from '../../../src/export/description.js';

const SUPPORT = String.raw`
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "cxl_payloads.h"
#include "cxl_vectors.h"

static const uint8_t *end;
static int is_bad, is_first;

static void open_with(char bracket) { putchar(bracket); is_first = 1; }
static void close_with(char bracket) { putchar(bracket); is_first = 0; }
static void next(void) { if (!is_first) putchar(','); is_first = 0; }
static void key(const char *name) { next(); printf("\"%s\":", name); }
static void flag(const char *name) { next(); printf("\"%s\"", name); }
static int holds(const void *start, size_t size) { return (size_t)(end - (const uint8_t *)start) >= size; }

static void put_bytes(const uint8_t *bytes, size_t size, int is_uuid)
{
    putchar('"');
    for (size_t i = 0; i < size; i++) printf(is_uuid && i >= 4 && i <= 10 && i % 2 == 0 ? "-%02x" : "%02x", bytes[i]);
    putchar('"');
}

static void put_bitmap(const uint8_t *bytes, size_t size)
{
    open_with('[');
    for (size_t bit = 0; bit < 8 * size; bit++) if (bytes[bit / 8] >> bit % 8 & 1) { next(); printf("%zu", bit); }
    close_with(']');
}

/* Each payload lies alone in its allocation, so that the sanitizer sees a read past its end. */
static void decode(const struct cxl_vector *vector, void (*put)(const uint8_t *), size_t min, size_t max)
{
    uint8_t *bytes = malloc(vector->size + 1);
    memcpy(bytes + 1, vector->bytes, vector->size);
    end = bytes + 1 + vector->size;
    is_bad = vector->size < min || (!vector->is_output && vector->size > max);
    printf("{\"name\":\"%s\",\"driver\":\"%s\",\"listedValid\":%d,\"value\":", vector->name, vector->driver, vector->is_valid);
    open_with('{');
    if (!is_bad) put(bytes + 1);
    printf("},\"valid\":%s}\n", is_bad ? "false" : "true");
    free(bytes);
}
`;

const numberIn = (shape, at) => (shape.size === 3 ? `cxl_get24(${at})` : at);
const putWide = (number) => `printf("\\"0x%" PRIx64 "\\"", (uint64_t)(${number}));`;
const putNumber = (number, names, scope) =>
  [
    ...Object.values(names ?? {}).map((name) => `if ((${number}) == ${macro(scope, name)}) printf("\\"${name}\\"");`),
    `printf("%" PRId64, (int64_t)(${number}));`,
  ].join(' else ');
const putFlags = (number, names, scope) =>
  `open_with('['); ${Object.values(names ?? {})
    .map((name) => `if (${number} & ${macro(scope, name)}) flag("${name}");`)
    .join(' ')} close_with(']');`;

function putRanges(shape, at, field) {
  const ranges = shape.ranges.map(({ name, kind, names }) => {
    const scope = macro(field, name);
    const masked = `(${numberIn(shape, at)} & ${scope}_MASK)`;
    if (kind === 'address') return `key("${name}"); ${putWide(masked)}`;
    if (kind === 'number') return `key("${name}"); ${putNumber(`${masked} >> ${scope}_SHIFT`, names, scope)}`;
    // The library leaves out flags that stand beside other fields when none is set.
    return `if (${shape.inline ? masked : 1}) { key("${name}"); ${putFlags(masked, names, scope)} }`;
  });
  return ranges.join('\n');
}

export function decoderSource({ records, commands }, payloadSize) {
  const types = new CTypes(records);
  const functions = new Map();

  /** `place` names the type of a struct, and `scope` starts the constants of a number. */
  function put(shape, at, place, scope) {
    const number = numberIn(shape, at);
    const object = (name) => `open_with('{'); put_${name}((const uint8_t *)&${at}); close_with('}');`;
    switch (shape.kind) {
      case 'number':
        if (shape.unit) return putWide(`${number} * ${scope}_UNIT`);
        return shape.size === 8 ? putWide(number) : putNumber(number, shape.names, scope);
      case 'flags':
        return putFlags(number, shape.names, scope);
      case 'bits':
        return `open_with('{'); ${putRanges(shape, at, scope)} close_with('}');`;
      case 'text':
        return `printf("\\"%.*s\\"", (int)sizeof ${at}, ${at});`;
      case 'bitmap':
        return `put_bitmap(${at}, sizeof ${at});`;
      case 'list':
        return putList(shape, at, `sizeof ${at} / sizeof ${at}[0]`, place, scope);
      case 'struct':
        return object(define(types.nameOf(shape, place), shape.fields));
      case 'union': {
        const union = types.nameOf(shape, place);
        const cases = shape.members.map(({ name, uuid, fields }) => {
          const type = define(`${union}_${snake(name)}`, fields);
          const isIt = `!memcmp(${at}.${identifier(name)}.uuid, (uint8_t[])${macro(type, 'uuid')}, 16)`;
          return `${uuid ? `if (${isIt}) ` : ''}{ ${object(type)} }`;
        });
        return cases.join(' else ');
      }
      default:
        return `put_bytes(${at}, sizeof ${at}, ${Number(shape.kind === 'uuid')});`;
    }
  }

  const putList = (shape, at, count, place, scope) =>
    `open_with('['); for (size_t i = 0; i < ${count}; i++) { next(); ${put(shape.item, `${at}[i]`, place, scope)} } close_with(']');`;

  /** A flexible array. It leaves `bytes` at its end. */
  function putEndless(field, at, counter, place, scope) {
    const inner = field.item ?? field;
    const start = `bytes = (const uint8_t *)${at};`;
    if (inner.kind === 'struct' && isEndless(inner)) {
      const type = define(types.nameOf(inner, place), inner.fields);
      const entry = `next(); open_with('{'); put_${type}(bytes); close_with('}');`;
      return `${start} open_with('['); if (${counter}) { ${entry} } close_with(']');`;
    }
    const room = `(size_t)(end - bytes) / sizeof ${at}[0]`;
    const entries = field.item ? putList(field, at, 'count', place, scope) : `put_bytes(${at}, count, 0);`;
    return `${start} size_t count = ${counter ?? room};
      if (count > ${room}) { is_bad = 1; count = 0; }
      ${entries} bytes += count * sizeof ${at}[0];`;
  }

  function putSegment({ name, fields, size }, all) {
    const statements = fields.map((field) => {
      if (field.name.startsWith('_')) return '';
      const at = size > 0 ? `record->${memberName(field)}` : 'bytes';
      const [place, scope] = [`${name}_${snake(field.name)}`, macro(name, field.name)];
      if (field.inline) return putRanges(field, at, scope);
      if (!isEndless(field)) return `key("${field.name}"); ${put(field, at, place, scope)}`;
      const counter = all.find(({ of }) => of === field.name);
      const count = counter && numberIn(counter, `record->${memberName(counter)}`);
      return `key("${field.name}"); ${putEndless(field, at, count, place, scope)}`;
    });
    const stops = fields.map((field) => {
      const member = `offsetof(struct ${name}, ${memberName(field)})`;
      const needed = field.kind === 'struct' ? field.size : `sizeof record->${memberName(field)}`;
      return field.optional ? `if (!holds(record, ${member} + ${needed})) return;` : '';
    });
    const record = size > 0 ? `const struct ${name} *record = (const void *)bytes;` : '';
    return `{ ${record}\n${statements.map((statement, i) => stops[i] + statement).join('\n')} }`;
  }

  function define(name, fields) {
    const constants = fields.filter(({ kind }) => kind === 'constant');
    const body = [
      ...constants.map((field) => `key("${field.name}"); printf("\\"${field.value}\\"");`),
      ...segmentsOf(name, fields).map((segment) => putSegment(segment, fields)),
    ];
    functions.set(name, `static void put_${name}(const uint8_t *bytes) { ${body.join('\n')} }`);
    return name;
  }

  const cases = Object.entries(commands).flatMap(([key, command]) =>
    SIDES.map((side) => {
      const name = define(payloadName(key, side), command[side].fields);
      const max = command[side].maxSize === Infinity ? payloadSize : macro(name, 'maxSize');
      return `if (vector->opcode == ${macro('cxl_op', key)} && vector->is_output == ${Number(side === 'output')})
        decode(vector, put_${name}, ${macro(name, 'minSize')}, ${max});`;
    }),
  );
  return `${SUPPORT}\n${[...functions.values()].join('\n')}
    int main(void) {
      for (const struct cxl_vector *vector = cxl_vectors; vector < cxl_vectors + CXL_VECTOR_COUNT; vector++) {
        ${cases.join('\n')}
      }
    }`;
}
