import componentRegisters from './component-registers.js';
import configSpace from './config-space.js';
import deviceRegisters from './device-registers.js';

export default { ...configSpace, ...componentRegisters, ...deviceRegisters };
