// The kernel's messages, and the finding that each means. A pattern holds just enough of a message to tell it.

import { findings } from '../diagnosis/catalogue/index.js';
import type { On } from '../diagnosis/catalogue/kind.js';
import type { FoundOrNote } from '../diagnosis/finding.js';

interface Message {
  readonly match: RegExp;
  /** It also gets the pattern's named groups. A test checks that they are the fields that it needs. */
  means(fields: On): FoundOrNote;
}

const { log } = findings;

/** Causes come before what follows from them. */
export const MESSAGES: readonly Message[] = [
  {
    match: /registers not found: (?<missing>(?:status ?|mbox ?|memdev ?)+?)(?! ?(?:mbox|memdev))/g,
    means: log.noRegisters,
  },
  { match: /Mailbox is too small \((?<bytes>\d+)/g, means: log.smallMailbox },
  { match: /timeout awaiting mailbox ready|mailbox timeout|timeout awaiting mailbox idle/g, means: log.mailboxTimeout },
  { match: /timeout waiting for background/g, means: log.backgroundTimeout },
  { match: /FW still in control of Event Logs/g, means: log.eventsWithFirmware },
  { match: /Failed to [gs]et (?:event interrupt policy|interrupt for event)/g, means: log.eventInterrupts },
  { match: /No interrupt support, disable event/g, means: log.noInterrupts },
  { match: /Media not active|timeout awaiting memory (?:active|range)/gi, means: log.mediaNotReady },
  { match: /Device DVSEC not present/g, means: log.noDvsec },
  {
    match: /No component registers \(|HDM decoder (?:capability|registers) not found|CXL\.mem capability array header/g,
    means: log.noDecoders,
  },
  { match: /Range register decodes outside platform defined/g, means: log.rangeOutsideWindows },
  { match: /DVSEC Range(?<index>\d) denied by platform/g, means: log.rangeDenied },
  { match: /CFMWS:? (?:\[BIOS BUG\]|Base HPA not|Window Size not)/g, means: log.misalignedWindow },
  {
    match: /CFMWS (?:Unknown Interleave|Interleave Ways|length \d+ less)|No CXIMS for HBIG/g,
    means: log.badInterleave,
  },
  { match: /(?:No CHBS found|CHBS invalid) for Host Bridge \(UID (?<uid>\d+)/g, means: log.noHostBridge },
  { match: /mixed Virtual Host and Restricted|CHBS version mismatch/g, means: log.mixedHostBridges },
  { match: /non-unique port id/g, means: log.samePortNumber },
  { match: /Failed to populate active decoder targets/g, means: log.noTarget },
  { match: /Failed to add decode range: \[(?:mem )?(?<base>0x\w+)/g, means: log.windowLost },
  {
    match:
      /(?<decoder>decoder\d+\.\d+): (?:Committed (?:out of order|with zero size)|Invalid (?:resource range|interleave)|invalid committed configuration|Failed to reserve DPA range|.{0,80}?(?:mixed mode not|does not map any partition))/g,
    means: log.badDecoder,
  },
  { match: /no CXL window for range (?:0x)?0:(?<last>0x\w+)/g, means: log.rangeAtZero },
  { match: /no CXL window for range (?<first>0x0*[1-9a-f]\w*):(?<last>0x\w+)/g, means: log.outsideWindow },
  { match: /Failed to setup translation for address range/g, means: log.noTranslation },
  { match: /Extended Linear Cache size/g, means: log.linearCache },
  { match: /Extended linear cache calculation failed/g, means: log.noLinearCache },
  { match: /Failed to synchronize CPU cache state/g, means: log.cacheFlush },
  { match: /Bypassing cpu_cache_invalidate_memregion/g, means: log.cacheFlushSkipped },
  { match: /mismatch decoder type/g, means: log.decoderType },
  { match: /setup_targets got iw: (?<ways>\d+) ig: (?<granularity>\d+)/g, means: log.interleave },
  {
    match: /failed to find decoder mapping|in target list of|expected \S+ at position \d+|mismatched CXL topologies/g,
    means: log.route,
  },
  { match: /cannot host \S+ at \d+|invalid target position|pos \d+ mismatched peer/g, means: log.position },
  { match: /out of order (?<action>commit|reset|alloc)/g, means: log.order },
  { match: /HPA allocation error/g, means: log.windowFull },
  { match: /failed to attach (?<decoder>decoder\d+\.\d+) to (?<region>region\d+)/g, means: log.notAttached },
  { match: /CXL port topology (?:\S+ )?not (?:found|enabled)/g, means: log.noPort },
  { match: /PMEM disabled by platform/g, means: log.noPmem },
  { match: /Failed to read\/validate CDAT|Malformed (?:CDAT|SSLBIS)|DOE failed/g, means: log.cdat },
  { match: /DAX region with invalid node/g, means: log.noNode },
  { match: /DAX region truncated by (?<amount>[\d.]+ \w+)/g, means: log.truncated },
  { match: /too small after alignment/g, means: log.noWholeBlock },
  { match: /could not reserve region/g, means: log.alreadyRam },
  {
    match: /cannot be hotremoved until|stuck online until reboot|Failed to offline \S*?memory\d+/g,
    means: log.stuckOnline,
  },
  { match: /(?:frozen|failure) state error detected|memdev disabled, abort error/g, means: log.linkError },
  { match: /raw command path used/g, means: log.rawCommand },
  {
    match:
      /\b(?:endpoint|port|mem|region)\d+: probe: -\d+|probe with driver (?:cxl_\w+|kmem) (?:failed with error|rejects match) -\d+|\d+ failed probe/g,
    means: log.probeFailed,
  },
];
