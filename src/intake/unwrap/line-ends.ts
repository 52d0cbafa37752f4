// Whether a line may go on below, by how it ends and how the next one starts.

import { type Line, widthOf } from './line.js';
import { cutsValue, isInString, isKnownWord } from './seams.js';
import { type Shape, shapeOf } from './shapes.js';

const FLAGS = /^\s+(?:[A-Z]\w*(?: \w+){0,3}:[ \t]|[\w/]+[+-] )/;
const FIELD = /^\s*[A-Z][\w ()^]{1,40} : [\dA-F"]/;
/** Of another driver or a program, in a log with no stamps. */
const OTHER_MESSAGE =
  /^(?!(?:mem|port|region|endpoint|decoder|root)\d)([A-Za-z][\w-]{2,30})(?:\[\d+\]| [\w.:-]{0,20}\d)?: /;
const BARE_RANGE = /^\s*[\da-f]{8,12}-[\da-f]{8,12}$/;
const ELISION = /^\s*[[(<]?(?:\.{2,3}|…|snip)[\])>]?\s*$/;
const ARGUMENTS = /^(?:\s*(?:-[\w=.-]+|(?:mem|region|decoder|dax|port|endpoint)[\d.]+|\d\w*|p?mem|ram|\\)(?= |$))+\s*$/;
const QEMU_ARGUMENTS = /^\s*(?:\\\s*$|\S*[,=]|[^A-Z]*\s-\w)/;
/** Prose, an ellipsis, a signature, or the next line of a script. */
const OTHER_TEXT =
  /^\s*(?:(?:I|A|An|Any\w*|The\w*|Th[ai][st]|It|Is|My|We|You|Wh\w+|How|Does|Can|Could|And|But|So|Also|On|Here|Hi|Hello|Thanks?|Regards|Best|Cheers)\b|[A-Z][a-z]* .*[?:]$|\.\.|\[\.|--\s*$|[A-Z_]+\+?=|\w+\+?=["(])/;

/** Undefined for what may be the rest of the line above. */
export function byShape({ text, isLogged }: Line): Shape | undefined {
  const shape = shapeOf(text);
  if (shape || isLogged) return shape ?? 'logged';
  if (BARE_RANGE.test(text)) return 'iomem';
  const speaker = OTHER_MESSAGE.exec(text)?.[1];
  if (speaker && !isKnownWord(speaker)) return 'message';
  return text.startsWith('\t') || FLAGS.test(text) ? 'detail' : FIELD.test(text) ? 'field' : undefined;
}

/** `folded` is a wrap only if the text is folded at this column, and `likely` if other lines are wrapped too. */
export type Belief = 'sure' | 'likely' | 'folded';

interface Ending {
  readonly shape: Shape;
  /** The line so far, with its earlier pieces. */
  readonly above: string;
  readonly below: string;
  /** How the line below starts. */
  readonly next: Shape | undefined;
  readonly isAtLimit: boolean;
  readonly isFull: boolean;
  /** Soon after comes another line like this one. */
  readonly isBetween: boolean;
}

const indentOf = (text: string): number => widthOf(/^\s*/.exec(text)?.[0] ?? '');

/** JSON may be wrapped between any two of its tokens, and needs joining only within one. */
function beliefInJson({ above, below, next, isAtLimit }: Ending): Belief | undefined {
  const isMember = /^\s*"\w+":/.test(below);
  if (isInString(above)) return isMember || next === 'prompt' ? undefined : 'sure';
  if (/[\w.-]/.test(above.slice(-1)) && /^\w+\s*(?:[,\]}]|$)/.test(below)) return 'sure';
  return isAtLimit && !isMember && !/[,[\]{}]/.test(above.slice(-1)) ? 'folded' : undefined;
}

const ifFolded = ({ isAtLimit }: Ending): Belief | undefined => (isAtLimit ? 'folded' : undefined);

/** The rest of a line may happen to look like the start of another. */
function beliefInLookalike(ending: Ending): Belief | undefined {
  const { shape, above, below, next, isBetween } = ending;
  const isAmidStamps = shape === 'logged' && isBetween;
  const isWeakStart = !shapeOf(below);
  if (shape === 'dump' && next !== 'dump' && isBetween) return 'sure';
  switch (next) {
    case 'message':
      if (isAmidStamps || (isWeakStart && isBetween && shape !== 'message')) return 'sure';
      return isWeakStart ? ifFolded(ending) : undefined;
    case 'oops':
      return isAmidStamps ? 'sure' : undefined;
    case 'detail': {
      if (isWeakStart && /^ \S/.test(below)) return ifFolded(ending);
      // fmt indents the rest like the start.
      const isAligned = !/^\s*[\w ]+:/.test(below) && indentOf(below) === indentOf(above);
      if (!isWeakStart || !isAligned) return undefined;
      return /(?:Number|[:,])$/.test(above.slice(-6)) ? 'sure' : 'likely';
    }
    case 'qemu':
      return /^ ?-/.test(below) && !/\s/.test(above.slice(-1)) ? ifFolded(ending) : undefined;
    case 'json':
      return below.startsWith(']') && /\[[^\]]+$/.test(above) ? 'sure' : undefined;
    case 'trace':
      // The event's name, below its task and time.
      return shape === 'trace' && /\d: ?$/.test(above.slice(-3)) ? 'sure' : undefined;
    case 'sysfs':
      // A path with no value is part of a message.
      return shape !== 'sysfs' && !/:\S/.test(below) ? beliefInRest(ending) : undefined;
    default:
      return undefined;
  }
}

/** The line is full, and the one below starts like no tool's. */
function beliefInRest(ending: Ending): Belief | undefined {
  const { shape, above, below, isBetween } = ending;
  const sureIf = (isSure: boolean, otherwise = ifFolded(ending)): Belief | undefined => (isSure ? 'sure' : otherwise);
  switch (shape) {
    case 'prompt':
      return ifFolded(ending);
    case 'iomem':
      return sureIf(isBetween || /^\s*(?:[^A-Z]|RAM|Window|Reserved|Bus|CXL|System|Soft)/.test(below));
    case 'qemu':
      return sureIf((QEMU_ARGUMENTS.test(below) && !OTHER_TEXT.test(below)) || /\s-\w*\s*$/.test(above), 'likely');
    case 'trace':
      return sureIf(/\w=|'|^[\da-f ]+$|^\.\.\./.test(below) || isInString(above, "'"));
    case 'sysfs':
      return sureIf(!/:\S/.test(above) || /^[\da-fx,]+$/.test(below));
    case 'dump':
      // hexdump has a star for rows that repeat, and ends with the length.
      return /^(?:\*|[\da-f]{6,8})$/.test(below) && !isBetween ? undefined : sureIf(isBetween, 'likely');
    default:
      return sureIf(isBetween || /[:,] ?$/.test(above.slice(-2)) || !OTHER_TEXT.test(below), 'likely');
  }
}

/** Undefined if the line ends here. */
export function beliefIn(ending: Ending): Belief | undefined {
  const { shape, above, below, next, isAtLimit, isFull } = ending;
  if (shape === 'json') return beliefInJson(ending);
  if (shape === 'hex' || shape === 'base64' || (shape === 'qemu' && above.trimEnd().endsWith('\\'))) return undefined;
  if (ELISION.test(below) && shape !== 'trace' && shape !== 'dump') return ifFolded(ending);
  const hasArguments = shape === 'prompt' && (ARGUMENTS.test(below) || /[$#] ?(?:sudo )?(?:cxl|daxctl)$/.test(above));
  if (cutsValue(shape, above, below) || (hasArguments && (isFull || isAtLimit || /^-[a-zA-Z-]/.test(below))))
    return 'sure';
  if (isFull || isAtLimit) return next ? beliefInLookalike(ending) : beliefInRest(ending);
  // A message that was wrapped twice has short pieces in its middle.
  return /logged|message/.test(shape) && !next && /^\s*[a-z]/.test(below) ? 'likely' : undefined;
}
