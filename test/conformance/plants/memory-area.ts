import capacity from './capacity.js';
import dynamicCapacity from './dynamic-capacity.js';
import mediaOperation from './media-operation.js';
import poison from './poison.js';
import security from './security.js';

export default { ...capacity, ...poison, ...security, ...mediaOperation, ...dynamicCapacity };
