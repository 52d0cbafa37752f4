// The topology as SVG. It carries its own style, so that it stands alone as a file.

import type { JSX } from 'preact';
import { printable } from '../base/format.js';
import type { CxlBus } from '../bus/bus.js';
import { BOX_WIDTH, type Box, heightOf, LINE, layOut, PADDING } from './layout.js';

const LIGHT = ['#0b66c3', '#b85200', '#0a7d55', '#a23b8f', '#7a6a00', '#5a4fcf'];
const DARK = ['#6cb6ff', '#f5a35c', '#4fd1a0', '#ee94dc', '#d9c84a', '#aaa3ff'];
/** A region's line has its own dashes, as well as its own colour. */
const DASHES = ['none', '7 3', '2 3', '10 3 2 3', '4 4', '13 4'];
const MOST_LINES = 5;

const colours = (list: readonly string[]): string =>
  list.map((colour, index) => `.r${index}{--region:${colour}}`).join('');
const STYLE = [
  '.picture{--paper:#fff;--box:#f6f8fa;--ink:#1f2328;--faint:#59636e;--rule:#b8c0c8;--mark:#b3261e;font:12px ui-monospace,Menlo,Consolas,monospace}',
  colours(LIGHT),
  `@media(prefers-color-scheme:dark){.picture{--paper:#0f1318;--box:#1a2028;--ink:#e6edf3;--faint:#a3adb8;--rule:#4a545f;--mark:#ff9a8f}${colours(DARK)}}`,
  '.picture .paper{fill:var(--paper)}.picture text{fill:var(--ink)}.picture .kind{fill:var(--faint)}.picture .name{font-weight:700}',
  '.picture .box rect{fill:var(--box);stroke:var(--rule)}.picture path{fill:none;stroke:var(--rule)}',
  '.picture path.region{stroke:var(--region);stroke-width:2}.picture path.lit{stroke:var(--ink);stroke-width:7;opacity:.3}',
  '.picture .box.lit rect{stroke:var(--ink);stroke-width:2.5}.picture .box.marked rect{stroke:var(--mark);stroke-width:2.5;stroke-dasharray:5 2}',
  '.picture [role=button]{cursor:pointer}',
].join('');

const shadeOf = (region: string): number => Number(region.replace(/\D/g, '')) % DASHES.length;
export const regionClass = (region: string): string => `region r${shadeOf(region)}`;

export interface PictureProps {
  readonly bus: CxlBus;
  readonly toggled?: ReadonlySet<string>;
  /** The names on an address's route, and those of a finding. */
  readonly lit?: ReadonlySet<string>;
  readonly marked?: ReadonlySet<string>;
  readonly onToggle?: (port: string) => void;
}

const isIn = (names: ReadonlySet<string> | undefined, box: Box): boolean => box.names.some((name) => names?.has(name));

function Link({ from, to, lit }: { from: Box; to: Box; lit: PictureProps['lit'] }): JSX.Element {
  const [left, right] = [from.x + BOX_WIDTH, to.x];
  const middle = (left + right) / 2;
  const curve = (shift: number): string =>
    `M${left} ${from.y + shift}C${middle} ${from.y + shift} ${middle} ${to.y + shift} ${right} ${to.y + shift}`;
  const regions = to.regions.filter((region) => from.regions.includes(region)).slice(0, MOST_LINES);
  return (
    <g>
      {isIn(lit, from) && isIn(lit, to) && <path class="lit" d={curve(0)} />}
      {regions.length === 0 && <path d={curve(0)} />}
      {regions.map((region, index) => (
        <path
          key={region}
          class={regionClass(region)}
          stroke-dasharray={DASHES[shadeOf(region)]}
          d={curve(4 * index - 2 * (regions.length - 1))}
        />
      ))}
    </g>
  );
}

function Node({ box, lit, marked, onToggle }: { box: Box } & Omit<PictureProps, 'bus'>): JSX.Element {
  const { name, kind, lines, tooltip, isFolded } = box;
  const baseline = (line: number): number => PADDING + LINE * line + 11;
  const control = onToggle &&
    isFolded !== undefined && {
      role: 'button' as const,
      tabindex: 0,
      'aria-expanded': !isFolded,
      onClick: () => onToggle(name),
      onKeyDown: (event: KeyboardEvent) => {
        if (event.key !== 'Enter' && event.key !== ' ') return;
        event.preventDefault();
        onToggle(name);
      },
    };
  return (
    <g
      class={`box${isIn(lit, box) ? ' lit' : ''}${isIn(marked, box) ? ' marked' : ''}`}
      data-name={name}
      transform={`translate(${box.x} ${box.y - heightOf(box) / 2})`}
      {...control}
    >
      {tooltip && <title>{printable(tooltip)}</title>}
      <rect width={BOX_WIDTH} height={heightOf(box)} rx={4} />
      <text class="name" x={PADDING} y={baseline(0)}>
        {`${control ? (isFolded ? '+ ' : '− ') : ''}${name}`}
      </text>
      <text class="kind" x={BOX_WIDTH - PADDING} y={baseline(0)} text-anchor="end">
        {kind}
      </text>
      {lines.map(({ text, region }, index) => (
        <g key={index}>
          {region && (
            <path
              class={regionClass(region)}
              stroke-dasharray={DASHES[shadeOf(region)]}
              d={`M${PADDING} ${baseline(index + 1) - 4}h18`}
            />
          )}
          <text x={PADDING + (region ? 24 : 0)} y={baseline(index + 1)}>
            {text}
          </text>
        </g>
      ))}
    </g>
  );
}

export function Picture({ bus, toggled, ...shown }: PictureProps): JSX.Element {
  const { boxes, links, width, height } = layOut(bus, toggled, shown.lit);
  return (
    <svg
      xmlns="http://www.w3.org/2000/svg"
      class="picture"
      width={width}
      height={height}
      viewBox={`0 0 ${width} ${height}`}
    >
      <title>The machine's windows, ports and devices</title>
      <style>{STYLE}</style>
      <rect class="paper" width={width} height={height} />
      {links.map(([from, to], index) => (
        <Link key={index} from={from} to={to} lit={shown.lit} />
      ))}
      {boxes.map((box) => (
        <Node key={box.names[0]} box={box} {...shown} />
      ))}
    </svg>
  );
}
