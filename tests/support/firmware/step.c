/* One control step of the pilot and its filter, as an entry point for an emulated Cortex-M4F. */
#include "pm_pilot.h"

static pm_pilot pilot;

/* In: position, velocity and wanted velocity. Out: the command, in place of the position. */
int step(const pm_image *image, pm_vec *vectors) {
  pilot.status = PM_FILTERING;
  pm_pilot_step(&pilot, image, vectors[0], vectors[1], vectors[2], false);
  vectors[0] = pilot.command_mps;
  return pilot.work.row_count;
}
