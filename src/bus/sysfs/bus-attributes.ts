import { CxlError } from '../../base/error.js';
import { quote } from '../../base/format.js';
import type { BusModel } from '../model.js';
import type { Attribute, Attributes } from './attribute.js';
import { withoutNewline } from './sysfs.js';

function byName<T>(
  kind: string,
  find: (model: BusModel, name: string) => T | undefined,
  act: (device: T, model: BusModel) => Promise<void>,
): Attribute<undefined> {
  return {
    store(_, text, model) {
      const device = find(model, withoutNewline(text));
      if (!device)
        throw new CxlError(
          'ENODEV',
          'sysfs.no-such-device',
          `there is no ${kind} ${quote(withoutNewline(text))} on the bus`,
        );
      return act(device, model);
    },
  };
}

const region = (action: 'bind' | 'unbind'): Attribute<undefined> =>
  byName(
    'region',
    (model, name) => model.regions.named(name),
    (each) => each[action](),
  );
const memdev = (action: 'bindMemdev' | 'unbindMemdev'): Attribute<undefined> =>
  byName(
    'memdev',
    (model, name) => model.memdevs.get(name),
    (each, model) => model.change(() => model[action](each)),
  );

/** The files outside `devices`. */
export const busAttributes: Attributes<undefined> = {
  flush: {
    store(_, text, model) {
      if (withoutNewline(text) !== '1')
        throw new CxlError('EINVAL', 'sysfs.trigger', `this file takes only 1, not ${quote(text)}`);
      return model.change(() => {});
    },
  },
  'drivers/cxl_region/bind': region('bind'),
  'drivers/cxl_region/unbind': region('unbind'),
  'drivers/cxl_mem/bind': memdev('bindMemdev'),
  'drivers/cxl_mem/unbind': memdev('unbindMemdev'),
};
