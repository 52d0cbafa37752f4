// The C header: the frame around the types of c-types.ts, and the vectors as a table for C.
import { hex } from '../base/format.js';
import { macro, typeName } from './c-names.js';
import { CTypes, defineUuid } from './c-types.js';
import { type CommandDescription, type Description, SIDES, type Side } from './description.js';
import type { Vector } from './vectors.js';

const OPENING = `/*
 * The payloads of CXL's mailbox commands, for C11 and C++11.
 *
 * Every number is little-endian: on a big-endian processor, swap those of more than one byte. The structs are packed,
 * so copy a member and do not point at it. A 24-bit number is three bytes, for cxl_get24 and cxl_put24.
 * Bit fields are a _MASK, which is in place, and a _SHIFT. A flag is a mask. An address has a _MASK and is not shifted.
 */
#ifndef CXL_PAYLOADS_H
#define CXL_PAYLOADS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define CXL_ASSERT(holds, text) static_assert(holds, text)
#else
#define CXL_ASSERT(holds, text) _Static_assert(holds, text)
#endif
#define CXL_ASSERT_SIZE(type, size) CXL_ASSERT(sizeof(type) == (size), "the size of " #type)
#define CXL_ASSERT_OFFSET(type, member, offset) \\
    CXL_ASSERT(offsetof(struct type, member) == (offset), "the offset of " #member " in " #type)

static inline uint32_t cxl_get24(const uint8_t bytes[3])
{
    uint32_t low = bytes[0], middle = bytes[1], high = bytes[2];
    return low | middle << 8 | high << 16;
}

static inline void cxl_put24(uint8_t bytes[3], uint32_t value)
{
    bytes[0] = value & 0xff;
    bytes[1] = value >> 8 & 0xff;
    bytes[2] = value >> 16 & 0xff;
}

/* Flexible arrays are standard in C, and an extension that every C++ compiler has. */
#if defined(__cplusplus) && defined(__GNUC__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpedantic"
#endif
#pragma pack(push, 1)
`;

const CLOSING = `#pragma pack(pop)
#if defined(__cplusplus) && defined(__GNUC__)
#pragma GCC diagnostic pop
#endif

#endif
`;

export const payloadName = (key: string, side: Side): string => typeName(key, side === 'input' ? 'in' : 'out');

function commandLines(types: CTypes, key: string, command: CommandDescription): string[] {
  const { name, spec, opcode } = command;
  const sizes = SIDES.flatMap((side) => {
    const { size, maxSize, fields } = command[side];
    const scope = payloadName(key, side);
    if (maxSize > 0) types.defineStruct(scope, fields);
    const most = maxSize === Infinity ? [] : [`#define ${macro(scope, 'maxSize')} ${maxSize}`];
    return [`#define ${macro(scope, 'minSize')} ${size}`, ...most];
  });
  const source = spec ? `: ${spec.replace('§', 'section ')}` : '';
  return [`/* ${name}${source} */`, `#define ${macro('cxl_op', key)} ${hex(opcode, 4)}`, ...sizes, '', ...types.take()];
}

export function cHeader({ returnCodes, logs, features, records, commands }: Description): string {
  const types = new CTypes(records);
  for (const [name, shape] of Object.entries(records)) types.define(shape, name);
  const uuids = (scope: string, all: Readonly<Record<string, string>>): string[] =>
    Object.entries(all).map(([name, uuid]) => defineUuid(macro(scope, name, 'uuid'), uuid));
  return [
    OPENING,
    '/* Return codes */',
    ...Object.entries(returnCodes).map(([name, code]) => `#define ${macro('cxl_rc', name)} ${hex(code, 4)}`),
    '',
    '/* Logs and features. Each UUID initializes a uint8_t[16]. */',
    ...uuids('cxl_log', logs),
    ...uuids('cxl_feature', features),
    '',
    "/* Records. Those named details lie in an event record's tail, or in the data of a generic one. */",
    ...types.take(),
    ...Object.entries(commands).flatMap(([key, command]) => commandLines(types, key, command)),
    CLOSING,
  ].join('\n');
}

const VECTORS_OPENING = `/* Payloads to test a parser with. Their decoded values are in cxl_vectors.json, in the same order. */
#ifndef CXL_VECTORS_H
#define CXL_VECTORS_H

#include <stddef.h>
#include <stdint.h>

struct cxl_vector {
    const char *name;
    uint16_t opcode;
    uint8_t is_output;
    uint8_t is_valid;
    const char *driver; /* Linux's verdict on its size: "ok", or the name of an errno */
    const char *ioctl;  /* The same from user space, or "" if the command has no id there */
    size_t size;
    const char *bytes;
};

static const struct cxl_vector cxl_vectors[] = {`;

export function cVectors(vectors: readonly Vector[]): string {
  const rows = vectors.map(({ command, opcode, side, name, valid, linux, bytes }) => {
    const escaped = Array.from(bytes, (byte) => `\\${hex(byte, 2).slice(1)}`).join('');
    const members = [
      `"${command} ${side} ${name}"`,
      hex(opcode, 4),
      Number(side === 'output'),
      Number(valid),
      `"${linux.driver.verdict}"`,
      `"${linux.ioctl?.verdict ?? ''}"`,
      bytes.length,
      (escaped.match(/.{1,96}/g) ?? ['']).map((part) => `"${part}"`).join('\n      '),
    ];
    return `    { ${members.join(', ')} },`;
  });
  return [VECTORS_OPENING, ...rows, '};', '', `#define CXL_VECTOR_COUNT ${vectors.length}`, '', '#endif', ''].join(
    '\n',
  );
}
