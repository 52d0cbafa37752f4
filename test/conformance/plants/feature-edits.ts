import { commands as c } from '../../../src/index.js';
import { edit } from '../support.js';
import { tamper } from './tampering.js';

/** Changes what the list says of one feature. */
export const entryOf = (uuid, change) =>
  edit(c.getSupportedFeatures, ({ features }) => ({
    features: features.map((each) => (each.uuid === uuid ? { ...each, ...change(each) } : each)),
  }));

/** Makes a feature read with other bytes at these offsets. */
export const bytesOf = (uuid, changes) =>
  tamper(c.getFeature, ({ input, run }) => void (input.uuid === uuid && Object.assign(run().payload, changes)));
