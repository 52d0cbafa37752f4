import backgroundPlants from './background.js';
import commandPlants from './commands.js';
import recordPlants from './event-records.js';
import eventPlants from './events.js';
import featurePlants from './features.js';
import firmwarePlants from './firmware.js';
import healthPlants from './health.js';
import logPlants from './logs.js';
import maintenancePlants from './maintenance.js';

export default {
  ...commandPlants,
  ...backgroundPlants,
  ...eventPlants,
  ...recordPlants,
  ...firmwarePlants,
  ...logPlants,
  ...featurePlants,
  ...maintenancePlants,
  ...healthPlants,
};
