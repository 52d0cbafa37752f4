// Stands in for the package `entities` in the page, since a browser has that table of 37 kB already.

import { remembered } from '../../base/collections.js';

const known = new Map<string, string>();

/** The dot keeps the parser from dropping a space. */
const parsed = (entity: string): string =>
  new DOMParser().parseFromString(`.${entity}`, 'text/html').body.textContent?.slice(1) ?? entity;

export const decodeHTMLStrict = (text: string): string =>
  text.replace(/&#?\w{1,32};/g, (entity) => remembered(known, entity, () => parsed(entity)));
