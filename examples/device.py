#!/usr/bin/env python3
"""A persistent CXL memory device that has only a mailbox, to show the protocol of docs/transports.md.

    cxl-core check --exec 'python3 device.py' --write --destructive

It has the commands that CXL 3.1 requires of such a device, and the timestamp. Its labels last while the process does.
It has no media, so it is never poisoned and a scan finds nothing. Its temperature is fixed, and its only events come
from a warning threshold that is set at or below it. It sends no interrupts.
"""
import struct
import sys
import time
import uuid

PAYLOAD_SIZE = 512
CAPACITY_UNIT = 256 << 20
CAPACITY = 4 * CAPACITY_UNIT
LABEL_SIZE = 128 << 10
LOG_SIZE = 8
SCAN_MS = 50
TEMPERATURE, TOO_HOT, TOO_COLD, WORN_OUT_PERCENT = 40, 85, -10, 90

SUCCESS, STARTED, INVALID_INPUT, UNSUPPORTED, BUSY = 0x00, 0x01, 0x02, 0x03, 0x06
INVALID_HANDLE, INVALID_ADDRESS, INVALID_LENGTH, INVALID_LOG = 0x0E, 0x0F, 0x16, 0x17
# What a command does, for the Command Effects Log.
CONFIG_CHANGE, DATA_CHANGE, POLICY_CHANGE, LOG_CHANGE, BACKGROUND = 0x02, 0x04, 0x08, 0x10, 0x40

EFFECTS_LOG = uuid.UUID("0da9c0b5-bf41-4b78-8f79-96b1623b3f17").bytes
MODULE_EVENT = uuid.UUID("fe927475-dd59-4339-a586-79bab113b774").bytes
INFO, WARNING = 0, 1
OVER_TEMPERATURE = 0x02
SCAN_MEDIA = 0x4304

COMMANDS = {}


class Refusal(Exception):
    """Ends a command with a return code."""


def need(holds, return_code):
    if not holds:
        raise Refusal(return_code)


def command(opcode, fields="", effects=0, has_tail=False):
    """Declares a command. Its method gets the input's `fields`, and with `has_tail` the bytes after them."""

    def declare(method):
        COMMANDS[opcode] = (method, struct.Struct("<" + fields), effects, has_tail)
        return method

    return declare


class EventLog:
    def __init__(self):
        self.records = []
        self.last_handle = 0
        self.lost, self.first_lost, self.last_lost = 0, 0, 0

    def add(self, severity, timestamp, data):
        if len(self.records) == LOG_SIZE:
            self.first_lost = self.first_lost if self.lost else timestamp
            self.lost, self.last_lost = min(self.lost + 1, 0xFFFF), timestamp
            return
        self.last_handle = self.last_handle % 0xFFFF + 1
        record = struct.pack("<16sBB2xH2xQ16x80s", MODULE_EVENT, 128, severity, self.last_handle, timestamp, data)
        self.records.append((self.last_handle, record))


class Device:
    def __init__(self):
        self.labels = bytearray(LABEL_SIZE)
        self.is_dirty = False
        self.dirty_shutdowns = 0
        self.power_on()

    def power_on(self):
        self.logs = [EventLog() for _ in range(4)]
        self.interrupts = bytes(4)
        self.time_offset = None
        self.warns, self.warning_threshold = False, 0
        self.scan_started = None

    def power_cycle(self):
        self.dirty_shutdowns += self.is_dirty
        self.is_dirty = False
        self.power_on()

    def execute(self, opcode, payload):
        """Returns the return code and the reply."""
        try:
            need(opcode in COMMANDS, UNSUPPORTED)
            method, fields, effects, has_tail = COMMANDS[opcode]
            tail = payload[fields.size :]
            need(len(payload) >= fields.size and (has_tail or not tail), INVALID_LENGTH)
            reply = method(self, *fields.unpack_from(payload), *([tail] if has_tail else []))
            return STARTED if effects & BACKGROUND else SUCCESS, reply or b""
        except Refusal as refusal:
            return refusal.args[0], b""

    # Identity and logs

    @command(0x4000)
    def identify(self):
        units = CAPACITY // CAPACITY_UNIT
        # In total, volatile, persistent, and no partitions. The poison list has room for 16, and none can be injected.
        capacities = struct.pack("<16s4Q", b"example 1.0", units, 0, units, 0)
        return capacities + struct.pack("<4HIH7x", *[LOG_SIZE] * 4, LABEL_SIZE, 16)

    def effects_log(self):
        return b"".join(struct.pack("<HH", opcode, COMMANDS[opcode][2]) for opcode in sorted(COMMANDS))

    @command(0x0400)
    def get_supported_logs(self):
        return struct.pack("<H6x16sI", 1, EFFECTS_LOG, len(self.effects_log()))

    @command(0x0401, "16sII")
    def get_log(self, log, offset, length):
        need(log == EFFECTS_LOG, INVALID_LOG)
        need(offset + length <= len(self.effects_log()), INVALID_INPUT)
        return self.effects_log()[offset : offset + length]

    # Time and events

    def now(self):
        return 0 if self.time_offset is None else (self.time_offset + time.monotonic_ns()) % 2**64

    @command(0x0300)
    def get_timestamp(self):
        return struct.pack("<Q", self.now())

    @command(0x0301, "Q", POLICY_CHANGE)
    def set_timestamp(self, timestamp):
        self.time_offset = timestamp - time.monotonic_ns()

    def log(self, number):
        need(number < len(self.logs), INVALID_INPUT)
        return self.logs[number]

    @command(0x0100, "B")
    def get_event_records(self, number):
        log = self.log(number)
        records = [record for _, record in log.records[: (PAYLOAD_SIZE - 32) // 128]]
        flags = (log.lost > 0) | (len(records) < len(log.records)) << 1
        return struct.pack("<BxHQQH10x", flags, log.lost, log.first_lost, log.last_lost, len(records)) + b"".join(records)

    @command(0x0101, "BBB3x", LOG_CHANGE, has_tail=True)
    def clear_event_records(self, number, flags, count, tail):
        need(len(tail) >= 2 * count, INVALID_LENGTH)
        log, clears_all = self.log(number), flags & 1
        # Only a log that has overflowed may be cleared whole. Otherwise the oldest records go first.
        need(count == 0 and log.lost if clears_all else count > 0, INVALID_INPUT)
        oldest = tuple(handle for handle, _ in log.records[:count])
        need(struct.unpack_from(f"<{count}H", tail) == oldest, INVALID_HANDLE)
        log.records = [] if clears_all else log.records[count:]
        log.lost, log.first_lost, log.last_lost = 0, 0, 0

    @command(0x0102)
    def get_event_interrupt_policy(self):
        return self.interrupts + bytes(1)

    @command(0x0103, "4s", POLICY_CHANGE, has_tail=True)
    def set_event_interrupt_policy(self, settings, for_dynamic_capacity):
        need(len(for_dynamic_capacity) <= 1, INVALID_LENGTH)
        need(all(setting & 3 != 3 for setting in settings), INVALID_INPUT)
        # The host chooses the message number only of a firmware interrupt.
        self.interrupts = bytes(setting & (0xF3 if setting & 3 == 2 else 3) for setting in settings)

    # Health

    def is_warm(self):
        return self.warns and TEMPERATURE >= self.warning_threshold

    @command(0x4200)
    def get_health_info(self):
        return struct.pack("<2xBxhI8x", self.is_warm() << 2, TEMPERATURE, self.dirty_shutdowns)

    @command(0x4201)
    def get_alert_configuration(self):
        enabled = OVER_TEMPERATURE if self.warns else 0
        limits = (WORN_OUT_PERCENT, TOO_HOT, TOO_COLD, self.warning_threshold)
        return struct.pack("<BBBxhhh6x", enabled, OVER_TEMPERATURE, *limits)

    @command(0x4202, "BB2xh6x", POLICY_CHANGE)
    def set_alert_configuration(self, change, enable, threshold):
        need(change & 0x1F & ~OVER_TEMPERATURE == 0, INVALID_INPUT)
        if not change & OVER_TEMPERATURE:
            return
        was_warm = self.is_warm()
        if enable & OVER_TEMPERATURE:
            need(threshold < TOO_HOT, INVALID_INPUT)
            self.warning_threshold = threshold
        self.warns = bool(enable & OVER_TEMPERATURE)
        if self.is_warm() or was_warm:
            severity, temperature_change = WARNING if self.is_warm() else INFO, b"\x03"
            self.logs[severity].add(severity, self.now(), temperature_change + self.get_health_info())

    @command(0x4203)
    def get_shutdown_state(self):
        return bytes([self.is_dirty])

    @command(0x4204, "B", POLICY_CHANGE)
    def set_shutdown_state(self, state):
        self.is_dirty = bool(state & 1)

    # Labels

    @command(0x4102, "II")
    def get_lsa(self, offset, length):
        need(offset + length <= LABEL_SIZE and length <= PAYLOAD_SIZE, INVALID_INPUT)
        return bytes(self.labels[offset : offset + length])

    @command(0x4103, "I4x", CONFIG_CHANGE | DATA_CHANGE, has_tail=True)
    def set_lsa(self, offset, data):
        need(offset + len(data) <= LABEL_SIZE, INVALID_INPUT)
        self.labels[offset : offset + len(data)] = data

    # Poison, and the one command that runs in the background

    def check_range(self, address, lines):
        start = address & ~63
        need(start < CAPACITY and start + 64 * lines <= CAPACITY, INVALID_ADDRESS)

    def background(self):
        """Returns the opcode, the percentage done, the return code, and whether it still runs."""
        if self.scan_started is None:
            return 0, 0, SUCCESS, False
        percent = min(100, int((time.monotonic() - self.scan_started) * 1000 / SCAN_MS * 100))
        return SCAN_MEDIA, percent, SUCCESS, percent < 100

    def is_scanning(self):
        return self.background()[3]

    @command(0x4300, "QQ")
    def get_poison_list(self, address, lines):
        self.check_range(address, lines)
        return struct.pack("<B31x", self.is_scanning() << 2)

    @command(0x4303, "QQ")
    def get_scan_media_capabilities(self, address, lines):
        self.check_range(address, lines)
        return struct.pack("<I", SCAN_MS)

    @command(SCAN_MEDIA, "QQx", BACKGROUND)
    def scan_media(self, address, lines):
        need(not self.is_scanning(), BUSY)
        self.check_range(address, lines)
        self.scan_started = time.monotonic()

    @command(0x4305)
    def get_scan_media_results(self):
        need(self.scan_started is not None, UNSUPPORTED)
        need(not self.is_scanning(), BUSY)
        return bytes(32)


def answer(device, verb, *words):
    if verb == "send":
        return_code, reply = device.execute(int(words[0], 0), bytes.fromhex("".join(words[1:])))
        return f"ok {return_code} {reply.hex()}"
    if verb == "background":
        return "ok {} {} {} {:d}".format(*device.background())
    if verb == "reset":
        device.power_cycle()
        return "ok"
    return "error unknown request"


def main():
    device = Device()
    print(f"cxl-device 1 mailbox={PAYLOAD_SIZE} background reset", flush=True)
    for line in sys.stdin:
        print(answer(device, *line.split()), flush=True)


if __name__ == "__main__":
    main()
