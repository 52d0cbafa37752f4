/*
 * A volatile CXL memory device with registers and config space, to show the protocol of docs/transports.md.
 *
 *     cc -o device device.c
 *     cxl-core check --exec ./device --write --destructive
 *
 * It has the commands that CXL 3.1 requires of such a device, and labels that last while the process does. It has no
 * media and nothing ever happens to it: its event logs stay empty, its alerts cannot be programmed, it logs no errors
 * and it sends no interrupts. Its one HDM decoder takes settings and commits, and decodes nothing. Its PCI IDs, and the
 * speeds in its CDAT, are made up.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof(array)[0])

enum { PAYLOAD_LOG2 = 8, PAYLOAD_SIZE = 1 << PAYLOAD_LOG2, CAPACITY_UNITS = 4 /* of 256 MiB */ };

/* Little-endian numbers, on any processor. */

static uint64_t get(const uint8_t *bytes, int size)
{
    uint64_t value = 0;
    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static void put(uint8_t *bytes, int size, uint64_t value)
{
    for (int i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> 8 * i);
}

/* The commands. Each gets an input of a length that it takes, and a reply full of zeros. */

enum {
    SUCCESS = 0x00,
    INVALID_INPUT = 0x02,
    UNSUPPORTED = 0x03,
    INVALID_HANDLE = 0x0e,
    INVALID_LENGTH = 0x16,
    INVALID_LOG = 0x17,
};
enum { CONFIG_CHANGE = 0x02, DATA_CHANGE = 0x04, POLICY_CHANGE = 0x08, LOG_CHANGE = 0x10 };
enum { EVENT_LOGS = 4, EVENT_LOG_SIZE = 8, LABEL_SIZE = 128 << 10 };

struct exchange {
    uint8_t in[PAYLOAD_SIZE], out[PAYLOAD_SIZE];
    size_t in_size, out_size;
};

static const uint8_t EFFECTS_LOG[16] = { 0x0d, 0xa9, 0xc0, 0xb5, 0xbf, 0x41, 0x4b, 0x78,
                                         0x8f, 0x79, 0x96, 0xb1, 0x62, 0x3b, 0x3f, 0x17 };
static uint8_t interrupt_policy[EVENT_LOGS], labels[LABEL_SIZE];

static size_t write_effects_log(uint8_t *log);

static int get_event_records(struct exchange *x)
{
    x->out_size = 32;
    return x->in[0] < EVENT_LOGS ? SUCCESS : INVALID_INPUT;
}

static int clear_event_records(struct exchange *x)
{
    const size_t log = x->in[0], clears_all = x->in[1] & 1, count = x->in[2];
    if (x->in_size < 6 + 2 * count)
        return INVALID_LENGTH;
    /* Only a log that has overflowed may be cleared whole, and an empty one has no handle. */
    return log >= EVENT_LOGS || clears_all || count == 0 ? INVALID_INPUT : INVALID_HANDLE;
}

static int get_event_interrupt_policy(struct exchange *x)
{
    memcpy(x->out, interrupt_policy, EVENT_LOGS);
    x->out_size = 5;
    return SUCCESS;
}

static int set_event_interrupt_policy(struct exchange *x)
{
    enum { MODE = 0x03, FIRMWARE = 0x02, MESSAGE_NUMBER = 0xf0 };
    for (int log = 0; log < EVENT_LOGS; log++)
        if ((x->in[log] & MODE) > FIRMWARE)
            return INVALID_INPUT;
    /* The host chooses the message number only of a firmware interrupt. */
    for (int log = 0; log < EVENT_LOGS; log++)
        interrupt_policy[log] = x->in[log] & ((x->in[log] & MODE) == FIRMWARE ? MODE | MESSAGE_NUMBER : MODE);
    return SUCCESS;
}

static int get_supported_logs(struct exchange *x)
{
    uint8_t log[PAYLOAD_SIZE];
    put(x->out, 2, 1);
    memcpy(x->out + 8, EFFECTS_LOG, 16);
    put(x->out + 24, 4, write_effects_log(log));
    x->out_size = 28;
    return SUCCESS;
}

static int get_log(struct exchange *x)
{
    uint8_t log[PAYLOAD_SIZE];
    const uint64_t offset = get(x->in + 16, 4), length = get(x->in + 20, 4);
    if (memcmp(x->in, EFFECTS_LOG, 16) != 0)
        return INVALID_LOG;
    if (offset + length > write_effects_log(log))
        return INVALID_INPUT;
    x->out_size = (size_t)length;
    memcpy(x->out, log + offset, x->out_size);
    return SUCCESS;
}

static int identify(struct exchange *x)
{
    strcpy((char *)x->out, "example 1.0");
    put(x->out + 0x10, 8, CAPACITY_UNITS); /* in total */
    put(x->out + 0x18, 8, CAPACITY_UNITS); /* volatile only */
    for (int log = 0; log < EVENT_LOGS; log++)
        put(x->out + 0x30 + 2 * log, 2, EVENT_LOG_SIZE);
    put(x->out + 0x38, 4, LABEL_SIZE);
    x->out_size = 0x45;
    return SUCCESS;
}

static int get_lsa(struct exchange *x)
{
    const uint64_t offset = get(x->in, 4), length = get(x->in + 4, 4);
    if (offset + length > LABEL_SIZE || length > PAYLOAD_SIZE)
        return INVALID_INPUT;
    x->out_size = (size_t)length;
    memcpy(x->out, labels + offset, x->out_size);
    return SUCCESS;
}

static int set_lsa(struct exchange *x)
{
    const uint64_t offset = get(x->in, 4), length = x->in_size - 8;
    if (offset + length > LABEL_SIZE)
        return INVALID_INPUT;
    memcpy(labels + offset, x->in + 8, (size_t)length);
    return SUCCESS;
}

static int get_health_info(struct exchange *x)
{
    x->out[3] = 0xff;       /* the life used is not measured */
    put(x->out + 4, 2, 40); /* degrees Celsius */
    x->out_size = 18;
    return SUCCESS;
}

static int get_alert_configuration(struct exchange *x)
{
    /* The critical thresholds: life used, too hot and too cold. */
    x->out[2] = 90;
    put(x->out + 4, 2, 85);
    put(x->out + 6, 2, (uint16_t)-10);
    x->out_size = 16;
    return SUCCESS;
}

static int set_alert_configuration(struct exchange *x)
{
    const int alerts_to_change = x->in[0] & 0x1f;
    return alerts_to_change ? INVALID_INPUT : SUCCESS;
}

static const struct command {
    uint16_t opcode, effects;
    size_t min_in, max_in;
    int (*run)(struct exchange *);
} COMMANDS[] = {
    { 0x0100, 0, 1, 1, get_event_records },
    { 0x0101, LOG_CHANGE, 6, PAYLOAD_SIZE, clear_event_records },
    { 0x0102, 0, 0, 0, get_event_interrupt_policy },
    { 0x0103, POLICY_CHANGE, 4, 5, set_event_interrupt_policy },
    { 0x0400, 0, 0, 0, get_supported_logs },
    { 0x0401, 0, 24, 24, get_log },
    { 0x4000, 0, 0, 0, identify },
    { 0x4102, 0, 8, 8, get_lsa },
    { 0x4103, CONFIG_CHANGE | DATA_CHANGE, 8, PAYLOAD_SIZE, set_lsa },
    { 0x4200, 0, 0, 0, get_health_info },
    { 0x4201, 0, 0, 0, get_alert_configuration },
    { 0x4202, POLICY_CHANGE, 12, 12, set_alert_configuration },
};

static size_t write_effects_log(uint8_t *log)
{
    for (size_t i = 0; i < COUNT(COMMANDS); i++) {
        put(log + 4 * i, 2, COMMANDS[i].opcode);
        put(log + 4 * i + 2, 2, COMMANDS[i].effects);
    }
    return 4 * COUNT(COMMANDS);
}

static int execute(uint64_t opcode, struct exchange *x)
{
    for (const struct command *command = COMMANDS; command < COMMANDS + COUNT(COMMANDS); command++) {
        if (command->opcode != opcode)
            continue;
        const int fits = x->in_size >= command->min_in && x->in_size <= command->max_in;
        const int return_code = fits ? command->run(x) : INVALID_LENGTH;
        if (return_code != SUCCESS)
            x->out_size = 0;
        return return_code;
    }
    return UNSUPPORTED;
}

/* The registers. A block is words, each with the bits that software may write. */

enum { CONFIG_SIZE = 0x1000, BLOCK_SIZE = 0x10000 };

static struct block {
    uint32_t value[BLOCK_SIZE / 4], writable[BLOCK_SIZE / 4];
} config, memdev, component;

#define WORD(block, offset) (block).value[(offset) / 4]

static void define(struct block *block, int offset, uint32_t value, uint32_t writable)
{
    block->value[offset / 4] = value;
    block->writable[offset / 4] = writable;
}

static void make_read_only(struct block *block, int from, int to)
{
    for (int offset = from; offset <= to; offset += 4)
        block->writable[offset / 4] = 0;
}

static const uint32_t ALL = 0xffffffff, UNITS_OF_256_MIB = 0xf0000000;

enum { POWER = 0x40, EXPRESS = 0x50, MSI = 0x90 };
enum { SERIAL = 0x100, AER = 0x110, DVSEC = 0x160, LOCATOR = 0x1a0, GPF = 0x1c0, FLEX_BUS = 0x1d0, DOE = 0x200 };
enum { DVSEC_CONTROL = DVSEC + 0x0c, DVSEC_LOCK = DVSEC + 0x14, DVSEC_RANGE = DVSEC + 0x18 };

static void define_extended(int offset, uint32_t id, uint32_t version, uint32_t next)
{
    define(&config, offset, id | version << 16 | next << 20, 0);
}

/* `first` is the 16-bit register that shares a word with the DVSEC's ID. */
static void define_dvsec(int offset, uint32_t id, uint32_t revision, uint32_t length, uint32_t first, uint32_t next)
{
    define_extended(offset, 0x23, 1, next);
    define(&config, offset + 4, 0x1e98 | revision << 16 | length << 20, 0);
    define(&config, offset + 8, id | first << 16, 0);
}

static void define_config(void)
{
    define(&config, 0x00, 0x0001fffe, 0);
    define(&config, 0x04, 0x00100000, 0x0546); /* it has capabilities */
    define(&config, 0x08, 0x05021000, 0);      /* the class of a CXL memory device */
    for (int bar = 0x10; bar <= 0x18; bar += 8) {
        define(&config, bar, 0xc, (uint32_t)-BLOCK_SIZE); /* 64 bits, prefetchable */
        define(&config, bar + 4, 0, ALL);
    }
    define(&config, 0x34, POWER, 0);

    define(&config, POWER, 0x00030001 | EXPRESS << 8, 0);
    define(&config, POWER + 4, 0x8, 0x3);
    define(&config, EXPRESS, 0x00020010 | MSI << 8, 0); /* an endpoint */
    define(&config, EXPRESS + 0x08, 0, 0x7fff);
    define(&config, EXPRESS + 0x0c, 0x85, 0); /* 32 GT/s on 8 lanes */
    define(&config, EXPRESS + 0x10, 0x85 << 16, 0xcb);
    define(&config, EXPRESS + 0x2c, 0x3e, 0);
    define(&config, MSI, 0x00800005, 1 << 16); /* one vector */
    define(&config, MSI + 4, 0, ALL << 2);
    define(&config, MSI + 8, 0, ALL);
    define(&config, MSI + 12, 0, 0xffff);

    define_extended(SERIAL, 0x03, 1, AER);
    define(&config, SERIAL + 4, 1, 0);
    define_extended(AER, 0x01, 2, DVSEC);
    define(&config, AER + 0x08, 0x00400000, 0x007ff010); /* the masks and the severities */
    define(&config, AER + 0x0c, 0x00462010, 0x007ff010);
    define(&config, AER + 0x14, 0x00006000, 0x000071c1);

    /* CXL.io and CXL.mem, memory that it initializes itself, one range, viral, and word of its power management. */
    define_dvsec(DVSEC, 0, 1, 0x38, 0xc01e, LOCATOR);
    define(&config, DVSEC_CONTROL, 0x0002, 0x4ffd);
    define(&config, DVSEC + 0x10, 1u << 31, 0);
    define(&config, DVSEC_LOCK, 0, 1);
    define(&config, DVSEC_RANGE + 4, (uint32_t)CAPACITY_UNITS << 28 | 0x4b, 0); /* valid and active */
    define(&config, DVSEC_RANGE + 8, 0, ALL);
    define(&config, DVSEC_RANGE + 12, 0, UNITS_OF_256_MIB);

    define_dvsec(LOCATOR, 8, 0, 0x1c, 0, GPF);
    define(&config, LOCATOR + 0x0c, 0x0100, 0); /* the component registers are in BAR 0 */
    define(&config, LOCATOR + 0x14, 0x0302, 0); /* the memory device registers are in BAR 2 */
    define_dvsec(GPF, 5, 0, 0x10, 0, FLEX_BUS);
    define_dvsec(FLEX_BUS, 7, 1, 0x14, 0x26, DOE); /* CXL.io and CXL.mem, as CXL 2.0 */
    define(&config, FLEX_BUS + 0x0c, 0x00260026, 0);
    define_extended(DOE, 0x2e, 1, 0);
}

/* The Data Object Exchange mailbox in config space. It serves the CDAT, which describes the memory. */

enum { DOE_CONTROL = DOE + 0x08, DOE_STATUS = DOE + 0x0c, DOE_WRITE = DOE + 0x10, DOE_READ = DOE + 0x14 };
enum { DISCOVERY = 0x00000001, TABLE_ACCESS = 0x00021e98, CDAT_ENTRIES = 4, ENTRY_WORDS = 6, HEADER_WORDS = 4 };

static uint32_t cdat[CDAT_ENTRIES][ENTRY_WORDS] = {
    { 4 * (HEADER_WORDS + (CDAT_ENTRIES - 1) * ENTRY_WORDS), 1 }, /* the length and the revision */
    { 0x00180000, 0, 0, 0, (uint32_t)CAPACITY_UNITS << 28, 0 },   /* one volatile range */
    { 0x00180001, 0x00000, 1000, 0, 150, 0 },                     /* its latency: 150 ns */
    { 0x00180001, 0x30000, 1000, 0, 16, 0 },                      /* its bandwidth: 16,000 MB/s */
};

static struct {
    uint32_t request[3], response[3 + ENTRY_WORDS];
    size_t written, to_read, read;
    int has_failed;
} doe;

static void sum_cdat(void)
{
    uint32_t sum = 0;
    cdat[0][1] &= 0xff;
    for (size_t i = 0; i < sizeof cdat; i++)
        sum += ((const uint8_t *)cdat)[i];
    cdat[0][1] |= (-sum & 0xff) << 8;
}

static void answer_doe(void)
{
    const uint32_t protocol = doe.request[0] & 0xffffff, index = doe.request[2] & 0xff, handle = doe.request[2] >> 16;
    const int is_whole = doe.written == COUNT(doe.request), asks_for_cdat = (doe.request[2] & 0xffff) == 0;
    doe.written = doe.read = doe.to_read = 0;
    if (is_whole && protocol == DISCOVERY && index < 2) {
        doe.response[2] = index == 0 ? DISCOVERY | 1 << 24 : TABLE_ACCESS;
        doe.to_read = 3;
    } else if (is_whole && protocol == TABLE_ACCESS && asks_for_cdat && handle < CDAT_ENTRIES) {
        doe.response[2] = (handle + 1 < CDAT_ENTRIES ? handle + 1 : 0xffff) << 16;
        memcpy(doe.response + 3, cdat[handle], sizeof cdat[handle]);
        doe.to_read = 3 + (handle == 0 ? HEADER_WORDS : ENTRY_WORDS);
    } else {
        doe.has_failed = 1;
    }
    doe.response[0] = protocol;
    doe.response[1] = (uint32_t)doe.to_read;
}

static void write_doe(uint64_t offset, uint32_t value)
{
    const uint32_t aborts = value & 1, goes = value >> 31;
    if (offset == DOE_CONTROL && aborts)
        memset(&doe, 0, sizeof doe);
    else if (offset == DOE_CONTROL && goes)
        answer_doe();
    else if (offset == DOE_WRITE && doe.written++ < COUNT(doe.request))
        doe.request[doe.written - 1] = value;
    else if (offset == DOE_READ && doe.read < doe.to_read)
        doe.read++;
    const uint32_t is_ready = doe.read < doe.to_read;
    WORD(config, DOE_STATUS) = is_ready << 31 | (doe.has_failed ? 0x4u : 0);
    WORD(config, DOE_READ) = is_ready ? doe.response[doe.read] : 0;
}

enum { EVENT_STATUS = 0x100, MEMORY_STATUS = 0x180, MAILBOX = 0x1000 };
enum { DOORBELL = MAILBOX + 4, COMMAND = MAILBOX + 8, RETURN_CODE = MAILBOX + 0x14, PAYLOAD = MAILBOX + 0x20 };

static void define_memdev(void)
{
    static const struct {
        uint32_t id, version, offset, length;
    } capabilities[] = {
        { 0x0001, 2, EVENT_STATUS, 8 },
        { 0x0002, 1, MAILBOX, PAYLOAD - MAILBOX + PAYLOAD_SIZE },
        { 0x4000, 1, MEMORY_STATUS, 8 },
    };
    define(&memdev, 0, 0x01010000, 0); /* version 1, of a memory device */
    define(&memdev, 4, COUNT(capabilities), 0);
    for (int i = 0; i < (int)COUNT(capabilities); i++) {
        define(&memdev, 0x10 + 0x10 * i, capabilities[i].id | capabilities[i].version << 16, 0);
        define(&memdev, 0x14 + 0x10 * i, capabilities[i].offset, 0);
        define(&memdev, 0x18 + 0x10 * i, capabilities[i].length, 0);
    }
    define(&memdev, MEMORY_STATUS, 0x14, 0); /* the media and the mailbox are ready */
    define(&memdev, MAILBOX, PAYLOAD_LOG2, 0);
    define(&memdev, DOORBELL, 0, 1);
    define(&memdev, COMMAND, 0, ALL);
    define(&memdev, COMMAND + 4, 0, 0x1f);
    for (int offset = 0; offset < PAYLOAD_SIZE; offset += 4)
        define(&memdev, PAYLOAD + offset, 0, ALL);
}

static void ring_doorbell(void)
{
    struct exchange x = { .in_size = WORD(memdev, COMMAND) >> 16 | WORD(memdev, COMMAND + 4) << 16 };
    const uint32_t opcode = WORD(memdev, COMMAND) & 0xffff;
    for (int offset = 0; offset < PAYLOAD_SIZE; offset += 4)
        put(x.in + offset, 4, WORD(memdev, PAYLOAD + offset));
    WORD(memdev, RETURN_CODE) = (uint32_t)(x.in_size > PAYLOAD_SIZE ? INVALID_LENGTH : execute(opcode, &x));
    for (size_t offset = 0; offset < x.out_size; offset += 4)
        WORD(memdev, PAYLOAD + offset) = (uint32_t)get(x.out + offset, 4);
    WORD(memdev, COMMAND) = opcode | (uint32_t)x.out_size << 16;
    WORD(memdev, COMMAND + 4) = 0;
    WORD(memdev, DOORBELL) = 0;
}

enum { CACHE_MEM = 0x1000, RAS = CACHE_MEM + 0x80, LINK = CACHE_MEM + 0x100, HDM = CACHE_MEM + 0x180 };
enum { BASE = HDM + 0x10, SIZE = HDM + 0x18, CONTROL = HDM + 0x20, SKIP = HDM + 0x24 };
enum { LOCK_ON_COMMIT = 1 << 8, COMMIT = 1 << 9, COMMITTED = 1 << 10, NOT_COMMITTED = 1 << 11, HOST_ONLY = 1 << 12 };

static void define_component(void)
{
    const uint32_t uncorrectable = 0x0001cfff, correctable = 0x7f;
    define(&component, CACHE_MEM, 0x03110001, 0); /* three capabilities: each an ID, a version and a place */
    define(&component, CACHE_MEM + 4, 0x00020002 | (RAS - CACHE_MEM) << 20, 0);
    define(&component, CACHE_MEM + 8, 0x00010004 | (LINK - CACHE_MEM) << 20, 0);
    define(&component, CACHE_MEM + 12, 0x00010005 | (HDM - CACHE_MEM) << 20, 0);
    define(&component, RAS + 0x04, uncorrectable, uncorrectable); /* the masks and the severities */
    define(&component, RAS + 0x08, uncorrectable, uncorrectable);
    define(&component, RAS + 0x10, correctable, correctable);
    define(&component, RAS + 0x14, 1 << 13, 0); /* poison is enabled */
    define(&component, LINK + 0x08, 3 << 3, 0); /* the link is up */

    define(&component, HDM, 0x300, 0); /* one decoder, of any granularity and up to 8 ways */
    define(&component, HDM + 4, 0, 0x2);
    static const int addresses[] = { BASE, SIZE, SKIP };
    for (size_t i = 0; i < COUNT(addresses); i++) {
        define(&component, addresses[i], 0, UNITS_OF_256_MIB);
        define(&component, addresses[i] + 4, 0, ALL);
    }
    define(&component, CONTROL, 0, 0xff | LOCK_ON_COMMIT | COMMIT | HOST_ONLY);
}

static uint64_t decoder_setting(int offset)
{
    return (uint64_t)WORD(component, offset + 4) << 32 | WORD(component, offset);
}

static int decoder_makes_sense(uint32_t control)
{
    const uint64_t base = decoder_setting(BASE), size = decoder_setting(SIZE), skip = decoder_setting(SKIP);
    const uint64_t capacity = (uint64_t)CAPACITY_UNITS << 28;
    const uint32_t granularity = control & 0xf, ways_log2 = control >> 4 & 0xf;
    if (granularity > 6 || ways_log2 > 3 || base + size < base)
        return 0;
    return skip <= capacity && size >> ways_log2 <= capacity - skip;
}

static void update_decoder(void)
{
    uint32_t *control = &WORD(component, CONTROL);
    if (!(*control & COMMIT))
        *control &= ~(uint32_t)(COMMITTED | NOT_COMMITTED);
    else if (!(*control & (COMMITTED | NOT_COMMITTED)))
        *control |= decoder_makes_sense(*control) ? COMMITTED : NOT_COMMITTED;
    if (*control & COMMITTED && *control & LOCK_ON_COMMIT)
        make_read_only(&component, BASE, SKIP + 4);
}

static void write_word(struct block *block, uint64_t offset, uint32_t value)
{
    const uint32_t writable = block->writable[offset / 4];
    WORD(*block, offset) = (WORD(*block, offset) & ~writable) | (value & writable);
    if (WORD(memdev, DOORBELL))
        ring_doorbell();
    if (block == &config)
        write_doe(offset, value);
    if (block == &component && offset == CONTROL)
        update_decoder();
    if (WORD(config, DVSEC_LOCK) & 1)
        make_read_only(&config, DVSEC_CONTROL, DVSEC_RANGE + 12);
}

static void power_on(void)
{
    memset(interrupt_policy, 0, sizeof interrupt_policy);
    memset(&memdev, 0, sizeof memdev);
    write_doe(DOE_CONTROL, 1); /* aborts any exchange */
    sum_cdat();
    define_config();
    define_memdev();
    define_component();
}

/* The protocol. The host is trusted to keep to it, and to stay within the sizes of the greeting. */

static const char *next_word(void)
{
    const char *word = strtok(NULL, " \n");
    return word ? word : "";
}

static uint64_t next_number(void)
{
    return strtoull(next_word(), NULL, 0);
}

static void serve_send(void)
{
    struct exchange x = { .in_size = 0 };
    const uint64_t opcode = next_number();
    for (const char *digits = next_word(); x.in_size < PAYLOAD_SIZE && *digits; digits += 2)
        sscanf(digits, "%2" SCNx8, &x.in[x.in_size++]);
    printf("ok %d ", execute(opcode, &x));
    for (size_t i = 0; i < x.out_size; i++)
        printf("%02x", x.out[i]);
}

static void serve_access(int is_write)
{
    const char *name = next_word();
    struct block *block = !strcmp(name, "config") ? &config : !strcmp(name, "memdev") ? &memdev : &component;
    const uint64_t offset = next_number(), width = next_number();
    uint64_t value = next_number();
    if (offset > BLOCK_SIZE - width || (width != 4 && width != 8)) {
        printf("error no such register");
        return;
    }
    for (uint64_t at = 0; at < width; at += 4) {
        if (is_write)
            write_word(block, offset + at, (uint32_t)(value >> 8 * at));
        else
            value |= (uint64_t)WORD(*block, offset + at) << 8 * at;
    }
    if (is_write)
        printf("ok");
    else
        printf("ok 0x%" PRIx64, value);
}

int main(void)
{
    static char line[2 * PAYLOAD_SIZE + 64];
    power_on();
    printf("cxl-device 1 mailbox=%d memdev=%d component=%d config=%d reset\n", PAYLOAD_SIZE, BLOCK_SIZE, BLOCK_SIZE,
           CONFIG_SIZE);
    while (fflush(stdout) == 0 && fgets(line, sizeof line, stdin)) {
        const char *verb = strtok(line, " \n");
        if (verb && !strcmp(verb, "send")) {
            serve_send();
        } else if (verb && (!strcmp(verb, "read") || !strcmp(verb, "write"))) {
            serve_access(!strcmp(verb, "write"));
        } else if (verb && !strcmp(verb, "reset")) {
            power_on();
            printf("ok");
        } else {
            printf("error unknown request");
        }
        putchar('\n');
    }
    return 0;
}
