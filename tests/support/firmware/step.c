/* One control step of the pilot and its filter, as an entry point for an emulated Cortex-M4F. */
#include "pm_pilot.h"

static pm_pilot pilot;

/* In: position, velocity and wanted velocity. Out: the command, in place of the position, and then the stage of any way
 * out of a zone.
 * With a `size`, it only takes in a packet instead, at the time that the benchmark's packets are made for. */
int step(const pm_image *image, pm_vec *vectors, size_t size) {
  if (size) {
    const uint8_t *const packet = (const uint8_t *)vectors;
    if (packet[0] >> 4 == PM_TRAFFIC_PACKET && packet[PM_PACKET_HEAD + 2] >> 4 == 0) pilot.traffic = (pm_traffic){.now_ms = 100000};
    pm_pilot_hear(&pilot, packet, size);
    return 0;
  }
  const pm_senses senses = {vectors[0], vectors[1], {.w = 1}, {1e-5f, 1e-5f, 1e-5f}, .force_g.z = 1, .thrust = 42000, .battery_v = 4};
  /* The states do not follow from one another, so the pilot is told each time that it is in the middle of a good flight. */
  pilot.status = PM_FILTERING;
  pilot.flight.heading.verdict = PM_HEADING_GOOD;
  pilot.flight.doubt_s = 0;
  pilot.tracking.started = false;
  pilot.inertial.estimated_climb_mps = vectors[1].z;
  pm_pilot_sense(&pilot, &senses);
  pm_pilot_step(&pilot, image, &senses, &(pm_orders){.wanted_mps = vectors[2]});
  vectors[0] = pilot.command_mps;
  vectors[1].x = pilot.flight.exit.trapped ? -1.0f : (float)pilot.flight.exit.stage;
  return pilot.work.row_count;
}
